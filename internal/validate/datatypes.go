package validate

import (
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/vocab"
)

// overlap tells how many of a datatype's values lie in a range.
type overlap uint8

const (
	inside overlap = iota
	partly
	outside
)

// wider gives, by name, the datatypes that hold all of one's values (XML Schema 1.1 part 2 §3, OWL 2 structural specification §4).
var wider = map[string][]string{
	"owl:rational": {"owl:real"}, "xsd:decimal": {"owl:rational"}, "xsd:integer": {"xsd:decimal"},
	"xsd:long": {"xsd:integer"}, "xsd:int": {"xsd:long"}, "xsd:short": {"xsd:int"}, "xsd:byte": {"xsd:short"},
	"xsd:nonPositiveInteger": {"xsd:integer"}, "xsd:negativeInteger": {"xsd:nonPositiveInteger"},
	"xsd:nonNegativeInteger": {"xsd:integer"}, "xsd:positiveInteger": {"xsd:nonNegativeInteger"},
	"xsd:unsignedLong": {"xsd:nonNegativeInteger"}, "xsd:unsignedInt": {"xsd:unsignedLong", "xsd:long"},
	"xsd:unsignedShort": {"xsd:unsignedInt", "xsd:int"}, "xsd:unsignedByte": {"xsd:unsignedShort", "xsd:short"},
	"xsd:normalizedString": {"xsd:string"}, "xsd:token": {"xsd:normalizedString"}, "xsd:NMTOKEN": {"xsd:token"},
	"xsd:Name": {"xsd:NMTOKEN"}, "xsd:NCName": {"xsd:Name"}, "xsd:language": {"xsd:NCName"},
	"xsd:dateTimeStamp": {"xsd:dateTime"}, "xsd:dayTimeDuration": {"xsd:duration"}, "xsd:yearMonthDuration": {"xsd:duration"},
}

// lineage returns a datatype and all that are wider. The last is the widest.
func lineage(name string) []string {
	names := []string{name}
	for _, parent := range wider[name] {
		names = append(names, lineage(parent)...)
	}
	return names
}

// fit compares value spaces. Those of the user's own datatypes are unknown, and get the benefit of the doubt.
func fit(datatype, dataRange string) overlap {
	given, wanted := lineage(datatypeName(datatype)), lineage(datatypeName(dataRange))
	switch widest := given[len(given)-1]; {
	case slices.Contains(given, wanted[0]), strings.HasPrefix(given[0], "<"), strings.HasPrefix(wanted[0], "<"):
		return inside
	case wanted[0] == "rdf:PlainLiteral" && (widest == "xsd:string" || datatype == vocab.LangString):
		return inside
	case widest == wanted[len(wanted)-1]:
		return partly
	}
	return outside
}
