package federation

import (
	"cmp"
	"slices"

	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
)

// share is operands of a join that each of some databases joins by itself. Their solutions are the set union of what those give.
type share struct {
	part                           // whose atoms have no views
	holders   []*translate.Holders // beside the atoms
	databases []string             // none if it reads no table
	disjoint  bool                 // no solution comes from two of them
}

// division is the operands of nested joins, sorted by the databases that compute them.
type division struct {
	*Databases
	graph  sparql.Node
	shares []*share
	paths  []*sparql.PathPattern
	others []sparql.Pattern
}

// split is decompose for databases.
func (d *Databases) split(p sparql.Pattern, graph sparql.Node, wanted []sparql.Var, asSet bool) sparql.Pattern {
	var filters []sparql.Expr
	for f, ok := p.(*sparql.Filter); ok; f, ok = p.(*sparql.Filter) {
		p, filters = f.Input, append(filters, eval.Conjuncts(f.Cond)...)
	}
	all := operands(p)
	if !slices.ContainsFunc(all, isMatching) {
		return nil
	}
	j := &division{Databases: d, graph: graph}
	if !j.addAtoms(j.addOperands(all)) {
		return nothing(visible(p))
	}
	j.group()
	for _, path := range j.paths {
		j.addPath(path, isAnchored(path, all))
	}
	return j.plan(filters, wanted, asSet && !slices.ContainsFunc(filters, func(e sparql.Expr) bool { return !dependsOnRowAlone(e) }))
}

// addOperands returns the triple patterns that can be placed one by one.
func (j *division) addOperands(all []sparql.Pattern) (atoms []*atom) {
	for _, p := range all {
		triples, graph := triplesOf(p)
		spelled := p
		if triples != nil {
			rewritten := j.base.withAnonymous(triples)
			if rewritten == nil {
				atoms = append(atoms, mapped(unmarked(triples).Triples, func(t sparql.Triple) *atom { return &atom{Triple: t, graph: graph} })...)
				continue
			}
			spelled = inGraph(graph, rewritten)
		}
		if empty, ok := p.(*sparql.BGP); ok && len(empty.Triples) == 0 {
			continue
		} else if _, ok := p.(*sparql.Values); ok {
			j.others = append(j.others, p)
		} else if name, ok := j.sole(p, j.graph); ok {
			j.shares = append(j.shares, &share{part: part{whole: []sparql.Pattern{p}, vars: visible(p)}, databases: []string{name}})
		} else if path, ok := p.(*sparql.PathPattern); ok {
			j.paths = append(j.paths, path)
		} else {
			j.others = append(j.others, spelled)
		}
	}
	return atoms
}

// byGraph returns a basic graph pattern for the atoms of each graph.
func byGraph(atoms []*atom) (graphs []sparql.Node, patterns []*sparql.BGP) {
	for _, a := range atoms {
		if !slices.Contains(graphs, a.graph) {
			graphs, patterns = append(graphs, a.graph), append(patterns, bgp())
		}
		p := patterns[slices.Index(graphs, a.graph)]
		p.Triples = append(p.Triples, a.Triple)
	}
	return graphs, patterns
}

// addAtoms gives each atom the databases whose rules can meet those of the others. It reports whether all have some rule.
func (j *division) addAtoms(atoms []*atom) bool {
	var holders []*translate.Holders
	graphs, patterns := byGraph(atoms)
	atoms = nil
	for i, graph := range graphs {
		for _, t := range j.base.Translator.Essential(patterns[i].Triples) {
			atoms, holders = append(atoms, &atom{Triple: t, graph: graph}), append(holders, j.base.Translator.Holders(t, cmp.Or(graph, j.graph)))
		}
	}
	for narrowed := slices.Clone(holders); len(narrowed) > 0; narrowed = narrowed[1:] {
		for _, h := range holders {
			if h != narrowed[0] && h.Narrow(narrowed[0]) && !slices.Contains(narrowed[1:], h) {
				narrowed = append(narrowed, h)
			}
		}
	}
	for i, h := range holders {
		s := &share{part: part{atoms: []*atom{atoms[i]}, vars: atoms[i].vars()}, holders: []*translate.Holders{h}, databases: h.Databases()}
		s.disjoint = len(s.databases) > 1 && h.JoinsLocally(h)
		j.shares = append(j.shares, s)
	}
	return !slices.ContainsFunc(holders, (*translate.Holders).IsEmpty)
}

