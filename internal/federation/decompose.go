package federation

import (
	"cmp"
	"slices"

	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/sparql"
)

// atom is a triple pattern with those that may hold matches.
type atom struct {
	sparql.Triple
	graph sparql.Node // of a GRAPH around it, within the conjunction
	local bool
	views []*view
}

// atomOf selects sources for a triple pattern by its class or predicate. The graph of a GRAPH around it overrides the active one.
func (c *compiler) atomOf(t sparql.Triple, active, graph sparql.Node) *atom {
	a := &atom{Triple: t, graph: graph, local: c.mayMatchLocally(t, cmp.Or(graph, active))}
	for _, m := range c.members {
		if v := c.viewOf(m, t, cmp.Or(graph, active), nil); len(v.ways) > 0 {
			a.views = append(a.views, v)
		}
	}
	return a
}

func (a *atom) vars() []sparql.Var { return varsOf(a.Subject, a.Predicate, a.Object, a.graph) }

// holder returns the one source that has all matches, if there is one.
func (a *atom) holder() *member {
	if a.local || len(a.views) != 1 {
		return nil
	}
	return a.views[0].member
}

// part is patterns that are joined where their triples are: at one source, or in the database. Otherwise it is
// one atom, which each that holds matches gives on its own, as a subject's other triples may lie elsewhere.
type part struct {
	atoms []*atom
	whole []sparql.Pattern // operands for which only the database is relevant
	vars  []sparql.Var
}

func (p *part) isLocal() bool { return len(p.atoms) == 0 || len(p.atoms[0].views) == 0 }

// conjunction is the operands of nested joins, sorted by who computes them.
type conjunction struct {
	*compiler
	graph   sparql.Node
	parts   []*part
	others  []sparql.Pattern
	filters []sparql.Expr
}

// decompose returns a pattern in which parts stand for the triples and paths among the operands of p, under any
// filters. It returns nil if there are none. Variables that are not wanted may be lost; with asSet, duplicates too.
func (c *compiler) decompose(p sparql.Pattern, graph sparql.Node, wanted []sparql.Var, asSet bool) sparql.Pattern {
	j := &conjunction{compiler: c, graph: graph}
	for f, ok := p.(*sparql.Filter); ok; f, ok = p.(*sparql.Filter) {
		p, j.filters = f.Input, append(j.filters, eval.Conjuncts(f.Cond)...)
	}
	all := operands(p)
	if !slices.ContainsFunc(all, isMatching) {
		return nil
	}
	for _, o := range all {
		j.add(o, all)
	}
	if c.decomposition == Stars {
		j.selectByType()
	}
	if slices.ContainsFunc(j.parts, func(p *part) bool { return len(p.atoms) > 0 && !p.atoms[0].local && len(p.atoms[0].views) == 0 }) {
		return nothing(visible(p))
	}
	j.group()
	return j.plan(wanted, asSet && !slices.ContainsFunc(j.filters, func(e sparql.Expr) bool { return !dependsOnRowAlone(e) }))
}

// triplesOf returns the basic graph pattern that p is, and the name of a GRAPH around it.
func triplesOf(p sparql.Pattern) (_ *sparql.BGP, graph sparql.Node) {
	if g, ok := p.(*sparql.Graph); ok {
		p, graph = g.Input, g.Name
	}
	if triples, ok := p.(*sparql.BGP); ok && len(triples.Triples) > 0 {
		return triples, graph
	}
	return nil, graph
}

func isMatching(p sparql.Pattern) bool {
	triples, _ := triplesOf(p)
	_, isPath := p.(*sparql.PathPattern)
	return isPath || triples != nil
}

func (j *conjunction) add(p sparql.Pattern, siblings []sparql.Pattern) {
	triples, graph := triplesOf(p)
	switch n, isBGP := p.(*sparql.BGP); {
	case isBGP && len(n.Triples) == 0:
	case j.isLocal(p, j.graph):
		j.parts = append(j.parts, &part{whole: []sparql.Pattern{p}, vars: visible(p)})
	case triples == nil:
		if path, ok := p.(*sparql.PathPattern); ok && isAnchored(path, siblings) {
			p = partAt(anchoredPathTag, nil, p)
		} else if ok {
			p = partAt(pathTag, nil, p)
		}
		j.others = append(j.others, p)
	default:
		if rewritten := j.withAnonymous(triples); rewritten != nil {
			j.others = append(j.others, inGraph(graph, rewritten))
			return
		}
		for _, t := range unmarked(triples).Triples {
			a := j.atomOf(t, j.graph, graph)
			j.parts = append(j.parts, &part{atoms: []*atom{a}, vars: a.vars()})
		}
	}
}

