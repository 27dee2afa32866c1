package rdf4j

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/web"
)

func TestTransactionReadsOneSnapshot(t *testing.T) {
	f := serving(t, "both", "mapped")
	const things = "SELECT ?x { ?x a :Thing }"
	first, second, reading := f.begin("both"), f.begin("both"), f.begin("mapped")
	for _, database := range f.databases {
		pgtest.Exec(t, database, "DELETE FROM item WHERE id = 2")
	}
	// Each of these takes the next free number for another name.
	f.add("both", ":outside a :Item ; :theirs :x")
	f.add(first, ":first a :Item ; :mine :x ; :theirs :y")
	f.add(second, ":second a :Item ; :ours :x")
	f.expectRows("item1 item2", reading, things)
	f.expectRows("first item1 item2", first, things)
	f.expectRows("item1 item2 second", second, things)
	f.expectRows("first,y", first, "SELECT * { ?s :theirs ?o }")
	f.expectRows("mine", first, "SELECT ?p { ?s ?p :x }")
	f.expectRows("first", first, "SELECT ?s { ?s :mine ?o FILTER(SHA1(STR(?o)) != '') }") // partly in Go
	f.commit(second)
	f.commit(first)
	f.expectRows("first item1 outside second", "both", things)
	f.expectRows("first,mine outside,theirs second,ours", "both", "SELECT ?s ?p { ?s ?p :x }")
	f.expect(404, "no such transaction", "PUT "+first+"?action=SIZE", "")
}

func TestTransactionOutlivesAReindexing(t *testing.T) {
	var config engine.Config
	f := start(t, setUp{repositories: []string{"store"}, adjust: func(c *engine.Config) { config = *c }})
	f.add("store", ":a :p :b ; a :Pet")
	tx := f.begin("store")
	config.Ontologies = []string{"t.ttl"}
	must(0, must(engine.Open(t.Context(), config)).Close())
	f.expectRows("a", "store", "SELECT ?s { ?s :p :b }")
	f.expectRows("a", tx, "SELECT ?s { ?s :p :b }")
	f.add(tx, ":c :p :b ; a :Item")
	f.expectRows("a c", tx, "SELECT ?s { ?s :p :b }")
	f.commit(tx)
	f.expectQuads("a=Pet apb c=Item cpb", "store")
}

func TestFailedActionLeavesTheTransactionAsItWas(t *testing.T) {
	f := serving(t, "both", "mapped")
	tx := f.begin("both")
	f.add(tx, ":a :p :b")
	f.expect(400, "MALFORMED DATA", "PUT "+tx+"?action=ADD", prologue+":a :p :c . :a", trig)
	f.expect(409, "a mapping", "PUT "+tx+"?action=UPDATE", prologue+"INSERT DATA { :a :p :d }; DELETE WHERE { :a :p :b }; DELETE WHERE { ?x :name ?n }")
	f.expect(400, "no action", "PUT "+tx+"?action=MERGE", "")
	f.add(tx, ":a :p :e")
	f.expectRows("b e", tx, "SELECT ?o { :a :p ?o }")
	f.commit(tx)
	f.expectRows("b e", "both", "SELECT ?o { :a :p ?o }")

	tx = f.begin("mapped")
	f.expect(503, "did not finish", "PUT "+tx+"?action=QUERY&timeout=0.05", prologue+"ASK { ?x a :Slow }")
	f.expect(500, "not an IRI", "PUT "+tx+"?action=QUERY", prologue+"SELECT * { ?x :url ?y }")
	f.expectRows("item1 item2", tx, "SELECT ?x { ?x a :Item }")
}

func TestTransactionBelongsToItsUser(t *testing.T) {
	writer := start(t, setUp{repositories: []string{"store"}, hasUsers: true})
	reader := writer
	reader.user = "reader"
	theirs, own := writer.begin("store"), reader.begin("store")
	reader.expect(404, "no such transaction", "PUT "+theirs+"?action=SIZE", "")
	reader.expect(404, "no such transaction", "DELETE "+theirs, "")
	reader.expect(403, "only reading", "PUT "+own+"?action=ADD", prologue+":a :p :b", trig)
	reader.expect(200, "0", "PUT "+own+"?action=SIZE", "")
	reader.commit(own)
	writer.expect(204, "", "DELETE "+theirs, "")
}

func TestCommitOfWritesNeedsTheRightToWrite(t *testing.T) {
	f := serving(t, "store")
	tx := f.begin("store")
	f.add(tx, ":a :p :b")
	f.expect(403, "another origin", "POST "+tx+"?action=COMMIT", "", "Origin: https://other.example")
	f.expectQuads("", "store")
	f.commit(tx)
	f.expectQuads("apb", "store")
}

func TestTransactionsAreBoundedAndExpire(t *testing.T) {
	f := start(t, setUp{repositories: []string{"store"}, timeout: time.Hour, adjust: func(c *engine.Config) { c.Connection.MaxConns = 2 }})
	tx := f.begin("store")
	f.add(tx, ":a :p :abandoned")
	f.expectQuads("apabandoned", tx)
	f.add("store", ":a :p :b") // neither the pool nor the store is held
	f.expect(200, "3600000", "POST "+tx+"?action=PING", "")

	g := f.api.transactions
	age := func(seen, acted time.Duration) *transaction {
		g.mu.Lock()
		defer g.mu.Unlock()
		open := slices.Collect(maps.Values(g.all))[0]
		open.seen, open.acted = time.Now().Add(-seen), time.Now().Add(-acted)
		return open
	}
	g.expire(age(time.Minute, time.Minute))
	f.expect(200, "", "POST "+tx+"?action=PING", "")
	age(0, (mostPinged+1)*time.Hour)
	f.expect(404, "", "POST "+tx+"?action=PING", "")

	g.longestWait = time.Millisecond
	f.expect(503, "1 may be open at once", "POST store/transactions", "")
	g.longestWait = time.Minute
	age(time.Hour, time.Hour).expiry.Reset(0)
	f.expectQuads("apb", f.begin("store"))
	f.expect(404, "expired", "PUT "+tx+"?action=COMMIT", "")
}

