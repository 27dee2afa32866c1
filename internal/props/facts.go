// Package props derives what holds of a plan's rows: equalities, NULLs, keys and containment.
//
// Every answer errs on the safe side: "false" means only that no proof was found.
package props

import (
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
)

// Facts are what is true of each row of a join that satisfies some conditions.
// Expressions that are equal in every such row have one number.
type Facts struct {
	from    []plan.Source
	conds   []*plan.Expr
	merged  map[plan.Hash]plan.Hash // towards the number of an expression's class
	marks   map[plan.Hash]mark
	parents []plan.Source // rows that foreign keys promise
	chased  bool
	depth   int // how many subqueries down from where the question was asked
	// Contradictory is set if there is no such row.
	Contradictory bool
}

type mark uint8

const (
	nonNull mark = 1 << iota
	holds
	constant
)

// Of returns the facts about the rows of from that satisfy conds.
func Of(from []plan.Source, conds []*plan.Expr) *Facts {
	f := &Facts{from: from, conds: conds, Contradictory: plan.Impossible(conds)}
	if len(conds) == 0 {
		return f
	}
	f.merged, f.marks = map[plan.Hash]plan.Hash{}, map[plan.Hash]mark{}
	// Columns first: the number of a larger expression depends on theirs.
	for _, small := range []bool{true, false} {
		for _, c := range conds {
			if isIdentity(c) && (c.Size() == 3) == small {
				f.merge(c.Args[0], c.Args[1])
			}
		}
	}
	for _, c := range conds {
		f.marks[f.Number(c)] |= holds
		if c.Op == plan.OpNotNull {
			c = c.Args[0]
		}
		f.markNonNull(c)
	}
	for _, c := range conds {
		if c.Op == plan.OpNot && f.Holds(c.Args[0]) {
			f.Contradictory = true
		}
	}
	return f
}

// isIdentity reports whether cond is an equality whose sides can stand for each other.
func isIdentity(cond *plan.Expr) bool {
	return cond.Op == plan.OpEq && plan.Interchangeable(cond.Args[0], cond.Args[1])
}

func (f *Facts) merge(a, b *plan.Expr) {
	if b.IsConst() {
		f.marks[f.Number(b)] |= constant
	}
	x, y := f.Number(a), f.Number(b)
	if x == y {
		return
	}
	if f.marks[x]&constant != 0 {
		f.Contradictory = f.Contradictory || f.marks[y]&constant != 0
		x, y = y, x
	}
	f.merged[x] = y
}

func (f *Facts) markNonNull(e *plan.Expr) {
	f.marks[f.Number(e)] |= nonNull
	if e.Op.Strict {
		for _, a := range e.Args {
			f.markNonNull(a)
		}
	}
}

func (f *Facts) class(h plan.Hash) plan.Hash {
	for {
		next, ok := f.merged[h]
		if !ok {
			return h
		}
		h = next
	}
}

// Number identifies the value of e.
func (f *Facts) Number(e *plan.Expr) plan.Hash { return f.number(e, nil) }

// renaming reads some sources as others.
type renaming []struct{ from, to plan.ID }

func (r renaming) of(id plan.ID) plan.ID {
	for _, pair := range r {
		if pair.from == id {
			return pair.to
		}
	}
	return id
}

func (f *Facts) number(e *plan.Expr, r renaming) plan.Hash {
	switch {
	case e.Op == plan.OpColumn:
		return f.class(plan.ColumnHash(r.of(e.Source), e.Index))
	case e.Op == plan.OpExists:
		h := e.Hash()
		e.EachColumn(func(c *plan.Expr) { h = h.Mix(f.number(c, r)) })
		return h
	case len(e.Args) == 0:
		return f.class(e.Hash())
	}
	return f.class(e.HashWith(func(a *plan.Expr) plan.Hash { return f.number(a, r) }))
}

// NonNull reports whether e always has a value.
func (f *Facts) NonNull(e *plan.Expr) bool { return f.nonNull(e, nil) }

