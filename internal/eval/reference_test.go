package eval_test

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/eval/evaltest"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// reference evaluates the algebra by the definitions of §18.5 and §18.6, with nested loops and no
// rewriting. It shares only the leaves and the scalar functions with a Plan.
type reference struct {
	data  *evaltest.Dataset
	graph rdf.Term
}

type solution = map[sparql.Var]rdf.Term

func solutionOf(vars []sparql.Var, row []rdf.Term) solution {
	s := solution{}
	for i, v := range vars {
		if !row[i].IsZero() {
			s[v] = row[i]
		}
	}
	return s
}

func rowOf(vars []sparql.Var, s solution) []rdf.Term {
	row := make([]rdf.Term, len(vars))
	for i, v := range vars {
		row[i] = s[v]
	}
	return row
}

func joinAll(left, right []solution) (joined []solution) {
	for _, a := range left {
		for _, b := range right {
			both := maps.Clone(a)
			maps.Copy(both, b)
			if vars := slices.Collect(maps.Keys(a)); slices.Equal(rowOf(vars, a), rowOf(vars, both)) {
				joined = append(joined, both)
			}
		}
	}
	return joined
}

func (r reference) value(e sparql.Expr, s solution) rdf.Term {
	var term rdf.Term
	switch e := e.(type) {
	case sparql.Var:
		term = s[e]
	case *sparql.Constant:
		term = e.Term
	case *sparql.Exists:
		term = rdf.NewLiteral(fmt.Sprint(len(r.solve(sparql.Substitute(e.Pattern, s))) > 0), vocab.Boolean)
	case *sparql.Call:
		call := &sparql.Call{Name: e.Name}
		for _, arg := range e.Args {
			call.Args = append(call.Args, &sparql.Constant{Term: r.value(arg, s)})
		}
		term, _ = eval.Constant(call, time.Time{})
	}
	return term
}

func (r reference) filter(solutions []solution, e sparql.Expr) []solution {
	return slices.DeleteFunc(solutions, func(s solution) bool {
		return e != nil && r.value(&sparql.Call{Name: "!", Args: []sparql.Expr{e}}, s).Value() != "false"
	})
}

func (r reference) solve(p sparql.Pattern) (out []solution) {
	if leaf, _ := r.data.Compile(p, sparql.Node{Term: r.graph}); leaf != nil {
		_ = leaf.Rows(context.Background(), func(row []rdf.Term) error { out = append(out, solutionOf(leaf.Vars(), row)); return nil })
		return out
	}
	switch p := p.(type) {
	case *sparql.Values:
		for _, row := range p.Rows {
			out = append(out, solutionOf(p.Vars, row))
		}
	case *sparql.Join:
		return joinAll(r.solve(p.Left), r.solve(p.Right))
	case *sparql.LeftJoin:
		right := r.solve(p.Right)
		for _, s := range r.solve(p.Left) {
			if matches := r.filter(joinAll([]solution{s}, right), p.On); len(matches) > 0 {
				out = append(out, matches...)
			} else {
				out = append(out, s)
			}
		}
	case *sparql.Minus:
		right := r.solve(p.Right)
		return slices.DeleteFunc(r.solve(p.Left), func(a solution) bool {
			return slices.ContainsFunc(right, func(b solution) bool {
				both := joinAll([]solution{a}, []solution{b})
				return len(both) == 1 && len(both[0]) < len(a)+len(b)
			})
		})
	case *sparql.Union:
		for _, branch := range p.Branches {
			out = append(out, r.solve(branch)...)
		}
	case *sparql.Graph:
		for _, named := range r.solve(&sparql.Graph{Name: p.Name, Input: &sparql.BGP{}}) {
			inside := reference{data: r.data, graph: p.Name.Term}
			if p.Name.IsVar() {
				inside.graph = named[p.Name.Var]
			}
			out = append(out, joinAll(inside.solve(p.Input), []solution{named})...)
		}
	default:
		return r.modify(p, r.solve(sparql.Children(p)[0]))
	}
	return out
}

// modify knows only counting among the aggregates, and orders terms as the generator's few are spelled.
func (r reference) modify(p sparql.Pattern, in []solution) (out []solution) {
	switch p := p.(type) {
	case *sparql.Filter:
		return r.filter(in, p.Cond)
	case *sparql.Extend:
		for _, s := range in {
			out = append(out, joinAll([]solution{s}, []solution{solutionOf([]sparql.Var{p.Var}, []rdf.Term{r.value(p.Expr, s)})})...)
		}
	case *sparql.Project:
		for _, s := range in {
			out = append(out, solutionOf(p.Vars, rowOf(p.Vars, s)))
		}
	case *sparql.Distinct:
		for _, s := range in {
			if !slices.ContainsFunc(out, func(seen solution) bool { return maps.Equal(s, seen) }) {
				out = append(out, s)
			}
		}
	case *sparql.Group:
		keys := r.modify(&sparql.Project{Vars: p.Keys}, in)
		if out = r.modify(&sparql.Distinct{}, keys); len(p.Keys) == 0 {
			out = []solution{{}}
		}
		for i, key := range out {
			members := slices.DeleteFunc(slices.Clone(keys), func(s solution) bool { return !maps.Equal(s, key) })
			out[i] = maps.Clone(key)
			out[i][p.Aggregates[0].Var] = rdf.NewLiteral(fmt.Sprint(len(members)), vocab.Integer)
		}
	case *sparql.OrderBy:
		rank := func(s solution) (ranks []string) {
			for _, key := range p.Keys {
				t := r.value(key.Expr, s)
				ranks = append(ranks, fmt.Sprintf("%d %v %40s", t.Kind(), t.Datatype() == vocab.Boolean, strings.TrimPrefix(t.Value(), "false")))
			}
			return ranks
		}
		return slices.SortedFunc(slices.Values(in), func(a, b solution) int { return slices.Compare(rank(a), rank(b)) })
	case *sparql.Slice:
		in = in[min(int(p.Offset), len(in)):]
		return in[:min(int(p.Limit), len(in))]
	}
	return out
}
