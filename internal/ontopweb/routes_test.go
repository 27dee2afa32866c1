package ontopweb

import (
	"bytes"
	"context"
	"encoding/json"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/pgtest"
	httpserver "github.com/qtserve/qtserve/internal/server"
	"github.com/qtserve/qtserve/internal/web"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

var quiet = slog.New(slog.DiscardHandler)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// allOn switches on every route, over a copy of testdata.
func allOn(t *testing.T) Options {
	folder := t.TempDir()
	check(t, os.CopyFS(folder, os.DirFS("testdata")))
	in := func(name string) string { return filepath.Join(folder, name) }
	return Options{
		Dev: true, NoPage: true, DownloadOntology: true, Ontologies: []string{in("facts.ttl")}, Portal: in("portal.toml"),
		PredefinedConfig: in("config.json"), PredefinedQueries: in("queries.toml"), Contexts: in("contexts.json"),
	}
}

// exchange is a request, and the status and a part of the body that it must get.
type exchange struct {
	request, accept string
	status          int
	has, lacks      string
}

func serve(t *testing.T, o Options) func(...exchange) {
	config := engine.Config{Facts: []string{"testdata/facts.ttl"}, Database: pgtest.NewDatabase(t), Logger: quiet}
	site := web.NewSite(quiet)
	t.Cleanup(site.Close)
	open := func(ctx context.Context) (*web.Repository, error) {
		e, err := engine.Open(ctx, config)
		return &web.Repository{ID: web.Default, Engine: e}, err
	}
	check(t, site.Load(t.Context(), web.Loader{Sources: func() ([]web.Source, error) { return []web.Source{{ID: web.Default, Open: open}}, nil }}))
	routes, err := Routes(o, site)
	check(t, err)
	handler := httpserver.New(site, routes...)
	return func(exchanges ...exchange) {
		t.Helper()
		for _, x := range exchanges {
			method, path, _ := strings.Cut(x.request, " ")
			request, response := httptest.NewRequest(method, "http://127.0.0.1"+path, nil), httptest.NewRecorder()
			request.Header.Set("Accept", x.accept)
			handler.ServeHTTP(response, request)
			body := response.Body.String()
			if compact := new(bytes.Buffer); json.Compact(compact, response.Body.Bytes()) == nil {
				body = compact.String()
			}
			if response.Code != x.status || !strings.Contains(body, x.has) || x.lacks != "" && strings.Contains(body, x.lacks) {
				t.Errorf("%+v: got %d\n%s", x, response.Code, body)
			}
		}
	}
}

func TestRoutes(t *testing.T) {
	o := allOn(t)
	expect := serve(t, o)
	expect(
		exchange{request: "GET /ontop/portalConfig", status: 200,
			has: `{"title":"People","tabGroups":[{"name":"Basics","tabs":[{"name":"All","query":"SELECT * { ?s ?p ?o }"}]}]}`},
		exchange{request: "GET /", status: 404, has: "--disable-portal-page"},
		exchange{request: "GET /ontology", status: 200, has: "@prefix"},
		exchange{request: "GET /ontop/reformulate?query=" + url.QueryEscape("SELECT * { ?s ?p ?o }"), status: 200, has: "SELECT"},
		exchange{request: "GET /ontop/reformulate?query=ASK", status: 400},
		exchange{request: "GET /ontop/restart", status: 405},

		exchange{request: "GET /predefined/person?name=Ada", status: 200,
			has: `{"@context":"http://example.org/context.jsonld","@id":"http://example.org/ada","@type":"Person","name":"Ada"}`},
		exchange{request: "GET /predefined/person?name=" + url.QueryEscape(`B" } '; --`), accept: "application/n-triples", status: 200, has: "/bob>", lacks: "/ada>"},
		exchange{request: "GET /predefined/person?name=" + url.QueryEscape(`" } UNION { ?p ?q ?name } #`), status: 404, has: "no answer"},
		exchange{request: "GET /predefined/person", status: 400, has: "name is required"},
		exchange{request: "GET /predefined/ages", status: 200, has: "36"},
		exchange{request: "POST /predefined/ages?age=7", status: 200, has: "bob", lacks: "ada"},
		exchange{request: "GET /predefined/ages?who=http://example.org/ada", status: 200, has: "36", lacks: "bob"},
		exchange{request: "GET /predefined/ages?who=http://example.org/cy", status: 200, lacks: "age"},
		exchange{request: "GET /predefined/ages?who=a%3Eb", status: 400, has: "its type is iri"},
		exchange{request: "GET /predefined/ages?age=old", status: 400, has: "integer"},
		exchange{request: "GET /predefined/ages?aeg=7", status: 400, has: "age, who"},
		exchange{request: "GET /predefined/other", status: 404, has: "ages, person"},
	)

	check(t, os.WriteFile(o.Portal, []byte(`title = "New"`), 0o600))
	renamed := exchange{request: "GET /ontop/portalConfig", status: 200, has: `{"title":"New"}`}
	expect(exchange{request: "POST /ontop/restart", status: 204}, renamed)
	check(t, os.WriteFile(o.Portal, []byte(`title = `), 0o600))
	expect(exchange{request: "POST /ontop/restart", status: 500, has: "portal.toml"}, renamed)
}

func TestRoutesThatAreOff(t *testing.T) {
	serve(t, Options{})(
		exchange{request: "GET /ontop/portalConfig", status: 200, has: "{}"},
		exchange{request: "GET /ontop/reformulate?query=ASK%7B%7D", status: 404, has: "--dev"},
		exchange{request: "POST /ontop/restart", status: 404, has: "--dev"},
		exchange{request: "GET /ontology", status: 404, has: "--enable-download-ontology"},
		exchange{request: "GET /predefined/person", status: 404, has: "--predefined-config"},
	)
}

func TestBadFilesAreRefusedAtTheStart(t *testing.T) {
	mock := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("a context was fetched") }))
	defer mock.Close()
	for config, want := range map[string]string{
		`{"person": {"frame": {"@context": "` + mock.URL + `"}}}`: "never fetched",
		`{"person": {"queryType": "tuple"}}`:                      "only the queryType graph",
		`{"person": {"parameters": {"name": {"type": "text"}}}}`:  `has the type "text"`,
		`{"person": {"outputFormat": 1}}`:                         `"outputFormat" is not supported`,
		`{"other": {}}`:                                           "other has no description or no text",
	} {
		o := allOn(t)
		check(t, os.WriteFile(o.PredefinedConfig, []byte(`{"queries": `+config+"}"), 0o600))
		if _, err := Routes(o, web.NewSite(quiet)); err == nil || !strings.Contains(fault.Text(err), want) {
			t.Errorf("%s: got %v, want %q", config, err, want)
		}
	}
}