func TestIdleTransactionGivesItsPlaceBack(t *testing.T) {
	f := start(t, setUp{repositories: []string{"mapped"}, timeout: 50 * time.Millisecond, adjust: func(c *engine.Config) { c.Connection.MaxConns = 2 }})
	abandoned := f.begin("mapped")
	f.begin("mapped")
	f.expect(404, "expired", "PUT "+abandoned+"?action=SIZE", "")
}

func TestSerializableTransactionsLoseNoUpdate(t *testing.T) {
	f := start(t, setUp{repositories: []string{"store"}, adjust: func(c *engine.Config) { c.Connection.MaxConns = 6 }})
	f.add("store", ":counter :is 0")
	var clients sync.WaitGroup
	for range 4 {
		clients.Go(func() {
			for done := false; !done && !t.Failed(); {
				tx := f.begin("store", "transaction-setting__isolation", "SERIALIZABLE")
				f.update(tx, "DELETE { :counter :is ?n } INSERT { :counter :is ?next } WHERE { :counter :is ?n BIND(?n + 1 AS ?next) }")
				got := f.send("PUT "+tx+"?action=COMMIT", "")
				if done = got.status == 200; got.status == 409 {
					f.expect(409, "has ended", "PUT "+tx+"?action=SIZE", "")
					f.expect(204, "", "DELETE "+tx, "")
				} else if !done {
					t.Errorf("commit: %d %s", got.status, got.body)
				}
			}
		})
	}
	clients.Wait()
	f.expectRows("4", "store", "SELECT ?n { :counter :is ?n }")
}

// TestTransactionsAgreeWithASet takes a quad as its subject, predicate, object and perhaps graph, of a letter each.
func TestTransactionsAgreeWithASet(t *testing.T) {
	f := serving(t, "store")
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	spell := func(quad string) string {
		text := strings.NewReplacer(":=", "a", ":*", "<"+wildcard.Value()+">").Replace(fmt.Sprintf(":%c :%c :%c .", quad[0], quad[1], quad[2]))
		if len(quad) == 4 {
			return ":" + quad[3:] + " { " + text + " } "
		}
		return text + " "
	}
	expectUnion := func(at string, quads map[string]bool) {
		t.Helper()
		rows := map[string]bool{}
		for quad := range quads {
			if quad[1] == 'p' {
				rows[quad[:1]+","+quad[2:3]] = true
			}
		}
		f.expectRows(strings.Join(slices.Sorted(maps.Keys(rows)), " "), at, "SELECT * { ?s :p ?o }")
	}
	stored := map[string]bool{}
	for round := range 6 {
		tx, seen := f.begin("store"), maps.Clone(stored)
		for range 12 {
			switch random.IntN(5) {
			case 0, 1, 2:
				text := ""
				for range 4 {
					quad := pick("a", "b") + pick("=", "p", string(rune('q'+round))) + pick("a", "b", "C") + pick("", "g", "h")
					seen[quad], text = true, text+spell(quad)
				}
				f.add(tx, text)
			case 3:
				pattern := pick("a", "b", "*") + pick("=", "p", "*") + pick("a", "C", "*") + pick("", "g", "h")
				maps.DeleteFunc(seen, func(quad string, _ bool) bool {
					for i := range pattern {
						if pattern[i] != '*' && (i == len(quad) || pattern[i] != quad[i]) {
							return false
						}
					}
					return true
				})
				f.expect(200, "", "PUT "+tx+"?action=DELETE", prologue+spell(pattern), trig)
			default:
				graph := pick("", "g", "h")
				maps.DeleteFunc(seen, func(quad string, _ bool) bool { return quad[3:] == graph })
				f.update(tx, "DROP SILENT "+map[bool]string{true: "DEFAULT", false: "GRAPH :" + graph}[graph == ""])
			}
			if random.IntN(2) == 0 {
				f.expectQuads(strings.Join(slices.Sorted(maps.Keys(seen)), " "), tx)
				expectUnion(tx, seen)
			}
		}
		if round%3 == 2 {
			f.expect(204, "", "DELETE "+tx, "")
		} else {
			f.commit(tx)
			stored = seen
		}
		f.expectQuads(strings.Join(slices.Sorted(maps.Keys(stored)), " "), "store")
		expectUnion("store", stored)
	}
}

func TestLargeTransaction(t *testing.T) {
	f := serving(t, "store")
	tx, long := f.begin("store"), strings.Repeat("x", 600)
	for part := range 3 {
		var text strings.Builder
		for i := range 1000 {
			fmt.Fprintf(&text, ":s%d :p%d '%s%d' .\n", i, part, long, i)
		}
		f.add(tx, text.String())
		f.update(tx, "DELETE WHERE { :s0 ?p ?o }")
	}
	answer := f.expect(200, long+"999", "PUT "+tx+"?action=QUERY", "SELECT * { ?s ?p ?o }", "Content-Type: "+web.QueryType, "Accept: text/csv").body
	if got := strings.Count(answer, "\n"); got != 1+2997 || len(answer) < spillMemory {
		t.Errorf("got %d lines in %d bytes", got, len(answer))
	}
	f.commit(tx)
	f.expect(200, "2997", "GET store/size", "")
}
