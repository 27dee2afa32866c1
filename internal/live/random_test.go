package live

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/update"
	"github.com/qtserve/qtserve/rdf"
)

var (
	firstSeed = flag.Uint64("live.seed", 1, "seed of the random tests")
	rounds    = flag.Int("live.rounds", 40, "rounds of writes in each random test")
)

const (
	worldSchema = `CREATE TABLE edge (s text, o text); CREATE TABLE kind (s text, k int) PARTITION BY LIST (k);
		CREATE TABLE kind0 PARTITION OF kind FOR VALUES IN (0); CREATE TABLE kind1 PARTITION OF kind DEFAULT;
		CREATE VIEW first_kind AS SELECT s FROM kind WHERE k = 0`
	worldOntology = `:q rdfs:subPropertyOf :p . :r owl:inverseOf :q . :p rdfs:domain :B . :A rdfs:subClassOf :B . :v rdfs:subPropertyOf :u .
		:C rdfs:subClassOf [ a owl:Restriction; owl:onProperty :w; owl:someValuesFrom :D ] . :w a owl:ObjectProperty .`
)

var worldMappings = []string{":{s} :q :{o} .", "SELECT s, o FROM edge", ":{s} a :A .", "SELECT s FROM first_kind", ":{s} a :C .", "SELECT s FROM kind WHERE k = 1"}

// dice makes random queries and writes over a vocabulary so small that they often meet.
type dice struct{ *rand.Rand }

func (d dice) pick(choices string) string {
	all := strings.Fields(choices)
	return all[d.IntN(len(all))]
}

func (d dice) triple(subjects, objects string) string {
	if d.IntN(4) == 0 {
		return d.pick(subjects) + " a " + d.pick(":A :B :C :D :E") + " . "
	}
	return d.pick(subjects) + " " + d.pick(":p :q :r :t :t :u :v :w") + " " + d.pick(objects) + " . "
}

func (d dice) pattern(depth int) string {
	triple := func() string { return d.triple("?x ?x ?x ?y :a", "?y ?y ?z :a :b") }
	if depth == 0 {
		switch d.IntN(8) {
		case 0:
			return d.pick("?x :a") + " " + d.pick(":t* :u+ :t? !:t ^:u (:t|:q)+ ?k") + " " + d.pick("?y :b") + " . "
		case 1, 2:
			return triple() + triple()
		}
		return triple()
	}
	left, right := d.pattern(d.IntN(depth)), "{ "+d.pattern(d.IntN(depth))+"} "
	switch operator := d.pick("OPTIONAL MINUS EXISTS NOT UNION GRAPH SELECT JOIN"); operator {
	case "EXISTS":
		return left + "FILTER EXISTS " + right
	case "NOT":
		return left + "FILTER NOT EXISTS " + right
	case "UNION":
		return "{ " + left + "} UNION " + right
	case "GRAPH":
		return "GRAPH " + d.pick(":g ?g") + " " + right
	case "SELECT":
		return left + "{ SELECT ?x (COUNT(*) AS ?n" + fmt.Sprint(d.Uint32()) + ") " + right + "GROUP BY ?x } "
	case "JOIN":
		return left + right
	default:
		return left + operator + " " + right
	}
}

func (d dice) query() string {
	return strings.ReplaceAll(d.pick("ASK SELECT_* SELECT_* SELECT_?x SELECT_DISTINCT_?y"), "_", " ") + " { " + d.pattern(d.IntN(3)) + "}"
}

func (d dice) data() (quads string) {
	for range 1 + d.IntN(3) {
		quads += d.triple(":a :b :c", ":a :b :c")
	}
	if d.IntN(4) == 0 {
		return "{ GRAPH " + d.pick(":g :h") + " { " + quads + "} }"
	}
	return "{ " + quads + "}"
}