func (f *Facts) nonNull(e *plan.Expr, r renaming) bool {
	return plan.NonNullGiven(e, func(e *plan.Expr) bool {
		return e.Op == plan.OpColumn && f.declaredNonNull(r.of(e.Source), e.Index) || f.marks[f.number(e, r)]&nonNull != 0
	})
}

func (f *Facts) declaredNonNull(id plan.ID, column int) bool {
	for _, sources := range [][]plan.Source{f.from, f.parents} {
		for _, src := range sources {
			if src.ID == id {
				return !src.Optional && columnNonNull(src.Rel, column, f.depth+1)
			}
		}
	}
	return false
}

// deepest bounds how far a proof looks into subqueries. Each level may ask the next several times.
const deepest = 4

// within returns the facts about the rows of a subquery.
func within(s *plan.Select, depth int) *Facts {
	f := Of(s.From, s.Where)
	f.depth = depth
	return f
}

func columnNonNull(rel plan.Relation, column, depth int) bool {
	switch r := rel.(type) {
	case plan.Table:
		return r.Columns[column].NotNull
	case *plan.Values:
		return !slices.ContainsFunc(r.Rows, func(row []*plan.Expr) bool { return row[column].IsNull() })
	case *plan.Frontier:
		return false
	}
	return depth <= deepest && !slices.ContainsFunc(plan.Selects(rel), func(s *plan.Select) bool {
		return !within(s, depth).NonNull(s.Out[column])
	})
}

// Holds reports whether cond is always true.
func (f *Facts) Holds(cond *plan.Expr) bool { return f.holds(cond, nil) }

func (f *Facts) holds(cond *plan.Expr, r renaming) bool {
	if cond == plan.True || f.marks[f.number(cond, r)]&holds != 0 {
		return true
	}
	switch cond.Op {
	case plan.OpNotNull:
		return f.nonNull(cond.Args[0], r)
	case plan.OpEq:
		return f.number(cond.Args[0], r) == f.number(cond.Args[1], r) && f.nonNull(cond.Args[0], r)
	case plan.OpAnd:
		return !slices.ContainsFunc(cond.Args, func(a *plan.Expr) bool { return !f.holds(a, r) })
	case plan.OpOr:
		return slices.ContainsFunc(cond.Args, func(a *plan.Expr) bool { return f.holds(a, r) }) || f.holdsNarrower(cond, r)
	case plan.OpNot:
		// Different constants differ.
		if eq := cond.Args[0]; isIdentity(eq) && eq.Args[1].IsConst() {
			n := f.number(eq.Args[0], r)
			return f.marks[n]&constant != 0 && n != f.number(eq.Args[1], r)
		}
	}
	return false
}

// holdsNarrower reports whether a disjunction of only some of the alternatives of or is known.
func (f *Facts) holdsNarrower(or *plan.Expr, r renaming) bool {
	var alternatives map[plan.Hash]bool
	for _, known := range f.conds {
		if known.Op != plan.OpOr || len(known.Args) > len(or.Args) {
			continue
		}
		if alternatives == nil {
			alternatives = map[plan.Hash]bool{}
			for _, a := range or.Args {
				alternatives[f.number(a, r)] = true
			}
		}
		if !slices.ContainsFunc(known.Args, func(a *plan.Expr) bool { return !alternatives[f.Number(a)] }) {
			return true
		}
	}
	return false
}

// SameRow reports whether two uses of one table agree on a key without NULLs.
func (f *Facts) SameRow(a, b plan.Source) bool {
	if a.Table() == nil || a.Table() != b.Table() {
		return false
	}
	return slices.ContainsFunc(a.Table().Keys, func(key []int) bool {
		return !slices.ContainsFunc(key, func(i int) bool {
			x, y := a.Column(i), b.Column(i)
			if plan.Interchangeable(x, y) {
				return f.Number(x) != f.Number(y)
			}
			return !f.Holds(plan.Eq(x, y)) && !f.Holds(plan.Eq(plan.Call(plan.Print, x), plan.Call(plan.Print, y)))
		})
	})
}
