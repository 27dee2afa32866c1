package plan

import "github.com/qtserve/qtserve/internal/catalog"

// EachTable calls f for each scan of a table, in subqueries too.
func (s *Select) EachTable(f func(*catalog.Table)) {
	for _, src := range s.From {
		if t := src.Table(); t != nil {
			f(t)
		}
		for _, inner := range Selects(src.Rel) {
			inner.EachTable(f)
		}
	}
	s.EachExpr(func(e *Expr) { e.eachTable(f) })
}

func (e *Expr) eachTable(f func(*catalog.Table)) {
	for _, arg := range e.Args {
		arg.eachTable(f)
	}
	if e.Extra == nil {
		return
	}
	if e.Query != nil {
		e.Query.EachTable(f)
	}
	for _, o := range e.Order {
		o.Key.eachTable(f)
	}
}
