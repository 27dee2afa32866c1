package subscribe

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/qtserve/qtserve/internal/live"
	"github.com/qtserve/qtserve/internal/web"
)

const values = "SELECT ?v { ?s :p ?v }"

func TestProtocol(t *testing.T) {
	f := start(t, Options{}, nil)
	f.update(`INSERT DATA { :a :p 1 . GRAPH :g { :a :p "g" } }`)
	p := f.dial()
	first := p.subscribe(values, `"alias":"one \"1\""`, `"httpsAgent":{"keepAlive":false}`, `"headers":{}`)
	f.notified(first, "0 +1")
	f.expect(first, `"alias":"one \"1\""`, `"removedResults":{"head":{"vars":["v"]}`)
	f.update(`DELETE DATA { :a :p 1 } ; INSERT DATA { :a :p "two\nlines" }`)
	second := p.read()
	f.notified(second, "1 +two\nlines -1")
	spuid := f.decode(first).SPUID
	if n := f.decode(second); n.Alias != "" || n.SPUID != spuid || len(spuid) != len("sepa://subscription/")+36 {
		t.Errorf("after %s came %s", first, second)
	}

	unsubscribe := fmt.Sprintf(`{"unsubscribe":{"spuid":%q,"alias":"u"}}`, spuid)
	f.expect(f.dial().ask(unsubscribe), `"status_code":404`, `"alias":"u"`)
	f.expect(p.ask(unsubscribe), fmt.Sprintf(`{"unsubscribed":{"spuid":%q}}`, spuid))
	f.expect(p.ask(unsubscribe), `"status_code":404`)

	for _, graphs := range []string{`"default-graph-uri":"http://e/g"`, `"default-graph-uri":["http://e/g"],"named-graph-uri":null`} {
		f.notified(p.subscribe(values, graphs), "0 +g")
	}
	f.expect(p.subscribe("ASK { :b :q 1 }"), `"sequence":0,"boolean":false`)
	f.update("INSERT DATA { :b :q 1 }")
	f.expect(p.read(), `"sequence":1,"boolean":true`, `"bindings":[{}]`)

	for message, want := range map[string]string{
		`nonsense`:                                      "not a JSON object",
		`{"subscribe":{},"unsubscribe":{}}`:             "one object",
		`{"subscribe":{"alias":"a"}}`:                   `"status_code":400,"alias":"a"`,
		`{"subscribe":{"alias":"a","sparql":"SELECT"}}`: `query:1:`,
		`{"subscribe":{"alias":"a","sparql":"SELECT","authorization":"Bearer x"}}`: `"status_code":422`,
		`{"subscribe":{"sparql":"DESCRIBE <urn:a>"}}`:                              "only SELECT and ASK",
		`{"subscribe":{"sparql":"ASK {}","period":"soon"}}`:                        "not a length of time",
		`{"subscribe":{"sparql":"ASK {}","period":0.001}}`:                         "must be at least",
		`{"subscribe":{"sparql":"ASK {}","default-graph-uri":["a b"]}}`:            "not an absolute IRI",
		`{"subscribe":{"sparql":"ASK {}","named-graph-uri":{}}}`:                   "an array of them",
		`{"subscribe":{"sparql":"ASK {}","repository":"other"}}`:                   `"status_code":404`,
	} {
		f.expect(p.ask(message), `{"error":"`, want)
	}

	window := f.dial()
	window.subscribe("SELECT (NOW() AS ?v) {}", `"period":"100ms"`)
	if n := f.decode(window.read()); len(n.AddedResults.list()) != 1 || len(n.RemovedResults.list()) != 1 {
		t.Errorf("the window moved by %v", n)
	}

	f.expect(f.post("/secure/query", prefix+values, asQuery, "Accept: application/json, text/plain, */*"), `200 {"head"`)
	f.expect(f.post("/query", "SELECT", asQuery), `400 {"error":"invalid_request"`)
	f.expect(f.post("/query", "CLEAR ALL", asUpdate), "400 ")
	f.expect(f.post("/update", "ASK {}", asQuery), "400 ")

	must(0, p.conn.Close(websocket.StatusNormalClosure, ""))
	must(0, window.conn.CloseNow())
	f.awaitMetric("qtserve_subscriptions 0")
}

// events returns a function that reads the next event.
func (f *fixture) events(path, query string, headers ...string) func() string {
	f.Helper()
	response := f.request(path, prefix+query, append(headers, asQuery)...) //nolint:bodyclose // the test's end does
	f.expect(response.Header.Get("Content-Type"), "text/event-stream")
	lines := bufio.NewReader(response.Body)
	return func() (event string) {
		for {
			line, err := lines.ReadString('\n')
			if err != nil {
				return event + err.Error()
			} else if line == "\n" {
				return event
			}
			event += line
		}
	}
}

func dataOf(event string) string {
	_, data, _ := strings.Cut(event, "data: ")
	return data
}

