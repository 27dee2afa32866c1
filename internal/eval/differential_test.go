package eval_test

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/eval/evaltest"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

var differentialCases = flag.Int("cases", 4000, "how many random patterns TestPlansAgreeWithTheDefinitions tries")

// generator makes data and patterns over so few terms and variables that they often meet.
type generator struct{ *rand.Rand }

var allVars = []sparql.Var{"a", "b", "c", "d"}

func (g generator) variable() sparql.Var { return allVars[g.IntN(len(allVars))] }

func (g generator) iri(choices int) rdf.Term {
	return rdf.NewIRI(fmt.Sprint(namespace, g.IntN(choices)))
}

func (g generator) node() sparql.Node {
	if g.IntN(6) == 0 {
		return sparql.Node{Term: g.iri(4)}
	}
	return sparql.Node{Var: g.variable()}
}

func (g generator) dataset() *evaltest.Dataset {
	quads := make([]rdf.Quad, 14)
	for i := range quads {
		if quads[i] = (rdf.Quad{Subject: g.iri(3), Predicate: g.iri(2), Object: g.iri(3)}); i%2 == 0 {
			quads[i].Graph = g.iri(2)
		}
	}
	return evaltest.New(quads, g.iri(3))
}

func (g generator) condition(depth int) sparql.Expr {
	call := func(name string, args ...sparql.Expr) sparql.Expr { return &sparql.Call{Name: name, Args: args} }
	switch choice := g.IntN(10); {
	case choice < 3 && depth > 0:
		return &sparql.Exists{Pattern: g.pattern(depth)}
	case choice == 3:
		return call("&&", g.condition(depth-1), g.condition(depth-1))
	case choice < 6:
		return call("!", g.condition(depth-1))
	case choice == 6:
		return call("BOUND", g.variable())
	case choice == 7:
		return call("!=", g.variable(), g.variable())
	}
	return call("!=", g.variable(), &sparql.Constant{Term: g.iri(3)})
}

func (g generator) path(depth int) sparql.Path {
	if depth--; depth < 0 {
		return &sparql.Link{Predicate: g.iri(2)}
	}
	switch p := g.path(depth); g.IntN(6) {
	case 0:
		return &sparql.Inverse{Path: p}
	case 1:
		return &sparql.Sequence{First: p, Second: g.path(depth)}
	case 2:
		return &sparql.Alternative{Left: p, Right: g.path(depth)}
	default:
		return &sparql.Repeat{Path: p, Zero: g.IntN(3) > 0, Many: true}
	}
}

func (g generator) leaf() sparql.Pattern {
	switch g.IntN(8) {
	case 0:
		values := &sparql.Values{Vars: allVars[g.IntN(3):][:2]}
		for range 3 {
			row := []rdf.Term{g.iri(4), g.iri(4), {}}
			g.Shuffle(3, func(i, j int) { row[i], row[j] = row[j], row[i] })
			values.Rows = append(values.Rows, row[:2])
		}
		return values
	case 1:
		return &sparql.PathPattern{Subject: g.node(), Path: g.path(2), Object: g.node()}
	}
	return &sparql.BGP{Triples: []sparql.Triple{{Subject: g.node(), Predicate: sparql.Node{Term: g.iri(2)}, Object: g.node()}}}
}

func (g generator) extend(p sparql.Pattern, depth int) sparql.Pattern {
	extend := &sparql.Extend{Input: p, Var: g.variable(), Expr: g.variable()}
	if slices.Contains(sparql.InScope(p), extend.Var) {
		return p
	}
	if g.IntN(3) == 0 {
		extend.Expr = g.condition(depth)
	}
	return extend
}

