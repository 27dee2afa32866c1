package rdf4j

import (
	"context"
	"crypto/rand"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/store"
	"github.com/qtserve/qtserve/internal/web"
)

// mostPinged is for how many timeouts pings alone keep a transaction. A client pings for ever for a connection that it has leaked.
const mostPinged = 60

type transaction struct {
	id, user     string
	repository   *web.Repository
	serializable bool

	turn    chan struct{} // guards the next three
	wrote   bool
	open    *engine.Transaction // nil once it has ended
	release func()              // of the lease on the repository

	// The registry's mutex guards the rest.
	requests    int
	seen, acted time.Time // when the last request ended, and the last that was no ping
	expiry      *time.Timer
}

// enter waits for the turn of a transaction that is open.
func (t *transaction) enter(ctx context.Context) error {
	select {
	case t.turn <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	if t.open == nil {
		t.leave()
		return web.Refuse(http.StatusConflict, "roll it back, and begin another one", "the transaction has ended")
	}
	return nil
}

func (t *transaction) leave() { <-t.turn }

func (t *transaction) rollback() {
	if t.enter(context.Background()) == nil {
		defer t.leave()
		t.open.Rollback()
		t.ended()
	}
}

func (t *transaction) ended() {
	t.open = nil
	t.release()
}

// registry has the transactions by their IDs.
type registry struct {
	timeout time.Duration
	// longestWait is how long a transaction waits to begin while there is no room for it.
	longestWait time.Duration

	mu  sync.Mutex
	all map[string]*transaction // nil once closed
}

func newRegistry(timeout time.Duration) *registry {
	return &registry{timeout: timeout, longestWait: 10 * time.Second, all: map[string]*transaction{}}
}

func (g *registry) begin(x *exchange) (err error) {
	if x.r.ContentLength != 0 {
		if x.params, err = web.ReadParams(x.w, x.r); err != nil {
			return err
		}
	}
	t := &transaction{id: rand.Text(), user: x.r.User, turn: make(chan struct{}, 1)}
	for name, values := range x.params {
		isSetting := name == "isolation-level" || strings.HasPrefix(name, "transaction-setting__")
		t.serializable = t.serializable || isSetting && strings.HasSuffix(values[0], "SERIALIZABLE")
	}
	if t.repository, t.release, err = x.r.Site.Lease(x.repository.ID); err != nil {
		return err
	}
	// It takes no turn at the database meanwhile, which the transactions that it waits for need.
	ctx, cancel := context.WithTimeout(x.r.Context(), g.longestWait)
	defer cancel()
	if t.open, err = t.repository.Engine.Begin(ctx, x.r.MayWrite(t.repository) == nil); err != nil {
		t.release()
		if ctx.Err() == nil && !errors.Is(err, engine.ErrBusy) {
			return err
		}
		if !errors.Is(err, engine.ErrBusy) {
			err = errors.WithHint(errors.New("no database connection came free for the transaction"), "try again in a moment")
		}
		x.w.Header.Set("Retry-After", "1")
		return errors.Mark(web.WithStatus(http.StatusServiceUnavailable, err), web.ErrOverloaded)
	}
	if !g.add(t) {
		t.rollback()
		return web.Refuse(http.StatusServiceUnavailable, "try again later", "the server is stopping")
	}
	x.w.Header.Set("Location", x.address(t.repository.ID)+"/transactions/"+t.id)
	x.w.Status = http.StatusCreated
	return nil
}

func (g *registry) add(t *transaction) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.all == nil {
		return false
	}
	t.seen, t.acted = time.Now(), time.Now()
	t.expiry, g.all[t.id] = time.AfterFunc(g.timeout, func() { g.expire(t) }), t
	return true
}

func (g *registry) expire(t *transaction) {
	g.mu.Lock()
	idle := t.requests == 0 && time.Since(t.seen) >= g.timeout
	if idle {
		delete(g.all, t.id)
	}
	g.mu.Unlock()
	if idle {
		t.rollback()
	}
}

func (g *registry) forget(t *transaction) {
	g.mu.Lock()
	defer g.mu.Unlock()
	delete(g.all, t.id)
	t.expiry.Stop()
}