func TestReloadAndShutdown(t *testing.T) {
	f := start(t, Options{}, nil)
	f.ids = []string{web.Default, "other"}
	must(0, f.site.Reload(t.Context()))
	f.update(`INSERT DATA { :a :p 1 ; :q "a\n\nb" }`)
	p, other, next := f.dial(), f.dial(), f.events("/subscribe", values)
	f.notified(p.subscribe(values), "0 +1")
	f.notified(other.subscribe("SELECT ?v { ?s :none ?v }", `"repository":"other"`, `"alias":"o"`), "0")
	f.notified(dataOf(next()), "0 +1")
	f.expect(f.post("/subscribe", "SELECT", asQuery), `400 {"error"`)

	f.ontology, f.ids = ":q <http://www.w3.org/2000/01/rdf-schema#subPropertyOf> :p .", f.ids[:1]
	must(0, f.site.Reload(t.Context()))
	f.notified(p.read(), "1 +a\n\nb")
	event := next()
	f.expect(event, "id: 1\n")
	f.notified(dataOf(event), "1 +a\n\nb")
	f.expect(other.read(), "no longer served", `"alias":"o"`)
	f.update("INSERT DATA { :a :q 3 }")
	f.notified(p.read(), "2 +3")
	next()

	go f.service.Close()
	f.expect(p.read(), "StatusGoingAway", "shutting down")
	f.expect(next(), "event: end\n", `"status_code":503`)
	f.expect(next(), "EOF")
	if _, status := f.tryDial(); status != http.StatusServiceUnavailable {
		t.Errorf("a late handshake got %d", status)
	}
}

func TestFarewellOutlastsTheRequest(t *testing.T) {
	f := start(t, Options{}, nil)
	requests, cancel := context.WithCancel(t.Context())
	listener := httptest.NewUnstartedServer(f.handler)
	listener.Config.BaseContext = func(net.Listener) context.Context { return requests }
	listener.Start()
	defer listener.Close()
	f.url = listener.URL
	p := f.dial()
	cancel()
	f.notified(p.subscribe(values), "0")
	go f.service.Close()
	f.expect(p.read(), "StatusGoingAway")
}

func TestLimits(t *testing.T) {
	f := start(t, Options{ClientSubscriptions: 2, ClientConnections: 2, Live: live.Options{MaxRows: 2}}, func(p *web.Policy) { p.MaxBody = 64 << 10 })
	p, q := f.dial(), f.dial()
	if _, status := f.tryDial(); status != http.StatusTooManyRequests {
		t.Errorf("a third connection got %d", status)
	}
	f.expect(f.post("/subscribe", "ASK {}", asQuery), "429 ")
	f.expect(p.subscribe(values+strings.Repeat(" ", 2*textPerSubscription)), "too_many_requests")
	f.notified(p.subscribe(values, `"alias":"a"`), "0")
	q.subscribe("ASK {}")
	f.expect(q.subscribe("ASK {}"), "too_many_requests", "--max-client-subscriptions")
	f.update("INSERT DATA { :a :p 1, 2, 3 }")
	f.expect(p.read(), `"error":"too_large"`, `"alias":"a"`, `"spuid":"sepa://`)
	f.expect(p.subscribe("ASK {}"), `"boolean":true`)
	f.expect(q.subscribe(strings.Repeat(" ", 64<<10)), "StatusMessageTooBig")
}

func TestSlowSubscriber(t *testing.T) {
	const size = 1 << 20
	for name, stall := range map[string]time.Duration{"that resumes learns why": patience, "that never does is cut": time.Second} {
		t.Run(name, func(t *testing.T) {
			f := start(t, Options{stallTimeout: stall, Live: live.Options{MaxQueue: 2}}, nil)
			f.update(`INSERT DATA { :a :big "` + strings.Repeat("x", size) + `" }`)
			slow, quick := f.dial(), f.dial()
			slow.subscribe("SELECT * { ?s :p ?v ; :big ?big }")
			quick.subscribe(values)
			for i := 1; f.service.Stats().Subscriptions == 2; i++ {
				f.update(fmt.Sprintf("INSERT DATA { :a :p %d }; DELETE DATA { :a :p %d }", i, i-1))
				f.expect(f.brief(quick.read()), fmt.Sprintf("%d +%d", i, i))
			}
			if stall != patience {
				f.awaitMetric("qtserve_subscriber_connections 1")
				return
			}
			text := slow.read()
			for sequence := 1; len(text) > size; text, sequence = slow.read(), sequence+1 {
				f.expect(text[:200], fmt.Sprintf(`"sequence":%d,`, sequence))
			}
			f.expect(text, `"error":"slow_subscriber"`)
			f.expect(slow.read(), "StatusPolicyViolation", "too slow")
			f.awaitMetric("qtserve_subscriptions_dropped_total 1")
		})
	}
}

func FuzzMessage(f *testing.F) {
	f.Add(`{"subscribe":{"sparql":"ASK {}","alias":7,"period":0.5,"default-graph-uri":["urn:g"],"named-graph-uri":"urn:h"},"authorization":"t"}`)
	f.Add(`{"unsubscribe":{"spuid":"x","authorization":"Bearer t"}}`)
	f.Add(`{"subscribe":null}`)
	f.Fuzz(func(t *testing.T, text string) {
		switch m, err := parseMessage([]byte(text)); {
		case err != nil && web.StatusOf(err) != http.StatusBadRequest:
			t.Errorf("the refusal is %v", err)
		case err == nil && (m.spuid == "") == (m.params.Get("query") == ""), len(m.alias) > mostAlias:
			t.Errorf("got %+v", m)
		}
	})
}
