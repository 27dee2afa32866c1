package translate

import (
	"slices"

	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/datalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/sparql"
)

// expandPaths spells all property paths but "*", "+" and "?" with other operators.
func expandPaths(p sparql.Pattern) sparql.Pattern {
	if path, ok := p.(*sparql.PathPattern); ok {
		return expandPath(path.Subject, path.Path, path.Object)
	}
	return rebuilt(p,
		func(_ int, child sparql.Pattern) sparql.Pattern { return expandPaths(child) },
		func(e *sparql.Exists) sparql.Pattern { return expandPaths(e.Pattern) })
}

func expandPath(from sparql.Node, path sparql.Path, to sparql.Node) sparql.Pattern {
	switch path := path.(type) {
	case *sparql.Link:
		return triplePattern(from, sparql.Node{Term: path.Predicate}, to)
	case *sparql.Inverse:
		return expandPath(to, path.Path, from)
	case *sparql.Alternative:
		return &sparql.Union{Branches: []sparql.Pattern{expandPath(from, path.Left, to), expandPath(from, path.Right, to)}}
	case *sparql.Sequence:
		middle := sparql.Node{Var: fresh()}
		first, second := expandPath(from, path.First, middle), expandPath(middle, path.Second, to)
		if a, ok := first.(*sparql.BGP); ok {
			if b, ok := second.(*sparql.BGP); ok {
				return &sparql.BGP{Triples: slices.Concat(a.Triples, b.Triples)}
			}
		}
		return &sparql.Join{Left: first, Right: second}
	case *sparql.NegatedSet:
		predicate := fresh()
		excluded := &sparql.Call{Name: "IN", Args: []sparql.Expr{predicate}}
		for _, iri := range path.Excluded {
			excluded.Args = append(excluded.Args, &sparql.Constant{Term: iri})
		}
		steps := &sparql.Filter{Input: triplePattern(from, sparql.Node{Var: predicate}, to), Cond: &sparql.Call{Name: "!", Args: []sparql.Expr{excluded}}}
		return &sparql.Distinct{Input: &sparql.Project{Input: steps, Vars: addVars(nil, from, to)}}
	}
	return &sparql.PathPattern{Subject: from, Path: path, Object: to}
}

// walk is a repeated path, followed from the end about which more is known.
type walk struct {
	step       sparql.Path
	start, end sparql.Var
	// origins, if set, gives each time anew the solutions that bind start to where the walk may begin.
	origins func() []block.Block
	// first is where the first step starts: start, or a constant.
	first sparql.Node
	in    setting
}

// path translates "*", "+" and "?". The atoms are joined with it, and may bind one of its ends.
func (t *Translator) path(p *sparql.PathPattern, atoms []datalog.Atom, in setting) ([]block.Block, error) {
	repeat, ok := p.Path.(*sparql.Repeat)
	if !ok {
		return t.pattern(expandPath(p.Subject, p.Path, p.Object), in)
	}
	w := walk{step: repeat.Path, start: fresh(), end: fresh(), in: setting{asSet: true, graph: in.graph}}
	from, to := p.Subject, p.Object
	if knowledge(to, atoms, in) > knowledge(from, atoms, in) {
		from, to, w.step = to, from, &sparql.Inverse{Path: w.step}
	}
	t.setOrigins(&w, from, atoms, in)
	var pairs []block.Block
	var err error
	if repeat.Many {
		pairs, err = t.closure(w)
	} else {
		pairs, err = t.firstSteps(w)
	}
	if err != nil {
		return nil, err
	}
	if repeat.Zero {
		pairs = append(pairs, t.standingStill(w)...)
	}
	if pairs = block.Project(pairs, block.Among([]sparql.Var{w.start, w.end, in.graph.Var})); !in.asSet {
		pairs = block.Distinct(pairs)
	}
	pairs = block.Map(pairs, func(b block.Block) (_ block.Block, ok bool) {
		start, end := b.Vars.Get(w.start), b.Vars.Get(w.end)
		b.Vars = b.Vars.Only(func(v sparql.Var) bool { return v == in.graph.Var })
		if b, ok = b.Match(from, start); !ok {
			return b, false
		}
		return b.Match(to, end)
	})
	return in.correlate(pairs, block.Vars(pairs)...), nil
}

// What is known of an end of a path, from least to most.
const (
	free = iota
	boundByAtoms
	boundOutside
	fixed
)

func knowledge(n sparql.Node, atoms []datalog.Atom, in setting) int {
	switch {
	case !n.IsVar():
		return fixed
	case in.outer.Get(n.Var).Certain:
		return boundOutside
	case slices.ContainsFunc(atoms, func(a datalog.Atom) bool { return a.Args[0] == n || a.Args[len(a.Args)-1] == n }):
		return boundByAtoms
	}
	return free
}

