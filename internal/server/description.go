package server

import (
	"net/http"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/web"
	"github.com/qtserve/qtserve/rdf"
)

const (
	sd      = "http://www.w3.org/ns/sparql-service-description#"
	rdfType = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type"
)

// formatNames gives the W3C's names, at http://www.w3.org/ns/formats/, of the formats that have one.
var formatNames = map[string]string{
	"application/sparql-results+json": "SPARQL_Results_JSON", "application/sparql-results+xml": "SPARQL_Results_XML",
	"text/csv": "SPARQL_Results_CSV", "text/tab-separated-values": "SPARQL_Results_TSV",
	"text/turtle": "Turtle", "application/n-triples": "N-Triples", "application/n-quads": "N-Quads", "application/trig": "TriG",
	"application/rdf+xml": "RDF_XML", "application/ld+json": "JSON-LD", "application/rdf+json": "RDF_JSON",
}

// describeService answers a request without parameters with a SPARQL 1.1 Service Description.
func describeService(w *web.Response, r *web.Request, repository *web.Repository) error {
	w.Header.Set("Vary", "Accept")
	format, mediaType, err := web.Negotiate(r.Header["Accept"], engine.Formats(sparql.Construct))
	if err != nil {
		_, _, err = web.QueryOf(nil, repository.Defaults) // whoever accepts no RDF has forgotten the query
		return err
	}
	if !iri.IsValid(r.Address()) {
		return web.Refuse(http.StatusBadRequest, "send the server's name and port", "the Host %q makes no IRI", r.Host)
	}
	w.SetType(mediaType)
	out := rdf.NewWriter(w, format.Syntax())
	for _, statement := range description(r.Address(), repository) {
		if err := out.Write(statement); err != nil {
			return err
		}
	}
	return out.Close()
}

func description(endpoint string, repository *web.Repository) (statements []rdf.Quad) {
	subject := rdf.NewIRI(endpoint)
	state := func(predicate, object string) {
		statements = append(statements, rdf.Quad{Subject: subject, Predicate: rdf.NewIRI(predicate), Object: rdf.NewIRI(object)})
	}
	formats := func(predicate string, form sparql.Form) {
		for _, format := range engine.Formats(form) {
			if name := formatNames[format.MediaTypes[0]]; name != "" {
				state(predicate, "http://www.w3.org/ns/formats/"+name)
			}
		}
	}
	state(rdfType, sd+"Service")
	state(sd+"endpoint", endpoint)
	state(sd+"supportedLanguage", sd+"SPARQL10Query")
	state(sd+"supportedLanguage", sd+"SPARQL11Query")
	if repository.Writable {
		state(sd+"supportedLanguage", sd+"SPARQL11Update")
		state(sd+"feature", sd+"EmptyGraphs")
		formats(sd+"inputFormat", sparql.Construct)
	}
	state(sd+"feature", sd+"BasicFederatedQuery")
	formats(sd+"resultFormat", sparql.Select)
	formats(sd+"resultFormat", sparql.Construct)
	if repository.Defaults.Reasoning == translate.None {
		state(sd+"defaultEntailmentRegime", "http://www.w3.org/ns/entailment/Simple")
	} else {
		state(sd+"defaultEntailmentRegime", "http://www.w3.org/ns/entailment/OWL-Direct")
		state(sd+"defaultSupportedEntailmentProfile", "http://www.w3.org/ns/owl-profile/QL")
	}
	dataset, graph := endpoint+"#dataset", endpoint+"#default-graph"
	state(sd+"defaultDataset", dataset)
	subject = rdf.NewIRI(dataset)
	state(rdfType, sd+"Dataset")
	state(sd+"defaultGraph", graph)
	subject = rdf.NewIRI(graph)
	state(rdfType, sd+"Graph")
	return statements
}
