package translate

import (
	"slices"

	"github.com/qtserve/qtserve/chase"
	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/datalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// operands lists the patterns that nested joins combine.
func operands(p sparql.Pattern, list []sparql.Pattern) []sparql.Pattern {
	if join, ok := p.(*sparql.Join); ok {
		return operands(join.Right, operands(join.Left, list))
	}
	return append(list, p)
}

// join translates the operands of a join. Basic graph patterns that no anonymous individual
// can match are unfolded as one, and paths come last, when their ends may be bound.
func (t *Translator) join(operands []sparql.Pattern, in setting) ([]block.Block, error) {
	var named []datalog.Atom
	var parts []func(in setting) ([]block.Block, error)
	var paths []*sparql.PathPattern
	for _, operand := range operands {
		switch p := operand.(type) {
		case *sparql.BGP:
			atoms, rewriting, err := t.rewrite(atomsOf(p), in.asSet)
			if err != nil {
				return nil, err
			}
			if rewriting == nil {
				named = append(named, atoms...)
			} else {
				parts = append(parts, func(in setting) ([]block.Block, error) { return t.withAnonymous(atoms, rewriting, in), nil })
			}
		case *sparql.PathPattern:
			paths = append(paths, p)
		default:
			parts = append(parts, func(in setting) ([]block.Block, error) { return t.pattern(p, in) })
		}
	}
	if len(named) > 0 {
		parts = slices.Insert(parts, 0, func(in setting) ([]block.Block, error) { return t.amongNamed(named, in), nil })
	}
	for _, p := range paths {
		parts = append(parts, func(in setting) ([]block.Block, error) { return t.path(p, named, in) })
	}
	if len(parts) == 0 {
		return t.inEachGraph([]block.Block{{}}, in), nil
	}
	joined, err := parts[0](in)
	if err != nil {
		return nil, err
	}
	for _, part := range parts[1:] {
		in.hints, in.known = joined, named
		blocks, err := part(in)
		if err != nil {
			return nil, err
		}
		joined = block.Join(joined, blocks, nil)
	}
	return joined, nil
}

func atomsOf(p *sparql.BGP) []datalog.Atom {
	atoms := make([]datalog.Atom, len(p.Triples))
	for i, triple := range p.Triples {
		atoms[i] = atomOf(triple.Subject, triple.Predicate, triple.Object)
	}
	return atoms
}

func atomOf(subject, predicate, object sparql.Node) datalog.Atom {
	isTyping := predicate.Term == rdf.NewIRI(vocab.Type)
	switch {
	case isTyping && object.Term.Kind() == rdf.IRI:
		return datalog.Atom{Kind: datalog.Class, Name: object.Term.Value(), Args: []sparql.Node{subject}}
	case isTyping || predicate.Term.Kind() != rdf.IRI:
		return datalog.Atom{Kind: datalog.Triple, Args: []sparql.Node{subject, predicate, object}}
	}
	return datalog.Atom{Kind: datalog.Property, Name: predicate.Term.Value(), Args: []sparql.Node{subject, object}}
}

// varsOf lists the variables of atoms for which keep is true.
func varsOf(atoms []datalog.Atom, keep func(sparql.Var) bool) []sparql.Var {
	var vars []sparql.Var
	for _, atom := range atoms {
		for _, n := range atom.Args {
			if n.IsVar() && keep(n.Var) && !slices.Contains(vars, n.Var) {
				vars = append(vars, n.Var)
			}
		}
	}
	return vars
}

func (t *Translator) request(atoms []datalog.Atom, in setting) block.Request {
	req := block.Request{Atoms: atoms, Entailed: t.opt.Reasoning != None, Graph: in.graph, Dataset: t.opt.Dataset, Hints: in.hints}
	if trace := t.opt.Trace; trace != nil {
		req.Used = func(mapping string) { trace.add(&trace.Mappings, mapping) }
	}
	return req
}

// matches returns the ways to match atoms with named individuals, duplicates included,
// as far as they differ in the variables for which matters is true.
func (t *Translator) matches(atoms []datalog.Atom, matters func(sparql.Var) bool, in setting) []block.Block {
	query := datalog.Query{Answer: varsOf(atoms, matters), Body: atoms}
	if t.opt.Reasoning != None {
		query = chase.Minimize(t.mappings.Ontology(), query, false)
	}
	blocks := t.mappings.Unfold(t.request(query.Body, in))
	if trace := t.opt.Trace; trace != nil {
		trace.add(&trace.Datalog, query.String())
		if len(blocks) == 0 {
			trace.add(&trace.Notes, "no mappings can match "+query.String())
		}
	}
	return blocks
}

// amongNamed returns the solutions of a basic graph pattern without anonymous individuals.
// The graph is a set, so each binding of all its variables counts once.
func (t *Translator) amongNamed(atoms []datalog.Atom, in setting) []block.Block {
	blocks := t.matches(t.withoutKnown(atoms, in.known), func(v sparql.Var) bool { return !in.asSet || isVisible(v) }, in)
	if !in.asSet {
		blocks = t.distinctGiven(blocks)
	}
	blocks = block.Project(blocks, isVisible)
	return in.correlate(blocks, block.Vars(blocks)...)
}

// withoutKnown drops the class atoms that known atoms imply, as the domain of :p may in
// ?x :p ?y OPTIONAL { ?x a :A ; :q ?z }. The solutions that this adds join with nothing.
// Another atom must bind the variable, or the solutions would change.
func (t *Translator) withoutKnown(atoms, known []datalog.Atom) []datalog.Atom {
	if t.opt.Reasoning == None || len(known) == 0 {
		return atoms
	}
	return slices.DeleteFunc(slices.Clone(atoms), func(a datalog.Atom) bool {
		x := a.Args[0]
		binds := func(other datalog.Atom) bool { return other.Kind == datalog.Property && slices.Contains(other.Args, x) }
		if a.Kind != datalog.Class || isExistential(x.Var) || !slices.ContainsFunc(atoms, binds) {
			return false
		}
		isSame := func(other datalog.Atom) bool {
			return other.Kind == a.Kind && other.Name == a.Name && other.Args[0] == x
		}
		both := append(slices.Clip(known), a)
		least := chase.Minimize(t.mappings.Ontology(), datalog.Query{Answer: varsOf(both, func(sparql.Var) bool { return true }), Body: both}, false)
		return slices.ContainsFunc(known, isSame) || !slices.ContainsFunc(least.Body, isSame)
	})
}

// requiredAtoms returns atoms that hold of every solution of p.
func requiredAtoms(p sparql.Pattern) []datalog.Atom {
	switch p := p.(type) {
	case *sparql.BGP:
		return atomsOf(p)
	case *sparql.Join:
		return append(requiredAtoms(p.Left), requiredAtoms(p.Right)...)
	case *sparql.LeftJoin, *sparql.Minus, *sparql.Filter, *sparql.Extend:
		return requiredAtoms(sparql.Children(p)[0])
	}
	return nil
}

// withAnonymous adds to the solutions among named individuals one for each further certain binding of the visible variables.
func (t *Translator) withAnonymous(atoms []datalog.Atom, rewriting *datalog.Rewriting, in setting) []block.Block {
	goal := rewriting.Anonymous
	if in.asSet {
		goal = rewriting.Certain
	}
	req := t.request([]datalog.Atom{goal}, in)
	req.Program = rewriting.Program
	found := block.Project(t.mappings.Unfold(req), isVisible)
	if in.asSet {
		return in.correlate(found, block.Vars(found)...)
	}
	known := t.matches(atoms, isVisible, setting{graph: in.graph, hints: found})
	found = block.Distinct(block.Without(found, block.Project(known, isVisible), func(_, _ block.Bindings) *plan.Expr { return plan.True }))
	return append(t.amongNamed(atoms, in), in.correlate(found, block.Vars(found)...)...)
}
