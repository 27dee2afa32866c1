package optimize

import (
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
)

// dictionaries looks a constant up once, in place of a join with its dictionary:
//
//	triples JOIN terms ON o = id WHERE term = 'x'  =>  triples WHERE o = (SELECT id FROM terms WHERE term = 'x')
//
// Both columns are keys, and a missing row gives NULL, which equals nothing. PostgreSQL orders only eight tables at a time,
// and would otherwise often come to the constant last. It runs after the rules, which learn from the key that is fixed.
type dictionaries map[*plan.Select]*plan.Select

func (done dictionaries) lookUp(s *plan.Select) *plan.Select {
	if result, known := done[s]; known {
		return result
	}
	var inExpr func(e *plan.Expr) *plan.Expr
	inExpr = func(e *plan.Expr) *plan.Expr {
		if e.Op != plan.OpExists {
			return e.MapArgs(inExpr)
		}
		if inner := done.lookUp(e.Query); inner != e.Query {
			return plan.Exists(inner)
		}
		return e
	}
	result := s.MapExprs(inExpr).MapSources(func(src plan.Source) plan.Relation { return plan.MapSelects(src.Rel, done.lookUp) })
	for next := withKeys(result); next != nil; next = removeForeignKeyJoin(&query{use: use{Select: result}}) {
		result = next
	}
	done[s] = result
	return result
}

// withKeys returns nil if no dictionary's text is given.
func withKeys(s *plan.Select) (changed *plan.Select) {
	for _, src := range s.From {
		t := src.Table()
		if t == nil || t.KeyOfText == "" || src.Optional || len(s.From) == 1 {
			continue
		}
		last := len(t.Columns) - 1
		for i, cond := range s.Where {
			if cond.Op != plan.OpEq {
				continue
			}
			at := slices.IndexFunc(cond.Args, func(e *plan.Expr) bool { return plan.Same(e, src.Column(last)) })
			if at < 0 || !isSpelled(cond.Args[1-at]) {
				continue
			}
			if changed == nil {
				changed = s.Copy()
				changed.Where = slices.Clone(s.Where)
			}
			text := plan.Raw(t.Columns[last].Type, []string{t.Columns[last].Name}, nil)
			key := plan.Raw(t.Columns[0].Type, []string{t.KeyOfText, ""}, []*plan.Expr{plan.Eq(text, cond.Args[1-at])})
			changed.Where[i] = plan.Eq(src.Column(0), key)
		}
	}
	return changed
}

// isSpelled tells whether e is made of constants and parameters.
func isSpelled(e *plan.Expr) bool {
	return e.IsGiven() || e.Op == plan.OpConcat && !slices.ContainsFunc(e.Args, func(arg *plan.Expr) bool { return !isSpelled(arg) })
}
