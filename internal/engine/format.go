package engine

import (
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// Format is a syntax for answers: either for solutions and booleans, or for graphs.
type Format struct {
	// Names starts with the format's own name; the others are extensions of its files.
	Names []string
	// MediaTypes starts with the registered type; the others are what some clients ask for.
	MediaTypes []string

	results results.Format
	graph   rdf.Format
}

// Syntax is the RDF syntax of a format for graphs.
func (f *Format) Syntax() rdf.Format { return f.graph }

func resultFormat(f results.Format, extension string, mediaTypes ...string) *Format {
	return &Format{Names: []string{f.String(), extension}, MediaTypes: append([]string{f.MediaType()}, mediaTypes...), results: f}
}

var resultFormats = []*Format{
	resultFormat(results.JSON, "srj", "application/json"),
	resultFormat(results.XML, "srx", "application/xml", "text/xml"),
	resultFormat(results.CSV, "csv"),
	resultFormat(results.TSV, "tsv"),
	resultFormat(results.Table, "txt"),
}

var booleanFormats = append(slices.Clip(resultFormats), resultFormat(results.Boolean, "bool"))

var graphFormats = []*Format{
	{Names: []string{"turtle", "ttl"}, MediaTypes: []string{"text/turtle", "application/x-turtle"}, graph: rdf.Turtle},
	{Names: []string{"ntriples", "nt"}, MediaTypes: []string{"application/n-triples", "text/plain"}, graph: rdf.NTriples},
	{Names: []string{"nquads", "nq"}, MediaTypes: []string{"application/n-quads"}, graph: rdf.NQuads},
	{Names: []string{"trig"}, MediaTypes: []string{"application/trig"}, graph: rdf.TriG},
	{Names: []string{"rdfxml", "rdf", "owl", "xml"}, MediaTypes: []string{"application/rdf+xml", "application/xml", "text/xml"}, graph: rdf.RDFXML},
	{Names: []string{"jsonld", "json-ld", "json"}, MediaTypes: []string{"application/ld+json", "application/json"}, graph: rdf.JSONLD},
	{Names: []string{"rdfjson", "rj"}, MediaTypes: []string{"application/rdf+json"}, graph: rdf.RDFJSON},
}

// Formats lists the formats that fit a form of query, the preferred one first. The caller must not change them.
func Formats(form sparql.Form) []*Format {
	switch form {
	case sparql.Construct, sparql.Describe:
		return graphFormats
	case sparql.Ask:
		return booleanFormats
	}
	return resultFormats
}

// FindFormat returns the format that has a name or a media type, in any case, among those that fit a form.
func FindFormat(form sparql.Form, name string) (*Format, error) {
	var known []string
	for _, f := range Formats(form) {
		if lower := strings.ToLower(name); slices.Contains(f.Names, lower) || slices.Contains(f.MediaTypes, lower) {
			return f, nil
		}
		known = append(known, f.Names[0])
	}
	return nil, source.Errorf(source.Pos{}, "use one of "+strings.Join(known, ", "), "%q is not a format for this kind of answer", name)
}
