// Package server puts an engine on HTTP.
//
// In: requests of the SPARQL 1.1 Protocol and Graph Store Protocol. Out: streamed answers, or a status with the fault's place, cause
// and hint as text. docs/http.md lists the routes.
package server

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/fault"
)

const (
	maxBodySize   = 8 << 20
	maxHeaderSize = 1 << 20 // which also bounds a query in the URL

	readTimeout  = time.Minute // for a whole request
	stallTimeout = time.Minute // for a client to take one chunk of the answer
	idleTimeout  = 5 * time.Minute
	pingTimeout  = 5 * time.Second
	// shutdownGrace is how long running requests may go on once the server is told to stop.
	shutdownGrace = 5 * time.Second
)

const plainText = "text/plain"

// Server handles the routes. It is safe for concurrent use.
type Server struct {
	// Writable lets clients change the store. Set it before the first request.
	Writable bool

	engine   *engine.Engine
	defaults engine.Options
	log      *slog.Logger
	grace    time.Duration
}

// New returns a server that translates with the defaults, unless a request says otherwise.
func New(e *engine.Engine, defaults engine.Options, log *slog.Logger) *Server {
	return &Server{engine: e, defaults: defaults, log: log, grace: shutdownGrace}
}

// Serve answers on the listener until ctx ends. It then lets running requests finish for a while,
// and cancels the rest.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	requests, cancelRequests := context.WithCancel(context.WithoutCancel(ctx))
	defer cancelRequests()
	server := &http.Server{
		Handler:        s,
		BaseContext:    func(net.Listener) context.Context { return requests },
		ErrorLog:       slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
		MaxHeaderBytes: maxHeaderSize,
		ReadTimeout:    readTimeout,
		IdleTimeout:    idleTimeout,
	}
	defer server.Close()
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return errors.Wrapf(err, "cannot serve at %s", listener.Addr())
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(requests, s.grace)
	defer cancel()
	if server.Shutdown(grace) != nil {
		s.log.Warn("cancelling the requests that are still running")
	}
	return nil
}

// route answers a request. After an error, it has sent nothing or part of a streamed answer.
type route struct {
	handle  func(*Server, *response, *http.Request) error
	methods []string // besides GET and HEAD
}

var post = []string{http.MethodPost}

var routes = map[string]route{
	"/sparql":      {handle: (*Server).sparql, methods: post},
	"/rewrite":     {handle: (*Server).rewrite, methods: post},
	"/explain":     {handle: (*Server).explain, methods: post},
	graphStorePath: {handle: (*Server).graphStore, methods: []string{http.MethodPost, http.MethodPut, http.MethodDelete}},
	"/healthz":     {handle: (*Server).health},
	"/readyz":      {handle: (*Server).ready},
	"/":            {handle: (*Server).home},
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	out := newResponse(w)
	defer out.release()
	err := s.dispatch(out, r)
	if err == nil {
		out.finish(out.status)
		return
	}
	status, hungUp := statusOf(err), r.Context().Err() != nil
	if !hungUp && (status == http.StatusInternalServerError || status == http.StatusServiceUnavailable || out.streaming) {
		s.log.Error(strings.TrimSpace(r.URL.Path + ": " + err.Error() + "\n" + fault.Stack(err)))
	}
	if hungUp || out.streaming {
		// The connection closes without the last chunk, which no client takes for a complete answer.
		panic(http.ErrAbortHandler)
	}
	out.set(plainText, fault.Text(err))
	out.finish(status)
}

