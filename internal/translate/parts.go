package translate

import (
	"strings"

	"github.com/qtserve/qtserve/internal/datalog"
	"github.com/qtserve/qtserve/internal/optimize"
	"github.com/qtserve/qtserve/internal/sparql"
)

// What is here serves a planner that gives SQL only some triples of a basic graph pattern.

// Matches estimates from the catalog how many triples match a pattern in the active graph. It is zero only if no mapping can give one.
func (t *Translator) Matches(triple sparql.Triple, graph sparql.Node) (rows float64) {
	request := t.request([]datalog.Atom{atomOf(triple.Subject, triple.Predicate, triple.Object)}, setting{graph: graph})
	request.Used = nil
	for _, b := range t.mappings.Unfold(request) {
		rows += max(optimize.Rows(b.Select(nil)), 1)
	}
	return rows
}

// Rewriting returns what anonymous individuals add to a basic graph pattern of Prepare's, or nil.
func (t *Translator) Rewriting(p *sparql.BGP) (*datalog.Rewriting, error) {
	_, rewriting, err := t.rewrite(atomsOf(p), false)
	return rewriting, err
}

// Unmarked returns the name that v had before Prepare. If that is another, nothing outside its basic graph pattern uses v.
func Unmarked(v sparql.Var) sparql.Var {
	return sparql.Var(strings.TrimPrefix(string(v), existentialPrefix))
}

// Fresh returns a variable that no pattern has.
func Fresh() sparql.Var { return fresh() }

// ExpandPath spells a path with other operators, but for "*", "+" and "?".
func ExpandPath(from sparql.Node, path sparql.Path, to sparql.Node) sparql.Pattern {
	return expandPath(from, path, to)
}
