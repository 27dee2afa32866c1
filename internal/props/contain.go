package props

import (
	"slices"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
)

// mostParents ends the chase where foreign keys form cycles.
const mostParents = 24

// chase adds the rows that foreign keys promise.
func (f *Facts) chase() {
	if f.chased {
		return
	}
	f.chased = true
	for _, src := range f.from {
		if !src.Optional {
			f.addParents(src)
		}
	}
	for i := 0; i < len(f.parents) && i < mostParents; i++ {
		f.addParents(f.parents[i])
	}
}

func (f *Facts) addParents(child plan.Source) {
	if child.Table() == nil {
		return
	}
	for _, key := range child.Table().ForeignKeys {
		parent := plan.NewSource(plan.Table{Table: key.Parent})
		if !f.references(child, parent, key) {
			continue
		}
		if f.merged == nil {
			f.merged = map[plan.Hash]plan.Hash{}
		}
		for i, column := range key.Columns {
			f.merged[plan.ColumnHash(parent.ID, key.ParentColumns[i])] = f.class(plan.ColumnHash(child.ID, column))
		}
		f.parents = append(f.parents, parent)
	}
}

// references reports whether each row of child has a parent with the very same values.
func (f *Facts) references(child, parent plan.Source, key catalog.ForeignKey) bool {
	for i, column := range key.Columns {
		if own := child.Column(column); !f.NonNull(own) || !plan.Interchangeable(own, parent.Column(key.ParentColumns[i])) {
			return false
		}
	}
	return true
}

// mostMatchSteps bounds the search for a homomorphism, which is exponential at worst.
const mostMatchSteps = 2000

// Imply reports whether q always has a row whose outputs are the given ones; a nil output may be anything.
func (f *Facts) Imply(q *plan.Select, outputs []*plan.Expr) bool {
	if q.Counts() || slices.ContainsFunc(q.From, func(src plan.Source) bool { return src.Optional }) {
		return false
	}
	f.chase()
	steps := 0
	var match func(r renaming) bool
	match = func(r renaming) bool {
		if steps++; steps > mostMatchSteps {
			return false
		}
		if len(r) == len(q.From) {
			for i, want := range outputs {
				if want != nil && f.number(q.Out[i], r) != f.Number(want) {
					return false
				}
			}
			return !slices.ContainsFunc(q.Where, func(c *plan.Expr) bool { return !f.holds(c, r) })
		}
		next := q.From[len(r)]
		for _, sources := range [][]plan.Source{f.from, f.parents} {
			for _, src := range sources {
				if src.Rel == next.Rel && !src.Optional && match(append(r, renaming{{from: next.ID, to: src.ID}}...)) {
					return true
				}
			}
		}
		return false
	}
	return match(make(renaming, 0, len(q.From)))
}

// Absorbs reports whether s keeps its set of rows when its source keep is read in place of drop, a use of the same relation.
func (f *Facts) Absorbs(s *plan.Select, keep, drop plan.ID) bool {
	r := renaming{{from: drop, to: keep}}
	changes := func(e *plan.Expr) bool { return f.number(e, r) != f.Number(e) }
	return !slices.ContainsFunc(s.Out, changes) &&
		!slices.ContainsFunc(s.OrderBy, func(o plan.Order) bool { return changes(o.Key) }) &&
		!slices.ContainsFunc(s.From, func(src plan.Source) bool { return slices.ContainsFunc(src.On, changes) }) &&
		!slices.ContainsFunc(s.Where, func(c *plan.Expr) bool { return !f.holds(c, r) })
}

// Branch is a branch of a union, with the facts about it.
type Branch struct {
	*plan.Select
	facts *Facts
}

// NewBranch returns a branch that may be shared: its facts are complete, so nothing changes it later.
func NewBranch(s *plan.Select) *Branch {
	b := &Branch{Select: s, facts: Of(s.From, s.Where)}
	b.facts.chase()
	return b
}

// Within reports whether every row of b is a row of other.
func (b *Branch) Within(other *Branch) bool {
	return b == other || b.Grouping == plan.Ungrouped && b.facts.Imply(other.Select, b.Out)
}

// mostRivals bounds the branches over one table with which another is compared, so that the work stays linear.
const mostRivals = 32