func (g generator) pattern(depth int) sparql.Pattern {
	if depth--; depth < 0 {
		return g.leaf()
	}
	p := g.pattern(depth)
	switch g.IntN(14) {
	case 0, 1:
		return &sparql.Join{Left: p, Right: g.pattern(depth)}
	case 2:
		return &sparql.LeftJoin{Left: p, Right: g.pattern(depth)}
	case 3:
		return &sparql.LeftJoin{Left: p, Right: g.pattern(depth), On: g.condition(depth)}
	case 4:
		return &sparql.Minus{Left: p, Right: g.pattern(depth)}
	case 5:
		return &sparql.Union{Branches: []sparql.Pattern{p, g.pattern(depth)}}
	case 6, 7, 8:
		return &sparql.Filter{Input: p, Cond: g.condition(depth)}
	case 9:
		return g.extend(p, depth)
	case 10:
		return &sparql.Graph{Name: g.node(), Input: p}
	case 11:
		group := &sparql.Group{Input: p, Keys: allVars[g.IntN(2):1], Aggregates: []sparql.Aggregate{{Var: "d", Func: "COUNT"}}}
		return &sparql.Project{Input: group, Vars: sparql.InScope(group)}
	case 12:
		return &sparql.Distinct{Input: &sparql.Project{Input: p, Vars: allVars[g.IntN(3):][:2]}}
	}
	// The order must settle which rows the slice has, as far as they are projected.
	vars := allVars[g.IntN(3):][:2]
	order := &sparql.OrderBy{Input: g.extend(p, depth), Keys: []sparql.OrderKey{{Expr: vars[0]}, {Expr: vars[1]}}}
	return &sparql.Slice{Input: &sparql.Project{Input: order, Vars: vars}, Offset: g.Int64N(2), Limit: g.Int64N(4)}
}

// exclusiveLeaf computes any pattern by the definitions, and fails if another leaf is yielding.
type exclusiveLeaf struct {
	reference
	pattern sparql.Pattern
	vars    []sparql.Var
	busy    *bool
}

func (l exclusiveLeaf) Vars() []sparql.Var { return l.vars }

func (l exclusiveLeaf) Rows(_ context.Context, yield func([]rdf.Term) error) error {
	if *l.busy {
		return errors.New("a leaf started while another was yielding")
	}
	*l.busy = true
	defer func() { *l.busy = false }()
	for _, s := range l.solve(l.pattern) {
		row := rowOf(l.vars, s)
		if err := yield(row); err != nil {
			return err
		}
		clear(row)
	}
	return nil
}

// TestPlansAgreeWithTheDefinitions cuts random patterns at random places.
func TestPlansAgreeWithTheDefinitions(t *testing.T) {
	answered := 0
	for seed := range uint64(*differentialCases) {
		g := generator{rand.New(rand.NewPCG(seed, 0))}
		data, pattern, busy := g.dataset(), g.pattern(2+g.IntN(3)), false
		plan, err := eval.Build(pattern, func(p sparql.Pattern, graph sparql.Node) (eval.Leaf, error) {
			if required, _ := data.Compile(p, graph); required == nil && (p == pattern || g.IntN(5) > 0) {
				return nil, nil
			}
			vars := sparql.InScope(p)
			slices.Reverse(vars)
			return exclusiveLeaf{reference: reference{data: data, graph: graph.Term}, pattern: p, vars: vars, busy: &busy}, nil
		})
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		var got, want []string
		err = plan.Run(t.Context(), eval.Options{}, func(row []rdf.Term) error { got = append(got, spell(row)); return nil })
		for _, s := range (reference{data: data}).solve(pattern) {
			want = append(want, spell(rowOf(sparql.InScope(pattern), s)))
		}
		slices.Sort(got)
		if slices.Sort(want); err != nil || !slices.Equal(got, want) {
			explained := plan.Explain(func(l eval.Leaf) string { return "leaf " + sparql.Format(l.(exclusiveLeaf).pattern) })
			t.Fatalf("seed %d: %v\n%s\n%s\ngot  %q\nwant %q", seed, err, sparql.Format(pattern), explained, got, want)
		}
		answered += min(len(want), 1)
	}
	if answered < *differentialCases/3 {
		t.Errorf("only %d patterns have solutions", answered)
	}
}
