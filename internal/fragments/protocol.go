// Package fragments is a client of Triple and Quad Pattern Fragments, and has what it shares with the server.
//
// In: the URL of any fragment of a dataset, and basic graph patterns. Out: all their solutions, or an error that
// names the source. It finds its way by the server's forms and links, and saves requests with the server's
// membership filters.
package fragments

import (
	"strings"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// The namespaces of the controls.
const (
	Hydra      = "http://www.w3.org/ns/hydra/core#"
	Void       = "http://rdfs.org/ns/void#"
	Service    = "http://www.w3.org/ns/sparql-service-description#"
	Membership = "http://semweb.mmlab.be/ns/membership#"

	PrimaryTopic = "http://xmlns.com/foaf/0.1/primaryTopic"
	// BindingsRestricted is the void:feature by which our server says that it takes brTPF, for which no standard has a sign.
	BindingsRestricted = "urn:qtserve:brtpf"
)

// The positions of a quad.
const (
	Subject = iota
	Predicate
	Object
	Graph
)

// Properties name the positions in forms and filters.
var Properties = [4]string{vocab.RDF + "subject", vocab.RDF + "predicate", vocab.RDF + "object", Service + "graph"}

// Terms returns a quad's terms by position.
func Terms(q rdf.Quad) [4]rdf.Term { return [4]rdf.Term{q.Subject, q.Predicate, q.Object, q.Graph} }

// TermString spells an IRI or a literal in Hydra's explicit representation, which selectors and filters use.
func TermString(t rdf.Term) string {
	switch {
	case t.Kind() != rdf.Literal:
		return t.Value()
	case t.Language() != "":
		return `"` + t.Value() + `"@` + t.Language()
	case t.Datatype() == vocab.String:
		return `"` + t.Value() + `"`
	}
	return `"` + t.Value() + `"^^` + t.Datatype()
}

// ParseTerm is the inverse of TermString. It tolerates angle brackets around an IRI.
func ParseTerm(text string) (_ rdf.Term, ok bool) {
	if !strings.HasPrefix(text, `"`) {
		return rdf.NewIRI(unbracketed(text)), !strings.HasPrefix(text, "_:")
	}
	end := strings.LastIndexByte(text, '"')
	if end == 0 {
		return rdf.Term{}, false
	}
	lexical, suffix := text[1:end], text[end+1:]
	if language, tagged := strings.CutPrefix(suffix, "@"); tagged {
		return rdf.NewLangString(lexical, language), language != ""
	}
	datatype, typed := strings.CutPrefix(suffix, "^^")
	return rdf.NewLiteral(lexical, unbracketed(datatype)), suffix == "" || typed && datatype != ""
}

func unbracketed(text string) string {
	if strings.HasPrefix(text, "<") && strings.HasSuffix(text, ">") {
		return text[1 : len(text)-1]
	}
	return text
}
