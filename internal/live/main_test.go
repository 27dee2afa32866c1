package live

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/rdf"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

const prefixes = "PREFIX : <http://e/> PREFIX owl: <http://www.w3.org/2002/07/owl#> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> " +
	"PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n"

// patience is how long a test waits for what must happen.
const patience = time.Minute

func must[T any](value T, err error) T {
	if err != nil {
		panic(fault.Text(err) + fault.Stack(err))
	}
	return value
}

func request(text string) engine.Request {
	return engine.Request{Text: prefixes + text, Options: engine.Options{Reasoning: translate.Full}}
}

// configOf takes the target and the source of each mapping in turn.
func configOf(url, ontology string, mappings ...string) engine.Config {
	files := fstest.MapFS{"o.ttl": {Data: []byte(prefixes + ontology)}}
	config := engine.Config{Database: url, Store: true, Files: files, Ontologies: []string{"o.ttl"}, CacheSize: 200, Logger: slog.New(slog.DiscardHandler)}
	config.Connection.MaxConns = 4
	if len(mappings) > 0 {
		text := "[PrefixDeclaration]\n:\thttp://e/\n\n[MappingDeclaration] @collection [[\n"
		for i := 0; i < len(mappings); i += 2 {
			text += fmt.Sprintf("mappingId\tm%d\ntarget\t%s\nsource\t%s\n\n", i, mappings[i], mappings[i+1])
		}
		files["m.obda"], config.Mappings = &fstest.MapFile{Data: []byte(text + "]]\n")}, []string{"m.obda"}
	}
	return config
}

func open(t *testing.T, config engine.Config) *engine.Engine {
	e := must(engine.Open(t.Context(), config))
	t.Cleanup(func() { e.Close() })
	return e
}

func newHub(t *testing.T, b Backend, options Options) *Hub {
	if options.PollInterval == 0 {
		options.PollInterval = 10 * time.Millisecond
	}
	h := New(b, options)
	t.Cleanup(h.Close)
	return h
}

func spell(row []rdf.Term) string {
	var values []string
	for _, t := range row {
		values = append(values, strings.TrimPrefix(t.Value(), "http://e/"))
	}
	return strings.Join(values, ",")
}

// expect takes the next notification as its sorted rows, each after + or -.
func expect(t *testing.T, s *Subscription, sequence uint64, want string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	n, err := s.Next(ctx)
	var rows []string
	for sign, part := range map[string][][]rdf.Term{"+": n.Added, "-": n.Removed} {
		for _, row := range part {
			rows = append(rows, sign+spell(row))
		}
	}
	slices.Sort(rows)
	if got := strings.Join(rows, " "); err != nil || got != want || n.Sequence != sequence {
		t.Fatalf("got notification %d %q, error %v; want %d %q", n.Sequence, got, err, sequence, want)
	}
}

// replica is the answer as a subscriber knows it.
type replica struct {
	*Subscription
	query string
	rows  map[string]int
	next  uint64
}

func subscribe(t *testing.T, h *Hub, query string, period time.Duration) *replica {
	t.Helper()
	s, err := h.Subscribe(t.Context(), request(query), period)
	if err != nil {
		t.Fatalf("%s: %s", query, fault.Text(err))
	}
	return &replica{Subscription: s, query: query, rows: map[string]int{}}
}

// catchUp applies the waiting notifications.
func (r *replica) catchUp(t *testing.T) {
	t.Helper()
	for {
		n, found, err := r.take()
		if err != nil {
			t.Fatalf("%s: %s", r.query, fault.Text(err))
		} else if !found {
			return
		}
		if n.Sequence != r.next || r.next > 0 && len(n.Added)+len(n.Removed) == 0 {
			t.Fatalf("%s: notification %d is %v", r.query, r.next, n)
		}
		r.next++
		for _, row := range n.Removed {
			if r.rows[fmt.Sprint(row)]--; r.rows[fmt.Sprint(row)] < 0 {
				t.Fatalf("%s: %v is removed, but was not there", r.query, row)
			}
		}
		for _, row := range n.Added {
			r.rows[fmt.Sprint(row)]++
		}
		maps.DeleteFunc(r.rows, func(_ string, count int) bool { return count == 0 })
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for start := time.Now(); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Since(start) > patience {
			t.Fatalf("waited in vain until %s", what)
		}
	}
}