// selectByType leaves a source out for a predicate that it lacks for the class of the star. That is sound only if the
// class's members all come from that source: of a subject that is typed elsewhere, its description says nothing.
func (j *conjunction) selectByType() {
	var atoms []*atom
	for _, p := range j.parts {
		atoms = append(atoms, p.atoms...)
	}
	for _, typing := range atoms {
		m := typing.holder()
		if m == nil {
			continue
		}
		classes := typing.views[0].statedClasses()
		if len(classes) == 0 {
			continue
		}
		predicates := m.predicatesOf(classes)
		for _, a := range atoms {
			at := slices.IndexFunc(a.views, func(v *view) bool { return v.member == m })
			if a == typing || a.Subject != typing.Subject || at < 0 {
				continue
			}
			if a.views[at] = j.viewOf(m, a.Triple, cmp.Or(a.graph, j.graph), predicates); len(a.views[at].ways) == 0 {
				a.views = slices.Delete(a.views, at, at+1)
			}
		}
	}
}

// group merges the parts that belong in one request or statement.
func (j *conjunction) group() {
	for i := 0; i < len(j.parts); i++ {
		for k := i + 1; k < len(j.parts); k++ {
			if a, b := j.parts[i], j.parts[k]; j.belongTogether(a, b) {
				a.atoms, a.whole = append(a.atoms, b.atoms...), append(a.whole, b.whole...)
				a.vars = append(a.vars, slices.DeleteFunc(b.vars, func(v sparql.Var) bool { return slices.Contains(a.vars, v) })...)
				j.parts, k = slices.Delete(j.parts, k, k+1), i
			}
		}
	}
}

func (j *conjunction) belongTogether(a, b *part) bool {
	linked := len(among(a.vars, b.vars)) > 0
	if a.isLocal() || b.isLocal() {
		return linked && a.isLocal() && b.isLocal()
	}
	m := a.atoms[0].holder()
	if m == nil || m != b.atoms[0].holder() || j.decomposition == Triples {
		return false
	}
	if j.decomposition == Stars {
		// Stars that only share an object stay apart: their join may be far larger than both, and is cheaper to make than to send.
		linked = slices.ContainsFunc(a.atoms, func(x *atom) bool {
			return slices.ContainsFunc(b.atoms, func(y *atom) bool {
				return x.Subject == y.Subject && (linked || len(x.vars())+len(y.vars()) > 0) || x.Subject.IsVar() && x.Subject == y.Object || y.Subject.IsVar() && y.Subject == x.Object
			})
		})
	}
	return linked && m.Accepts(joinOfViews(slices.Concat(a.atoms, b.atoms)))
}

// joinOfViews joins atoms that have one view each. Those that are plain triples come first, as one basic graph pattern for each graph.
func joinOfViews(atoms []*atom) sparql.Pattern {
	var plain, others []sparql.Pattern
	for _, a := range atoms {
		p := union(a.views[0].ways)
		triples, graph := triplesOf(p)
		if triples == nil {
			others = append(others, p)
			continue
		}
		at := slices.IndexFunc(plain, func(p sparql.Pattern) bool { _, g := triplesOf(p); return g == graph })
		if at < 0 {
			plain = append(plain, p)
			continue
		}
		earlier, _ := triplesOf(plain[at])
		plain[at] = inGraph(graph, bgp(slices.Concat(earlier.Triples, triples.Triples)...))
	}
	return join(append(plain, others...)...)
}

