package eval

import (
	"fmt"
	"strings"

	"github.com/qtserve/qtserve/rdf"
)

// lookalikes finds keys that differ as terms but may be equal as values, like 1 and 01. Many stores match by value,
// and answer with their own spelling: sent together, such keys would bring each match twice, both times for one of them.
type lookalikes map[string]bool

// add reports whether a key looks like an earlier one.
func (l lookalikes) add(key []rdf.Term) bool {
	var values []string
	for i, t := range key {
		if value, ok := roughValue(t); ok {
			if values == nil {
				values = make([]string, len(key))
			}
			values[i] = value
		}
	}
	if values == nil {
		return false
	}
	for i, t := range key {
		if values[i] == "" {
			values[i] = t.String()
		}
	}
	joined := strings.Join(values, " ")
	seen := l[joined]
	l[joined] = true
	return seen
}

// roughValue is the same for literals of equal value. It is not ok for a term that has only one spelling.
func roughValue(t rdf.Term) (_ string, ok bool) {
	if t.Kind() != rdf.Literal || isText(t) {
		return "", false
	}
	if b, ok := booleanOf(t); ok {
		return fmt.Sprint(float64(b)), true // Virtuoso's truth values are numbers
	}
	if n, ok := numberOf(t); ok {
		return fmt.Sprint(n.asFloat(doubleType) + 0), true // the sum has no negative zero
	}
	if m, ok := momentOf(t); ok {
		return fmt.Sprint("at", number{exact: m.Instant()}.asFloat(doubleType)), true
	}
	if d, ok := durationOf(t); ok {
		return fmt.Sprint("for", number{exact: d.amount()}.asFloat(doubleType)), true
	}
	return "", false
}
