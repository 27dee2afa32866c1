package main

import (
	"fmt"
	"io"
	"math/big"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/cockroachdb/apd/v3"

	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/rdf"
)

// answer is the result of a SELECT, in which equal values have one spelling.
type answer struct {
	vars []string
	rows [][]rdf.Term
}

func readAnswer(r io.Reader, format results.Format, name string) (answer, error) {
	reader, err := results.NewReader(r, format, name)
	if err != nil {
		return answer{}, err
	}
	a := answer{vars: reader.Vars()}
	for row, err := range reader.Rows() {
		if err != nil {
			return answer{}, err
		}
		for i, term := range row {
			row[i] = normalize(term)
		}
		a.rows = append(a.rows, row)
	}
	return a, nil
}

// twelveDigits is how far fractions must agree, as division has no fixed precision.
var twelveDigits = apd.Context{Precision: 12, Rounding: apd.RoundHalfEven, MaxExponent: apd.MaxExponent, MinExponent: apd.MinExponent}

func normalize(term rdf.Term) rdf.Term {
	switch {
	case term.Kind() == rdf.Blank:
		return rdf.NewBlank("b")
	case term.Kind() != rdf.Literal:
		return term
	case term.Language() != "":
		return rdf.NewLangString(term.Value(), strings.ToLower(term.Language()))
	}
	text := term.Value()
	switch strings.TrimPrefix(term.Datatype(), "http://www.w3.org/2001/XMLSchema#") {
	case "integer":
		if n, ok := new(big.Int).SetString(text, 10); ok {
			text = n.String()
		}
	case "decimal", "double", "float":
		if d, _, err := twelveDigits.NewFromString(text); err == nil && d.Form == apd.Finite {
			d.Reduce(d)
			text = d.Text('f')
		}
	case "boolean":
		switch text {
		case "0":
			text = "false"
		case "1":
			text = "true"
		}
	case "dateTime":
		if instant, err := time.Parse(time.RFC3339Nano, text); err == nil {
			text = instant.UTC().Format(time.RFC3339Nano)
		}
	}
	return rdf.NewLiteral(text, term.Datatype())
}

// project returns each row's values of some variables, as one string.
func (a answer) project(vars []string) []string {
	lines := make([]string, len(a.rows))
	cells := make([]string, len(vars))
	for i, row := range a.rows {
		for j, name := range vars {
			cells[j] = "UNDEF"
			if term := row[slices.Index(a.vars, name)]; !term.IsZero() {
				cells[j] = term.String()
			}
		}
		lines[i] = strings.Join(cells, " ")
	}
	return lines
}

var (
	lastOrderBy = regexp.MustCompile(`(?i)ORDER\s+BY[^{}]*$`)
	variable    = regexp.MustCompile(`\?\w+`)
)

// difference says how two answers differ as bags, or in the order of the query's last ORDER BY. It is empty if they agree.
func difference(query string, got, want answer) string {
	if !slices.Equal(slices.Sorted(slices.Values(got.vars)), slices.Sorted(slices.Values(want.vars))) {
		return fmt.Sprintf("variables %v, expected %v", got.vars, want.vars)
	}
	have, need := got.project(want.vars), want.project(want.vars)
	surplus := make(map[string]int, len(need))
	for _, row := range have {
		surplus[row]++
	}
	for _, row := range need {
		surplus[row]--
	}
	examples := ""
	if i := slices.IndexFunc(need, func(row string) bool { return surplus[row] < 0 }); i >= 0 {
		examples += "; missing " + need[i]
	}
	if i := slices.IndexFunc(have, func(row string) bool { return surplus[row] > 0 }); i >= 0 {
		examples += "; extra " + have[i]
	}
	if examples != "" {
		return fmt.Sprintf("%d rows, expected %d%s", len(have), len(need), examples)
	}
	var keys []string
	for _, name := range variable.FindAllString(lastOrderBy.FindString(query), -1) {
		if slices.Contains(want.vars, name[1:]) {
			keys = append(keys, name[1:])
		}
	}
	if !slices.Equal(got.project(keys), want.project(keys)) {
		return fmt.Sprintf("right rows, but not ordered by %v", keys)
	}
	return ""
}
