package engine

import (
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
)

// ontopNamespaces are those of the extension functions that Ontop has.
var ontopNamespaces = []string{
	"http://www.opengis.net/def/function/geosparql/", "http://www.ontotext.com/sparql/functions/",
	"https://w3id.org/obda/functions#", "http://jena.apache.org/ARQ/function/aggregate#",
}

// refuseOntopFunctions names the first such function outside SERVICE. As an unknown function it would only make
// a filter false, and a query that had answers in Ontop would silently have none.
func refuseOntopFunctions(p sparql.Pattern) error {
	if _, remote := p.(*sparql.Service); remote {
		return nil
	}
	for _, e := range sparql.Exprs(p) {
		if err := refuseOntopCalls(e); err != nil {
			return err
		}
	}
	for _, child := range sparql.Children(p) {
		if err := refuseOntopFunctions(child); err != nil {
			return err
		}
	}
	return nil
}

func refuseOntopCalls(e sparql.Expr) error {
	switch e := e.(type) {
	case *sparql.Exists:
		return refuseOntopFunctions(e.Pattern)
	case *sparql.Call:
		if slices.ContainsFunc(ontopNamespaces, func(namespace string) bool { return strings.HasPrefix(e.Name, namespace) }) {
			return source.Errorf(e.At, "compute the value in a mapping's SQL or in a lens", "the extension function <%s> is not supported", e.Name)
		}
		for _, arg := range e.Args {
			if err := refuseOntopCalls(arg); err != nil {
				return err
			}
		}
	}
	return nil
}
