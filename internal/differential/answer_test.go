package differential

import (
	"fmt"
	"hash/fnv"
	"slices"
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// answer is the result of a SELECT query.
type answer struct {
	vars []string
	rows [][]rdf.Term
}

// text spells an answer so that equal answers are equal strings, with a line for each row.
// Numbers keep their datatype and ten digits of their value. Unless ordered, the lines are sorted.
func (a answer) text(ordered bool) string {
	// A blank node is named after the rows that it is in, as they read with the previous round's names.
	names := map[rdf.Term]uint32{}
	for range 2 {
		next := map[rdf.Term]uint32{}
		for _, row := range a.rows {
			for i, t := range row {
				if t.Kind() == rdf.Blank {
					hash := fnv.New32a()
					fmt.Fprint(hash, a.vars[i], a.line(row, names))
					next[t] += hash.Sum32()
				}
			}
		}
		names = next
	}
	lines := mapped(a.rows, func(row []rdf.Term) string { return a.line(row, names) })
	if !ordered {
		slices.Sort(lines)
	}
	return strings.Join(lines, "")
}

func (a answer) line(row []rdf.Term, blanks map[rdf.Term]uint32) string {
	var cells []string
	for i, t := range row {
		if t.IsZero() {
			continue
		}
		text := spelled(t)
		if t.Kind() == rdf.Blank {
			text = fmt.Sprintf("_:%x", blanks[t])
		} else if number, ok := numberIn(t); ok {
			text = spelled(rdf.NewLiteral(strconv.FormatFloat(number, 'g', 10, 64), t.Datatype()))
		}
		cells = append(cells, "?"+a.vars[i]+"="+text)
	}
	slices.Sort(cells)
	return "{" + strings.Join(cells, " ") + "}\n"
}

func numberIn(t rdf.Term) (float64, bool) {
	if t.Kind() != rdf.Literal || !slices.Contains([]string{vocab.Integer, vocab.Decimal, vocab.Double, vocab.Float}, t.Datatype()) {
		return 0, false
	}
	number, err := strconv.ParseFloat(t.Value(), 64)
	if number == 0 {
		number = 0 // -0 has the same value
	}
	return number, err == nil
}

// lexical returns the answer with a plain string for each term.
func (a answer) lexical() answer {
	return answer{vars: a.vars, rows: mapped(a.rows, func(row []rdf.Term) []rdf.Term {
		return mapped(row, func(t rdf.Term) rdf.Term {
			if t.IsZero() {
				return t
			}
			return rdf.NewLiteral(t.Value(), vocab.String)
		})
	})}
}
