package conformance

import (
	"encoding/json"
	"fmt"
	"mime"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/internal/w3c"
	"github.com/qtserve/qtserve/rdf"
)

func TestProtocol(t *testing.T) {
	const updateTerms = "http://www.w3.org/2009/sparql/tests/test-update#"
	cases := w3c.ReadManifest(t, testenv.Shared(t, "suites", "sparql", "sparql11", "protocol", "manifest.ttl"))
	expectCount(t, len(cases), 34)
	s := newSuite(t, nil)
	e, site := writableSite(t)
	for _, c := range cases {
		s.run(c.Name, func(t *testing.T) string {
			setUp := "DROP ALL"
			for _, data := range c.All(updateTerms + "graphData") {
				triples, err := os.ReadFile(data.Get(updateTerms + "graph").Path())
				noError(t, err)
				setUp += fmt.Sprintf("; INSERT DATA { GRAPH <%s> {\n%s\n} }", data.Get("http://www.w3.org/2000/01/rdf-schema#label").Value(), triples)
			}
			noError(t, e.Update(t.Context(), engine.Request{Text: setUp}))
			client := httpClient{site: site, host: c.Action.Get(httpTerms + "connectionAuthority").Value()}
			return diffSteps(t, c, func(t *testing.T, step w3c.Node) string {
				return diffResponse(client.send(t, step), step.Get(httpTerms+"resp"))
			})
		})
	}
}

var typesOfFormat = map[string][]string{
	"boolean": {"application/sparql-results+json", "application/sparql-results+xml"},
	"tabular": {"application/sparql-results+json", "application/sparql-results+xml", "text/csv", "text/tab-separated-values"},
	"RDF":     {"text/turtle", "application/rdf+xml", "application/n-triples"},
}

func diffResponse(got *httptest.ResponseRecorder, want w3c.Node) string {
	class := fmt.Sprintf("#StatusCode%dxx", got.Code/100)
	if !slices.ContainsFunc(want.All(w3c.MF+"expectedStatus"), func(n w3c.Node) bool { return strings.HasSuffix(n.Value(), class) }) {
		return fmt.Sprintf("status %d: %s", got.Code, got.Body)
	}
	mediaType, _, _ := mime.ParseMediaType(got.Header().Get("Content-Type"))
	if format := want.Get(w3c.MF + "expectedFormat").Value(); format != "" && !slices.Contains(typesOfFormat[format], mediaType) {
		return fmt.Sprintf("%q is not a %s format", mediaType, format)
	}
	boolean := want.Get(w3c.MF + "expectedBoolean").Value()
	if boolean == "" {
		return ""
	}
	if mediaType == "application/sparql-results+xml" && strings.Contains(got.Body.String(), "<boolean>"+boolean+"</boolean>") {
		return ""
	}
	var answer struct{ Boolean json.RawMessage }
	if err := json.Unmarshal(got.Body.Bytes(), &answer); err != nil || string(answer.Boolean) != boolean {
		return fmt.Sprintf("got %s, want %s", got.Body, boolean)
	}
	return ""
}

const sd = "http://www.w3.org/ns/sparql-service-description#"

// The manifest only names these cases. The checks follow their names, and the vocabulary's definition.
func TestServiceDescription(t *testing.T) {
	const endpoint = "http://www.example/sparql"
	cases := w3c.ReadManifest(t, testenv.Shared(t, "suites", "sparql", "sparql11", "service-description", "manifest.ttl"))
	expectCount(t, len(cases), 3)
	_, site := writableSite(t)
	describe := func(t *testing.T, accept string, format rdf.Format) (quads []rdf.Quad) {
		request, got := httptest.NewRequest(http.MethodGet, endpoint, nil), httptest.NewRecorder()
		request.Header.Set("Accept", accept)
		if site.ServeHTTP(got, request); got.Code != http.StatusOK || !slices.Contains(typesOfFormat["RDF"], strings.Split(got.Header().Get("Content-Type"), ";")[0]) {
			t.Fatalf("status %d, %v: %s", got.Code, got.Header(), got.Body)
		}
		for q, err := range rdf.Parse(got.Body, format, "the description", "") {
			noError(t, err)
			quads = append(quads, q)
		}
		return quads
	}
	checks := map[string]func(*testing.T) string{
		"service-description/returns-rdf": func(t *testing.T) string {
			return w3c.DiffQuads(describe(t, "", rdf.Turtle), describe(t, "application/rdf+xml", rdf.RDFXML))
		},
		"service-description/has-endpoint-triple": func(t *testing.T) string {
			services := w3c.NewGraph(describe(t, "", rdf.Turtle)).OfType(sd + "Service")
			if len(services) != 1 || services[0].Get(sd+"endpoint").Term != rdf.NewIRI(endpoint) {
				return fmt.Sprintf("%v is not one service at the endpoint", services)
			}
			return ""
		},
		"service-description/conforms-to-schema": func(t *testing.T) string { return diffSchema(describe(t, "", rdf.Turtle)) },
	}
	s := newSuite(t, nil)
	for _, c := range cases {
		s.run(c.Name, checks[c.Name])
	}
}

// sdProperties gives each property's domain, and how its values start.
var sdProperties = map[string]struct {
	domain string
	values []string
}{
	"endpoint":                          {"Service", []string{"http://"}},
	"supportedLanguage":                 {"Service", []string{sd + "SPARQL10Query", sd + "SPARQL11Query", sd + "SPARQL11Update"}},
	"feature":                           {"Service", []string{sd + "DereferencesURIs", sd + "UnionDefaultGraph", sd + "RequiresDataset", sd + "EmptyGraphs", sd + "BasicFederatedQuery"}},
	"resultFormat":                      {"Service", []string{"http://www.w3.org/ns/formats/"}},
	"inputFormat":                       {"Service", []string{"http://www.w3.org/ns/formats/"}},
	"defaultEntailmentRegime":           {"Service", []string{"http://www.w3.org/ns/entailment/"}},
	"defaultSupportedEntailmentProfile": {"Service", []string{"http://www.w3.org/ns/owl-profile/"}},
	"defaultDataset":                    {"Service", []string{"http://"}},
	"defaultGraph":                      {"Dataset", []string{"http://"}},
}

func diffSchema(quads []rdf.Quad) string {
	graph := w3c.NewGraph(quads)
	for _, q := range quads {
		name, isOurs := strings.CutPrefix(q.Predicate.Value(), sd)
		property := sdProperties[name]
		inDomain := slices.ContainsFunc(graph.OfType(sd+property.domain), func(n w3c.Node) bool { return n.Term == q.Subject })
		inRange := slices.ContainsFunc(property.values, func(start string) bool { return strings.HasPrefix(q.Object.String(), "<"+start) })
		if isOurs && (!inDomain || !inRange) {
			return fmt.Sprintf("%v breaks the schema", q)
		}
	}
	for _, dataset := range graph.OfType(sd + "Dataset") {
		if len(dataset.All(sd+"defaultGraph")) != 1 {
			return "a dataset must have one default graph"
		}
	}
	return ""
}
