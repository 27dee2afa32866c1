// Package shape keeps RDF terms as constructors over SQL values.
//
// A Shape is an injective function from a few values to a term. So two terms of one shape are equal
// when their values are, shapes that cannot meet prune a join, and the terms themselves are spelled
// only as rows stream out. A Term gives the shapes that a variable can take in a plan's rows.
package shape

import (
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// Shape is a constant, an IRI or blank node template, any IRI, a literal of one datatype or
// language, or a packed term. It is immutable.
type Shape struct {
	// Kind is None for a packed term, which can be anything.
	Kind rdf.Kind
	// Datatype and Language are those of a literal, as rdf.Term gives them.
	Datatype, Language string
	// Holes are the types of the values. A literal has one: Text holds its spelling, and any other type its value.
	Holes []catalog.Kind
	// Constant is set if there are no holes.
	Constant rdf.Term

	text    []string // around the holes, as it stands in the term
	encoded bool     // values are percent-encoded
	pattern          // of templates and of constant IRIs and blank nodes
	among   *enumeration
	id      plan.Hash
}

// ID identifies the shape.
func (s *Shape) ID() plan.Hash { return s.id }

// IsConstant reports whether the shape has no holes.
func (s *Shape) IsConstant() bool { return len(s.Holes) == 0 }

// IsPacked reports whether the one value is a term in the form that Pack gives.
func (s *Shape) IsPacked() bool { return s.Kind == rdf.None }

// IsNative reports whether the shape is a literal whose one value is not its spelling but a SQL number,
// boolean, date or timestamp, to be spelled canonically. A date has no zone, nor has a Timestamp; a TimestampTZ is in UTC.
func (s *Shape) IsNative() bool {
	return s.Kind == rdf.Literal && len(s.Holes) == 1 && s.Holes[0] != catalog.Text
}

// IsTemplate reports whether the shape is an IRI or blank node that is filled in.
func (s *Shape) IsTemplate() bool { return s.segments != nil && !s.IsConstant() }

// String shows the shape with {} for each hole.
func (s *Shape) String() string {
	text := strings.Join(s.text, "{}")
	switch {
	case s.IsPacked():
		return "{}"
	case s.Kind == rdf.IRI:
		return rdf.NewIRI(text).String()
	case s.Kind == rdf.Blank:
		return rdf.NewBlank(text).String()
	}
	return s.literal(text).String()
}

func (s *Shape) literal(lexical string) rdf.Term {
	if s.Language != "" {
		return rdf.NewLangString(lexical, s.Language)
	}
	return rdf.NewLiteral(lexical, s.Datatype)
}

func (s *Shape) sealed() *Shape {
	id := plan.Hash(s.Kind).Mix(plan.HashText(s.Datatype)).Mix(plan.HashText(s.Language)).Mix(partsID(s.text, s.Holes))
	if s.encoded {
		id = id.Mix(1)
	}
	if s.among != nil {
		id = id.Mix(s.among.id)
	}
	s.id = id
	return s
}

func partsID(text []string, holes []catalog.Kind) (id plan.Hash) {
	for _, t := range text {
		id = id.Mix(plan.HashText(t))
	}
	for _, h := range holes {
		id = id.Mix(plan.Hash(h))
	}
	return id
}

var (
	bare     = []string{"", ""}
	oneText  = []catalog.Kind{catalog.Text}
	anyTerm  = (&Shape{Holes: oneText, text: bare}).sealed()
	anyIRI   = (&Shape{Kind: rdf.IRI, Holes: oneText, text: bare}).sealed()
	anyBlank = fromPattern(rdf.Blank, pattern{segments: []segment{newSegment(bare, oneText)}})
)

func literalShape(datatype, language string, hole catalog.Kind) *Shape {
	if language != "" {
		datatype = vocab.LangString
	}
	return (&Shape{Kind: rdf.Literal, Datatype: datatype, Language: language, Holes: []catalog.Kind{hole}, text: bare}).sealed()
}

// Of returns the shape of a constant.
func Of(t rdf.Term) *Shape {
	s := &Shape{Kind: t.Kind(), Datatype: t.Datatype(), Language: t.Language(), Constant: t, text: []string{t.Value()}}
	if t.Kind() != rdf.Literal {
		s.pattern = cut(t.Kind(), s.text, nil)
	}
	return s.sealed()
}

// enumeration lists all the IRIs that a column of constants holds.
type enumeration struct {
	bySkeleton map[plan.Hash][]*Shape
	members    map[plan.Hash]bool
	id         plan.Hash
}

func enumerated(constants []*Shape) *Shape {
	among := &enumeration{bySkeleton: map[plan.Hash][]*Shape{}, members: map[plan.Hash]bool{}}
	for _, c := range constants {
		if !among.members[c.id] {
			among.members[c.id] = true
			among.bySkeleton[c.skeleton] = append(among.bySkeleton[c.skeleton], c)
			among.id += c.id
		}
	}
	return (&Shape{Kind: rdf.IRI, Holes: oneText, text: bare, among: among}).sealed()
}