func (t *Translator) setOrigins(w *walk, from sparql.Node, atoms []datalog.Atom, in setting) {
	w.first = sparql.Node{Var: w.start}
	only := func(start shape.Term) func() []block.Block {
		return func() []block.Block {
			return []block.Block{{Vars: block.Bindings{{Var: w.start, Term: start}}}}
		}
	}
	switch knowledge(from, atoms, in) {
	case fixed:
		w.first, w.origins = from, only(shape.Constant(from.Term))
	case boundOutside:
		w.origins = only(in.outer.Get(from.Var))
	case boundByAtoms:
		w.origins = func() []block.Block {
			return renamed(t.matches(atoms, func(v sparql.Var) bool { return v == from.Var }, w.in), from.Var, w.start, w.in)
		}
	}
}

// renamed keeps one variable, under another name, and the active graph's.
func renamed(blocks []block.Block, old, name sparql.Var, in setting) []block.Block {
	return block.Map(blocks, func(b block.Block) (block.Block, bool) {
		b.Vars = b.Vars.Only(func(v sparql.Var) bool { return v == in.graph.Var }).With(name, b.Vars.Get(old))
		return b, true
	})
}

// standingStill gives the paths of length zero. Between two free variables they are all the nodes of the graph.
func (t *Translator) standingStill(w walk) []block.Block {
	var nodes []block.Block
	if w.origins != nil {
		nodes = w.origins()
	} else {
		s, p, o := sparql.Node{Var: fresh()}, sparql.Node{Var: fresh()}, sparql.Node{Var: fresh()}
		for _, end := range []sparql.Var{s.Var, o.Var} {
			nodes = append(nodes, renamed(t.mappings.Unfold(t.request([]datalog.Atom{atomOf(s, p, o)}, w.in)), end, w.start, w.in)...)
		}
	}
	if !slices.Contains(block.Vars(nodes), w.in.graph.Var) {
		nodes = t.inEachGraph(nodes, w.in)
	}
	return block.Map(nodes, func(b block.Block) (block.Block, bool) {
		b.Vars = b.Vars.With(w.end, b.Vars.Get(w.start))
		return b, true
	})
}

func (t *Translator) firstSteps(w walk) ([]block.Block, error) {
	in := w.in
	if w.origins != nil {
		in.hints = w.origins()
	}
	steps, err := t.pattern(expandPath(w.first, w.step, sparql.Node{Var: w.end}), in)
	if w.origins != nil {
		steps = block.Join(in.hints, steps, nil)
	}
	return block.Project(steps, block.Among([]sparql.Var{w.start, w.end, in.graph.Var})), err
}

// closure gives the paths of one or more steps as a recursive query, whose set semantics ends it on cycles.
func (t *Translator) closure(w walk) ([]block.Block, error) {
	seeds, err := t.firstSteps(w)
	if err != nil || len(seeds) == 0 {
		return nil, err
	}
	middle := fresh()
	steps, err := t.pattern(expandPath(sparql.Node{Var: middle}, w.step, sparql.Node{Var: w.end}), w.in)
	if err != nil {
		return nil, err
	}
	if steps = reachable(seeds, steps, middle, w.end); len(steps) == 0 {
		return seeds, nil
	}
	edges := block.Merge(block.Project(steps, block.Among([]sparql.Var{middle, w.end, w.in.graph.Var})))
	// The columns must also carry what a step makes of a seed: the edge's end, and the graph as either has it.
	stepped := block.Block{Vars: seeds[0].Vars}
	for _, b := range edges.Vars {
		stepped.Vars = stepped.Vars.With(b.Var, b.Term)
	}
	columns := block.NewColumns(append(slices.Clip(seeds), stepped), block.Vars(seeds), true)
	seed := plan.SelectAll(block.Union(seeds, columns.Put))
	frontier := &plan.Frontier{}
	for _, e := range seed.Out {
		frontier.Types = append(frontier.Types, e.Type)
	}
	reached := columns.Read(frontier)
	arrived := reached.Vars.Only(func(v sparql.Var) bool { return v != w.end }).With(middle, reached.Vars.Get(w.end))
	step, ok := block.Block{From: slices.Concat(reached.From, edges.From), Where: edges.Where}.Filter(block.Compatible(arrived, edges.Vars)...)
	if !ok {
		return seeds, nil
	}
	step.Vars = reached.Vars.With(w.end, edges.Vars.Get(w.end))
	return []block.Block{columns.Read(&plan.Closure{Seed: seed, Step: step.Select(columns.Put(step))})}, nil
}

// reachable returns the steps, from one variable to another, whose shapes can follow a seed.
func reachable(seeds, steps []block.Block, from, to sparql.Var) []block.Block {
	found := slices.Clone(seeds)
	for i := 0; i < len(found); i++ {
		end := found[i].Vars.Get(to)
		steps = slices.DeleteFunc(steps, func(step block.Block) bool {
			follows := shape.MayEqual(end, step.Vars.Get(from))
			if follows {
				found = append(found, step)
			}
			return follows
		})
	}
	return found[len(seeds):]
}
