package sqlgen

import (
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/plan"
)

// shared finds the costly subqueries that a plan holds more than once. Each is printed once, in WITH.
type shared struct {
	keys        map[plan.Relation]plan.Hash
	uses        map[plan.Hash]int
	names       map[plan.Hash]string
	definitions []string
}

func findShared(q *plan.Select) *shared {
	s := &shared{keys: map[plan.Relation]plan.Hash{}, uses: map[plan.Hash]int{}, names: map[plan.Hash]string{}}
	s.query(q)
	return s
}

func (s *shared) query(q *plan.Select) {
	for _, src := range q.From {
		s.relation(src.Rel, isCostly(src.Rel))
	}
	var expr func(e *plan.Expr)
	expr = func(e *plan.Expr) {
		if e.Op == plan.OpExists {
			s.relation(e.Query, true)
		}
		for _, a := range e.Args {
			expr(a)
		}
	}
	q.EachExpr(expr)
}

func (s *shared) relation(rel plan.Relation, candidate bool) {
	if candidate {
		if key, closed := plan.Fingerprint(rel); closed {
			s.keys[rel] = key
			if s.uses[key]++; s.uses[key] > 1 {
				return
			}
		}
	}
	for _, inner := range plan.Selects(rel) {
		s.query(inner)
	}
}

// isCostly reports whether PostgreSQL computes all of rel anyway, so that keeping its rows forgoes no index.
func isCostly(rel plan.Relation) bool {
	_, recursive := rel.(*plan.Closure)
	return recursive || slices.ContainsFunc(plan.Branches(rel), func(b *plan.Select) bool { return !b.Plain() })
}

// sharedName returns the name under which rel is in WITH, or "" if it is used only once.
func (g *generator) sharedName(rel plan.Relation) string {
	key, candidate := g.shared.keys[rel]
	if !candidate || g.shared.uses[key] < 2 {
		return ""
	}
	if g.shared.names[key] == "" {
		depth := g.depth
		g.depth = 0
		var body strings.Builder
		g.subquery(&body, rel)
		g.depth = depth
		g.shared.names[key] = g.inventTable("shared")
		g.shared.definitions = append(g.shared.definitions, g.shared.names[key]+" AS "+body.String())
	}
	return g.shared.names[key]
}

// with returns the WITH clause for the shared subqueries that have been named.
func (s *shared) with() string {
	if len(s.definitions) == 0 {
		return ""
	}
	return "WITH " + strings.Join(s.definitions, ",\n") + "\n"
}
