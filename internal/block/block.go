// Package block holds bags of SPARQL solutions as relational joins, and combines them.
//
// A Block is one select-project-join with a term for each variable, and a list of blocks is their
// union. Keeping a union open lets each branch be pruned and simplified by its own shapes; it is
// closed into a subquery only where an operator needs one input, or the branches would multiply.
package block

import (
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/sparql"
)

// Block is a solution for each row of From that satisfies Where. The zero Block has one solution, which binds nothing.
type Block struct {
	From  []plan.Source
	Where []*plan.Expr
	Vars  Bindings
}

// Binding gives a variable its value.
type Binding struct {
	Var  sparql.Var
	Term shape.Term
}

// Bindings has at most one binding for each variable.
type Bindings []Binding

// Get returns a variable's term, which is the zero Term if it is never bound.
func (bs Bindings) Get(v sparql.Var) shape.Term {
	for i := range bs {
		if bs[i].Var == v {
			return bs[i].Term
		}
	}
	return shape.Term{}
}

// With returns the bindings with v set to t.
func (bs Bindings) With(v sparql.Var, t shape.Term) Bindings {
	bs = append(make(Bindings, 0, len(bs)+1), bs...)
	for i := range bs {
		if bs[i].Var == v {
			bs[i].Term = t
			return bs
		}
	}
	return append(bs, Binding{Var: v, Term: t})
}

// Only returns the bindings of the variables for which keep is true.
func (bs Bindings) Only(keep func(sparql.Var) bool) Bindings {
	return slices.DeleteFunc(slices.Clone(bs), func(b Binding) bool { return !keep(b.Var) })
}

// Filter returns the block's solutions that satisfy conds; ok is false if plainly none does.
func (b Block) Filter(conds ...*plan.Expr) (_ Block, ok bool) {
	added := plan.Conjuncts(conds...)
	b.Where = append(slices.Clip(b.Where), added...)
	return b, !plan.Impossible(added)
}

// Match returns the block's solutions in which the node, a variable or a constant, is compatible with t, which is certain.
func (b Block) Match(n sparql.Node, t shape.Term) (_ Block, ok bool) {
	if !n.IsVar() {
		return b.Filter(shape.Equal(t, shape.Constant(n.Term)))
	}
	return Pair(b, Block{Vars: Bindings{{Var: n.Var, Term: t}}})
}

// Select returns the query that gives out for each solution.
func (b Block) Select(out []*plan.Expr) *plan.Select {
	return &plan.Select{From: b.From, Where: plan.Conjuncts(b.Where...), Out: out}
}

// Scans counts the relations that the block's SQL would name.
func (b Block) Scans() int { return scans(b.From) }

func scans(from []plan.Source) (n int) {
	for _, src := range from {
		inner := plan.Selects(src.Rel)
		if inner == nil {
			n++
		}
		for _, s := range inner {
			n += scans(s.From)
		}
	}
	return n
}

// Vars lists the variables that some block binds.
func Vars(blocks []Block) []sparql.Var {
	var vars []sparql.Var
	for _, b := range blocks {
		for _, binding := range b.Vars {
			if !slices.Contains(vars, binding.Var) {
				vars = append(vars, binding.Var)
			}
		}
	}
	return vars
}

// Map returns the blocks that f gives, without those for which it reports false.
func Map(blocks []Block, f func(Block) (Block, bool)) []Block {
	mapped := make([]Block, 0, len(blocks))
	for _, b := range blocks {
		if b, ok := f(b); ok {
			mapped = append(mapped, b)
		}
	}
	return mapped
}

// Project hides the variables for which keep is false.
func Project(blocks []Block, keep func(sparql.Var) bool) []Block {
	return Map(blocks, func(b Block) (Block, bool) {
		b.Vars = b.Vars.Only(keep)
		return b, true
	})
}

// Among returns the test for being one of vars.
func Among(vars []sparql.Var) func(sparql.Var) bool {
	return func(v sparql.Var) bool { return slices.Contains(vars, v) }
}

// BySignature groups blocks that have the same shapes for vars.
func BySignature(blocks []Block, vars []sparql.Var) [][]Block {
	if len(blocks) == 1 {
		return [][]Block{blocks}
	}
	return plan.GroupBy(blocks, func(b Block) (key plan.Hash) {
		for _, v := range vars {
			t := b.Vars.Get(v)
			for _, f := range t.Forms {
				key = key.Mix(f.Shape.ID())
			}
			if key = key.Mix(0); t.Certain {
				key = key.Mix(1)
			}
		}
		return key
	})
}
