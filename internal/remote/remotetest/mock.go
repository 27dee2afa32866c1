// Package remotetest gives tests SPARQL endpoints on loopback.
//
// In: quads, and how the endpoint is to misbehave. Out: the URL of a mock that evaluates queries in
// memory, or of a real Virtuoso or Oxigraph.
package remotetest

import (
	"bytes"
	"context"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/qtserve/qtserve/internal/eval/evaltest"
	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// Fault is a way to fail one request.
type Fault uint8

// The faults. Those "halfway" first send half of the body, to the end of a line.
const (
	None            Fault = iota
	Hang                  // sends nothing
	Stall                 // stops sending, halfway
	Die                   // drops the connection, halfway
	Truncate              // ends the response in good order, halfway
	GarbageHalfway        // goes on with an error message
	Garbage               // 200, with no results
	TooManyRequests       // 429
	Unavailable           // 503
	BadRequest            // 400
	TimedOut              // half of the rows, with Virtuoso's X-SQL-State
)

// Behaviour is how a mock departs from a sound endpoint.
type Behaviour struct {
	// Cap cuts every response to so many rows. With CapHeader, X-SPARQL-MaxRows tells of it.
	Cap       int
	CapHeader bool
	// Shuffle gives each evaluation another order, so that pages overlap. IgnoreOffset does as it says.
	Shuffle, IgnoreOffset bool
	// Relabel names the blank nodes of each response b0, b1 and so on. Otherwise labels last, as Virtuoso's do.
	Relabel bool
	Format  results.Format
	// Delay comes before each response.
	Delay time.Duration
	// Faults befall the next requests, in order, and Always those that follow.
	Faults []Fault
	Always Fault
	// RetryAfter is the header of TooManyRequests and Unavailable.
	RetryAfter string
	// Intercept sees each request first, and may answer it.
	Intercept func(w http.ResponseWriter, r *http.Request) (answered bool)
}

// Endpoint is a mock. It stops when the test ends.
type Endpoint struct {
	URL  string
	data *evaltest.Dataset

	mu        sync.Mutex
	behaviour Behaviour
	queries   []string
}

// NewEndpoint starts a sound endpoint.
func NewEndpoint(t testing.TB, quads []rdf.Quad) *Endpoint {
	e := &Endpoint{data: evaltest.New(quads)}
	server := httptest.NewServer(http.HandlerFunc(e.serve))
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	e.URL = server.URL + "/sparql"
	return e
}

// Set changes how the next requests are answered.
func (e *Endpoint) Set(b Behaviour) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.behaviour = b
}

// Queries returns those received so far. Among them are the client's tests of the endpoint, which select ?_none.
func (e *Endpoint) Queries() []string {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.Clone(e.queries)
}

func (e *Endpoint) next(query string) (b Behaviour, fault Fault, number int) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.queries = append(e.queries, query)
	b, fault = e.behaviour, e.behaviour.Always
	if len(b.Faults) > 0 {
		fault, e.behaviour.Faults = b.Faults[0], b.Faults[1:]
	}
	return b, fault, len(e.queries)
}

func (e *Endpoint) serve(w http.ResponseWriter, r *http.Request) {
	text := r.FormValue("query")
	b, fault, number := e.next(text)
	if b.Intercept != nil && b.Intercept(w, r) {
		return
	}
	select {
	case <-time.After(b.Delay):
	case <-r.Context().Done():
	}
	if refuse(w, r, fault, b.RetryAfter) {
		return
	}
	query, err := sparql.ParseQuery(text, sparql.Options{})
	if err != nil || query.Form != sparql.Select {
		http.Error(w, "not a SELECT query: "+text, http.StatusBadRequest)
		return
	}
	for _, graph := range r.Form["default-graph-uri"] {
		if query.Dataset == nil {
			query.Dataset = &sparql.Dataset{}
		}
		query.Dataset.Default = append(query.Dataset.Default, rdf.NewIRI(graph))
	}
	vars, rows, err := e.evaluate(r.Context(), query, b, number)
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	if b.Cap > 0 && len(rows) >= b.Cap {
		if rows = rows[:b.Cap]; b.CapHeader {
			w.Header().Set("X-SPARQL-MaxRows", strconv.Itoa(b.Cap))
		}
	}
	if fault == TimedOut {
		rows = rows[:len(rows)/2]
		w.Header().Set("X-SQL-State", "S1TAT")
	}
	body, err := document(vars, rows, b)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", b.Format.MediaType())
	send(w, r, body, fault)
}

func refuse(w http.ResponseWriter, r *http.Request, fault Fault, retryAfter string) bool {
	status := map[Fault]int{TooManyRequests: http.StatusTooManyRequests, Unavailable: http.StatusServiceUnavailable, BadRequest: http.StatusBadRequest}[fault]
	switch {
	case status != 0:
		w.Header().Set("Retry-After", retryAfter)
		http.Error(w, "not now", status)
	case fault == Hang:
		<-r.Context().Done()
	case fault == Garbage:
		w.Header().Set("Content-Type", results.JSON.MediaType())
		_, _ = w.Write([]byte("<html>\x00\xff Down for maintenance"))
	default:
		return false
	}
	return true
}

func (e *Endpoint) evaluate(ctx context.Context, query *sparql.Query, b Behaviour, number int) ([]sparql.Var, [][]rdf.Term, error) {
	slice, ok := query.Pattern.(*sparql.Slice)
	if !ok {
		slice = &sparql.Slice{Input: query.Pattern, Limit: -1}
	}
	vars, rows, err := e.data.From(query.Dataset).Select(ctx, slice.Input)
	if b.Shuffle {
		rand.New(rand.NewPCG(uint64(number), 0)).Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	}
	if !b.IgnoreOffset {
		rows = rows[min(slice.Offset, int64(len(rows))):]
	}
	if slice.Limit >= 0 {
		rows = rows[:min(slice.Limit, int64(len(rows)))]
	}
	return vars, rows, err
}

func document(vars []sparql.Var, rows [][]rdf.Term, b Behaviour) ([]byte, error) {
	names := make([]string, len(vars))
	for i, v := range vars {
		names[i] = string(v)
	}
	var body bytes.Buffer
	out, cells, labels := results.NewWriter(&body, b.Format, names), make([]results.Cell, len(vars)), map[rdf.Term]int{}
	for _, row := range rows {
		for i, t := range row {
			switch {
			case t.Kind() != rdf.Blank:
			case b.Relabel:
				if _, ok := labels[t]; !ok {
					labels[t] = len(labels)
				}
				t = rdf.NewBlank("b" + strconv.Itoa(labels[t]))
			default:
				t = rdf.NewBlank("lastingIdentifier" + t.Value())
			}
			cells[i].Set(t)
		}
		if err := out.Row(cells); err != nil {
			return nil, err
		}
	}
	err := out.Close()
	return body.Bytes(), err
}

func send(w http.ResponseWriter, r *http.Request, body []byte, fault Fault) {
	if fault == None || fault == TimedOut {
		_, _ = w.Write(body)
		return
	}
	half := len(body) / 2
	if end := bytes.LastIndexByte(body[:half], '\n'); end >= 0 {
		half = end + 1
	}
	_, _ = w.Write(body[:half])
	_ = http.NewResponseController(w).Flush()
	switch fault {
	case Stall:
		<-r.Context().Done()
	case Die:
		panic(http.ErrAbortHandler)
	case GarbageHalfway:
		_, _ = w.Write([]byte("Exception in thread main: out of memory\n"))
	default:
	}
}
