package subscribe

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/coder/websocket"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/server"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/users"
	"github.com/qtserve/qtserve/internal/web"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(fault.Text(err))
	}
	return value
}

const (
	patience = time.Minute
	prefix   = "PREFIX : <http://e/> "
)

var quiet = slog.New(slog.DiscardHandler)

type fixture struct {
	*testing.T
	url     string
	site    *web.Site
	service *Service
	handler http.Handler
	// ontology is read at each reload, and ids are the repositories.
	ontology string
	ids      []string
}

// start serves a store, or the options' broker.
func start(t *testing.T, options Options, adjust func(*web.Policy)) *fixture {
	f := &fixture{T: t, site: web.NewSite(quiet), ids: []string{web.Default}}
	policy := web.DefaultPolicy()
	if adjust != nil {
		adjust(&policy)
	}
	f.site.SetPolicy(policy)
	if options.Broker == nil {
		database := pgtest.NewDatabase(t)
		must(0, f.site.Load(t.Context(), web.Loader{Sources: func() (sources []web.Source, _ error) {
			for _, id := range f.ids {
				sources = append(sources, web.Source{ID: id, Open: func(ctx context.Context) (*web.Repository, error) {
					e, err := engine.Open(ctx, engine.Config{
						Files: fstest.MapFS{"t.ttl": {Data: []byte(prefix + f.ontology)}}, Ontologies: []string{"t.ttl"}, Store: true, Database: database, Logger: quiet,
					})
					return &web.Repository{ID: id, Engine: e, Defaults: engine.Options{Reasoning: translate.Full}, Writable: true}, err
				}})
			}
			return sources, nil
		}}))
	}
	f.service = New(context.Background(), f.site, options)
	f.handler = server.New(f.site, f.service.Routes()...)
	listener := httptest.NewServer(f.handler)
	t.Cleanup(func() {
		f.service.Close()
		listener.Close()
		f.site.Close()
	})
	f.url = listener.URL
	return f
}

// accounts is a file of users: a writer with a password, and a reader with a token.
type accounts struct {
	file, readToken string
	*users.Directory
}

func newAccounts(t *testing.T) *accounts {
	a := &accounts{file: filepath.Join(t.TempDir(), "users")}
	must(0, users.SetPassword(a.file, users.User{Name: "ada", MayWrite: true}, "hunter2"))
	a.readToken = must(users.AddToken(a.file, users.User{Name: "bob"}))
	a.Directory = must(users.Open(a.file))
	return a
}

func (a *accounts) edit(old, replacement string) {
	must(0, os.WriteFile(a.file, []byte(strings.Replace(string(must(os.ReadFile(a.file))), old, replacement, 1)), 0o600))
	must(0, a.Reload())
}

func headerOf(lines []string) http.Header {
	header := http.Header{}
	for _, line := range lines {
		name, value, _ := strings.Cut(line, ": ")
		header.Set(name, value)
	}
	return header
}

func (f *fixture) request(path, body string, headers ...string) *http.Response {
	ctx, cancel := context.WithTimeout(f.Context(), patience)
	f.Cleanup(cancel)
	request := must(http.NewRequestWithContext(ctx, http.MethodPost, f.url+path, strings.NewReader(body)))
	request.Header = headerOf(headers)
	response := must(http.DefaultClient.Do(request))
	f.Cleanup(func() { response.Body.Close() })
	return response
}

// post returns the status and the body.
func (f *fixture) post(path, body string, headers ...string) string {
	response := f.request(path, body, headers...) //nolint:bodyclose // the test's end does
	return fmt.Sprintf("%d %s", response.StatusCode, must(io.ReadAll(response.Body)))
}

const asQuery, asUpdate = "Content-Type: " + web.QueryType, "Content-Type: " + web.UpdateType

func (f *fixture) update(text string, headers ...string) {
	f.Helper()
	f.expect(f.post("/update", prefix+text, append(headers, asUpdate)...), "200 {}")
}

func (f *fixture) expect(got string, parts ...string) {
	f.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			f.Fatalf("got %.600s\nwhich lacks %s", got, part)
		}
	}
}

func (f *fixture) awaitMetric(line string) {
	f.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(10 * time.Millisecond) {
		var all []string
		for _, family := range must(f.site.Metrics.Gather()) {
			for _, m := range family.GetMetric() {
				all = append(all, fmt.Sprint(family.GetName(), " ", m.GetGauge().GetValue()+m.GetCounter().GetValue()))
			}
		}
		if slices.Contains(all, line) {
			return
		} else if time.Now().After(deadline) {
			f.Fatalf("no %q in %q", line, all)
		}
	}
}

type peer struct {
	*fixture
	conn *websocket.Conn
}

// tryDial returns the handshake's status too.
func (f *fixture) tryDial(headers ...string) (*peer, int) {
	conn, response, err := websocket.Dial(f.Context(), f.url+"/subscribe", &websocket.DialOptions{HTTPHeader: headerOf(headers)}) //nolint:bodyclose // Dial has
	if err != nil {
		return nil, response.StatusCode
	}
	conn.SetReadLimit(-1)
	f.Cleanup(func() { _ = conn.CloseNow() })
	return &peer{fixture: f, conn: conn}, response.StatusCode
}

func (f *fixture) dial(headers ...string) *peer {
	f.Helper()
	p, status := f.tryDial(headers...)
	if p == nil {
		f.Fatalf("the handshake got %d", status)
	}
	return p
}

// read returns a message, or how the connection ended.
func (p *peer) read() string {
	ctx, cancel := context.WithTimeout(p.Context(), patience)
	defer cancel()
	_, text, err := p.conn.Read(ctx)
	if err != nil {
		return err.Error()
	}
	return string(text)
}

func (p *peer) ask(message string) string {
	must(0, p.conn.Write(p.Context(), websocket.MessageText, []byte(message)))
	return p.read()
}

// subscribe takes further members as JSON.
func (p *peer) subscribe(query string, more ...string) string {
	return p.ask(`{"subscribe":{` + strings.Join(append(more, `"sparql":`+string(must(json.Marshal(prefix+query)))), ",") + `}}`)
}

type rows struct {
	Results struct {
		Bindings []map[string]map[string]string
	}
}

func (r rows) list() (list []string) {
	for _, row := range r.Results.Bindings {
		list = append(list, fmt.Sprint(row))
	}
	return list
}

type notification struct {
	SPUID, Alias                 string
	Sequence                     int
	AddedResults, RemovedResults rows
}

func (f *fixture) decode(text string) notification {
	f.Helper()
	var message struct{ Notification *notification }
	if json.Unmarshal([]byte(text), &message) != nil || message.Notification == nil {
		f.Fatalf("got %.600s\nwant a notification", text)
	}
	return *message.Notification
}

// brief spells a notification as in "1 +a -b", with the values of the variable v.
func (f *fixture) brief(text string) string {
	f.Helper()
	n := f.decode(text)
	var changes []string
	for sign, rows := range map[string]rows{"+": n.AddedResults, "-": n.RemovedResults} {
		for _, row := range rows.Results.Bindings {
			changes = append(changes, " "+sign+row["v"]["value"])
		}
	}
	slices.Sort(changes)
	return fmt.Sprint(n.Sequence) + strings.Join(changes, "")
}

func (f *fixture) notified(text, want string) {
	f.Helper()
	if got := f.brief(text); got != want {
		f.Fatalf("got the notification %.300q, want %.300q", got, want)
	}
}
