package engine

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/rule"
	"github.com/qtserve/qtserve/internal/settings"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
	"github.com/qtserve/qtserve/unfold"
)

// sparqlRule is an INSERT … WHERE whose triples are part of the graph without being stored.
type sparqlRule struct {
	*sparql.Modify
	title string
	// reads and gives hold the classes and properties that it names; the zero ruleTerm stands for any.
	reads, gives map[ruleTerm]bool
}

// ruleTerm is a class or a property. A class without an IRI stands for any class.
type ruleTerm struct {
	iri   string
	class bool
}

// ruleTermOf takes the zero Term for a variable.
func ruleTermOf(predicate, object rdf.Term) ruleTerm {
	if predicate.Value() == vocab.Type {
		return ruleTerm{iri: object.Value(), class: true}
	}
	return ruleTerm{iri: predicate.Value()}
}

// saturateWithRules folds the SPARQL rules into the T-mappings, each after those whose triples it reads.
func (e *Engine) saturateWithRules(config *Config, in inputs) (block.TMappings, error) {
	waiting, err := config.readRules()
	if err != nil {
		return nil, err
	}
	var derived []*rule.Rule
	for {
		m, err := unfold.Saturate(in.ontology, in.assertions, in.facts, derived...)
		if err != nil || len(waiting) == 0 {
			return m, err
		}
		ready := slices.DeleteFunc(slices.Clone(waiting), func(r *sparqlRule) bool { return slices.ContainsFunc(waiting, r.readsFrom) })
		if len(ready) == 0 {
			return nil, source.Errorf(source.Pos{File: config.Rules}, "use a property path for recursion, and name the predicates and classes",
				"rules must not read their own triples, even through others, as %s or a rule that it reads does", waiting[0].title)
		}
		for _, r := range ready {
			if err := refuseOntopFunctions(r.Where); err != nil {
				return nil, err
			}
			more, err := translate.New(m, e.catalog, translate.Options{Reasoning: translate.Hierarchy}).Rules(r.Insert, r.Where, r.title)
			if errors.Is(err, plan.ErrLeftover) {
				err = errors.WithHint(errors.New("SQL cannot compute all of its WHERE"), "qtserve explain shows what is left over of the same pattern in a query")
			}
			if err != nil {
				return nil, source.Errorf(source.Pos{File: config.Rules}, errors.FlattenHints(err), "%s: %v", r.title, err)
			}
			derived = append(derived, more...)
		}
		waiting = slices.DeleteFunc(waiting, func(r *sparqlRule) bool { return slices.Contains(ready, r) })
	}
}

func (r *sparqlRule) readsFrom(other *sparqlRule) bool {
	anyClass := ruleTerm{class: true}
	for read := range r.reads {
		for given := range other.gives {
			if read == given || read == (ruleTerm{}) || given == (ruleTerm{}) || read.class && given.class && (read == anyClass || given == anyClass) {
				return true
			}
		}
	}
	return false
}

func (c *Config) readRules() (rules []*sparqlRule, _ error) {
	if c.Rules == "" {
		return nil, nil
	}
	text, err := c.readText(c.Rules)
	if err != nil {
		return nil, err
	}
	var file struct{ Rules []string }
	unknown, err := settings.DecodeTOML(c.Rules, text, &file)
	if err != nil {
		return nil, err
	}
	at := source.Pos{File: c.Rules}
	if len(unknown) > 0 {
		return nil, source.Errorf(at, `write rules = ["INSERT { … } WHERE { … }", …]`, "these keys are not supported: %s", strings.Join(unknown, ", "))
	}
	var faults []error
	for i, text := range file.Rules {
		title := fmt.Sprintf("rule %d", i+1)
		update, err := sparql.ParseUpdate(text, sparql.Options{File: c.Rules + ", " + title, Base: c.base(c.Rules)})
		if err != nil {
			faults = append(faults, err)
			continue
		}
		for _, operation := range update.Operations {
			r, problem := newRule(operation, title)
			if rules = append(rules, r); problem != "" {
				faults = append(faults, source.Errorf(at, "write INSERT { … } WHERE { … }, and make new nodes with BIND(IRI(…) AS ?x)", "%s %s", title, problem))
			}
		}
	}
	return rules, errors.Join(faults...)
}

func newRule(operation sparql.Operation, title string) (_ *sparqlRule, problem string) {
	m, ok := operation.(*sparql.Modify)
	if !ok || len(m.Delete) > 0 || m.Using != nil || !m.With.IsZero() {
		return nil, "is not a plain INSERT with a WHERE"
	}
	r := &sparqlRule{Modify: m, title: title, reads: map[ruleTerm]bool{}, gives: map[ruleTerm]bool{}}
	for _, q := range m.Insert {
		if q.Subject.Term.Kind() == rdf.Blank || q.Object.Term.Kind() == rdf.Blank {
			return nil, "inserts a blank node, which is not supported"
		}
		r.gives[ruleTermOf(q.Predicate.Term, q.Object.Term)] = true
	}
	r.notePattern(m.Where)
	return r, ""
}

func (r *sparqlRule) notePattern(p sparql.Pattern) {
	switch p := p.(type) {
	case *sparql.BGP:
		for _, t := range p.Triples {
			r.reads[ruleTermOf(t.Predicate.Term, t.Object.Term)] = true
		}
	case *sparql.PathPattern:
		r.notePath(p.Path)
	}
	for _, child := range sparql.Children(p) {
		r.notePattern(child)
	}
	for _, e := range sparql.Exprs(p) {
		r.noteExpr(e)
	}
}

func (r *sparqlRule) noteExpr(e sparql.Expr) {
	switch e := e.(type) {
	case *sparql.Exists:
		r.notePattern(e.Pattern)
	case *sparql.Call:
		for _, arg := range e.Args {
			r.noteExpr(arg)
		}
	}
}

func (r *sparqlRule) notePath(p sparql.Path) {
	switch p := p.(type) {
	case *sparql.Link:
		r.reads[ruleTermOf(p.Predicate, rdf.Term{})] = true
	case *sparql.Inverse:
		r.notePath(p.Path)
	case *sparql.Repeat:
		r.notePath(p.Path)
	case *sparql.Sequence:
		r.notePath(p.First)
		r.notePath(p.Second)
	case *sparql.Alternative:
		r.notePath(p.Left)
		r.notePath(p.Right)
	default:
		r.reads[ruleTerm{}] = true
	}
}
