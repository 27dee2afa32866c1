// Package validate finds where an ontology, mappings and data contradict each other.
//
// In: a classified ontology, mapping assertions and facts; for the data also a way to run queries.
// Out: faults and warnings about the files, and the individuals that break the ontology's constraints,
// each with the triples and mappings that are to blame.
package validate

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/assertion"
	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/rule"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// Inputs are what the user's files say.
type Inputs struct {
	Ontology   *dllite.Ontology
	Assertions []assertion.Assertion
	Facts      []rdf.Quad
}

// The origins of triples that no mapping gives.
const (
	theOntology = "the ontology"
	theFacts    = "the facts"
	theStore    = "the store"
)

// Files checks all that can be told without reading the data. It joins the faults into one error.
func Files(in Inputs) (warnings []string, _ error) {
	c := &checker{ontology: in.Ontology, classes: map[string]string{}, properties: map[string]string{}, reported: map[string]bool{}}
	c.checkOntology()
	for _, u := range usesOfQuads(in.Ontology.Assertions(), theOntology) {
		c.checkUse(u)
	}
	for i := range in.Assertions {
		c.checkUse(useOf(&in.Assertions[i]))
	}
	for _, u := range usesOfQuads(in.Facts, theFacts) {
		c.checkUse(u)
	}
	return c.warnings, errors.Join(c.faults...)
}

type checker struct {
	ontology *dllite.Ontology
	// classes and properties tell who first used each name so.
	classes, properties map[string]string
	warnings            []string
	faults              []error
	reported            map[string]bool
}

func (c *checker) isNew(message string) bool {
	known := c.reported[message]
	c.reported[message] = true
	return !known
}

func (c *checker) fault(at source.Pos, hint, format string, args ...any) {
	if err := source.Errorf(at, hint, format, args...); c.isNew(err.Error()) {
		c.faults = append(c.faults, err)
	}
}

func (c *checker) warn(at source.Pos, format string, args ...any) {
	if message := source.Errorf(at, "", format, args...).Error(); c.isNew(message) {
		c.warnings = append(c.warnings, message)
	}
}

const punningHint = "give the two different IRIs"

func (c *checker) checkOntology() {
	o := c.ontology
	for _, s := range o.Skipped() {
		c.warn(source.Pos{}, "outside OWL 2 QL: %s (%s)", s.Axiom, s.Reason)
	}
	for _, class := range o.Classes() {
		c.classes[class] = theOntology
	}
	for _, property := range o.Properties() {
		if c.properties[property] = theOntology; c.classes[property] != "" {
			c.fault(source.Pos{}, punningHint, "the ontology has <%s> both as a class and as a property", property)
		}
	}
	declared := map[string]bool{}
	for _, t := range o.Schema() {
		if t.Predicate.Value() == vocab.Type && t.Object.Value() == vocab.OWL+"ObjectProperty" {
			declared[t.Subject.Value()] = true
		}
	}
	for _, property := range slices.Sorted(maps.Keys(declared)) {
		if o.IsDataProperty(property) {
			c.fault(source.Pos{}, punningHint, "the ontology has <%s> both as an object property and as a data property", property)
		}
	}
	for _, constraint := range o.Constraints() {
		if isEmptiness(constraint) && constraint.Concepts[0].Class != vocab.Nothing {
			c.warn(source.Pos{}, "the ontology says that %s", describe(constraint))
		}
	}
}

// use is what is known of some triples before the data is read.
type use struct {
	at     source.Pos
	origin string
	// predicate is empty if it comes from the data. class is that of an rdf:type triple, likewise.
	predicate, class string
	object           rdf.Kind
	datatype         string
}

func originOf(a *assertion.Assertion) string { return fmt.Sprintf("mapping %q", a.ID) }

func useOf(a *assertion.Assertion) use {
	u := useOfQuad(rdf.Quad{Predicate: a.Predicate.Constant, Object: a.Object.Constant}, originOf(a))
	u.at = a.At
	if m := &a.Object; m.Constant.IsZero() {
		switch u.object, u.datatype = m.Kind, m.Datatype; {
		case m.Language != "":
			u.datatype = vocab.LangString
		case m.Kind == rdf.Literal && m.Datatype == "":
			u.datatype = rule.NaturalDatatype(a.Source.Columns[m.Columns[0]].Type.Kind)
		}
	}
	return u
}

func useOfQuad(q rdf.Quad, origin string) use {
	u := use{origin: origin, predicate: q.Predicate.Value(), object: q.Object.Kind(), datatype: q.Object.Datatype()}
	if u.predicate == vocab.Type && u.object == rdf.IRI {
		u.class = q.Object.Value()
	}
	return u
}

func usesOfQuads(quads []rdf.Quad, origin string) (uses []use) {
	seen := map[use]bool{}
	for _, q := range quads {
		if u := useOfQuad(q, origin); !seen[u] {
			seen[u], uses = true, append(uses, u)
		}
	}
	return uses
}

func (c *checker) checkUse(u use) {
	switch {
	case u.predicate == vocab.Type && u.object == rdf.Literal:
		c.fault(u.at, "make the class an IRI", "%s: rdf:type gets a literal", u.origin)
	case u.class != "":
		c.checkName(u, u.class, c.classes, c.properties, "a class, but a property")
	case u.predicate != "" && u.predicate != vocab.Type:
		c.checkName(u, u.predicate, c.properties, c.classes, "a property, but a class")
		c.checkObject(u)
	}
}

// checkName notes a name among those used the same way, unless it is among those used the other way.
func (c *checker) checkName(u use, name string, same, other map[string]string, clash string) {
	switch {
	case same[name] != "":
	case other[name] != "":
		c.fault(u.at, punningHint, "%s: <%s> is used as %s in %s", u.origin, name, clash, other[name])
	default:
		same[name] = u.origin
	}
}

func (c *checker) checkObject(u use) {
	switch {
	case u.object == rdf.Literal && c.ontology.IsObjectProperty(u.predicate):
		c.fault(u.at, "give it an IRI, or declare it as a data property", "%s: the object property <%s> gets a literal", u.origin, u.predicate)
	case u.object != rdf.Literal && c.ontology.IsDataProperty(u.predicate):
		what := "an IRI"
		if u.object == rdf.Blank {
			what = "a blank node"
		}
		c.fault(u.at, "give it a literal, or declare it as an object property", "%s: the data property <%s> gets %s", u.origin, u.predicate, what)
	case u.object == rdf.Literal:
		for _, want := range c.ontology.DataRange(u.predicate) {
			message := fmt.Sprintf("%s: <%s> has the range %s, but gets %s", u.origin, u.predicate, datatypeName(want), datatypeName(u.datatype))
			switch fit(u.datatype, want) {
			case outside:
				c.fault(u.at, "change the literal's datatype, or the range", "%s", message)
			case partly:
				c.warn(u.at, "%s, of which only some values fit", message)
			}
		}
	}
}

func datatypeName(datatype string) string {
	for prefix, namespace := range map[string]string{"xsd:": vocab.XSD, "rdf:": vocab.RDF, "owl:": vocab.OWL} {
		if name, ok := strings.CutPrefix(datatype, namespace); ok {
			return prefix + name
		}
	}
	return "<" + datatype + ">"
}