func (g *registry) close() {
	g.mu.Lock()
	open := slices.Collect(maps.Values(g.all))
	g.all = nil
	g.mu.Unlock()
	for _, t := range open {
		t.expiry.Stop()
		t.rollback()
	}
}

// borrow keeps a transaction from expiring until giveBack. To any other user than its own it does not exist.
func (g *registry) borrow(repository, id, user string, isPing bool) *transaction {
	g.mu.Lock()
	defer g.mu.Unlock()
	t := g.all[id]
	if t == nil || t.user != user || t.repository.ID != repository || isPing && t.requests == 0 && time.Since(t.acted)/mostPinged > g.timeout {
		return nil
	}
	t.requests++
	return t
}

func (g *registry) giveBack(t *transaction, isPing bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if t.requests, t.seen = t.requests-1, time.Now(); !isPing {
		t.acted = t.seen
	}
	if g.all[t.id] == t {
		t.expiry.Reset(g.timeout)
	}
}

// with serves a request to a transaction.
func (g *registry) with(x *exchange, repository, id string) error {
	action := strings.ToUpper(x.params.Get("action"))
	if x.tx = g.borrow(repository, id, x.r.User, action == "PING"); x.tx == nil {
		return web.Refuse(http.StatusNotFound, "begin another one; it expires after "+g.timeout.String()+" without a request",
			"there is no such transaction: it has ended or expired")
	}
	defer g.giveBack(x.tx, action == "PING")
	x.repository = x.tx.repository
	act := func() error { return g.act(x, action) }
	return x.dispatch(methods{http.MethodPut: act, http.MethodPost: act, http.MethodDelete: func() error { return g.act(x, "ROLLBACK") }})
}

func (g *registry) act(x *exchange, action string) error {
	switch action {
	case "QUERY":
		return x.withText("query", x.query)
	case "UPDATE":
		return x.withText("update", x.update)
	case "GET":
		return x.getStatements()
	case "SIZE":
		return x.size()
	case "ADD":
		return x.addStatements()
	case "DELETE":
		return x.removeStatements()
	case "PING":
		x.w.Set(web.PlainText, strconv.FormatInt(g.timeout.Milliseconds(), 10))
		return nil
	case "PREPARE":
		return x.work(0, func(context.Context, engine.Connection) error { return nil })
	case "COMMIT":
		return g.commit(x)
	case "ROLLBACK":
		g.forget(x.tx)
		x.tx.rollback()
		x.w.Status = http.StatusNoContent
		return nil
	}
	return web.Refuse(http.StatusBadRequest, "use QUERY, GET, SIZE, ADD, DELETE, UPDATE, PING, PREPARE, COMMIT or ROLLBACK", "parameter action: there is no action %.100q", action)
}

// commit keeps the URL of a transaction that fails, for the rollback that clients then send.
func (g *registry) commit(x *exchange) error {
	err := x.work(0, func(ctx context.Context, _ engine.Connection) error {
		// The right may have been revoked since, or another page may have learnt the URL.
		if err := x.mayWrite(); err != nil && x.tx.wrote {
			return err
		}
		defer x.tx.ended()
		return x.tx.open.Commit(ctx, x.tx.serializable)
	})
	if err == nil {
		g.forget(x.tx)
	} else if errors.Is(err, store.ErrConflict) {
		return web.WithStatus(http.StatusConflict, err)
	}
	return err
}

// withText makes the body the parameter that holds the SPARQL, or a form's fields parameters.
// The client puts an empty parameter of that name in the URL as well.
func (x *exchange) withText(name string, next func() error) error {
	body, err := web.ReadBody(x.w, x.r)
	switch {
	case err != nil:
		return err
	case x.mediaType() == web.FormType:
		form, err := web.ParseParams("the form", body)
		if err != nil {
			return err
		}
		maps.Copy(x.params, form)
	case body != "":
		x.params.Set(name, body)
	}
	if !x.params.Has(name) {
		return web.Refuse(http.StatusBadRequest, "send the text as the body, as application/sparql-"+name, "the request has no %s", name)
	}
	return next()
}