func (d dice) update() string {
	switch d.IntN(12) {
	case 0:
		return "DELETE DATA " + d.data() + "; INSERT DATA " + d.data()
	case 1, 2:
		return "DELETE WHERE { " + d.triple("?x :a :b", "?y") + "}"
	case 3:
		return "DELETE { ?x :t ?y } INSERT { ?y :t ?x } WHERE { ?x :t ?y }"
	case 4:
		return strings.ReplaceAll(d.pick("DROP_SILENT_GRAPH_:g CREATE_SILENT_GRAPH_:h CLEAR_NAMED MOVE_SILENT_:g_TO_:h"), "_", " ")
	case 5:
		return "INSERT DATA " + d.data() + "; DROP GRAPH :missing" // which rolls back
	}
	return "INSERT DATA " + d.data()
}

func (d dice) sql() string {
	s, o := d.pick("a b c"), d.pick("a b c")
	statement := []string{
		"INSERT INTO edge VALUES ('" + s + "', '" + o + "')", "INSERT INTO kind VALUES ('" + s + "', " + d.pick("0 1") + ")",
		"DELETE FROM edge WHERE s = '" + s + "'", "UPDATE kind SET k = 1 - k WHERE s = '" + s + "'", "TRUNCATE " + d.pick("edge kind0 kind1"),
	}[d.IntN(7)%5]
	return "BEGIN; " + statement + "; " + d.pick("COMMIT COMMIT ROLLBACK")
}

// world is a graph with subscribers and writers.
type world struct {
	dice
	t        *testing.T
	url      string
	engine   *engine.Engine
	other    *engine.Engine // stands for another process; nil if only the engine writes
	hub      *Hub
	replicas []*replica
}

// The first two queries gain and lose :a through triples that do not mention it, and the next three rest on inference.
var fixedQueries = []string{
	"SELECT ?x { ?x :t :b FILTER EXISTS { :c :u :c } }", "SELECT ?x { ?x :t :b FILTER EXISTS { :b :v :b } }",
	"SELECT ?x { ?x a :B }", "SELECT ?x { ?x :w [ a :D ] }", "SELECT * { ?x :r ?y }", "SELECT ?g { GRAPH ?g {} }",
}

// run returns the first difference between a subscriber's answer and a fresh one that does not go away.
func (w *world) run(queries int) string {
	for _, query := range fixedQueries {
		w.replicas = append(w.replicas, subscribe(w.t, w.hub, query, 0))
	}
	for range queries {
		w.replicas = append(w.replicas, subscribe(w.t, w.hub, w.query(), 0))
	}
	opening := []string{"INSERT DATA { :a :t :b . :b :v :b }", "DELETE DATA { :b :v :b }; INSERT DATA { :c :u :c }"}
	for round := range *rounds {
		var writes []func() error
		if round < len(opening) {
			writes = append(writes, func() error { return w.engine.Update(w.t.Context(), request(opening[round])) })
		} else if writes = append(writes, w.write()); w.other != nil {
			writes = append(writes, w.write(), w.write())
		}
		var writers sync.WaitGroup
		for _, write := range writes {
			writers.Go(func() {
				if err := write(); err != nil && !errors.IsAny(err, update.ErrFixed, update.ErrNoGraph) && !strings.Contains(err.Error(), "deadlock") {
					w.t.Error(fault.Text(err))
				}
			})
		}
		if at := len(fixedQueries) + w.IntN(queries); round%4 == 3 { // a subscriber goes and one comes meanwhile
			w.replicas[at].Close()
			w.replicas[at] = subscribe(w.t, w.hub, []string{w.query(), w.replicas[w.IntN(at)].query}[w.IntN(2)], 0)
		}
		writers.Wait()
		if difference := w.compare(); difference != "" {
			return fmt.Sprintf("round %d: %s", round, difference)
		}
	}
	return ""
}

func (w *world) write() func() error {
	ctx, text, kind := w.t.Context(), w.update(), w.IntN(10)
	switch {
	case kind == 0:
		commit := w.IntN(2) == 0
		return func() error { return inTransaction(ctx, w.engine, request(text), commit) }
	case w.other == nil || kind < 5:
		return func() error { return w.engine.Update(ctx, request(text)) }
	case kind == 5:
		return func() error { return w.other.Update(ctx, request(text)) }
	}
	text = w.sql()
	return func() error {
		conn := must(pgconn.Connect(ctx, w.url))
		defer conn.Close(ctx)
		return conn.Exec(ctx, text).Close()
	}
}

