package block

import (
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/sparql"
)

// MayJoin reports whether the shapes of two sets of bindings allow compatible solutions.
func MayJoin(a, b Bindings) bool {
	return !slices.ContainsFunc(b, func(y Binding) bool {
		x := a.Get(y.Var)
		return x.Certain && y.Term.Certain && !shape.MayEqual(x, y.Term)
	})
}

// Compatible returns the conditions under which two solutions agree wherever both are bound.
func Compatible(a, b Bindings) []*plan.Expr {
	var conds []*plan.Expr
	for _, y := range b {
		if x := a.Get(y.Var); len(x.Forms) > 0 {
			conds = append(conds, shape.Compatible(x, y.Term))
		}
	}
	return conds
}

// unite returns the bindings of two compatible solutions.
func unite(a, b Bindings) Bindings {
	united := append(make(Bindings, 0, len(a)+len(b)), a...)
	for _, y := range b {
		at := slices.IndexFunc(a, func(x Binding) bool { return x.Var == y.Var })
		switch {
		case at < 0:
			united = append(united, y)
		case y.Term.Certain && (!a[at].Term.Certain || shape.Narrower(y.Term, a[at].Term)):
			united[at] = y
		default:
			united[at].Term = a[at].Term.Else(y.Term)
		}
	}
	return united
}

// Pair joins two blocks; ok is false if plainly no solutions are compatible.
func Pair(a, b Block) (_ Block, ok bool) {
	if !MayJoin(a.Vars, b.Vars) {
		return Block{}, false
	}
	joined := Block{From: slices.Concat(a.From, b.From), Where: slices.Concat(a.Where, b.Where), Vars: unite(a.Vars, b.Vars)}
	return joined.Filter(Compatible(a.Vars, b.Vars)...)
}

// mostCopies is how often a join may repeat one side, once for each block of the other, before that one is closed.
const mostCopies = 48

// Join joins two unions. Variables in later are those that further joins will use.
//
// It never multiplies them out: the blocks of right that have the same shapes to join on become
// one subquery, and left stays open only while that is cheap.
func Join(left, right []Block, later []sparql.Var) []Block {
	shared := slices.DeleteFunc(Vars(right), func(v sparql.Var) bool {
		return !slices.ContainsFunc(left, func(b Block) bool { return len(b.Vars.Get(v).Forms) > 0 })
	})
	keys := slices.Concat(shared, later)
	right = MergeAlike(Joinable(right, left), keys)
	left = Joinable(left, right)
	left, right = facingPacked(left, right, shared), facingPacked(right, left, shared)
	fits := func() bool { return isModest(left, right) }
	if len(left) > mostCopies || !fits() {
		left = MergeAlike(left, keys)
	}
	if !fits() {
		left, right = MergeAlike(left, shared), MergeAlike(right, shared)
	}
	if !fits() {
		left, right = []Block{Merge(left)}, []Block{Merge(right)}
	}
	var joined []Block
	for _, a := range left {
		a = a.settled(shared)
		for _, b := range right {
			if pair, ok := Pair(a, b); ok {
				joined = append(joined, pair)
			}
		}
	}
	return joined
}

// facingPacked merges the many blocks that must all be spelled out to join with others, which have only packed terms.
// Kept apart they would gain nothing, and each would repeat the others.
func facingPacked(blocks, others []Block, shared []sparql.Var) []Block {
	const many = 4
	spelled := func(b Block) bool {
		return len(shared) == 0 || slices.ContainsFunc(shared, func(v sparql.Var) bool {
			return slices.ContainsFunc(b.Vars.Get(v).Forms, func(f shape.Form) bool { return !f.Shape.IsPacked() })
		})
	}
	if len(blocks) <= many || slices.ContainsFunc(others, spelled) {
		return blocks
	}
	packed := slices.DeleteFunc(slices.Clone(blocks), spelled)
	if len(blocks)-len(packed) <= many {
		return blocks
	}
	return append(packed, Merge(slices.DeleteFunc(slices.Clone(blocks), func(b Block) bool { return !spelled(b) })))
}

