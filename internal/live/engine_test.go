package live

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/pgtest"
)

func TestWindowSlides(t *testing.T) {
	url := pgtest.NewDatabase(t)
	pgtest.Exec(t, url, "CREATE TABLE reading (id serial PRIMARY KEY, at timestamptz, value int)")
	e := open(t, configOf(url, "", ":r{id} :at {at} ; :value {value} .", "SELECT * FROM reading"))
	s := subscribe(t, newHub(t, OfEngine(e), Options{}), `SELECT (COUNT(*) AS ?n) (SUM(?v) AS ?sum) {
		?r :at ?t; :value ?v FILTER(?t > NOW() - "PT1H"^^xsd:dayTimeDuration) }`, 100*time.Millisecond)
	pgtest.Exec(t, url, "INSERT INTO reading (at, value) VALUES (now(), 10), (now() - interval '2 hours', 1000), (now() - interval '59 min 58 s', 5)")
	// Only the clock takes the last reading out of the window, which a slow machine may never see it in.
	eventually(t, "the reading has left the window", func() bool {
		s.catchUp(t)
		return len(s.rows) == 1 && strings.Contains(fmt.Sprint(s.rows), `"10"`)
	})
}

func TestOnlyReadersOfATableWake(t *testing.T) {
	url := pgtest.NewDatabase(t)
	pgtest.Exec(t, url, "CREATE TABLE a (id int); CREATE TABLE b (id int)")
	e := open(t, configOf(url, "", ":i{id} a :A .", "SELECT id FROM a", ":i{id} a :B .", "SELECT id FROM b"))
	h := newHub(t, OfEngine(e), Options{})
	a, b := subscribe(t, h, "SELECT * { ?x a :A }", 0), subscribe(t, h, "ASK { ?x a :B }", 0)
	expect(t, a.Subscription, 0, "")
	expect(t, b.Subscription, 0, "")
	before := h.Stats().Evaluations
	pgtest.Exec(t, url, "INSERT INTO a VALUES (1)")
	expect(t, a.Subscription, 1, "+i1")
	must(0, e.Update(t.Context(), request("INSERT DATA { :s a :B }")))
	expect(t, b.Subscription, 1, "+")
	if n := h.Stats().Evaluations - before; n != 2 {
		t.Errorf("two writes have caused %d evaluations", n)
	}
	pgtest.Exec(t, url, "CREATE TABLE c AS SELECT 2 AS id; BEGIN; DROP TABLE a; ALTER TABLE c RENAME TO a; COMMIT")
	expect(t, a.Subscription, 2, "+i2 -i1")
	pgtest.Exec(t, url, "INSERT INTO a VALUES (3)")
	expect(t, a.Subscription, 3, "+i3")
	pgtest.Exec(t, url, "DROP TABLE a")
	if <-a.Done(); !strings.Contains(a.Err().Error(), "does not exist") {
		t.Errorf("without its table, the subscription ends with %v", a.Err())
	}
}

// Go computes these queries, and compiles the SQL for the second table only as it runs.
func TestTablesOfLateStatementsAreWatched(t *testing.T) {
	url := pgtest.NewDatabase(t)
	pgtest.Exec(t, url, "CREATE TABLE a AS SELECT 1 AS id; CREATE TABLE b (id int)")
	h := newHub(t, OfEngine(open(t, configOf(url, "", ":i{id} a :A .", "SELECT id FROM a", ":i{id} a :B . GRAPH :g { :i{id} a :C }", "SELECT id FROM b"))), Options{})
	var all []*Subscription
	for _, query := range []string{
		"SELECT ?x { ?x a :A FILTER EXISTS { ?x a :B FILTER(STRUUID() != STR(?x)) } }",
		"SELECT ?x { ?x a :A FILTER EXISTS { GRAPH ?g { { SELECT ?x { ?x a :C FILTER(STRUUID() != '') } LIMIT 1 } } } }",
	} {
		s := subscribe(t, h, query, 0).Subscription
		expect(t, s, 0, "")
		all = append(all, s)
	}
	pgtest.Exec(t, url, "INSERT INTO b VALUES (1)")
	for _, s := range all {
		expect(t, s, 1, "+i1")
	}
}