func inTransaction(ctx context.Context, e *engine.Engine, r engine.Request, commit bool) error {
	tx := must(e.Begin(ctx, true))
	err := tx.Change(ctx, engine.Call{}, func(s *update.Session) error { return s.Run(ctx, must(r.ParseUpdate())) })
	if err != nil || !commit {
		tx.Rollback()
		return err
	}
	return tx.Commit(ctx, false)
}

// compare waits only for the writes of others: those of the engine are reported before they return.
func (w *world) compare() string {
	must(0, w.hub.Settle(w.t.Context()))
	for _, r := range w.replicas {
		fresh, q := map[string]int{}, must(w.engine.Prepare(request(r.query)))
		must(0, q.Rows(w.t.Context(), func(row []rdf.Term) error {
			fresh[fmt.Sprint(row[:len(r.Vars())])]++
			return nil
		}))
		start := time.Now()
		for r.catchUp(w.t); !maps.Equal(r.rows, fresh); r.catchUp(w.t) {
			if w.other == nil || time.Since(start) > patience {
				return fmt.Sprintf("%s: the subscriber has %v, and a fresh query gives %v", r.query, r.rows, fresh)
			}
			time.Sleep(2 * time.Millisecond)
		}
	}
	return ""
}

func TestRandomWriters(t *testing.T) {
	server := pgtest.StartLogical(t)
	for i, options := range []Options{{Following: FollowReplication}, {Following: FollowPolling}} {
		name := []string{"replication", "polling"}[i]
		t.Run(name, func(t *testing.T) {
			pgtest.Exec(t, server.URL(), "CREATE DATABASE "+name)
			url := strings.Replace(server.URL(), "/postgres?", "/"+name+"?", 1)
			pgtest.Exec(t, url, worldSchema)
			config := configOf(url, worldOntology, worldMappings...)
			w := &world{dice: dice{rand.New(rand.NewPCG(*firstSeed, uint64(i)))}, t: t, url: url, engine: open(t, config), other: open(t, config)}
			w.hub = newHub(t, OfEngine(w.engine), options)
			if difference := w.run(12); difference != "" {
				t.Error(difference)
			}
		})
	}
}

// storeWorld has one write in a round, so that no other can hide a query that has not woken.
func storeWorld(t *testing.T, filter Filter, wrap func(Backend) Backend) *world {
	w := &world{dice: dice{rand.New(rand.NewPCG(*firstSeed, 7))}, t: t, engine: open(t, configOf(pgtest.NewDatabase(t), worldOntology))}
	w.hub = newHub(t, wrap(OfEngine(w.engine)), Options{Filter: filter})
	return w
}

func TestRandomUpdates(t *testing.T) {
	for name, queries := range map[string]int{"patterns": 60, "graph": 10} {
		t.Run(name, func(t *testing.T) {
			if difference := storeWorld(t, Filters[name], func(b Backend) Backend { return b }).run(queries); difference != "" {
				t.Error(difference)
			}
		})
	}
}

// brokenFilter spoils what the filter is told of each query.
type brokenFilter struct {
	Backend
	spoil func(*Query)
}

func (b brokenFilter) Prepare(ctx context.Context, r engine.Request, parsed *sparql.Query, followed bool) (*Query, error) {
	q, err := b.Backend.Prepare(ctx, r, parsed, followed)
	if err == nil {
		b.spoil(q)
	}
	return q, err
}

func TestRandomUpdatesCatchABrokenFilter(t *testing.T) {
	blind := func(b Backend) Backend { return brokenFilter{Backend: b, spoil: func(q *Query) { q.Ontology = nil }} }
	difference := storeWorld(t, ByPatterns, blind).run(1)
	if t.Log(difference); difference == "" {
		t.Error("a filter that ignores the ontology has passed")
	}
}
