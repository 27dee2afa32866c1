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

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/web"
)

const (
	maxHeaderSize = 1 << 20 // which also bounds a query in the URL

	readTimeout = time.Minute // for a whole request
	idleTimeout = 5 * time.Minute
	pingTimeout = 5 * time.Second
	// shutdownGrace is how long running requests may go on once the server is told to stop.
	shutdownGrace = 5 * time.Second
)

// Server handles the routes. It is safe for concurrent use.
type Server struct {
	site   *web.Site
	routes map[string]web.Route
	log    *slog.Logger
	grace  time.Duration
}

// New returns a server of the SPARQL protocols, and of more routes, which take the place of its own.
func New(site *web.Site, more ...web.Route) *Server {
	s := &Server{site: site, routes: map[string]web.Route{}, log: site.Log, grace: shutdownGrace}
	for _, route := range slices.Concat(routes, more) {
		s.routes[route.Path] = route
	}
	return s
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

var post = []string{http.MethodPost}

var routes = []web.Route{
	{Path: "/sparql", Handle: onDefault(queryOrUpdate), Methods: post},
	{Path: "/rewrite", Handle: onDefault(rewrite), Methods: post},
	{Path: "/explain", Handle: onDefault(explain), Methods: post},
	{Path: graphStorePath, Below: true, Handle: onDefault(graphStore), Methods: []string{http.MethodPost, http.MethodPut, http.MethodDelete}},
	{Path: "/healthz", Handle: health, Public: true},
	{Path: "/readyz", Handle: onDefault(ready), Public: true},
	{Path: "/", Handle: home},
}

func onDefault(handle func(*web.Response, *web.Request, *web.Repository) error) func(*web.Response, *web.Request) error {
	return func(w *web.Response, r *web.Request) error {
		repository, err := r.Repository(web.Default)
		if err != nil {
			return err
		}
		return handle(w, r, repository)
	}
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	out := web.NewResponse(w)
	defer out.Release()
	request := &web.Request{Request: r, Site: s.site}
	defer request.End()
	err := s.dispatch(out, request)
	if err == nil {
		out.Finish(out.Status)
		return
	}
	status, hungUp := web.StatusOf(err), r.Context().Err() != nil
	if !hungUp && (status == http.StatusInternalServerError || status == http.StatusServiceUnavailable || out.Streaming()) {
		s.log.Error(strings.TrimSpace(r.URL.Path + ": " + err.Error() + "\n" + fault.Stack(err)))
	}
	if hungUp || out.Streaming() {
		// The connection closes without the last chunk, which no client takes for a complete answer.
		panic(http.ErrAbortHandler)
	}
	out.Set(web.PlainText, fault.Text(err))
	out.Finish(status)
}

func (s *Server) dispatch(w *web.Response, r *web.Request) (err error) {
	defer fault.Recover(&err)
	route, ok := s.find(r.URL.Path)
	switch {
	case !ok:
		return web.Refuse(http.StatusNotFound, "queries go to /sparql; / lists the other routes", "nothing is served at %q", r.URL.Path)
	case r.Method == http.MethodGet, r.Method == http.MethodHead, slices.Contains(route.Methods, r.Method):
		return route.Handle(w, r)
	}
	allowed := strings.Join(append([]string{http.MethodGet, http.MethodHead}, route.Methods...), ", ")
	w.Header.Set("Allow", allowed)
	return web.Refuse(http.StatusMethodNotAllowed, "use one of "+allowed, "%s does not take the method %s", r.URL.Path, r.Method)
}

// find returns the route with the longest path that covers a request's.
func (s *Server) find(path string) (web.Route, bool) {
	if route, ok := s.routes[path]; ok {
		return route, true
	}
	for end := strings.LastIndexByte(path, '/'); end > 0; end = strings.LastIndexByte(path[:end], '/') {
		if route, ok := s.routes[path[:end]]; ok && route.Below {
			return route, true
		}
	}
	return web.Route{}, false
}

func queryOrUpdate(w *web.Response, r *web.Request, repository *web.Repository) error {
	params, err := web.ReadParams(w, r)
	if err != nil {
		return err
	}
	if params.Has("update") {
		return runUpdate(w, r, repository, params)
	}
	request, timeout, err := web.QueryOf(params, repository.Defaults)
	if err != nil {
		return err
	}
	return web.Answer(w, r, repository, request, timeout)
}

func rewrite(w *web.Response, r *web.Request, repository *web.Repository) error {
	request, _, err := web.ReadQuery(w, r, repository.Defaults)
	if err != nil {
		return err
	}
	query, err := repository.Engine.Prepare(request)
	if err != nil {
		return web.BadQuery(err)
	}
	sql, err := query.SQL()
	if err != nil {
		return err
	}
	w.Set(web.PlainText, sql)
	return nil
}

func explain(w *web.Response, r *web.Request, repository *web.Repository) error {
	request, _, err := web.ReadQuery(w, r, repository.Defaults)
	if err != nil {
		return err
	}
	explanation, err := repository.Engine.Explain(request)
	if err != nil {
		return web.BadQuery(err)
	}
	w.Set(web.PlainText, explanation)
	return nil
}

func health(w *web.Response, _ *web.Request) error {
	w.Set(web.PlainText, "ok\n")
	return nil
}

func ready(w *web.Response, r *web.Request, repository *web.Repository) error {
	ctx, cancel := context.WithTimeout(r.Context(), pingTimeout)
	defer cancel()
	switch err := repository.Engine.Ping(ctx); {
	case err == nil:
		w.Set(web.PlainText, "ok\n")
		return nil
	case ctx.Err() != nil:
		return web.Refuse(http.StatusServiceUnavailable, "check its load and the network", "the database did not answer in %s", pingTimeout)
	default:
		return web.WithStatus(http.StatusServiceUnavailable, err)
	}
}

func home(w *web.Response, _ *web.Request) error {
	w.Header.Set("Content-Security-Policy", "default-src 'none'; form-action 'self'")
	w.Set("text/html", homePage)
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