// A guard must not rest on the store alone where a mapping gives the same property.
func TestStarOverStoreAndTable(t *testing.T) {
	url := pgtest.NewDatabase(t)
	pgtest.Exec(t, url, "CREATE TABLE a AS SELECT 1 AS id")
	e := open(t, configOf(url, ":fixed :kind :k .", ":i{id} :to :me .", "SELECT id FROM a"))
	h := newHub(t, OfEngine(e), Options{})
	s := subscribe(t, h, "SELECT ?t { { ?m :to :me; :text ?t } UNION { ?m :kind :k; :note ?t } }", 0)
	expect(t, s.Subscription, 0, "")
	must(0, e.Update(t.Context(), request("INSERT DATA { :i1 :text 'x' }")))
	expect(t, s.Subscription, 1, "+x")
	must(0, e.Update(t.Context(), request("INSERT DATA { :fixed :note 'y' }")))
	expect(t, s.Subscription, 2, "+y")
}

func TestCatchUpAfterALostConnection(t *testing.T) {
	server := pgtest.StartLogical(t)
	url := server.URL()
	pgtest.Exec(t, url, "CREATE TABLE a AS SELECT 1 AS id; CREATE ROLE app LOGIN SUPERUSER PASSWORD 'secret'")
	config := configOf(strings.Replace(url, "postgres@", "app:secret@", 1), "", ":i{id} a :A .", "SELECT id FROM a")
	var subscriptions []*Subscription
	for _, following := range []Following{FollowAuto, FollowPolling} {
		s := subscribe(t, newHub(t, OfEngine(open(t, config)), Options{Following: following}), "SELECT * { ?x a :A }", 0)
		expect(t, s.Subscription, 0, "+i1")
		subscriptions = append(subscriptions, s.Subscription)
	}
	config.Database = url
	writer := open(t, config)
	pgtest.Exec(t, url, "ALTER ROLE app NOLOGIN")
	server.Restart()
	pgtest.Exec(t, url, "INSERT INTO a VALUES (2), (3); DELETE FROM a WHERE id <> 2")
	must(0, writer.Update(t.Context(), request("INSERT DATA { :s a :A }")))
	pgtest.Exec(t, url, "ALTER ROLE app LOGIN")
	for _, s := range subscriptions {
		expect(t, s, 1, "+i2 +s -i1")
	}
	pgtest.Exec(t, url, "DELETE FROM a")
	for _, s := range subscriptions {
		expect(t, s, 2, "-i2")
	}
}

func TestSwapEngines(t *testing.T) {
	url := pgtest.NewDatabase(t)
	old := must(engine.Open(t.Context(), configOf(url, ":A rdfs:subClassOf :C .")))
	h := newHub(t, OfEngine(old), Options{})
	must(0, old.Update(t.Context(), request("INSERT DATA { :a a :A . :b a :B . :c a :C }")))
	s := subscribe(t, h, "SELECT * { ?x a :C }", 0)
	expect(t, s.Subscription, 0, "+a +c")
	next := open(t, configOf(url, ":B rdfs:subClassOf :C ."))
	defer h.Close()
	h.Swap(OfEngine(next))
	old.Close()
	expect(t, s.Subscription, 1, "+b -a")
	must(0, next.Update(t.Context(), request("INSERT DATA { :d a :B }")))
	expect(t, s.Subscription, 2, "+d")
}

func TestOtherServersNeedAPeriod(t *testing.T) {
	h := newHub(t, OfEngine(open(t, configOf(pgtest.NewDatabase(t), ""))), Options{})
	_, err := h.Subscribe(t.Context(), request("SELECT * { SERVICE <http://127.0.0.1:1/> { ?s ?p ?o } }"), 0)
	if err == nil || !strings.Contains(fault.Text(err), "give the subscription a period") {
		t.Errorf("got %v", err)
	}
}
