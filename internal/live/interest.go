package live

import (
	"maps"
	"slices"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// interest is what must change for the answer of a query to change.
type interest struct {
	patterns []key
	stars    []*star
	graphs   []code // those of the patterns and the stars
	tables   []string
}

// star stands for triple patterns with the same variable as their subject. In
//
//	?m :to :ada; :text ?t
//
// a changed :text is a trigger, but counts only if its subject passes the guard: it had or has a triple :to :ada.
type star struct {
	triggers []key
	guards   [][]key // the subject must match one pattern of each

	unit     *unit
	listedBy []key
}

// Beyond mostPatterns a query is listed by its graphs alone. A star has at most mostGuards.
const mostPatterns, mostGuards = 2000, 8

var everywhere = []code{defaultGraph, anyNamedGraph}

func interestOf(p sparql.Pattern, dataset *sparql.Dataset, q *Query, filter Filter) interest {
	w := walker{query: q, dataset: dataset, required: map[sparql.Pattern]guards{}, found: keys{}}
	if q.Opaque || filter == NoFilter {
		w.noteAll(everywhere)
	} else {
		w.walk(p, w.defaultGraphs(), nil)
	}
	in := interest{patterns: slices.Collect(maps.Keys(w.found)), stars: w.stars, tables: q.Tables}
	all := in.patterns
	for _, s := range in.stars {
		all = append(slices.Clip(all), s.triggers...)
	}
	for _, k := range all {
		in.graphs = append(in.graphs, k.graph)
	}
	slices.Sort(in.graphs)
	in.graphs = slices.Clone(slices.Compact(in.graphs))
	if filter != ByPatterns || len(all) > mostPatterns {
		in.patterns, in.stars = inGraphs([]cause{{}}, in.graphs), nil
	}
	return in
}

// guards are conditions on the values of variables.
type guards map[sparql.Var][][]key

func (g guards) and(other guards) guards {
	both := guards{}
	maps.Copy(both, g)
	for v, more := range other {
		all := slices.Concat(both[v], more)
		both[v] = all[:min(len(all), mostGuards)]
	}
	return both
}

type walker struct {
	query    *Query
	dataset  *sparql.Dataset
	required map[sparql.Pattern]guards

	found keys
	stars []*star
}

func (w *walker) defaultGraphs() []code {
	switch {
	case w.dataset != nil && len(w.dataset.Default) > 0:
		var graphs []code
		for _, name := range w.dataset.Default {
			graphs = append(graphs, codeOf(name))
		}
		return graphs
	case w.query.MergedDefault:
		return everywhere
	}
	return []code{defaultGraph}
}

func (w *walker) namedGraphs(name sparql.Node) []code {
	switch {
	case !name.IsVar():
		return []code{codeOf(name.Term)}
	case w.dataset == nil || len(w.dataset.Named) == 0:
		return []code{anyNamedGraph}
	}
	var graphs []code
	for _, name := range w.dataset.Named {
		graphs = append(graphs, codeOf(name))
	}
	return graphs
}

func (w *walker) note(causes []cause, graphs []code) {
	for _, k := range inGraphs(causes, graphs) {
		w.found[k] = struct{}{}
	}
}

func (w *walker) noteAll(graphs []code) { w.note([]cause{{}}, graphs) }

// walk notes what p reads in the active graphs. The solutions of p that fail one of outer make no difference to the query.
func (w *walker) walk(p sparql.Pattern, graphs []code, outer guards) {
	var ofRows guards // what holds of the rows that p's expressions see
	switch p := p.(type) {
	case *sparql.BGP:
		w.walkTriples(p, graphs, w.requiredBy(p, graphs).and(outer))
	case *sparql.PathPattern:
		w.walkPath(p, graphs)
	case *sparql.Graph:
		named := w.namedGraphs(p.Name)
		if !w.needsQuad(p.Input) {
			w.noteAll(named) // whether the graph exists
		}
		w.walk(p.Input, named, outer)
	case *sparql.Service:
		w.noteAll(everywhere) // it may name the back end itself
	case *sparql.Join:
		w.walk(p.Left, graphs, w.requiredBy(p.Right, graphs).and(outer))
		w.walk(p.Right, graphs, w.requiredBy(p.Left, graphs).and(outer))
	case *sparql.LeftJoin, *sparql.Minus, *sparql.Filter, *sparql.Extend:
		// A right side does not get outer: a solution that fails it can still keep a left one from passing unextended.
		sides := sparql.Children(p)
		ofRows = w.requiredBy(sides[0], graphs)
		if w.walk(sides[0], graphs, outer); len(sides) > 1 {
			w.walk(sides[1], graphs, ofRows)
		}
	case *sparql.Union:
		for _, branch := range p.Branches {
			w.walk(branch, graphs, outer)
		}
	default:
		for _, child := range sparql.Children(p) {
			w.walk(child, graphs, nil)
		}
	}
	for _, e := range sparql.Exprs(p) {
		w.walkExpr(e, graphs, ofRows)
	}
}

func (w *walker) walkExpr(e sparql.Expr, graphs []code, outer guards) {
	switch e := e.(type) {
	case *sparql.Exists:
		w.walk(e.Pattern, graphs, outer)
	case *sparql.Call:
		for _, arg := range e.Args {
			w.walkExpr(arg, graphs, outer)
		}
	}
}

func (w *walker) walkTriples(p *sparql.BGP, graphs []code, known guards) {
	stars := map[sparql.Var]*star{}
	for _, t := range p.Triples {
		v := t.Subject.Var
		for _, from := range w.query.causesOf(t) {
			if !from.ofSubject || len(known[v]) == 0 {
				w.note([]cause{from}, graphs)
				continue
			}
			if stars[v] == nil {
				stars[v] = &star{guards: known[v]}
				w.stars = append(w.stars, stars[v])
			}
			stars[v].triggers = append(stars[v].triggers, inGraphs([]cause{from}, graphs)...)
		}
	}
}

// requiredBy returns guards that every solution of p passes.
func (w *walker) requiredBy(p sparql.Pattern, graphs []code) guards {
	found, known := w.required[p]
	if known {
		return found
	}
	switch p := p.(type) {
	case *sparql.BGP:
		found = guards{}
		for _, t := range p.Triples {
			if v := t.Subject.Var; v != "" && len(found[v]) < mostGuards {
				if causes := w.query.causesOf(t); !slices.ContainsFunc(causes, func(c cause) bool { return !c.ofSubject || !w.query.reports(c) }) {
					found[v] = append(found[v], inGraphs(causes, graphs))
				}
			}
		}
	case *sparql.Graph:
		found = w.requiredBy(p.Input, w.namedGraphs(p.Name))
	case *sparql.Join:
		found = w.requiredBy(p.Left, graphs).and(w.requiredBy(p.Right, graphs))
	case *sparql.LeftJoin, *sparql.Minus, *sparql.Filter, *sparql.Extend:
		found = w.requiredBy(sparql.Children(p)[0], graphs)
	}
	w.required[p] = found
	return found
}

// needsQuad reports whether p has no solution in a graph that has no quads.
func (w *walker) needsQuad(p sparql.Pattern) bool {
	switch p := p.(type) {
	case *sparql.BGP:
		return slices.ContainsFunc(p.Triples, w.query.needsQuad)
	case *sparql.PathPattern:
		repeat, ok := p.Path.(*sparql.Repeat)
		if !ok || repeat.Zero {
			return false
		}
		link, ok := repeat.Path.(*sparql.Link)
		return ok && w.query.needsQuad(step(link.Predicate))
	case *sparql.Join:
		return w.needsQuad(p.Left) || w.needsQuad(p.Right)
	case *sparql.Union:
		return !slices.ContainsFunc(p.Branches, func(branch sparql.Pattern) bool { return !w.needsQuad(branch) })
	case *sparql.LeftJoin, *sparql.Minus, *sparql.Filter, *sparql.Extend, *sparql.Project, *sparql.Distinct, *sparql.OrderBy, *sparql.Slice:
		return w.needsQuad(sparql.Children(p)[0])
	}
	return false
}

// step is a pattern between two variables. The zero Term is any predicate.
func step(predicate rdf.Term) sparql.Triple {
	t := sparql.Triple{Subject: sparql.Node{Var: "from"}, Predicate: sparql.Node{Term: predicate}, Object: sparql.Node{Var: "to"}}
	if predicate.IsZero() {
		t.Predicate.Var = "by"
	}
	return t
}

// walkPath takes a path of length zero to read all nodes of the graph, unless it starts or ends at a constant.
func (w *walker) walkPath(p *sparql.PathPattern, graphs []code) {
	path := p.Path
	if repeat, ok := path.(*sparql.Repeat); ok && (!p.Subject.IsVar() || !p.Object.IsVar()) {
		path = repeat.Path
	}
	w.walkSteps(path, graphs)
}

func (w *walker) walkSteps(path sparql.Path, graphs []code) {
	switch path := path.(type) {
	case *sparql.Link:
		w.note(w.query.causesOf(step(path.Predicate)), graphs)
	case *sparql.Inverse:
		w.walkSteps(path.Path, graphs)
	case *sparql.Sequence:
		w.walkSteps(path.First, graphs)
		w.walkSteps(path.Second, graphs)
	case *sparql.Alternative:
		w.walkSteps(path.Left, graphs)
		w.walkSteps(path.Right, graphs)
	case *sparql.Repeat:
		if w.walkSteps(path.Path, graphs); path.Zero {
			w.note(w.query.causesOf(step(rdf.Term{})), graphs)
		}
	default: // under an ontology, even an excluded predicate can entail one that is not
		w.note(w.query.causesOf(step(rdf.Term{})), graphs)
	}
}
