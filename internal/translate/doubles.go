package translate

import (
	"slices"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
)

// withPrintedDoubles sends the client a numeric's own digits where a statement only converts it to a double and
// returns it. The reader parses either text to the same double, and PostgreSQL's conversion costs more than the scan.
func withPrintedDoubles(s *plan.Select) *plan.Select {
	for i, e := range s.Out {
		if e.Type == catalog.Float8 {
			if changed := printed(s, i); changed != nil {
				s = changed
			}
		}
	}
	return s
}

// printed returns s with text in an output, or nil if that spares no conversion.
func printed(s *plan.Select, output int) *plan.Select {
	if s.Distinct || s.Grouping != plan.Ungrouped {
		return nil
	}
	e, result := s.Out[output], s.Copy()
	result.Out = slices.Clone(s.Out)
	if e.Op == plan.ToDouble && e.Args[0].Type == catalog.Numeric {
		result.Out[output] = plan.Call(plan.Print, e.Args[0])
		return result
	}
	at := s.Find(e.Source)
	if e.Op != plan.OpColumn || at < 0 || plan.Branches(s.From[at].Rel) == nil || uses(s, e) > 1 {
		return nil
	}
	spared := false
	result.From = slices.Clone(s.From)
	result.From[at].Rel = plan.MapSelects(s.From[at].Rel, func(branch *plan.Select) *plan.Select {
		if changed := printed(branch, e.Index); changed != nil {
			spared = true
			return changed
		}
		src := plan.NewSource(branch)
		out := src.Columns()
		out[e.Index] = plan.Call(plan.Print, out[e.Index])
		return &plan.Select{From: []plan.Source{src}, Out: out}
	})
	if !spared {
		return nil
	}
	result.Out[output] = result.From[at].Column(e.Index)
	return result
}

// uses counts the mentions of a column in s, and in its lateral sources.
func uses(s *plan.Select, column *plan.Expr) (n int) {
	plan.Exists(s).EachColumn(func(c *plan.Expr) {
		if plan.Same(c, column) {
			n++
		}
	})
	return n
}
