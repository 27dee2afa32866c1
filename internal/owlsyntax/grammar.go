package owlsyntax

import (
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

const swrl = "http://www.w3.org/2003/11/swrl#"

// builder adds the triples of a construct, and returns its node unless it is an axiom.
type builder func(t *translator, args []rdf.Term) rdf.Term

// production is a construct: the sorts that it may stand for, and those of its arguments.
type production struct {
	sorts, signature string
	build            builder
}

type productions map[string]production

func newGrammar() productions {
	g := productions{}
	g.addExpressions()
	g.addAxioms()
	g.addRules()
	return g
}

func (g productions) add(name, sorts, signature string, build builder) {
	g[name] = production{sorts: sorts, signature: signature, build: build}
}

// described builds a node of a class, with a predicate for each argument.
// A last predicate that ends in "*" takes the list of all that remain.
func described(class string, predicates ...string) builder {
	return func(t *translator, args []rdf.Term) rdf.Term {
		return t.describe(t.blank(class), args, predicates...)
	}
}

func (t *translator) describe(b rdf.Term, args []rdf.Term, predicates ...string) rdf.Term {
	for i, predicate := range predicates {
		if predicate, isList := strings.CutSuffix(predicate, "*"); isList {
			t.add(b, predicate, t.list(args[i:]))
		} else {
			t.add(b, predicate, args[i])
		}
	}
	return b
}

const (
	restriction = vocab.OWL + "Restriction"
	onProperty  = vocab.OWL + "onProperty"
)

func (g productions) addExpressions() {
	const class, datatype = vocab.OWL + "Class", vocab.RDFS + "Datatype"
	g.add("ObjectInverseOf", "OK", "O", described("", vocab.OWL+"inverseOf"))
	g.add("ObjectIntersectionOf", "C", "CC*", described(class, vocab.OWL+"intersectionOf*"))
	g.add("ObjectUnionOf", "C", "CC*", described(class, vocab.OWL+"unionOf*"))
	g.add("ObjectComplementOf", "C", "C", described(class, vocab.OWL+"complementOf"))
	g.add("ObjectOneOf", "C", "I*", described(class, vocab.OWL+"oneOf*"))
	g.add("DataIntersectionOf", "D", "DD*", described(datatype, vocab.OWL+"intersectionOf*"))
	g.add("DataUnionOf", "D", "DD*", described(datatype, vocab.OWL+"unionOf*"))
	g.add("DataComplementOf", "D", "D", described(datatype, vocab.OWL+"datatypeComplementOf"))
	g.add("DataOneOf", "D", "L*", described(datatype, vocab.OWL+"oneOf*"))
	g.add("DatatypeRestriction", "D", "DFF*", described(datatype, vocab.OWL+"onDatatype", vocab.OWL+"withRestrictions*"))
	g.add("FacetRestriction", "F", "RL", func(t *translator, args []rdf.Term) rdf.Term {
		return t.describe(t.blank(""), args[1:], args[0].Value())
	})
	g.add("ObjectSomeValuesFrom", "C", "OC", quantified("someValuesFrom"))
	g.add("ObjectAllValuesFrom", "C", "OC", quantified("allValuesFrom"))
	g.add("ObjectHasValue", "C", "OI", quantified("hasValue"))
	g.add("DataSomeValuesFrom", "C", "PP*D", quantified("someValuesFrom"))
	g.add("DataAllValuesFrom", "C", "PP*D", quantified("allValuesFrom"))
	g.add("DataHasValue", "C", "PL", quantified("hasValue"))
	g.add("ObjectHasSelf", "C", "O", func(t *translator, args []rdf.Term) rdf.Term {
		return quantified("hasSelf")(t, append(args, rdf.NewLiteral("true", vocab.Boolean)))
	})
	for bound, predicates := range map[string][2]string{
		"Min":   {"minCardinality", "minQualifiedCardinality"},
		"Max":   {"maxCardinality", "maxQualifiedCardinality"},
		"Exact": {"cardinality", "qualifiedCardinality"},
	} {
		g.add("Object"+bound+"Cardinality", "C", "NOC?", counted(predicates, "onClass"))
		g.add("Data"+bound+"Cardinality", "C", "NPD?", counted(predicates, "onDataRange"))
	}
}

func quantified(predicate string) builder {
	return func(t *translator, args []rdf.Term) rdf.Term {
		if last := len(args) - 1; last > 1 {
			return t.describe(t.blank(restriction), []rdf.Term{t.list(args[:last]), args[last]}, vocab.OWL+"onProperties", vocab.OWL+predicate)
		}
		return t.describe(t.blank(restriction), args, onProperty, vocab.OWL+predicate)
	}
}

func counted(predicates [2]string, qualifier string) builder {
	return func(t *translator, args []rdf.Term) rdf.Term {
		if len(args) == 2 {
			return t.describe(t.blank(restriction), args, vocab.OWL+predicates[0], onProperty)
		}
		return t.describe(t.blank(restriction), args, vocab.OWL+predicates[1], onProperty, vocab.OWL+qualifier)
	}
}

func (g productions) axiom(name, signature string, state func(t *translator, args []rdf.Term)) {
	g.add(name, "X", signature, func(t *translator, args []rdf.Term) rdf.Term {
		state(t, args)
		return rdf.Term{}
	})
}

func (g productions) binary(name, signature, predicate string) {
	g.axiom(name, signature, func(t *translator, args []rdf.Term) { t.state(args[0], predicate, args[1]) })
}

// equal ties all arguments to one that has a name. The standard's chain of pairs means the same,
// but would come apart at an expression that has to be skipped.
func (g productions) equal(name, signature, predicate string) {
	g.axiom(name, signature, func(t *translator, args []rdf.Term) {
		first := max(0, slices.IndexFunc(args, func(arg rdf.Term) bool { return arg.Kind() == rdf.IRI }))
		for i, arg := range args {
			if i != first {
				t.state(args[first], predicate, arg)
			}
		}
	})
}

func (g productions) apart(name, signature, predicate, class, members string) {
	g.axiom(name, signature, func(t *translator, args []rdf.Term) {
		if len(args) == 2 {
			t.state(args[0], vocab.OWL+predicate, args[1])
		} else {
			t.add(t.axiomNode(vocab.OWL+class), vocab.OWL+members, t.list(args))
		}
	})
}

func (g productions) addAxioms() {
	g.binary("SubClassOf", "CC", vocab.SubClassOf)
	g.equal("EquivalentClasses", "CC*", vocab.OWL+"equivalentClass")
	g.apart("DisjointClasses", "CC*", "disjointWith", "AllDisjointClasses", "members")
	g.axiom("DisjointUnion", "CC*", func(t *translator, args []rdf.Term) { t.state(args[0], vocab.OWL+"disjointUnionOf", t.list(args[1:])) })
	g.axiom("HasKey", "CK*", func(t *translator, args []rdf.Term) { t.state(args[0], vocab.OWL+"hasKey", t.list(args[1:])) })
	g.binary("DatatypeDefinition", "DD", vocab.OWL+"equivalentClass")
	g.binary("InverseObjectProperties", "OO", vocab.OWL+"inverseOf")
	for _, k := range []struct{ kind, property, subject, domain, value, values, target string }{
		{kind: "Object", property: "O", subject: "I", domain: "C", value: "I", values: "C", target: "targetIndividual"},
		{kind: "Data", property: "P", subject: "I", domain: "C", value: "L", values: "D", target: "targetValue"},
		{kind: "Annotation", property: "A", subject: "S", domain: "R", value: "V", values: "R"},
	} {
		p := k.property
		g.binary("Sub"+k.kind+"PropertyOf", p+p, vocab.SubPropertyOf)
		g.binary(k.kind+"PropertyDomain", p+k.domain, vocab.RDFS+"domain")
		g.binary(k.kind+"PropertyRange", p+k.values, vocab.RDFS+"range")
		assert := func(t *translator, args []rdf.Term) { t.state(args[1], args[0].Value(), args[2]) }
		if k.target == "" {
			g.axiom("AnnotationAssertion", p+k.subject+k.value, assert)
			continue
		}
		g.axiom(k.kind+"PropertyAssertion", p+k.subject+k.value, assert)
		g.equal("Equivalent"+k.kind+"Properties", p+p+"*", vocab.OWL+"equivalentProperty")
		g.apart("Disjoint"+k.kind+"Properties", p+p+"*", "propertyDisjointWith", "AllDisjointProperties", "members")
		g.axiom("Negative"+k.kind+"PropertyAssertion", p+k.subject+k.value, func(t *translator, args []rdf.Term) {
			t.describe(t.axiomNode(vocab.OWL+"NegativePropertyAssertion"), args,
				vocab.OWL+"assertionProperty", vocab.OWL+"sourceIndividual", vocab.OWL+k.target)
		})
	}
	for _, trait := range strings.Fields("Functional InverseFunctional Reflexive Irreflexive Symmetric Asymmetric Transitive") {
		state := func(t *translator, args []rdf.Term) { t.state(args[0], vocab.Type, owl(trait+"Property")) }
		if g.axiom(trait+"ObjectProperty", "O", state); trait == "Functional" {
			g.axiom("FunctionalDataProperty", "P", state)
		}
	}
	g.equal("SameIndividual", "II*", vocab.OWL+"sameAs")
	g.apart("DifferentIndividuals", "II*", "differentFrom", "AllDifferent", "distinctMembers")
	g.axiom("ClassAssertion", "CI", func(t *translator, args []rdf.Term) { t.state(args[1], vocab.Type, args[0]) })
}

// addRules adds SWRL as the OWL API writes it.
func (g productions) addRules() {
	const first, second, property = swrl + "argument1", swrl + "argument2", swrl + "propertyPredicate"
	g.axiom("DLSafeRule", "BB", func(t *translator, args []rdf.Term) {
		t.describe(t.axiomNode(swrl+"Imp"), args, swrl+"body", swrl+"head")
	})
	g.add("Body", "B", "T*", (*translator).list)
	g.add("Head", "B", "T*", (*translator).list)
	g.add("Variable", "IL", "R", func(t *translator, args []rdf.Term) rdf.Term {
		t.declare(args[0], swrl+"Variable")
		return args[0]
	})
	g.add("ClassAtom", "T", "CI", described(swrl+"ClassAtom", swrl+"classPredicate", first))
	g.add("DataRangeAtom", "T", "DL", described(swrl+"DataRangeAtom", swrl+"dataRange", first))
	g.add("ObjectPropertyAtom", "T", "OII", described(swrl+"IndividualPropertyAtom", property, first, second))
	g.add("DataPropertyAtom", "T", "PIL", described(swrl+"DatavaluedPropertyAtom", property, first, second))
	g.add("SameIndividualAtom", "T", "II", described(swrl+"SameIndividualAtom", first, second))
	g.add("DifferentIndividualsAtom", "T", "II", described(swrl+"DifferentIndividualsAtom", first, second))
	g.add("BuiltInAtom", "T", "RL*", described(swrl+"BuiltinAtom", swrl+"builtin", swrl+"arguments*"))
}
