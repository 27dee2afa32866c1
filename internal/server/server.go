// Package server puts the repositories of a site on HTTP.
//
// In: requests of the SPARQL 1.1 Protocol and Graph Store Protocol, and for the routes that other parts bring.
// Out: streamed answers, or a status with the fault's place, cause and hint as text; a log; metrics.
// docs/http.md lists the routes.
package server

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/web"
)

// Server handles the routes. It is safe for concurrent use.
type Server struct {
	site    *web.Site
	routes  map[string]*web.Route
	metrics *metrics
}

// New returns a server of the SPARQL protocols, and of more routes, which take the place of its own.
func New(site *web.Site, more ...web.Route) *Server {
	s := &Server{site: site, routes: map[string]*web.Route{}, metrics: newMetrics(site.Metrics)}
	for _, route := range slices.Concat(routes, more) {
		s.routes[route.Path] = &route
	}
	return s
}

var post = []string{http.MethodPost}

var routes = []web.Route{
	{Path: sparqlPath, Handle: onDefault(queryOrUpdate), Methods: post},
	{Path: "/rewrite", Handle: onDefault(rewrite), Methods: post},
	{Path: "/explain", Handle: onDefault(explain), Methods: post},
	{Path: graphStorePath, Below: true, Handle: onDefault(graphStore), Methods: []string{http.MethodPost, http.MethodPut, http.MethodDelete}},
	{Path: "/healthz", Handle: health, Public: true},
	{Path: "/readyz", Handle: ready, Public: true},
	{Path: "/metrics", Handle: showMetrics},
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
	x := exchange{start: time.Now(), route: s.find(r.URL.Path)}
	x.response, x.request = s.site.Receive(w, r)
	defer x.response.Release()
	bare := guardBareBody(r)
	x.err = dispatch(x.route, x.response, x.request)
	x.conclude()
	s.record(&x)
	bare.end(x.isBroken())
	if x.isBroken() {
		// The connection closes without the last chunk, or the stream is reset: no client takes that for a complete answer.
		panic(http.ErrAbortHandler)
	}
}

// exchange is a request and what became of it.
type exchange struct {
	request  *web.Request
	response *web.Response
	route    *web.Route // nil if there is none
	start    time.Time
	err      error
	status   int // an HTTP status, hungUp or cut
}

// These stand for the status of a response that was not completed.
const (
	hungUp = -1 // the client left, or the server is stopping
	cut    = -2 // a fault came after the status
)

func (x *exchange) isBroken() bool { return x.status < 0 }

// conclude sends the rest of the answer, or the error.
func (x *exchange) conclude() {
	if x.err == nil {
		if x.status, x.err = x.response.Status, x.response.Finish(x.response.Status); x.err == nil {
			return
		}
	}
	switch {
	case x.request.Context().Err() != nil && !errors.Is(x.err, web.ErrSlowReader):
		x.status = hungUp
	case x.response.Streaming():
		x.status = cut
		x.response.Break()
	default:
		x.status = web.StatusOf(x.err)
		x.response.SetError(x.err)
		_ = x.response.Finish(x.status) // it fails only for a streamed body
	}
}

// dispatch gives back what the request holds before the client has to read anything.
func dispatch(route *web.Route, w *web.Response, r *web.Request) (err error) {
	defer r.End()
	defer fault.Recover(&err)
	if wasPreflight, err := web.ShareAcrossOrigins(w, r); wasPreflight {
		return err
	}
	if route == nil || !route.Public {
		if err := r.Recognise(); err != nil {
			return err
		}
	}
	switch {
	case route == nil:
		return web.Refuse(http.StatusNotFound, "queries go to "+sparqlPath, "nothing is served at %q", r.URL.Path)
	case r.Method == http.MethodGet, r.Method == http.MethodHead, slices.Contains(route.Methods, r.Method):
		return route.Handle(w, r)
	}
	allowed := strings.Join(append([]string{http.MethodGet, http.MethodHead}, route.Methods...), ", ")
	w.Header.Set("Allow", allowed)
	return web.Refuse(http.StatusMethodNotAllowed, "use one of "+allowed, "%s does not take the method %s", r.URL.Path, r.Method)
}

// find returns the route with the longest path that covers a request's.
func (s *Server) find(path string) *web.Route {
	if route := s.routes[path]; route != nil {
		return route
	}
	var longest *web.Route
	for _, route := range s.routes {
		if rest, ok := strings.CutPrefix(path, route.Path); ok && route.Below && strings.HasPrefix(rest, "/") &&
			(longest == nil || len(route.Path) > len(longest.Path)) {
			longest = route
		}
	}
	return longest
}
