package jobs

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/server"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/web"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

const tables = `
CREATE TABLE item (id int PRIMARY KEY, name text, price numeric, weight float8, ratio real, ok boolean, born date, seen timestamp, paid timestamptz);
INSERT INTO item VALUES
	(1, 'a b/ç%', 1.50, 1e-7, 0.1, true, '2020-02-29', '2020-01-01 10:00:00.5', '2020-01-01 10:00+02'),
	(2, E'B"\\\n\t,<', 100, 'NaN', 3e38, false, '0044-03-15 BC', '0001-01-01 BC', '12345-06-07 00:00+00'),
	(10, '', -0.001, '-Infinity', -0.0, NULL, '12000-01-01', NULL, NULL),
	(11, NULL, NULL, 0.30000000000000004, NULL, NULL, NULL, NULL, NULL);
CREATE TABLE page (id int PRIMARY KEY, url text);
INSERT INTO page VALUES (1, 'http://e/a|b'), (2, 'not an IRI');
CREATE TABLE audit (id int);
CREATE SEQUENCE counter;
CREATE FUNCTION scribble() RETURNS int LANGUAGE sql AS 'INSERT INTO audit VALUES (1) RETURNING id';
CREATE VIEW slow AS SELECT 1 id FROM pg_sleep(600);
CREATE VIEW locked AS SELECT id FROM item FOR UPDATE;
CREATE TABLE many AS SELECT generate_series(1, 5000) id;
ALTER TABLE many ADD PRIMARY KEY (id);`

const mapping = `[PrefixDeclaration]
:	http://e/
xsd:	http://www.w3.org/2001/XMLSchema#

[MappingDeclaration] @collection [[
mappingId	item
target	:item/{id} a :Item ; :id {id} ; :name {name} ; :label "{name}"@en ; :named :name/{name} ; :price {price} ; :weight {weight} ; :ratio {ratio}^^xsd:float ; :ok {ok} ; :born {born} ; :seen {seen} ; :paid {paid} ; :part _:p{id} .
source	SELECT * FROM item

mappingId	page
target	:page/{id} :url <{url}> .
source	SELECT id, url FROM page
`

// classes are mapped to the one column of their SQL, where a test asks for them.
var classes = map[string]string{
	"Slow": "SELECT id FROM slow", "Many": "SELECT id FROM many",
	"Writer": "SELECT scribble() AS id", "Counter": "SELECT nextval('counter') AS id", "Locker": "SELECT id FROM locked",
}

// fixture is a server over a database.
type fixture struct {
	*testing.T
	url, database string
	service       *Service
	engine        *engine.Engine
	db            *postgres.DB
}

func newDatabase(t *testing.T) string {
	database := pgtest.NewDatabase(t)
	pgtest.Exec(t, database, tables)
	return database
}

func serve(t *testing.T, database string, limits Limits, mapped ...string) *fixture {
	text := mapping
	for _, class := range mapped {
		text += fmt.Sprintf("\nmappingId\t%[1]s\ntarget\t:%[1]s/{id} a :%[1]s .\nsource\t%s\n", class, classes[class])
	}
	log := slog.New(slog.DiscardHandler)
	e, err := engine.Open(t.Context(), engine.Config{
		Mappings: []string{"m.obda"}, Files: fstest.MapFS{"m.obda": {Data: []byte(text + "]]\n")}},
		Database: database, Connection: postgres.Options{MaxConns: 1}, Logger: log,
	})
	check(t, err)
	site := web.NewSite(log, &web.Repository{ID: web.Default, Engine: e, Writable: true, Defaults: engine.Options{Reasoning: translate.Full}})
	f := &fixture{T: t, database: database, service: NewService(site, limits), engine: e, db: e.SharedDatabase()}
	listening := httptest.NewServer(server.New(site, f.service.Routes()...))
	t.Cleanup(func() {
		listening.Close()
		f.service.Close()
		check(t, e.Close())
	})
	f.url = listening.URL
	return f
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type reply struct {
	status int
	header http.Header
	body   string
}

func (f *fixture) do(method, address, accept string, form url.Values) reply {
	f.Helper()
	if strings.HasPrefix(address, "/") {
		address = f.url + address
	}
	request, err := http.NewRequestWithContext(f.Context(), method, address, strings.NewReader(form.Encode()))
	check(f.T, err)
	request.Header = http.Header{"Accept": {cmp.Or(accept, "*/*")}, "Content-Type": {web.FormType}}
	response, err := http.DefaultClient.Do(request)
	check(f.T, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	check(f.T, err)
	return reply{status: response.StatusCode, header: response.Header, body: string(body)}
}

func (f *fixture) get(address, accept string) reply {
	return f.do(http.MethodGet, address, accept, nil)
}

func (f *fixture) expect(got reply, status int, part string) {
	f.Helper()
	if got.status != status || !strings.Contains(got.body, part) {
		f.Fatalf("want %d with %q, got %d:\n%.2000s", status, part, got.status, got.body)
	}
}

// form has a query, and further names and values.
func form(query string, more ...string) url.Values {
	values := url.Values{"query": {"PREFIX : <http://e/> " + query}}
	for i := 0; i < len(more); i += 2 {
		values.Set(more[i], more[i+1])
	}
	return values
}

// submit returns the path of a new job.
func (f *fixture) submit(query string, more ...string) string {
	f.Helper()
	got := f.do(http.MethodPost, "/jobs", "", form(query, more...))
	f.expect(got, http.StatusAccepted, `"state"`)
	return strings.TrimPrefix(got.header.Get("Location"), f.url)
}

func (f *fixture) job(path string) (job Job) {
	f.Helper()
	got := f.get(path, "")
	f.expect(got, http.StatusOK, "")
	check(f.T, json.Unmarshal([]byte(got.body), &job))
	return job
}

func (f *fixture) await(what string, holds func() bool) {
	f.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			f.Fatalf("this never came about: %s", what)
		}
	}
}

// ended waits for a job, and expects it to be done, or else to fail with a cause.
func (f *fixture) ended(path, cause string) (job Job) {
	f.Helper()
	f.await("the job ends", func() bool { job = f.job(path); return job.State != running })
	if (job.State == done) != (cause == "") || !strings.Contains(job.Error, cause) {
		f.Fatalf("%s\nis %s with the error %q, want %q", job.Query, job.State, job.Error, cause)
	}
	return job
}

var nextLink = regexp.MustCompile(`<([^>]*)>; rel="next"`)

// pages follows the links from a first page.
func (f *fixture) pages(address, accept string) (bodies []string) {
	f.Helper()
	for {
		got := f.get(address, accept)
		f.expect(got, http.StatusOK, "")
		bodies = append(bodies, got.body)
		next := nextLink.FindStringSubmatch(got.header.Get("Link"))
		if next == nil {
			return bodies
		}
		address = next[1]
	}
}

// value returns the first column of the last row.
func (f *fixture) value(sql string) (value string) {
	f.Helper()
	check(f.T, f.db.Query(f.Context(), sql, func(row [][]byte) error { value = string(row[0]); return nil }))
	return value
}

func (f *fixture) awaitValue(sql, want string) {
	f.Helper()
	f.await(sql+" gives "+want, func() bool { return f.value(sql) == want })
}

const (
	countSleepers = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'"
	countAnswers  = "SELECT count(*) FROM pg_class WHERE relname LIKE 'qtjob%' AND relkind = 'r' AND relname <> 'qtjob_list'"
)