// plan joins the parts and the other operands.
func (j *conjunction) plan(wanted []sparql.Var, asSet bool) sparql.Pattern {
	filters := make([][]sparql.Expr, len(j.parts))
	rest := slices.DeleteFunc(j.filters, func(e sparql.Expr) (pushed bool) {
		for i, p := range j.parts {
			if p.canTest(e) {
				filters[i], pushed = append(filters[i], e), true
			}
		}
		return pushed
	})
	needed := slices.Clone(wanted)
	for _, e := range rest {
		needed = append(needed, sparql.ExprVars(e)...)
	}
	var all []operand
	var last []sparql.Pattern
	for _, p := range j.others {
		needed = slices.Concat(needed, sparql.InScope(p), eval.OpenEndpoints(p))
		if s, ok := p.(*sparql.Service); ok && s.Silent || len(eval.OpenEndpoints(p)) > 0 {
			last = append(last, p) // it must be the right side of a join with all the rest
		} else {
			all = append(all, operand{pattern: p, vars: sparql.InScope(p), subjects: sparql.InScope(p)})
		}
	}
	for i, p := range j.parts {
		keep := slices.DeleteFunc(slices.Clone(p.vars), func(v sparql.Var) bool {
			return !slices.Contains(needed, v) && !slices.ContainsFunc(j.parts, func(other *part) bool { return other != p && slices.Contains(other.vars, v) })
		})
		all = append(all, operand{pattern: j.planPart(p, filters[i], keep, asSet), vars: keep, subjects: p.subjects()})
	}
	for i := range all {
		all[i].estimate = j.Estimate(all[i].pattern, j.graph)
	}
	return eval.Filtered(join(append([]sparql.Pattern{bushy(all)}, last...)...), rest)
}

func (p *part) subjects() []sparql.Var {
	nodes := mapped(p.atoms, func(a *atom) sparql.Node { return a.Subject })
	for _, whole := range p.whole {
		inspect(whole, sparql.Node{}, func(p sparql.Pattern, _ sparql.Node) bool {
			if triples, ok := p.(*sparql.BGP); ok {
				nodes = append(nodes, mapped(triples.Triples, func(t sparql.Triple) sparql.Node { return t.Subject })...)
			}
			return true
		})
	}
	return varsOf(nodes...)
}

// canTest reports whether a condition may be applied inside the part, which must always bind its variables.
func (p *part) canTest(e sparql.Expr) bool {
	var bound []sparql.Var
	for _, a := range p.atoms {
		bound = append(bound, a.vars()...)
	}
	for _, whole := range p.whole {
		if isMatching(whole) {
			bound = append(bound, sparql.InScope(whole)...)
		}
	}
	vars := sparql.ExprVars(e)
	return len(vars) > 0 && len(among(vars, bound)) == len(vars) && (isPortable(e) || p.isLocal() && dependsOnRowAlone(e))
}

// planPart returns the solutions of a part, with only some of its variables. A triple counts once, however
// many state or entail it: so where that can be several, duplicates go before any variable does.
func (j *conjunction) planPart(p *part, filters []sparql.Expr, keep []sparql.Var, asSet bool) sparql.Pattern {
	vars := p.vars
	if asSet {
		vars = keep
	}
	finish := func(matches sparql.Pattern, repeats bool) sparql.Pattern {
		if matches = eval.Filtered(matches, filters); repeats || len(vars) < len(p.vars) {
			return distinct(matches, vars)
		}
		return matches
	}
	local := func() sparql.Pattern {
		patterns := slices.Clone(p.whole)
		for _, a := range p.atoms {
			patterns = append(patterns, inGraph(a.graph, bgp(a.Triple)))
		}
		return finish(join(patterns...), false)
	}
	if p.isLocal() {
		return partAt(localTag, nil, project(local(), keep))
	}
	loose := j.looseVars(bgp(mapped(p.atoms, func(a *atom) sparql.Triple { return a.Triple })...))
	first := p.atoms[0]
	if m := first.holder(); m != nil {
		repeats := slices.ContainsFunc(p.atoms, func(a *atom) bool { return a.views[0].repeats })
		return j.requestTo(m, loose, project(finish(joinOfViews(p.atoms), repeats), keep))
	}
	branches := mapped(first.views, func(v *view) sparql.Pattern {
		return j.requestTo(v.member, loose, finish(union(v.ways), v.repeats))
	})
	if first.local {
		branches = append(branches, partAt(localTag, nil, local()))
	}
	return project(distinct(union(branches), vars), keep)
}
