package unfold

import (
	"cmp"
	"slices"

	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/datalog"
	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/rule"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/sparql"
)

func (m *tMappings) Ontology() *dllite.Ontology { return m.ontology }

func (m *tMappings) Templates() *shape.Templates { return &m.templates }

func (m *tMappings) Unfold(req block.Request) []block.Block {
	r := &resolver{m: m, Request: req}
	if len(req.Atoms) == 0 {
		return r.blocks(r.candidates(m.graphs(), [4]sparql.Node{}))
	}
	return r.conjunction(req.Atoms, req.Hints)
}

type resolver struct {
	m *tMappings
	block.Request
}

// goal is an atom with the ways in which it can still be matched.
type goal struct {
	atom       datalog.Atom
	vars       []sparql.Var
	candidates []candidate
}

func (r *resolver) conjunction(atoms []datalog.Atom, hints []block.Block) []block.Block {
	goals := make([]*goal, len(atoms))
	for i, atom := range atoms {
		goals[i] = &goal{atom: atom, candidates: r.ways(atom)}
		for _, n := range append(slices.Clip(atom.Args), r.Graph) {
			if n.IsVar() && !slices.Contains(goals[i].vars, n.Var) {
				goals[i].vars = append(goals[i].vars, n.Var)
			}
		}
	}
	if !prune(goals, hints) {
		return nil
	}
	goals = inJoinOrder(goals)
	result := []block.Block{{}}
	for i, g := range goals {
		var later []sparql.Var
		for _, next := range goals[i+1:] {
			later = append(later, next.vars...)
		}
		if g.atom.Kind == datalog.Triple || len(goals) == 1 {
			// Kept apart, the many shapes of these variables never need a common spelling.
			later = append(later, g.vars...)
		}
		result = block.Join(result, r.blocks(g.candidates), later)
	}
	return result
}

// inJoinOrder puts each goal after one that shares a variable with it. Properties with few rules come
// first, so that variables take their values from plain tables, and classes only filter.
func inJoinOrder(goals []*goal) []*goal {
	slices.SortStableFunc(goals, func(a, b *goal) int {
		return cmp.Or(cmp.Compare(min(len(b.vars), 2), min(len(a.vars), 2)), cmp.Compare(len(a.candidates), len(b.candidates)))
	})
	var bound []sparql.Var
	for i := range goals {
		next := slices.IndexFunc(goals[i:], func(g *goal) bool { return slices.ContainsFunc(g.vars, block.Among(bound)) })
		g := goals[i+max(next, 0)]
		copy(goals[i+1:], goals[i:i+max(next, 0)])
		goals[i], bound = g, append(bound, g.vars...)
	}
	return goals
}

// prune drops the candidates whose shapes meet none that another goal, or the hints, allow for the same variable.
// It reports whether each goal has some left.
func prune(goals []*goal, hints []block.Block) bool {
	for _, g := range goals {
		for _, v := range g.vars {
			if allowed, ok := shapesOf(len(hints), func(i int) shape.Term { return hints[i].Vars.Get(v) }); ok {
				g.restrict(v, allowed)
			}
		}
	}
	todo := slices.Clone(goals)
	slices.SortStableFunc(todo, func(a, b *goal) int { return cmp.Compare(len(a.candidates), len(b.candidates)) })
	for ; len(todo) > 0; todo = todo[1:] {
		g := todo[0]
		if len(g.candidates) == 0 {
			return false
		}
		for _, v := range g.vars {
			var allowed []*shape.Shape
			for _, other := range goals {
				if other == g || !slices.Contains(other.vars, v) {
					continue
				}
				if allowed == nil {
					allowed, _ = shapesOf(len(g.candidates), func(i int) shape.Term { return g.candidates[i].term(v) })
				}
				if other.restrict(v, allowed) && !slices.Contains(todo[1:], other) {
					todo = append(todo, other)
				}
			}
		}
	}
	return true
}

// shapesOf lists the shapes of n terms; ok is false unless there are some and all are certain.
func shapesOf(n int, term func(i int) shape.Term) (shapes []*shape.Shape, ok bool) {
	seen := map[plan.Hash]bool{}
	for i := range n {
		t := term(i)
		if !t.Certain {
			return nil, false
		}
		for _, f := range t.Forms {
			if !seen[f.Shape.ID()] {
				seen[f.Shape.ID()], shapes = true, append(shapes, f.Shape)
			}
		}
	}
	return shapes, n > 0
}

func (g *goal) restrict(v sparql.Var, allowed []*shape.Shape) (changed bool) {
	before := len(g.candidates)
	g.candidates = slices.DeleteFunc(g.candidates, func(c candidate) bool {
		return !slices.ContainsFunc(c.term(v).Forms, func(f shape.Form) bool {
			return slices.ContainsFunc(allowed, func(s *shape.Shape) bool { return shape.Meets(s, f.Shape) })
		})
	})
	return len(g.candidates) < before
}

// derived returns the solutions of a Derived atom.
func (r *resolver) derived(atom datalog.Atom) []candidate {
	var candidates []candidate
	for _, definition := range r.Program.Definition(atom.Name) {
		head, body, ok := withoutEqualities(definition)
		if !ok {
			continue
		}
		for _, b := range r.conjunction(body, nil) {
			inner := b.Vars
			b.Vars, ok = inner.Only(func(v sparql.Var) bool { return v == r.Graph.Var }), true
			for i := 0; ok && i < len(head); i++ {
				value := shape.Constant(head[i].Term)
				if head[i].IsVar() {
					value = inner.Get(head[i].Var)
				}
				b, ok = b.Match(atom.Args[i], value)
			}
			if ok {
				candidates = append(candidates, candidate{solved: &b})
			}
		}
	}
	return candidates
}

// withoutEqualities applies a rule's Equal atoms to its other atoms; ok is false if they equate different constants.
func withoutEqualities(r datalog.Rule) (head []sparql.Node, body []datalog.Atom, ok bool) {
	same := map[sparql.Node]sparql.Node{}
	resolve := func(n sparql.Node) sparql.Node {
		for next, found := same[n]; found; next, found = same[n] {
			n = next
		}
		return n
	}
	for _, atom := range r.Body {
		if atom.Kind != datalog.Equal {
			body = append(body, atom)
		} else if a, b := resolve(atom.Args[0]), resolve(atom.Args[1]); a == b {
			continue
		} else if a.IsVar() {
			same[a] = b
		} else if b.IsVar() {
			same[b] = a
		} else {
			return nil, nil, false
		}
	}
	for i := range body {
		body[i].Args, _ = plan.MapList(body[i].Args, resolve)
	}
	head, _ = plan.MapList(r.Head.Args, resolve)
	return head, body, true
}

// candidate is one way to match an atom: a rule with the atom's nodes at its positions, or a block that is ready.
// Most rules are pruned, so they are copied only once they have survived.
type candidate struct {
	rule   *rule.Rule
	nodes  *[4]sparql.Node
	solved *block.Block
}

func (c candidate) term(v sparql.Var) shape.Term {
	if c.solved != nil {
		return c.solved.Vars.Get(v)
	}
	return c.rule.Terms[slices.IndexFunc(c.nodes[:], func(n sparql.Node) bool { return n.Var == v })]
}