// Uncontained returns the positions, in order, of some of the branches that have all the rows of the others.
func Uncontained(branches []*Branch) []int {
	// A branch can only be within one whose first relation it reads, or reaches by foreign keys.
	starting, reaching := map[plan.Relation][]int{}, map[plan.Relation][]int{}
	kept := make([]bool, len(branches))
	rivals := func(list []int) []int { return list[:min(len(list), mostRivals)] }
	for i, b := range branches {
		reach := b.reach()
		if slices.ContainsFunc(reach, func(rel plan.Relation) bool {
			return slices.ContainsFunc(rivals(starting[rel]), func(k int) bool { return kept[k] && b.Within(branches[k]) })
		}) {
			continue
		}
		var first plan.Relation
		if len(b.From) > 0 {
			first = b.From[0].Rel
		}
		for _, k := range rivals(reaching[first]) {
			kept[k] = kept[k] && !branches[k].Within(b)
		}
		kept[i], starting[first] = true, append(starting[first], i)
		for _, rel := range reach {
			reaching[rel] = append(reaching[rel], i)
		}
	}
	var positions []int
	for i := range kept {
		if kept[i] {
			positions = append(positions, i)
		}
	}
	return positions
}

// reach lists the relations of which b promises a row, and nil for none at all.
func (b *Branch) reach() []plan.Relation {
	relations := make([]plan.Relation, 1, 1+len(b.From)+len(b.facts.parents))
	for _, sources := range [][]plan.Source{b.From, b.facts.parents} {
		for _, src := range sources {
			if !slices.Contains(relations, src.Rel) {
				relations = append(relations, src.Rel)
			}
		}
	}
	return relations
}

// Alike groups the positions of the branches that read the same tables for the same outputs.
func Alike(branches []*plan.Select) [][]int {
	var groups [][]int
	positions := map[plan.Hash]int{}
	for i, b := range branches {
		key, ok := signature(b)
		if at, known := positions[key]; ok && known {
			groups[at] = append(groups[at], i)
			continue
		} else if ok {
			positions[key] = len(groups)
		}
		groups = append(groups, []int{i})
	}
	return groups
}

// signature hashes the tables, outputs and join conditions of s, which one scan can serve only if they are equal.
func signature(s *plan.Select) (key plan.Hash, ok bool) {
	var r renaming
	for i, src := range s.From {
		t := src.Table()
		if t == nil || src.Optional {
			return 0, false
		}
		key = key.Mix(plan.HashTable(t))
		r = append(r, renaming{{from: src.ID, to: ^plan.ID(i)}}...)
	}
	var none Facts
	for _, e := range s.Out {
		key = key.Mix(none.number(e, r))
	}
	for _, c := range s.Where {
		if _, single := SoleSource(c); !single || c.Has(plan.OpExists) {
			key += none.number(c, r)
		}
	}
	return key, s.Plain()
}

// SoleSource returns the source of all the columns of e, if there is exactly one.
func SoleSource(e *plan.Expr) (id plan.ID, ok bool) {
	several := false
	e.EachColumn(func(c *plan.Expr) {
		several = several || ok && c.Source != id
		id, ok = c.Source, true
	})
	return id, ok && !several
}

// Either returns one query with the set of rows of branches that are Alike.
func Either(branches []*plan.Select) *plan.Select {
	first := branches[0]
	if len(branches) == 1 {
		return first
	}
	conds := make([][]*plan.Expr, len(branches))
	for i, b := range branches {
		conds[i] = b.Substitute(func(c *plan.Expr) *plan.Expr {
			if at := b.Find(c.Source); at >= 0 {
				return c.Moved(first.From[at].ID, c.Index)
			}
			return c
		}).Where
	}
	common := slices.DeleteFunc(slices.Clone(conds[0]), func(c *plan.Expr) bool {
		return slices.ContainsFunc(conds, func(own []*plan.Expr) bool { return !plan.Contains(own, c) })
	})
	alternatives := make([]*plan.Expr, len(branches))
	for i, own := range conds {
		alternatives[i] = plan.And(slices.DeleteFunc(slices.Clone(own), func(c *plan.Expr) bool { return plan.Contains(common, c) })...)
	}
	merged := first.Copy()
	merged.Where = plan.Conjuncts(append(common, plan.Or(alternatives...))...)
	return merged
}