// group merges the shares whose join needs no row to leave its database.
func (j *division) group() {
	for i := 0; i < len(j.shares); i++ {
		for k := 0; k < len(j.shares); k++ {
			if k != i && j.shares[i].absorbs(j.shares[k]) {
				if j.shares = slices.Delete(j.shares, k, k+1); k < i {
					i--
				}
				k = -1 // it may now be linked to one that it has passed
			}
		}
	}
}

// absorbs adds another share to s, if the two can be joined in its databases.
func (s *share) absorbs(other *share) bool {
	switch same := slices.Equal(s.databases, other.databases); {
	case len(among(s.vars, other.vars)) == 0:
		return false
	case len(s.databases) <= 1:
		if !same && len(other.databases) > 0 {
			return false
		}
	case same && slices.ContainsFunc(s.holders, func(h *translate.Holders) bool { return slices.ContainsFunc(other.holders, h.JoinsLocally) }):
		s.disjoint = true
	default:
		return false
	}
	s.atoms, s.holders = append(s.atoms, other.atoms...), append(s.holders, other.holders...)
	s.whole = append(s.whole, other.whole...)
	s.addVars(other.vars)
	return true
}

func (s *share) addVars(vars []sparql.Var) {
	for _, v := range vars {
		if !slices.Contains(s.vars, v) {
			s.vars = append(s.vars, v)
		}
	}
}

func (s *share) pattern() sparql.Pattern {
	graphs, patterns := byGraph(s.atoms)
	var all []sparql.Pattern
	for i, graph := range graphs {
		all = append(all, inGraph(graph, patterns[i]))
	}
	return join(append(all, s.whole...)...)
}

// addPath takes a path that several databases have a say in. One may still do, given the triples that the path starts from.
func (j *division) addPath(path *sparql.PathPattern, anchored bool) {
	for _, s := range j.shares {
		if len(s.databases) != 1 || len(among(s.vars, visible(path))) == 0 {
			continue
		}
		if name, ok := j.sole(join(s.pattern(), path), j.graph); ok && name == s.databases[0] {
			s.whole = append(s.whole, path)
			s.addVars(visible(path))
			return
		}
	}
	tag := pathTag
	if anchored {
		tag = anchoredPathTag
	}
	j.others = append(j.others, partAt(tag, nil, path))
}

// plan joins the shares, each under the filters that it can test, and the other operands.
func (j *division) plan(filters []sparql.Expr, wanted []sparql.Var, asSet bool) sparql.Pattern {
	var rest []sparql.Expr
	uses := map[sparql.Var]int{}
	use := func(vars []sparql.Var) {
		for _, v := range vars {
			uses[v]++
		}
	}
	use(wanted)
	for _, e := range filters {
		if !slices.ContainsFunc(j.shares, func(s *share) bool { return s.canTest(e) }) {
			rest = append(rest, e)
			use(sparql.ExprVars(e))
		}
	}
	var all []operand
	for _, p := range j.others {
		all = append(all, operand{pattern: p, vars: sparql.InScope(p), subjects: sparql.InScope(p)})
		use(sparql.InScope(p))
	}
	for _, s := range j.shares {
		use(s.vars)
	}
	for _, s := range j.shares {
		keep := slices.DeleteFunc(slices.Clone(s.vars), func(v sparql.Var) bool { return uses[v] == 1 })
		own := slices.DeleteFunc(slices.Clone(filters), func(e sparql.Expr) bool { return !s.canTest(e) })
		all = append(all, operand{pattern: s.plan(own, keep, asSet), vars: keep, subjects: s.subjects()})
	}
	for i, o := range all {
		all[i].estimate = j.Estimate(o.pattern, j.graph)
	}
	return eval.Filtered(bushy(all), rest)
}

// plan returns the solutions of a share, with only some of its variables. A triple counts once, however many
// databases have it: so where that can be several, duplicates go before any variable does.
func (s *share) plan(filters []sparql.Expr, keep []sparql.Var, asSet bool) sparql.Pattern {
	matches := eval.Filtered(s.pattern(), filters)
	overlaps := len(s.databases) > 1 && !s.disjoint
	switch {
	case asSet && overlaps:
		return distinct(inEach(s.databases, distinct(matches, keep)), keep)
	case asSet:
		return inEach(s.databases, distinct(matches, keep))
	case overlaps:
		return project(distinct(inEach(s.databases, matches), s.vars), keep)
	}
	return inEach(s.databases, project(matches, keep))
}
