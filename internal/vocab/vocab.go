// Package vocab names the IRIs of the W3C vocabularies that several packages share.
package vocab

// Namespaces.
const (
	RDF  = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
	RDFS = "http://www.w3.org/2000/01/rdf-schema#"
	OWL  = "http://www.w3.org/2002/07/owl#"
	XSD  = "http://www.w3.org/2001/XMLSchema#"
)

// Terms of RDF, RDFS and OWL.
const (
	Type          = RDF + "type"
	First         = RDF + "first"
	Rest          = RDF + "rest"
	Nil           = RDF + "nil"
	LangString    = RDF + "langString"
	SubClassOf    = RDFS + "subClassOf"
	SubPropertyOf = RDFS + "subPropertyOf"
	Thing         = OWL + "Thing"
	Nothing       = OWL + "Nothing"
)

// Datatypes of XML Schema.
const (
	String    = XSD + "string"
	Boolean   = XSD + "boolean"
	Integer   = XSD + "integer"
	Decimal   = XSD + "decimal"
	Float     = XSD + "float"
	Double    = XSD + "double"
	Date      = XSD + "date"
	Time      = XSD + "time"
	DateTime  = XSD + "dateTime"
	Duration  = XSD + "duration"
	HexBinary = XSD + "hexBinary"
)
