package shape

import (
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
)

// automaton accepts at least the strings that a segment can spell. Each state reads one byte.
type automaton struct {
	states []state // states[0] is the start, and reads nothing
}

type state struct {
	reads string // "" is any byte
	part  int    // the hole or text of the segment that the byte belongs to
	next  []int
	final bool
}

// run is one byte out of reads, perhaps left out or repeated.
type run struct {
	reads          string
	optional, many bool
}

const digits = "0123456789"

func literalRuns(text string) []run {
	runs := make([]run, len(text))
	for i := range len(text) {
		runs[i] = run{reads: text[i : i+1]}
	}
	return runs
}

// spellings returns the alternatives for how a value of the type prints.
func spellings(hole catalog.Kind) [][]run {
	sign, number, dash := run{reads: "-", optional: true}, run{reads: digits, many: true}, run{reads: "-"}
	switch hole {
	case catalog.Int:
		return [][]run{{sign, number}}
	case catalog.Date:
		digit := run{reads: digits}
		date := []run{digit, digit, digit, number, dash, digit, digit, dash, digit, digit}
		return [][]run{date, append(date[:len(date):len(date)], literalRuns(" BC")...), append([]run{sign}, literalRuns("infinity")...)}
	case catalog.UUID:
		uuid := make([]run, longestPrinted)
		for i := range uuid {
			uuid[i] = run{reads: digits + "abcdef-"}
		}
		return [][]run{uuid}
	}
	return [][]run{{{optional: true, many: true}}}
}

func newAutomaton(seg segment) *automaton {
	a := &automaton{states: []state{{}}}
	ends := []int{0}
	for i, text := range seg.text {
		ends = a.extend(ends, literalRuns(text), 2*i)
		if i < len(seg.holes) {
			var after []int
			for _, runs := range spellings(seg.holes[i]) {
				after = append(after, a.extend(ends, runs, 2*i+1)...)
			}
			ends = after
		}
	}
	for _, end := range ends {
		a.states[end].final = true
	}
	return a
}

// extend appends runs after the states ends, and returns the states in which they can end.
func (a *automaton) extend(ends []int, runs []run, part int) []int {
	for _, r := range runs {
		added := len(a.states)
		a.states = append(a.states, state{reads: r.reads, part: part})
		for _, end := range ends {
			a.states[end].next = append(a.states[end].next, added)
		}
		if r.many {
			a.states[added].next = append(a.states[added].next, added)
		}
		if !r.optional {
			ends = nil
		}
		ends = append(ends[:len(ends):len(ends)], added)
	}
	return ends
}

// shareString reports whether a and b accept one string; if differently, with some byte in different parts.
func shareString(a, b *automaton, differently bool) bool {
	type pair struct {
		a, b     int
		diverged bool
	}
	todo := []pair{{diverged: !differently}}
	seen := map[pair]bool{}
	for len(todo) > 0 {
		at := todo[len(todo)-1]
		todo = todo[:len(todo)-1]
		if at.diverged && a.states[at.a].final && b.states[at.b].final {
			return true
		}
		for _, i := range a.states[at.a].next {
			for _, j := range b.states[at.b].next {
				x, y := a.states[i], b.states[j]
				next := pair{a: i, b: j, diverged: at.diverged || x.part != y.part}
				if (x.reads == "" || y.reads == "" || strings.ContainsAny(x.reads, y.reads)) && !seen[next] {
					seen[next] = true
					todo = append(todo, next)
				}
			}
		}
	}
	return false
}

// ambiguous reports whether different values may spell the segment alike.
func ambiguous(seg segment) bool {
	a := newAutomaton(seg)
	return shareString(a, a, true)
}

// meets reports whether two segments may spell the same text.
func (seg segment) meets(other segment) bool {
	switch {
	case seg.id == other.id:
		return true
	case len(other.holes) == 0:
		_, ok := seg.match(other.text[0])
		return ok
	case len(seg.holes) == 0:
		return other.meets(seg)
	case !strings.HasPrefix(seg.text[0], other.text[0]) && !strings.HasPrefix(other.text[0], seg.text[0]):
		return false
	}
	return shareString(newAutomaton(seg), newAutomaton(other), false)
}
