package translate

import (
	"fmt"
	"slices"

	"github.com/qtserve/qtserve/chase"
	"github.com/qtserve/qtserve/internal/datalog"
	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
	"github.com/qtserve/qtserve/rewriter"
)

// rewrite returns a basic graph pattern with its rewriting, which is nil if anonymous individuals add nothing to it.
// For a set of answers the pattern may lose atoms; in a bag they would have counted.
func (t *Translator) rewrite(atoms []datalog.Atom, asSet bool) ([]datalog.Atom, *datalog.Rewriting, error) {
	if t.opt.Reasoning != Full || !t.mappings.Ontology().HasGenerators() || len(varsOf(atoms, isExistential)) == 0 {
		return atoms, nil, nil
	}
	q := datalog.Query{Answer: varsOf(atoms, isVisible), Body: atoms}
	if asSet && !slices.ContainsFunc(atoms, isOpen) {
		q = chase.Minimize(t.mappings.Ontology(), q, true)
	}
	rewriting, err := t.rewriteOpen(q)
	if trace := t.opt.Trace; trace != nil && rewriting != nil {
		trace.add(&trace.Witnesses, rewriting.Witnesses...)
		trace.add(&trace.Datalog, rewriting.Program.String())
	}
	return q.Body, rewriting, err
}

// isOpen reports whether an atom with a variable class or predicate could touch an anonymous individual.
func isOpen(a datalog.Atom) bool {
	return a.Kind == datalog.Triple && len(varsOf([]datalog.Atom{a}, isExistential)) > 0
}

// rewriteFixed rewrites a query whose Triple atoms have only answer variables.
func (t *Translator) rewriteFixed(q datalog.Query) (*datalog.Rewriting, error) {
	if t.opt.Backchase {
		return chase.Rewrite(t.mappings.Ontology(), q)
	}
	return rewriter.Rewrite(t.mappings.Ontology(), q)
}

// mostGroundings bounds the ways to name the classes and predicates that a pattern leaves open.
const mostGroundings = 4000

// grounding is a query with names for some of its class and predicate variables.
type grounding struct {
	atoms []datalog.Atom
	names map[sparql.Var]rdf.Term
}

// rewriteOpen rewrites a query whose classes and predicates may be variables. The rewriters know only
// named ones, so each such atom that could touch an anonymous individual is tried with every name that one can have.
func (t *Translator) rewriteOpen(q datalog.Query) (*datalog.Rewriting, error) {
	if !slices.ContainsFunc(q.Body, isOpen) {
		return t.rewriteFixed(q)
	}
	names := anonymousVocabulary(t.mappings.Ontology())
	groundings := []grounding{{atoms: q.Body}}
	for at := range q.Body {
		for _, g := range groundings {
			if isOpen(g.atoms[at]) {
				groundings = append(groundings, g.named(at, names)...)
			}
			if len(groundings) > mostGroundings {
				return nil, source.Errorf(source.Pos{}, "select the pattern's other variables too, name some of its classes or predicates, or use the reasoning mode hierarchy",
					"a pattern's variable classes and predicates can match anonymous individuals in more than %d ways, which is the limit", mostGroundings)
			}
		}
	}
	all := &datalog.Rewriting{Certain: q.Head("certain"), Anonymous: q.Head("anonymous")}
	for i, g := range groundings {
		if err := t.addGrounding(all, g, fmt.Sprint("case", i, "_")); err != nil {
			return nil, err
		}
	}
	if len(all.Program.Rules) == 0 {
		return nil, nil
	}
	all.Program.Rules = append(all.Program.Rules,
		datalog.Rule{Head: all.Certain, Body: q.Body}, datalog.Rule{Head: all.Certain, Body: []datalog.Atom{all.Anonymous}})
	return all, nil
}

// anonymousVocabulary lists the predicates, each with its class if it is rdf:type, of the triples that anonymous individuals can be in.
func anonymousVocabulary(o *dllite.Ontology) (names [][2]rdf.Term) {
	classes, properties := o.OfAnonymous()
	for _, p := range properties {
		names = append(names, [2]rdf.Term{rdf.NewIRI(p)})
	}
	for _, class := range classes {
		names = append(names, [2]rdf.Term{rdf.NewIRI(vocab.Type), rdf.NewIRI(class)})
	}
	return names
}

// named returns g with each of the names that fits the Triple atom at a position.
func (g grounding) named(at int, names [][2]rdf.Term) (groundings []grounding) {
	for _, name := range names {
		next, fits := g, true
		for i, term := range name {
			if n := next.atoms[at].Args; term.IsZero() || next.atoms[at].Kind != datalog.Triple {
				break
			} else if n[i+1].IsVar() {
				next = next.with(n[i+1].Var, term)
			} else if n[i+1].Term != term {
				fits = false
				break
			}
		}
		if fits && next.atoms[at].Kind != datalog.Triple {
			groundings = append(groundings, next)
		}
	}
	return groundings
}

func (g grounding) with(v sparql.Var, term rdf.Term) grounding {
	next := grounding{atoms: slices.Clone(g.atoms), names: map[sparql.Var]rdf.Term{v: term}}
	for old, name := range g.names {
		next.names[old] = name
	}
	for i, atom := range next.atoms {
		atom.Args, _ = plan.MapList(atom.Args, next.resolve)
		if next.atoms[i] = atom; atom.Kind == datalog.Triple {
			next.atoms[i] = atomOf(atom.Args[0], atom.Args[1], atom.Args[2])
		}
	}
	return next
}

func (g grounding) resolve(n sparql.Node) sparql.Node {
	if name, ok := g.names[n.Var]; ok {
		return sparql.Node{Term: name}
	}
	return n
}

// addGrounding adds what anonymous individuals give for one grounding, with a prefix for its predicates.
func (t *Translator) addGrounding(all *datalog.Rewriting, g grounding, prefix string) error {
	stillOpen := slices.DeleteFunc(slices.Clone(g.atoms), func(a datalog.Atom) bool { return a.Kind != datalog.Triple })
	held := varsOf(stillOpen, isExistential)
	q := datalog.Query{Body: g.atoms, Answer: varsOf(g.atoms, func(v sparql.Var) bool { return isVisible(v) || slices.Contains(held, v) })}
	rewriting, err := t.rewriteFixed(q)
	if rewriting == nil {
		return err
	}
	renamed := func(a datalog.Atom) datalog.Atom {
		if a.Kind == datalog.Derived {
			a.Name = prefix + a.Name
		}
		return a
	}
	for _, r := range rewriting.Program.Rules {
		own := datalog.Rule{Head: renamed(r.Head)}
		for _, a := range r.Body {
			own.Body = append(own.Body, renamed(a))
		}
		all.Program.Rules = append(all.Program.Rules, own)
	}
	head := all.Anonymous
	head.Args, _ = plan.MapList(head.Args, g.resolve)
	all.Program.Rules = append(all.Program.Rules, datalog.Rule{Head: head, Body: []datalog.Atom{renamed(rewriting.Anonymous)}})
	all.Witnesses = append(all.Witnesses, rewriting.Witnesses...)
	return nil
}
