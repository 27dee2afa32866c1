// Package rule turns mapping assertions and constant quads into rules over a plan's columns.
//
// In: an assertion, with its source resolved. Out: a join whose rows each give one quad.
package rule

import (
	"slices"

	"github.com/qtserve/qtserve/internal/assertion"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/props"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// Position is a place in a quad.
type Position int

// The places in a quad.
const (
	Subject Position = iota
	Predicate
	Object
	Graph
)

// Rule gives a quad for each row of From that satisfies Where. It is immutable.
type Rule struct {
	From  []plan.Source
	Where []*plan.Expr
	// Terms are certain. The graph is the zero Term for the default graph.
	// A rule with only a graph says that the graph exists.
	Terms [4]shape.Term
	// ByValue is set if the object is the canonical form of a column's value, which a constant matches by value.
	ByValue bool
	// Among, if set, gives a quicker test than comparing terms for the predicate, or the class of
	// an rdf:type triple, being one of some IRIs. It may return nil.
	Among func(at Position, iris []string) *plan.Expr
	// Origins name the mappings that the rule comes from.
	Origins []string
}

// Named reports whether the rule's quads are in named graphs.
func (r *Rule) Named() bool { return len(r.Terms[Graph].Forms) > 0 }

// Filter returns the rule for the rows that also satisfy conds, or nil if plainly none does.
func (r *Rule) Filter(conds ...*plan.Expr) *Rule {
	if conds = plan.Conjuncts(conds...); len(conds) == 0 {
		return r
	}
	narrowed := *r
	if narrowed.Where = plan.Conjuncts(slices.Concat(r.Where, conds)...); plan.Impossible(narrowed.Where) {
		return nil
	}
	return &narrowed
}

// OneOf tests whether the term at a position is one of the IRIs.
func (r *Rule) OneOf(at Position, iris []string) *plan.Expr {
	if len(iris) == 0 {
		return plan.False
	}
	if r.Among != nil {
		if test := r.Among(at, iris); test != nil {
			return test
		}
	}
	tests := make([]*plan.Expr, len(iris))
	for i, iri := range iris {
		tests[i] = shape.Equal(r.Terms[at], shape.Constant(rdf.NewIRI(iri)))
	}
	return plan.Or(tests...)
}

// defaultGraph is the IRI by which an R2RML graph map names the default graph.
var defaultGraph = shape.Constant(rdf.NewIRI("http://www.w3.org/ns/r2rml#defaultGraph"))

// FromAssertion returns the rules for an assertion: none if it can give no quad, and two if
// the data decides between a named graph and the default one.
func FromAssertion(a assertion.Assertion, cache *shape.Cache) []*Rule {
	src := newSource(a.Source)
	r := &Rule{From: src.from, Origins: []string{a.ID}}
	conds := slices.Clone(src.where)
	for at, m := range []*assertion.TermMap{&a.Subject, &a.Predicate, &a.Object, a.Graph} {
		if m == nil {
			continue
		}
		t, byValue := src.term(m, cache)
		r.Terms[at], r.ByValue = t.Assured(), r.ByValue || byValue
		conds = append(conds, t.Bound())
	}
	declared := props.Of(r.From, nil)
	r.Where = slices.DeleteFunc(plan.Conjuncts(conds...), declared.Holds)
	if plan.Impossible(r.Where) {
		return nil
	}
	isDefault := shape.Equal(r.Terms[Graph], defaultGraph)
	if isDefault == plan.False {
		return []*Rule{r}
	}
	unnamed := *r
	unnamed.Terms[Graph] = shape.Term{}
	return slices.DeleteFunc([]*Rule{r.Filter(plan.Not(isDefault)), unnamed.Filter(isDefault)}, func(r *Rule) bool { return r == nil })
}

// FromQuads returns rules that give constant quads, each with one predicate or class.
func FromQuads(quads []rdf.Quad, templates *shape.Templates, origin string) []*Rule {
	type key struct{ predicate, class rdf.Term }
	var keys []key
	rows := map[key][][]rdf.Term{}
	seen := make(map[rdf.Quad]bool, len(quads))
	for _, q := range quads {
		if seen[q] {
			continue
		}
		seen[q] = true
		k := key{predicate: q.Predicate}
		if q.Predicate.Value() == vocab.Type && q.Object.Kind() == rdf.IRI {
			k.class, q.Object = q.Object, rdf.Term{}
		}
		if rows[k] == nil {
			keys = append(keys, k)
		}
		rows[k] = append(rows[k], []rdf.Term{q.Subject, q.Object, q.Graph})
	}
	var rules []*Rule
	cache := shape.NewCache()
	for _, k := range keys {
		for _, table := range templates.Tabulate(rows[k], cache) {
			src := plan.NewSource(table.Values)
			t := table.Terms(src)
			if !k.class.IsZero() {
				t[1] = cache.Constant(k.class)
			}
			rules = append(rules, &Rule{
				From: []plan.Source{src}, Terms: [4]shape.Term{t[0], cache.Constant(k.predicate), t[1], t[2]}, Origins: []string{origin},
			})
		}
	}
	return rules
}