// isModest reports whether pairing blocks gives few of them, and little more SQL. A chain of joins has
// its result so far on the left, so that side must not be multiplied, or the growth would be exponential.
func isModest(left, right []Block) bool {
	const spareScans, rightCopies = 400, 8
	leftScans, rightScans := scansOf(left), scansOf(right)
	pairs, spare := 0, spareScans
	for _, n := range rightScans {
		spare += rightCopies * n
	}
	for i, a := range left {
		spare += leftScans[i]
		for j, b := range right {
			if MayJoin(a.Vars, b.Vars) {
				pairs, spare = pairs+1, spare-leftScans[i]-rightScans[j]
			}
		}
	}
	return spare >= 0 && pairs <= max(len(left), len(right))+mostCopies
}

func scansOf(blocks []Block) []int {
	scans := make([]int, len(blocks))
	for i, b := range blocks {
		scans[i] = b.Scans()
	}
	return scans
}

// Joinable returns the blocks that may join with one of others.
func Joinable(blocks, others []Block) []Block {
	return Map(blocks, func(b Block) (Block, bool) {
		return b, slices.ContainsFunc(others, func(other Block) bool { return MayJoin(other.Vars, b.Vars) })
	})
}

// Optional left-joins right to a block. The function on gives the further condition on a pair of solutions.
func Optional(left Block, right []Block, on func(Bindings) (*plan.Expr, error)) (Block, error) {
	if right = Joinable(right, []Block{left}); len(right) == 0 {
		return left, nil
	}
	left = left.settled(Vars(right))
	// The empty block makes room in the columns for rows without a match.
	c := NewColumns(append(slices.Clip(right), Block{}), Vars(right), false)
	read := c.Read(Union(right, c.Put))
	matched := slices.Clone(read.Vars)
	for i, binding := range matched {
		if !slices.ContainsFunc(right, func(b Block) bool { return !b.Vars.Get(binding.Var).Certain }) {
			matched[i].Term = binding.Term.Assured()
		}
	}
	cond, err := on(unite(left.Vars, matched))
	if err != nil {
		return Block{}, err
	}
	src := read.From[0]
	src.Optional, src.On = true, plan.Conjuncts(append(Compatible(left.Vars, matched), cond)...)
	if plan.Impossible(src.On) {
		return left, nil
	}
	return Block{From: append(slices.Clip(left.From), src), Where: left.Where, Vars: unite(left.Vars, read.Vars)}, nil
}

// Any tests whether the blocks, whose conditions may refer to an enclosing block, have a solution.
func Any(blocks []Block) *plan.Expr {
	tests := make([]*plan.Expr, len(blocks))
	for i, b := range blocks {
		tests[i] = plan.Exists(b.Select(nil))
	}
	return plan.Or(tests...)
}

// Without drops the solutions of left that are compatible with one of right for which also holds.
func Without(left, right []Block, also func(l, r Bindings) *plan.Expr) []Block {
	right = MergeAlike(Project(right, Among(Vars(left))), Vars(left))
	return Map(left, func(l Block) (Block, bool) {
		matches := Map(Joinable(right, []Block{l}), func(r Block) (Block, bool) {
			return r.Filter(append(Compatible(l.Vars, r.Vars), also(l.Vars, r.Vars))...)
		})
		return l.Filter(plan.Not(Any(matches)))
	})
}

// Table returns rows of constants, in which a zero term is unbound.
func Table(vars []sparql.Var, tables []shape.Table) []Block {
	blocks := make([]Block, len(tables))
	for i, table := range tables {
		src := plan.NewSource(table.Values)
		blocks[i].From = []plan.Source{src}
		for j, t := range table.Terms(src) {
			blocks[i].Vars = append(blocks[i].Vars, Binding{Var: vars[j], Term: t})
		}
	}
	return blocks
}

// Few returns the blocks, merged as far as vars allow if there are too many to repeat a subquery for each.
func Few(blocks []Block, vars []sparql.Var) []Block {
	if len(blocks) > mostCopies {
		return MergeAlike(blocks, vars)
	}
	return blocks
}
