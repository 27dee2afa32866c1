package subscribe

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/qtserve/qtserve/internal/remote/remotetest"
	"github.com/qtserve/qtserve/internal/subscribe/broker"
)

func startBroker(t *testing.T) *fixture {
	address, update := remotetest.WritableOxigraph(t)
	return start(t, Options{Writable: true, Broker: must(broker.New(broker.Config{URL: address, UpdateURL: update}))}, nil)
}

// chance writes random SPARQL over a small vocabulary.
type chance struct{ *rand.Rand }

func (c chance) of(choices ...string) string { return choices[c.IntN(len(choices))] }

// fill replaces each S, P, O and G after a % by a subject, predicate, object or graph.
func (c chance) fill(templates ...string) string {
	parts := strings.Split(c.of(templates...), "%")
	for i, part := range parts[1:] {
		parts[i+1] = c.of(map[byte][]string{
			'S': {":a", ":b", ":c"}, 'P': {":p", ":q", ":r"}, 'G': {":g", ":h"}, 'O': {":a", ":b", ":c", "1", "01", `"x"`, `"x"@en`},
		}[part[0]]...) + part[1:]
	}
	return strings.Join(parts, "")
}

func (c chance) query() string {
	return c.fill("SELECT ?o { %S %P ?o }", "SELECT ?s { ?s %P %O }", "SELECT * { GRAPH %G { ?s %P ?o } }", "SELECT * { GRAPH ?g { %S ?p %O } }",
		"SELECT ?s { ?s %P ?o FILTER EXISTS { %S %P %O } }", "SELECT ?s { ?s %P ?o MINUS { ?s %P %O } }", "SELECT * { %S %P ?o OPTIONAL { ?o %P ?x } }",
		"SELECT ?o { %S %P+ ?o }", "SELECT (COUNT(*) AS ?n) { ?s %P ?o }", "SELECT * FROM %G { ?s %P %O }", "SELECT ?g { GRAPH ?g {} }", "SELECT ?s { ?s %P 1 }")
}

func (c chance) update() string {
	operations := make([]string, 1+c.IntN(3))
	for i := range operations {
		operations[i] = c.fill("INSERT DATA { %S %P %O . %S %P %O }", "INSERT DATA { %S %P %O . GRAPH %G { %S %P %O, %O } }", "INSERT DATA { [] %P %O . %S %P [] }",
			"DELETE DATA { %S %P %O, %O . GRAPH %G { %S %P %O } }", "DELETE WHERE { ?s %P %O }", "DELETE WHERE { GRAPH ?g { %S ?p ?o } }", "DELETE WHERE { ?s %P ?o }",
			"DELETE { ?s :p ?o } INSERT { ?s %P ?o } WHERE { ?s :p ?o }", "INSERT { GRAPH %G { %S %P ?o } } WHERE { ?s %P ?o }",
			"WITH %G DELETE { ?s ?p %O } INSERT { %S %P %O } WHERE { OPTIONAL { ?s ?p %O } }", "INSERT { ?s %P %O } USING %G WHERE { ?s %P ?o }",
			"INSERT { ?u %P %O ; %P [] } WHERE { BIND(UUID() AS ?u) }", "INSERT { %S %P ?n } WHERE { BIND(xsd:integer(FLOOR(RAND() * 2)) AS ?n) }",
			"DELETE { ?s ?p ?o } WHERE { SELECT * { ?s ?p ?o } ORDER BY RAND() LIMIT 2 }", "INSERT { %S %P %O } WHERE { FILTER NOT EXISTS { %S %P ?o } }",
			c.of("CLEAR SILENT GRAPH %G", "DROP SILENT GRAPH %G", "COPY SILENT %G TO %G", "ADD SILENT DEFAULT TO %G", "MOVE SILENT %G TO DEFAULT", "CREATE SILENT GRAPH %G"))
	}
	return "PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> " + strings.Join(operations, " ; ")
}

// replica is the first result of each subscription on a socket, plus its notifications.
type replica struct {
	mu        sync.Mutex
	aliases   map[string]string // by spuid
	rows      map[string][]string
	sequences map[string]int
}

