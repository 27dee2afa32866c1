package sqlgen

import (
	"strings"

	"github.com/qtserve/qtserve/internal/plan"
)

// let prints a plan.Let.
func (g postgres) let(e *plan.Expr) string {
	name, pairs := g.invent("let"), e.Args[1:]
	bindings := make([]string, len(pairs)/2)
	for i := range bindings {
		bindings[i] = g.expr(pairs[2*i+1]) + " AS " + columnName(i)
	}
	if g.named == nil {
		g.named = map[plan.Hash]string{}
	}
	for i := range bindings {
		key := pairs[2*i].Hash()
		defer func(outer string) { g.named[key] = outer }(g.named[key])
		g.named[key] = name + "." + columnName(i)
	}
	return letIn(name, strings.Join(bindings, ", "), g.expr(e.Args[0]))
}

// letIn evaluates body over a select list that is computed once: OFFSET keeps PostgreSQL from inlining it.
func letIn(name, bindings, body string) string {
	return "(SELECT " + body + " FROM (SELECT " + bindings + " OFFSET 0) " + name + ")"
}
