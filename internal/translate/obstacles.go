package translate

import (
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/datalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// Cause is a kind of Obstacle.
type Cause string

// The causes.
const (
	Unmapped   Cause = "unmapped"   // nothing can give the term a triple among named individuals
	Absent     Cause = "absent"     // the data could give the term triples, and does not
	Unreasoned Cause = "unreasoned" // the pattern can match only under a stronger reasoning mode
	Elsewhere  Cause = "elsewhere"  // the term has triples only in other graphs
	Misfit     Cause = "misfit"     // a constant is none that its place can hold
	Clash      Cause = "clash"      // the places of a variable can hold no term in common
)

// Obstacle is why a part of a pattern has no solution.
type Obstacle struct {
	Cause Cause
	// Places has several for a Clash, and else one. Only a Misfit and a Clash give their ends and shapes.
	Places []Place
	// Node is the constant of a Misfit, or the variable of a Clash as the user wrote it.
	Node sparql.Node
	// Needs is the least mode that helps an Unreasoned pattern.
	Needs Reasoning
}

// Place is an end of a triple pattern.
type Place struct {
	// Term is the class or the property, and empty if that is a variable.
	Term            string
	Class, AtObject bool
	// Shapes spell the terms that can be there, with {} for a value.
	Shapes []string
}

// mostProbes bounds the translations that one search makes. What is left untried is not reported.
const mostProbes = 1000

// prober translates parts of a query on their own. Each is weaker than the query, so if one has no solution that
// is a proof, which holds for anonymous individuals, stored triples and classes taken from columns alike.
type prober struct {
	*Translator
	absent func(Place) bool
	probes int
}

// Obstacles proves that a prepared pattern has no solution, or returns nothing. Where the mappings cannot rule out
// a term's triples, absent is asked whether the data has none.
func (t *Translator) Obstacles(p sparql.Pattern, absent func(Place) bool) []Obstacle {
	return (&prober{Translator: t, absent: absent}).obstacles(p, sparql.Node{}, nil)
}

// Unmatchable lists the classes and properties, anywhere in a prepared pattern but under SERVICE, that can have no triple.
func (t *Translator) Unmatchable(p sparql.Pattern) (found []Obstacle) {
	pr, seen := &prober{Translator: t}, map[[2]rdf.Term]bool{}
	var visit func(p sparql.Pattern) sparql.Pattern
	visit = func(p sparql.Pattern) sparql.Pattern {
		switch p := p.(type) {
		case *sparql.Service:
			return p
		case *sparql.PathPattern:
			if repeat, ok := p.Path.(*sparql.Repeat); ok {
				visit(anyStep(repeat))
			}
		case *sparql.BGP:
			for _, triple := range p.Triples {
				n := need{Triple: triple}.anyEnds(existentialPrefix)
				if key := [2]rdf.Term{n.Predicate.Term, n.Object.Term}; !seen[key] && n.place().Term != "" {
					if seen[key] = true; pr.isNowhere(n, t.opt.Reasoning) {
						found = append(found, pr.unmapped(n))
					}
				}
			}
		}
		return rebuilt(p, func(_ int, child sparql.Pattern) sparql.Pattern { return visit(child) },
			func(e *sparql.Exists) sparql.Pattern { return visit(e.Pattern) })
	}
	visit(p)
	return found
}

func anyStep(r *sparql.Repeat) sparql.Pattern {
	return expandPath(sparql.Node{Var: fresh()}, r.Path, sparql.Node{Var: fresh()})
}

// need is a triple pattern that every solution matches, in a graph.
type need struct {
	sparql.Triple
	graph sparql.Node
}

func (n need) place() Place {
	atom := atomOf(n.Subject, n.Predicate, n.Object)
	return Place{Term: atom.Name, Class: atom.Kind == datalog.Class}
}

// ends lists the subject, and the object unless it names a class.
func (n *need) ends() []*sparql.Node {
	if n.place().Class {
		return []*sparql.Node{&n.Subject}
	}
	return []*sparql.Node{&n.Subject, &n.Object}
}

// anyEnds puts new variables, with a prefix, at the ends.
func (n need) anyEnds(prefix sparql.Var) need {
	for _, end := range n.ends() {
		*end = sparql.Node{Var: prefix + fresh()}
	}
	return n
}

// together is the basic graph pattern of needs that share a graph.
func together(needs ...need) sparql.Pattern {
	bgp := &sparql.BGP{}
	for _, n := range needs {
		bgp.Triples = append(bgp.Triples, n.Triple)
	}
	if needs[0].graph == (sparql.Node{}) {
		return bgp
	}
	return &sparql.Graph{Name: needs[0].graph, Input: bgp}
}

// solve is not ok if nothing is known of the pattern's solutions.
func (pr *prober) solve(p sparql.Pattern, opt Options) (_ []block.Block, ok bool) {
	if pr.probes++; pr.probes > mostProbes {
		return nil, false
	}
	blocks, err := New(pr.mappings, pr.catalog, opt).pattern(p, setting{asSet: true})
	return blocks, err == nil
}

func (pr *prober) isEmpty(needs ...need) bool {
	blocks, ok := pr.solve(together(needs...), pr.opt)
	return ok && len(blocks) == 0
}

func inAnyGraph(n need) sparql.Pattern {
	return &sparql.Union{Branches: []sparql.Pattern{together(need{Triple: n.Triple}), together(need{Triple: n.Triple, graph: sparql.Node{Var: fresh()}})}}
}

func (pr *prober) isNowhere(n need, mode Reasoning) bool {
	blocks, ok := pr.solve(inAnyGraph(n), Options{Reasoning: mode})
	return ok && len(blocks) == 0
}

// obstacles takes the needs of what p is joined with too.
func (pr *prober) obstacles(p sparql.Pattern, graph sparql.Node, around []need) (found []Obstacle) {
	var c conjunction
	c.add(p, graph)
	for _, n := range c.needs {
		if o, blocked := pr.alone(n); blocked {
			found = append(found, o)
		}
	}
	needs := slices.Concat(around, c.needs)
	if len(found) == 0 && len(c.needs) > 0 {
		found = pr.clashes(needs)
	}
	for _, choice := range c.choices {
		if len(found) == 0 {
			found = pr.inAllBranches(choice, needs)
		}
	}
	return found
}

func (pr *prober) inAllBranches(c choice, around []need) (found []Obstacle) {
	if c.scoped {
		around = nil
	}
	for _, branch := range c.branches {
		own := pr.obstacles(branch, c.graph, around)
		if len(own) == 0 {
			return nil
		}
		found = append(found, own...)
	}
	return found
}

// conjunction is what a pattern cannot do without. The right of OPTIONAL and MINUS, EXISTS and SERVICE add nothing to it.
type conjunction struct {
	needs   []need
	choices []choice
}

// choice needs a solution of one of its branches. If it is scoped, their variables are their own.
type choice struct {
	branches []sparql.Pattern
	graph    sparql.Node
	scoped   bool
}

func (c *conjunction) add(p sparql.Pattern, graph sparql.Node) {
	scoped := func(p sparql.Pattern) {
		c.choices = append(c.choices, choice{branches: []sparql.Pattern{p}, graph: graph, scoped: true})
	}
	switch p := p.(type) {
	case *sparql.BGP:
		for _, triple := range p.Triples {
			c.needs = append(c.needs, need{Triple: triple, graph: graph})
		}
	case *sparql.Join:
		c.add(p.Left, graph)
		c.add(p.Right, graph)
	case *sparql.LeftJoin, *sparql.Minus, *sparql.Filter, *sparql.Extend, *sparql.Distinct, *sparql.OrderBy, *sparql.Slice:
		c.add(sparql.Children(p)[0], graph)
	case *sparql.Graph:
		if graph = p.Name; graph.IsVar() {
			graph.Var = fresh()
		}
		c.add(p.Input, graph)
	case *sparql.Union:
		c.choices = append(c.choices, choice{branches: p.Branches, graph: graph})
	case *sparql.Project:
		scoped(p.Input)
	case *sparql.Group:
		if len(p.Keys) > 0 { // else it has a solution whatever its input
			scoped(p.Input)
		}
	case *sparql.PathPattern:
		if repeat, ok := p.Path.(*sparql.Repeat); ok && !repeat.Zero {
			scoped(anyStep(repeat))
		}
	}
}

// alone finds what keeps one triple pattern from matching.
func (pr *prober) alone(n need) (_ Obstacle, blocked bool) {
	place, general := n.place(), n.anyEnds("")
	switch {
	case !pr.isEmpty(n):
		return Obstacle{Cause: Absent, Places: []Place{place}}, place.Term != "" && pr.absent(place)
	case place.Term != "" && pr.isNowhere(general, pr.opt.Reasoning):
		return pr.unmapped(n), true
	case pr.isEmpty(general):
		return Obstacle{Cause: Elsewhere, Places: []Place{place}}, place.Term != "" && pr.probes <= mostProbes
	}
	for i, end := range n.ends() {
		if end.IsVar() {
			continue
		}
		only := n.anyEnds(existentialPrefix)
		if *only.ends()[i] = *end; pr.isEmpty(only) {
			place, _ := pr.describe(only, i)
			return Obstacle{Cause: Misfit, Places: []Place{place}, Node: *end}, true
		}
	}
	return Obstacle{}, false
}

// unmapped tells whether more reasoning would give a pattern the triples that it lacks.
func (pr *prober) unmapped(n need) Obstacle {
	for mode := pr.opt.Reasoning + 1; mode <= Full; mode++ {
		probe := n
		if mode == Hierarchy {
			probe = n.anyEnds("")
		}
		if blocks, _ := pr.solve(inAnyGraph(probe), Options{Reasoning: mode}); len(blocks) > 0 {
			return Obstacle{Cause: Unreasoned, Places: []Place{n.place()}, Needs: mode}
		}
	}
	return Obstacle{Cause: Unmapped, Places: []Place{n.place()}}
}

// describe finds the shapes of the named terms at one of a pattern's ends. It gives none if they are not known.
func (pr *prober) describe(n need, end int) (place Place, shapes []*shape.Shape) {
	v := fresh()
	*n.ends()[end] = sparql.Node{Var: v}
	place = n.place()
	place.AtObject = end == 1
	blocks, _ := pr.solve(together(n), pr.opt)
	seen := map[plan.Hash]bool{}
	for _, b := range blocks {
		for _, form := range b.Vars.Get(v).Forms {
			if id := form.Shape.ID(); !seen[id] {
				seen[id], shapes, place.Shapes = true, append(shapes, form.Shape), append(place.Shapes, spell(form.Shape))
			}
		}
	}
	slices.Sort(place.Shapes)
	place.Shapes = slices.Compact(place.Shapes)
	return place, shapes
}

// spell shows the holes of an IRI, whose braces String escapes.
func spell(s *shape.Shape) string { return strings.ReplaceAll(s.String(), `\u007B\u007D`, "{}") }

// use is a variable's place in a need.
type use struct {
	need
	end    int
	place  Place
	shapes []*shape.Shape
}

// clashes finds the variables whose places have no shape in common.
func (pr *prober) clashes(needs []need) (found []Obstacle) {
	var vars []sparql.Var
	uses := map[sparql.Var][]use{}
	for _, n := range needs {
		for i, end := range n.ends() {
			if vars = addVars(vars, *end); end.IsVar() {
				uses[end.Var] = append(uses[end.Var], use{need: n, end: i})
			}
		}
	}
	for _, v := range vars {
		if len(uses[v]) < 2 {
			continue
		}
		o := Obstacle{Cause: Clash, Node: sparql.Node{Var: sparql.Var(strings.TrimPrefix(string(v), existentialPrefix))}}
		var parts []need
		for _, u := range pr.fewestApart(uses[v]) {
			o.Places, parts = append(o.Places, u.place), append(parts, u.need)
		}
		// An anonymous individual has no shape, and may be in all the places.
		if len(parts) > 0 && (isVisible(v) || pr.isEmpty(parts...)) {
			found = append(found, o)
		}
	}
	return found
}

// fewestApart returns uses that no named term can be in at once, and none that is not needed for that.
func (pr *prober) fewestApart(all []use) (uses []use) {
	for _, u := range all {
		if u.place, u.shapes = pr.describe(u.need, u.end); len(u.shapes) > 0 {
			uses = append(uses, u)
		}
	}
	if !areApart(uses) {
		return nil
	}
	for i := len(uses) - 1; i >= 0; i-- {
		if rest := slices.Delete(slices.Clone(uses), i, i+1); areApart(rest) {
			uses = rest
		}
	}
	return uses
}

// areApart reports whether some use has no shape that meets one of each of the others.
func areApart(uses []use) bool {
	return slices.ContainsFunc(uses, func(u use) bool {
		return !slices.ContainsFunc(u.shapes, func(s *shape.Shape) bool {
			return !slices.ContainsFunc(uses, func(other use) bool {
				return !slices.ContainsFunc(other.shapes, func(o *shape.Shape) bool { return shape.Meets(s, o) })
			})
		})
	})
}