func (s *Server) dispatch(w *response, r *http.Request) (err error) {
	defer fault.Recover(&err)
	route, ok := routes[r.URL.Path]
	if strings.HasPrefix(r.URL.Path, graphStorePath+"/") {
		route, ok = routes[graphStorePath], true
	}
	switch {
	case !ok:
		return refuse(http.StatusNotFound, "queries go to /sparql; / lists the other routes", "nothing is served at %q", r.URL.Path)
	case r.Method == http.MethodGet, r.Method == http.MethodHead, slices.Contains(route.methods, r.Method):
		return route.handle(s, w, r)
	}
	allowed := strings.Join(append([]string{http.MethodGet, http.MethodHead}, route.methods...), ", ")
	w.header.Set("Allow", allowed)
	return refuse(http.StatusMethodNotAllowed, "use one of "+allowed, "%s does not take the method %s", r.URL.Path, r.Method)
}

var varyAccept = []string{"Accept"}

func (s *Server) sparql(w *response, r *http.Request) error {
	params, err := readParams(w, r)
	if err != nil {
		return err
	}
	if params.Has("update") {
		return s.update(w, r, params)
	}
	request, timeout, err := s.queryOf(params)
	if err != nil {
		return err
	}
	return s.answer(w, r, request, timeout)
}

func (s *Server) answer(w *response, r *http.Request, request engine.Request, timeout time.Duration) error {
	ctx := r.Context()
	if timeout > 0 {
		var cancel context.CancelFunc
		w.deadline = time.Now().Add(timeout)
		ctx, cancel = context.WithDeadline(ctx, w.deadline)
		defer cancel()
	}
	query, err := s.engine.Prepare(request)
	if err != nil {
		return badQuery(err)
	}
	w.header["Vary"] = varyAccept
	format, mediaType, err := negotiate(r.Header["Accept"], engine.Formats(query.Form()))
	if err != nil {
		return err
	}
	w.setType(mediaType)
	if err = query.Write(ctx, w, format); err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return refuse(http.StatusGatewayTimeout, "raise the parameter timeout, or narrow the query", "the query did not finish in %s", timeout)
	}
	return err
}

func (s *Server) rewrite(w *response, r *http.Request) error {
	request, _, err := s.readRequest(w, r)
	if err != nil {
		return err
	}
	query, err := s.engine.Prepare(request)
	if err != nil {
		return badQuery(err)
	}
	sql, err := query.SQL()
	if err != nil {
		return err
	}
	w.set(plainText, sql)
	return nil
}

func (s *Server) explain(w *response, r *http.Request) error {
	request, _, err := s.readRequest(w, r)
	if err != nil {
		return err
	}
	explanation, err := s.engine.Explain(request)
	if err != nil {
		return badQuery(err)
	}
	w.set(plainText, explanation)
	return nil
}

func (s *Server) health(w *response, _ *http.Request) error {
	w.set(plainText, "ok\n")
	return nil
}

func (s *Server) ready(w *response, r *http.Request) error {
	ctx, cancel := context.WithTimeout(r.Context(), pingTimeout)
	defer cancel()
	switch err := s.engine.Ping(ctx); {
	case err == nil:
		w.set(plainText, "ok\n")
		return nil
	case ctx.Err() != nil:
		return refuse(http.StatusServiceUnavailable, "check its load and the network", "the database did not answer in %s", pingTimeout)
	default:
		return &refusal{status: http.StatusServiceUnavailable, cause: err}
	}
}

func (s *Server) home(w *response, _ *http.Request) error {
	w.header.Set("Content-Security-Policy", "default-src 'none'; form-action 'self'")
	w.set("text/html", homePage)
	return nil
}

const homePage = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>qtserve</title>
<h1>qtserve</h1>
<p>The SPARQL 1.1 endpoint is <code>/sparql</code>.
<form action="sparql" method="post">
<p><textarea name="query" aria-label="Query" rows="12" cols="80">SELECT * { ?s ?p ?o } LIMIT 10</textarea>
<p><button>Run</button> <button formaction="rewrite">Show the SQL</button> <button formaction="explain">Explain</button>
</form>
<p><code>/rewrite</code> and <code>/explain</code> take a query as <code>/sparql</code> does.
<code>/store</code> speaks the Graph Store Protocol.
<a href="healthz">/healthz</a> and <a href="readyz">/readyz</a> are for monitors.
</html>
`
