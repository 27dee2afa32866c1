package workbench

import (
	"encoding/json"
	"io"
	"io/fs"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/qtserve/qtserve/examples/npd"
	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/server"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/web"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(fault.Text(err))
	}
	return value
}

var quiet = slog.New(slog.DiscardHandler)

// repositoryOf opens files that are named as the demo's are. It also returns the URL of their database.
func repositoryOf(t *testing.T, id string, files fs.FS, allowedHosts ...string) (*web.Repository, string) {
	t.Helper()
	database := pgtest.NewDatabase(t)
	pgtest.Exec(t, database, string(must(fs.ReadFile(files, "schema.sql"))))
	e := must(engine.Open(t.Context(), engine.Config{
		Files: files, Mappings: []string{"mapping.obda"}, Ontologies: []string{"ontology.ttl"}, Database: database, CacheSize: 10, Logger: quiet,
		Remote: engine.Remote{Client: remote.Options{AllowHosts: allowedHosts}},
	}))
	t.Cleanup(func() { e.Close() })
	return &web.Repository{ID: id, Title: id, Engine: e, Defaults: engine.Options{Reasoning: translate.Full}}, database
}

func filesOf(schema, ontology, mappings string) fs.FS {
	return fstest.MapFS{
		"schema.sql":   {Data: []byte(schema)},
		"ontology.ttl": {Data: []byte("PREFIX ex: <http://e/>\nPREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>\n" + ontology)},
		"mapping.obda": {Data: []byte("[PrefixDeclaration]\nex:\thttp://e/\n\n[MappingDeclaration] @collection [[\n" + mappings + "]]\n")},
	}
}

func mapping(id, target, source string) string {
	return "mappingId\t" + id + "\ntarget\t" + target + "\nsource\t" + source + "\n\n"
}

// handlerOf serves the workbench, with a portal file.
func handlerOf(examples []Example, portal any, repositories ...*web.Repository) http.Handler {
	portalRoute := web.Route{Path: "/ontop/portalConfig", Handle: func(w *web.Response, _ *web.Request) error { return sendJSON(w, portal) }}
	return server.New(web.NewSite(quiet, repositories...), append(Routes(examples), portalRoute)...)
}

func demo(t *testing.T) http.Handler {
	t.Helper()
	repository, _ := repositoryOf(t, web.Default, npd.Files)
	return handlerOf(must(ReadExamples(npd.Files, "queries/*.rq")), struct{}{}, repository)
}

func serve(t *testing.T, handler http.Handler) string {
	s := httptest.NewServer(handler)
	t.Cleanup(func() { s.CloseClientConnections(); s.Close() })
	return s.URL
}

func TestRoutes(t *testing.T) {
	url := serve(t, demo(t))
	send := func(path, query string, header ...string) (*http.Response, string) {
		request := must(http.NewRequestWithContext(t.Context(), http.MethodGet, url+path, strings.NewReader(query)))
		if query != "" {
			request.Method, header = http.MethodPost, []string{"Content-Type", web.QueryType}
		}
		if header != nil {
			request.Header.Set(header[0], header[1])
		}
		response := must(http.DefaultClient.Do(request))
		defer response.Body.Close()
		return response, string(must(io.ReadAll(response.Body)))
	}

	page, _ := send("/", "")
	if got := page.Header.Get("Content-Security-Policy"); !strings.HasPrefix(got, "default-src 'none'") || strings.Contains(got, "unsafe") {
		t.Errorf("the policy is %q", got)
	}
	if again, body := send("/", "", "If-None-Match", page.Header.Get("ETag")); again.StatusCode != http.StatusNotModified || body != "" {
		t.Errorf("an unchanged page gave %s", again.Status)
	}
	for _, path := range []string{"/workbench/assets", "/workbench/assets/none.js", "/workbench/assets/../run.go", "/workbench/setup?repository=none"} {
		if response, _ := send(path, ""); response.StatusCode != http.StatusNotFound {
			t.Errorf("%s gave %s", path, response.Status)
		}
	}

	for query, want := range map[string]string{
		`SELECT ?a ?b { VALUES (?a ?b) { (1 UNDEF) (<x:y> "z"@en) } } ORDER BY ?b`: `["^integer 1",""]` + "\n" + `["< x:y","@en z"]` + "\n" + `{"end":true}` + "\n",
		`SELECT * {}`: "[]\n" + `{"end":true}` + "\n",
		`ASK {}`:      `{"end":true,"answer":true}` + "\n",
	} {
		_, body := send("/workbench/run", query)
		if _, rest, _ := strings.Cut(body, "\n"); rest != want {
			t.Errorf("%s gave\n%s", query, body)
		}
	}
	var last end
	_, body := send("/workbench/run", "SELECT *\n{ ?s ?p }")
	if err := json.Unmarshal([]byte(body), &last); err != nil || last.Problem == nil || last.Problem.Line != 2 || last.Problem.Column != 9 {
		t.Errorf("a faulty query gave %s", body)
	}
}
