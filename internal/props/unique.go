package props

import (
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
)

// Knowledge is what two rows of a query must have in common once they agree on some expressions.
// With emp(id PRIMARY KEY, dept) and dept(id PRIMARY KEY) joined on emp.dept = dept.id,
// agreeing on emp.id fixes the emp row, hence emp.dept, hence the dept row.
type Knowledge struct {
	query  *plan.Select
	facts  *Facts
	values map[plan.Hash]bool
	rows   []bool // for each source, whether its whole row is fixed
}

// Given returns what follows in s from agreeing on exprs, and on the whole rows of some sources.
func Given(s *plan.Select, facts *Facts, exprs []*plan.Expr, sources ...plan.ID) *Knowledge {
	k := &Knowledge{query: s, facts: facts, values: map[plan.Hash]bool{}, rows: make([]bool, len(s.From))}
	for _, e := range exprs {
		k.learn(e)
	}
	for _, id := range sources {
		k.rows[s.Find(id)] = true
	}
	for progress := true; progress; {
		known := len(k.values)
		for _, c := range s.Where {
			if isIdentity(c) && (k.fixes(c.Args[0]) || k.fixes(c.Args[1])) {
				k.learn(c.Args[0])
				k.learn(c.Args[1])
			}
		}
		progress = len(k.values) > known
		for i, src := range s.From {
			if !k.rows[i] && k.fixesRow(i, src) {
				k.rows[i], progress = true, true
			}
		}
	}
	return k
}

func (k *Knowledge) learn(e *plan.Expr) {
	k.values[k.facts.Number(e)] = true
	if e.Op.Injective {
		k.learn(e.Args[0])
	} else if e.Op == plan.OpConcat {
		if values := slices.DeleteFunc(slices.Clone(e.Args), (*plan.Expr).IsConst); len(values) == 1 {
			k.learn(values[0])
		}
	}
}

func (k *Knowledge) fixes(e *plan.Expr) bool {
	switch {
	case k.values[k.facts.Number(e)]:
		return true
	case e.Op == plan.OpColumn:
		at := k.query.Find(e.Source)
		return at < 0 || k.rows[at]
	case e.Op == plan.OpExists || e.Op == plan.RowNumber || e.Op.Aggregate:
		return false
	}
	return !slices.ContainsFunc(e.Args, func(a *plan.Expr) bool { return !k.fixes(a) })
}

func (k *Knowledge) fixesRow(at int, src plan.Source) bool {
	if !src.Optional {
		return uniqueOn(src.Rel, k.facts.depth+1, func(i int) bool { return k.fixes(src.Column(i)) }, func(i int) bool { return k.facts.NonNull(src.Column(i)) })
	}
	// Two rows with the same left side are both matched, or are the one unmatched row.
	for i, other := range k.query.From {
		if !k.rows[i] && (!other.Optional || i < at) {
			return false
		}
	}
	return uniqueOn(src.Rel, k.facts.depth+1, func(i int) bool { return k.fixes(src.Column(i)) || Equated(src, i) }, func(i int) bool { return Equated(src, i) })
}

// Equated reports whether an optional source's On ties a column to a value from outside it.
func Equated(src plan.Source, column int) bool {
	return slices.ContainsFunc(src.On, func(c *plan.Expr) bool {
		own, other := Sides(c, src.ID)
		return own != nil && own.Index == column && !other.Mentions(src.ID)
	})
}

// Sides takes apart an equality between a column of the source and a value that can stand for it. Else own is nil.
func Sides(cond *plan.Expr, id plan.ID) (own, other *plan.Expr) {
	if isIdentity(cond) {
		for i, side := range cond.Args {
			if side.Op == plan.OpColumn && side.Source == id {
				return side, cond.Args[1-i]
			}
		}
	}
	return nil, nil
}

// FixesRow reports whether the row of the source at a position of From is fixed.
func (k *Knowledge) FixesRow(at int) bool { return k.rows[at] }

// FixesAll reports whether the two rows are one.
func (k *Knowledge) FixesAll() bool { return !slices.Contains(k.rows, false) }

// UniqueOn reports whether no two rows of rel agree on the known columns, NULL agreeing with NULL.
// Rows with a NULL in a column for which nonNull is true do not count.
func UniqueOn(rel plan.Relation, known, nonNull func(column int) bool) bool {
	return uniqueOn(rel, 0, known, nonNull)
}

func uniqueOn(rel plan.Relation, depth int, known, nonNull func(column int) bool) bool {
	switch r := rel.(type) {
	case plan.Table:
		return slices.ContainsFunc(r.Keys, func(key []int) bool {
			return !slices.ContainsFunc(key, func(i int) bool { return !known(i) || !r.Columns[i].NotNull && !nonNull(i) })
		})
	case *plan.Select:
		return selectUniqueOn(r, depth, known)
	case *plan.Union:
		return disjoint(r.Branches, known) && !slices.ContainsFunc(r.Branches, func(b *plan.Select) bool { return !selectUniqueOn(b, depth, known) })
	case *plan.Values:
		return valuesUniqueOn(r, known)
	case *plan.Closure:
		return len(knownOutputs(r.Seed, known)) == len(r.Seed.Out)
	}
	return false
}

func knownOutputs(s *plan.Select, known func(int) bool) (outputs []*plan.Expr) {
	for i, e := range s.Out {
		if known(i) {
			outputs = append(outputs, e)
		}
	}
	return outputs
}

func selectUniqueOn(s *plan.Select, depth int, known func(int) bool) bool {
	if s.Grouping == plan.OneGroup || s.Limited && s.Limit <= 1 {
		return true
	}
	if depth > deepest {
		return false
	}
	k := Given(s, within(s, depth), knownOutputs(s, known))
	if s.Distinct || s.Grouping == plan.ByOutputs {
		return !slices.ContainsFunc(s.Out, func(e *plan.Expr) bool { return !e.Op.Aggregate && !k.fixes(e) })
	}
	return k.FixesAll()
}

// disjoint reports whether the branches have different constants in the known columns in which all have one.
func disjoint(branches []*plan.Select, known func(int) bool) bool {
	keys := make([]plan.Hash, len(branches))
	for column := range branches[0].Out {
		varies := func(b *plan.Select) bool { return !isExactConstant(b.Out[column]) }
		if !slices.ContainsFunc(branches, varies) && known(column) {
			for i, b := range branches {
				keys[i] = keys[i].Mix(b.Out[column].Hash())
			}
		}
	}
	return allDifferent(keys)
}

// isExactConstant reports whether e differs from every other constant.
func isExactConstant(e *plan.Expr) bool {
	return e.IsNull() || e.IsConst() && plan.Interchangeable(e, e)
}

func valuesUniqueOn(v *plan.Values, known func(int) bool) bool {
	keys := make([]plan.Hash, len(v.Rows))
	for column := range v.Types {
		if known(column) {
			for i, row := range v.Rows {
				if isExactConstant(row[column]) {
					keys[i] = keys[i].Mix(row[column].Hash())
				}
			}
		}
	}
	return allDifferent(keys)
}

func allDifferent(keys []plan.Hash) bool {
	slices.Sort(keys)
	return len(slices.Compact(keys)) == len(keys)
}
