package block

import (
	"math"
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/sparql"
)

// Columns carries some variables through the outputs of a query.
type Columns struct {
	Vars    []sparql.Var
	Layouts []*shape.Layout
}

// NewColumns returns columns that can carry vars from each of the blocks.
// If exact, rows are equal when the solutions are.
func NewColumns(blocks []Block, vars []sparql.Var, exact bool) Columns {
	c := Columns{Vars: vars, Layouts: make([]*shape.Layout, len(vars))}
	terms := make([]shape.Term, len(blocks))
	for i, v := range vars {
		for j, b := range blocks {
			terms[j] = b.Vars.Get(v)
		}
		c.Layouts[i] = shape.NewLayout(terms, exact)
	}
	return c
}

// Put returns the outputs for one of the blocks.
func (c Columns) Put(b Block) []*plan.Expr {
	var out []*plan.Expr
	for i, v := range c.Vars {
		out = append(out, c.Layouts[i].Put(b.Vars.Get(v))...)
	}
	return out
}

// Take returns the bindings that the first of columns carry, and the other columns.
func (c Columns) Take(columns []*plan.Expr) (_ Bindings, rest []*plan.Expr) {
	bindings := make(Bindings, len(c.Vars))
	for i, v := range c.Vars {
		width := len(c.Layouts[i].Types)
		bindings[i], columns = Binding{Var: v, Term: c.Layouts[i].Take(columns[:width])}, columns[width:]
	}
	return bindings, columns
}

// Read returns the solutions in a relation that has these columns.
func (c Columns) Read(rel plan.Relation) Block {
	src := plan.NewSource(rel)
	bindings, _ := c.Take(src.Columns())
	return Block{From: []plan.Source{src}, Vars: bindings}
}

// Union returns the relation with the outputs of each block.
func Union(blocks []Block, outputs func(Block) []*plan.Expr) plan.Relation {
	if len(blocks) == 0 {
		return plan.Empty(outputs(Block{}))
	}
	branches := make([]*plan.Select, len(blocks))
	for i, b := range blocks {
		branches[i] = b.Select(outputs(b))
	}
	return plan.UnionOf(branches)
}

// Merge returns the solutions of all the blocks as one.
func Merge(blocks []Block) Block {
	if len(blocks) == 1 {
		return blocks[0]
	}
	c := NewColumns(blocks, Vars(blocks), false)
	return c.Read(Union(blocks, c.Put))
}

// largestCopied is the size of a term above which further operators should refer to it, and not repeat it.
const largestCopied = 64

// settled returns b with its large terms computed in a subquery that nobody opens again.
// Each OPTIONAL that may bind a variable once more would otherwise multiply the size of its term.
func (b Block) settled(vars []sparql.Var) Block {
	if !slices.ContainsFunc(vars, func(v sparql.Var) bool { t := b.Vars.Get(v); return !t.Certain && t.Size() > largestCopied }) {
		return b
	}
	c := NewColumns([]Block{b}, Vars([]Block{b}), false)
	fenced := b.Select(c.Put(b))
	fenced.Limited, fenced.Limit = true, math.MaxInt64
	return c.Read(fenced)
}

// MergeAlike merges the blocks that have the same shapes for vars.
func MergeAlike(blocks []Block, vars []sparql.Var) []Block {
	groups := BySignature(blocks, vars)
	merged := make([]Block, len(groups))
	for i, group := range groups {
		merged[i] = Merge(group)
	}
	return merged
}

// Distinct returns each solution once. Blocks that cannot share a solution are kept apart.
func Distinct(blocks []Block) []Block {
	vars := Vars(blocks)
	var result []Block
	for _, group := range Overlapping(blocks, vars) {
		c := NewColumns(group, vars, true)
		distinct := plan.SelectAll(Union(group, c.Put))
		distinct.Distinct = true
		result = append(result, c.Read(distinct))
	}
	return result
}

// Overlapping groups blocks so that no two groups have solutions that agree on vars.
func Overlapping(blocks []Block, vars []sparql.Var) [][]Block {
	var result [][]Block
	for _, bucket := range byConstants(blocks, vars) {
		var groups [][][]Block // each a list of signatures
		for _, alike := range BySignature(bucket, vars) {
			joined := [][]Block{alike}
			groups = slices.DeleteFunc(groups, func(group [][]Block) bool {
				overlaps := slices.ContainsFunc(group, func(other []Block) bool { return mayAgree(alike[0], other[0], vars) })
				if overlaps {
					joined = append(slices.Clone(group), joined...)
				}
				return overlaps
			})
			groups = append(groups, joined)
		}
		for _, group := range groups {
			result = append(result, slices.Concat(group...))
		}
	}
	return result
}

// byConstants splits blocks by the variables that are constant in each, which spares comparing most pairs.
func byConstants(blocks []Block, vars []sparql.Var) [][]Block {
	return BySignature(blocks, slices.DeleteFunc(slices.Clone(vars), func(v sparql.Var) bool {
		return slices.ContainsFunc(blocks, func(b Block) bool {
			_, constant := b.Vars.Get(v).AsConstant()
			return !constant
		})
	}))
}

func mayAgree(a, b Block, vars []sparql.Var) bool {
	return !slices.ContainsFunc(vars, func(v sparql.Var) bool {
		x, y := a.Vars.Get(v), b.Vars.Get(v)
		return (x.Certain || y.Certain) && !shape.MayEqual(x, y)
	})
}
