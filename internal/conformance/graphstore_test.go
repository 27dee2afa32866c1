package conformance

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/server"
	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/internal/w3c"
	"github.com/qtserve/qtserve/internal/web"
	"github.com/qtserve/qtserve/rdf"
)

func writableSite(t *testing.T) (*engine.Engine, http.Handler) {
	config := configFor(pgtest.NewDatabase(t), nil)
	config.Store = true
	e := openEngine(t, config)
	return e, server.New(web.NewSite(config.Logger, &web.Repository{ID: web.Default, Engine: e, Writable: true}))
}

func TestGraphStoreProtocol(t *testing.T) {
	cases := w3c.ReadManifest(t, testenv.Shared(t, "suites", "sparql", "sparql11", "graph-store-protocol", "manifest.ttl"))
	expectCount(t, len(cases), 13)
	s := newSuite(t, nil)
	e, site := writableSite(t)
	for _, c := range cases {
		s.run(c.Name, func(t *testing.T) string {
			noError(t, e.Update(t.Context(), engine.Request{Text: "DROP ALL"}))
			client := httpClient{site: site, host: c.Action.Get(httpTerms + "connectionAuthority").Value()}
			return diffSteps(t, c, client.diff)
		})
	}
}

func diffSteps(t *testing.T, c w3c.Case, diff func(*testing.T, w3c.Node) string) string {
	steps := c.Action.Get(httpTerms + "requests").List()
	if len(steps) == 0 {
		t.Fatal("the case has no request")
	}
	for i, step := range steps {
		if wrong := diff(t, step); wrong != "" {
			return fmt.Sprintf("request %d: %s", i+1, wrong)
		}
	}
	return ""
}

const httpTerms, contentTerms = "http://www.w3.org/2011/http#", "http://www.w3.org/2011/content#"

// httpClient calls the handler itself, so the suite's host is only a name.
type httpClient struct {
	site      http.Handler
	host      string
	variables []string // names and values in turn
}

func (c *httpClient) expand(text string) string {
	return strings.NewReplacer(append([]string{"/gsp", "/store", "%2Fgsp", "%2Fstore"}, c.variables...)...).Replace(text)
}

func (c *httpClient) message(n w3c.Node) (header http.Header, body string) {
	header = http.Header{}
	for _, field := range n.Get(httpTerms + "headers").List() {
		header.Add(field.Get(httpTerms+"fieldName").Value(), field.Get(httpTerms+"fieldValue").Value())
	}
	return header, c.expand(n.Get(httpTerms + "body").Get(contentTerms + "chars").Value())
}

func (c *httpClient) send(t *testing.T, step w3c.Node) *httptest.ResponseRecorder {
	header, body := c.message(step)
	if step.Get(httpTerms+"body").Get(contentTerms+"characterEncoding").Value() == "UTF-16" {
		var err error
		body, err = unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(body)
		noError(t, err)
	}
	path := c.expand(step.Get(httpTerms + "absolutePath").Value())
	if rest, ok := strings.CutPrefix(path, "/sparql/"); ok { // which the manifest asks to replace by the endpoint's path
		path = "/sparql" + rest
	}
	request := httptest.NewRequestWithContext(t.Context(), step.Get(httpTerms+"methodName").Value(), "http://"+c.host+path, strings.NewReader(body))
	request.Header = header
	got := httptest.NewRecorder()
	c.site.ServeHTTP(got, request)
	return got
}

func (c *httpClient) diff(t *testing.T, step w3c.Node) string {
	got, want := c.send(t, step), step.Get(httpTerms+"resp")
	status := "#" + strings.ReplaceAll(http.StatusText(got.Code), " ", "")
	if !slices.ContainsFunc(want.All(w3c.MF+"expectedStatus"), func(n w3c.Node) bool { return strings.HasSuffix(n.Value(), status) }) {
		return fmt.Sprintf("status %d: %s", got.Code, got.Body)
	}
	if name := want.Get(w3c.MF + "expectedLocation").Value(); name != "" {
		c.variables = append(c.variables, name, got.Header().Get("Location"))
	}
	header, body := c.message(want)
	for name := range header {
		if got.Header().Get(name) != header.Get(name) {
			return fmt.Sprintf("%s is %q, want %q", name, got.Header().Get(name), header.Get(name))
		}
	}
	if body == "" {
		return ""
	}
	triples := func(r io.Reader) (quads []rdf.Quad) {
		for q, err := range rdf.Parse(r, rdf.Turtle, "the body", "") {
			noError(t, err)
			quads = append(quads, q)
		}
		return quads
	}
	return w3c.DiffQuads(triples(strings.NewReader(body)), triples(got.Body))
}