func (r *replica) apply(n notification) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if n.Sequence == 0 {
		r.aliases[n.SPUID] = n.Alias
	}
	query := r.aliases[n.SPUID]
	if n.Sequence != r.sequences[query] {
		return fmt.Errorf("%s: got the number %d, want %d", query, n.Sequence, r.sequences[query])
	}
	r.sequences[query]++
	for _, row := range n.RemovedResults.list() {
		i := slices.Index(r.rows[query], row)
		if i < 0 {
			return fmt.Errorf("%s: %s was removed, but never added", query, row)
		}
		r.rows[query] = slices.Delete(r.rows[query], i, i+1)
	}
	r.rows[query] = append(r.rows[query], n.AddedResults.list()...)
	return nil
}

func (r *replica) of(query string) []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Sorted(slices.Values(r.rows[query]))
}

func TestBrokerAgreesWithAFreshQuery(t *testing.T) {
	f, c := startBroker(t), chance{rand.New(rand.NewPCG(9, 1))}
	p, r := f.dial(), &replica{aliases: map[string]string{}, rows: map[string][]string{}, sequences: map[string]int{}}
	var reading sync.WaitGroup
	defer reading.Wait()
	defer p.conn.CloseNow() //nolint:errcheck // it ends the reader
	reading.Go(func() {
		for {
			var message struct{ Notification *notification }
			_, text, err := p.conn.Read(t.Context())
			if err != nil {
				return
			} else if json.Unmarshal(text, &message) != nil || message.Notification == nil {
				t.Errorf("got %s", text)
			} else if err := r.apply(*message.Notification); err != nil {
				t.Error(err)
			}
		}
	})
	var queries []string
	for round := range 80 {
		if query := c.query(); len(queries) < 30 && !slices.Contains(queries, query) {
			queries = append(queries, query)
			text := must(json.Marshal(map[string]any{"subscribe": map[string]string{"sparql": prefix + query, "alias": query}}))
			must(0, p.conn.Write(t.Context(), websocket.MessageText, text))
		}
		updates := []string{c.update()}
		for round%5 == 0 && len(updates) < 3 {
			updates = append(updates, c.update())
		}
		var writers sync.WaitGroup
		for _, update := range updates {
			writers.Go(func() {
				if got := f.post("/update", prefix+update, asUpdate); got != "200 {}" {
					t.Errorf("%s: %s", update, got)
				}
			})
		}
		if writers.Wait(); t.Failed() {
			return
		}
		for _, query := range queries {
			var fresh rows
			must(0, json.Unmarshal([]byte(f.post("/sparql", prefix+query, asQuery)[4:]), &fresh))
			want := slices.Sorted(slices.Values(fresh.list()))
			for deadline := time.Now().Add(patience / 2); !slices.Equal(r.of(query), want); time.Sleep(time.Millisecond) {
				if time.Now().After(deadline) || t.Failed() {
					t.Fatalf("round %d, after %q\n%s has %q\nwant %q", round, updates, query, r.of(query), want)
				}
			}
		}
	}
}

func TestBrokerRoutes(t *testing.T) {
	f := startBroker(t)
	p := f.dial()
	f.expect(p.subscribe("ASK { :a :p 1 }"), `"boolean":false`)
	f.update("INSERT DATA { :a :p 1 }")
	f.expect(p.read(), `"sequence":1,"boolean":true`)
	f.expect(f.post("/query", prefix+"CONSTRUCT WHERE { ?s ?p ?o }", asQuery, "Accept: application/n-triples"), "200 <http://e/a> <http://e/p>")
	f.expect(f.post("/query", prefix+values, asQuery, "Accept: text/csv"), "200 v\r\n1")
	f.expect(f.post("/update", "INSERT", asUpdate), "400 ", "update:1:")
	f.expect(f.post("/update", insert, asUpdate, "Origin: https://other.example"), "403 ")
	// The server itself is a host that nobody has allowed.
	f.expect(f.post("/update", "LOAD <"+f.url+"/healthz>", asUpdate), "403 ")
	f.expect(f.post("/update", "LOAD <file://"+t.TempDir()+"/a.ttl>", asUpdate), "403 ")
	service := "ASK { FILTER EXISTS { SERVICE <" + f.url + "/sparql> {} } }"
	f.expect(f.post("/query", service, asQuery), "403 ")
	f.expect(p.subscribe(service), `"status_code":403`)
}
