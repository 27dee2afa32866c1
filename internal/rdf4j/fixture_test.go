package rdf4j

import (
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/server"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/users"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/web"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

const tables = `CREATE TABLE item (id int PRIMARY KEY, name text); INSERT INTO item VALUES (1, 'one'), (2, 'two');`

// faultyViews never end, and fail after many rows.
const faultyViews = `CREATE VIEW slow AS SELECT 1 id FROM pg_sleep(600);
CREATE TABLE page (id int PRIMARY KEY, url text);
INSERT INTO page SELECT id, CASE WHEN id < 20000 THEN 'http://e/' || id ELSE 'not an IRI' END FROM generate_series(1, 20000) id;`

func mappingFile(mappings ...string) *fstest.MapFile {
	text := "[PrefixDeclaration]\nex:\thttp://e/\n\n[MappingDeclaration] @collection [[\n"
	for i, mapping := range mappings {
		target, source, _ := strings.Cut(mapping, " <- ")
		text += "mappingId\tm" + strconv.Itoa(i) + "\ntarget\t" + target + " .\nsource\t" + source + "\n\n"
	}
	return &fstest.MapFile{Data: []byte(text + "]]\n")}
}

var files = fstest.MapFS{
	"items.obda":  mappingFile("ex:item{id} a ex:Item ; ex:name {name} ; ex:number {id} <- SELECT id, name FROM item"),
	"faulty.obda": mappingFile("ex:slow{id} a ex:Slow <- SELECT id FROM slow", "ex:page{id} ex:url <{url}> <- SELECT id, url FROM page"),
	"t.ttl": {Data: []byte(`PREFIX : <http://e/> PREFIX rdfs: <` + vocab.RDFS + `> PREFIX owl: <` + vocab.OWL + `>
:Item rdfs:subClassOf :Thing . :owner a owl:ObjectProperty .
:Pet rdfs:subClassOf [ a owl:Restriction ; owl:onProperty :owner ; owl:someValuesFrom owl:Thing ] .`)},
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// setUp says what a test's server has. Its repositories are among "store", "mapped" (without a store) and "both".
type setUp struct {
	repositories []string
	timeout      time.Duration
	hasUsers     bool
	adjust       func(*engine.Config)
}

type fixture struct {
	*testing.T
	url       string
	api       *API
	databases map[string]string
	engines   map[string]*engine.Engine
	user      string
}

func start(t *testing.T, s setUp) fixture {
	t.Helper()
	f := fixture{T: t, databases: map[string]string{}, engines: map[string]*engine.Engine{}}
	log := slog.New(slog.DiscardHandler)
	var repositories []*web.Repository
	for _, id := range s.repositories {
		config := engine.Config{Files: files, Database: pgtest.NewDatabase(t), Store: id != "mapped", CacheSize: 100, Logger: log}
		if f.databases[id] = config.Database; id != "store" {
			config.Mappings, config.Ontologies = []string{"items.obda"}, []string{"t.ttl"}
			pgtest.Exec(t, config.Database, tables)
		}
		if id == "mapped" {
			config.Mappings = append(config.Mappings, "faulty.obda")
			pgtest.Exec(t, config.Database, faultyViews)
		}
		if s.adjust != nil {
			s.adjust(&config)
		}
		e := must(engine.Open(t.Context(), config))
		f.engines[id] = e
		t.Cleanup(func() { must(0, e.Close()) })
		repositories = append(repositories, &web.Repository{
			ID: id, Title: "The " + id, Engine: e, Writable: config.Store, Defaults: engine.Options{Reasoning: translate.Full},
		})
	}
	site := web.NewSite(log, repositories...)
	if s.hasUsers {
		policy, file := web.DefaultPolicy(), filepath.Join(t.TempDir(), "users")
		for _, name := range []string{"reader", "writer"} {
			must(0, users.SetPassword(file, users.User{Name: name, MayWrite: name == "writer"}, name+"-password"))
		}
		policy.Users, f.user = must(users.Open(file)), "writer"
		site.SetPolicy(policy)
	}
	if s.timeout == 0 {
		s.timeout = DefaultTimeout
	}
	f.api = New(s.timeout)
	listener := httptest.NewServer(server.New(site, f.api.Routes()...))
	t.Cleanup(func() { listener.Close(); f.api.Close() })
	f.url = listener.URL
	return f
}

func serving(t *testing.T, repositories ...string) fixture {
	t.Helper()
	return start(t, setUp{repositories: repositories})
}

type reply struct {
	status int
	header http.Header
	body   string
}

// send takes "METHOD target", where the target is a URL, a path, or what follows /repositories/. Headers are "Name: value".
func (f fixture) send(line, body string, headers ...string) reply {
	f.Helper()
	method, target, _ := strings.Cut(line, " ")
	if strings.HasPrefix(target, "/") {
		target = f.url + target
	} else if !strings.HasPrefix(target, "http:") {
		target = f.url + "/repositories/" + target
	}
	request := must(http.NewRequestWithContext(f.Context(), method, target, strings.NewReader(body)))
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Set(name, value)
	}
	if f.user != "" {
		request.SetBasicAuth(f.user, f.user+"-password")
	}
	response := must(http.DefaultClient.Do(request))
	defer response.Body.Close()
	return reply{status: response.StatusCode, header: response.Header, body: string(must(io.ReadAll(response.Body)))}
}

// expect checks the status, and a part of the body.
func (f fixture) expect(status int, part, line, body string, headers ...string) reply {
	f.Helper()
	got := f.send(line, body, headers...)
	if got.status != status || !strings.Contains(got.body, part) {
		f.Errorf("%.300s %.200s: got %d %.600q, want %d with %q", line, body, got.status, got.body, status, part)
	}
	return got
}

// params takes names and values in turn.
func params(pairs ...string) string {
	values := url.Values{}
	for pair := range slices.Chunk(pairs, 2) {
		values.Add(pair[0], pair[1])
	}
	return values.Encode()
}

const (
	prologue = "PREFIX : <http://e/>\n"
	trig     = "Content-Type: application/trig"
	form     = "Content-Type: " + web.FormType
)

// isTransaction tells the URL of a transaction from the ID of a repository.
func isTransaction(at string) bool { return strings.HasPrefix(at, "http:") }

// rows runs a query, and gives its rows with commas within them and spaces between, sorted unless the query orders them.
func (f fixture) rows(at, query string, pairs ...string) string {
	f.Helper()
	line := "POST " + at + "?"
	if isTransaction(at) {
		line = "PUT " + at + "?action=QUERY&query=&"
	}
	body := f.expect(200, "", line+params(pairs...), prologue+query, "Content-Type: "+web.QueryType, "Accept: text/csv").body
	rows := strings.Fields(strings.ReplaceAll(body, "http://e/", ""))[1:]
	if !strings.Contains(query, "ORDER BY") {
		slices.Sort(rows)
	}
	return strings.Join(rows, " ")
}

func (f fixture) expectRows(want, at, query string, pairs ...string) {
	f.Helper()
	if got := f.rows(at, query, pairs...); got != want {
		f.Errorf("%s with %q: got %q, want %q", query, pairs, got, want)
	}
}

// add takes TriG, whose last full stop may be left out.
func (f fixture) add(at, text string, pairs ...string) {
	f.Helper()
	if end := strings.TrimSpace(text); !strings.ContainsAny(end[len(end)-1:], ".}>") {
		text += " ."
	}
	if isTransaction(at) {
		f.expect(200, "", "PUT "+at+"?action=ADD&"+params(pairs...), prologue+text, trig)
	} else {
		f.expect(204, "", "POST "+at+"/statements?"+params(pairs...), prologue+text, trig)
	}
}

func (f fixture) update(at, text string, pairs ...string) {
	f.Helper()
	if isTransaction(at) {
		f.expect(200, "", "PUT "+at+"?action=UPDATE&"+params(pairs...), prologue+text, "Content-Type: "+web.UpdateType)
	} else {
		f.expect(204, "", "POST "+at+"/statements", params(append(pairs, "update", prologue+text)...), form)
	}
}

// quads gives the stated quads that pass a filter, sorted, each as its local names run together.
func (f fixture) quads(at string, pairs ...string) string {
	f.Helper()
	line := "GET " + at + "/statements?"
	if isTransaction(at) {
		line = "PUT " + at + "?action=GET&"
	}
	body := f.expect(200, "", line+"infer=false&"+params(pairs...), "", "Accept: application/n-quads").body
	quads := strings.Fields(strings.NewReplacer("<http://e/", "", "<"+vocab.Type+">", "=", ">", "", " .\n", "\n", " ", "").Replace(body))
	slices.Sort(quads)
	return strings.Join(quads, " ")
}

func (f fixture) expectQuads(want, at string, pairs ...string) {
	f.Helper()
	if got := f.quads(at, pairs...); got != want {
		f.Errorf("the statements with %q: got %q, want %q", pairs, got, want)
	}
}

func (f fixture) begin(repository string, pairs ...string) string {
	f.Helper()
	got := f.send("POST "+repository+"/transactions", params(pairs...), form)
	if got.status != http.StatusCreated {
		f.Fatalf("begin: %d %s", got.status, got.body)
	}
	return got.header.Get("Location")
}

func (f fixture) commit(at string) {
	f.Helper()
	f.expect(200, "", "PUT "+at+"?action=COMMIT", "")
}
