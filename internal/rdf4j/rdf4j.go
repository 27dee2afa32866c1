// Package rdf4j serves the REST API of RDF4J, formerly Sesame, in version 12 of its protocol.
//
// In: requests below /repositories, as RDF4J's HTTPRepository and RemoteRepositoryManager send them. Out: answers
// in the W3C's formats or RDF4J's binary ones, and errors in the form that selects the client's exception.
// docs/rdf4j.md lists the routes.
package rdf4j

import (
	"context"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/web"
)

const (
	protocolVersion  = "12"
	repositoriesPath = "/repositories"
)

// DefaultTimeout is how long a transaction may be idle on RDF4J's own server. Clients first ping at half of it.
const DefaultTimeout = time.Minute

// API holds the open transactions. It is safe for concurrent use.
type API struct{ transactions *registry }

// New returns an API whose transactions expire after being idle for the timeout.
func New(timeout time.Duration) *API { return &API{transactions: newRegistry(timeout)} }

// Routes returns the routes to serve.
func (a *API) Routes() []web.Route {
	return []web.Route{
		{Path: "/protocol", Handle: func(w *web.Response, _ *web.Request) error {
			w.Set(web.PlainText, protocolVersion)
			return nil
		}},
		{
			Path: repositoriesPath, Below: true, Methods: []string{http.MethodPost, http.MethodPut, http.MethodDelete},
			Handle: func(w *web.Response, r *web.Request) error { return report(w, a.serve(w, r)) },
		},
	}
}

// Close rolls the open transactions back.
func (a *API) Close() { a.transactions.close() }

// exchange is one request to a repository.
type exchange struct {
	w          *web.Response
	r          *web.Request
	params     url.Values
	repository *web.Repository
	tx         *transaction    // nil outside one
	admitted   context.Context // set once the request has its turn at the database
}

// methods has a resource's handlers. That of GET serves HEAD too.
type methods map[string]func() error

func (a *API) serve(w *web.Response, r *web.Request) (err error) {
	x := &exchange{w: w, r: r}
	if x.params, err = web.ParseParams("the URL", r.URL.RawQuery); err != nil {
		return err
	}
	id, rest, _ := strings.Cut(strings.TrimPrefix(strings.TrimPrefix(r.URL.Path, repositoriesPath), "/"), "/")
	resource, name, named := strings.Cut(rest, "/")
	switch {
	case id == "" && rest == "":
		return x.dispatch(methods{http.MethodGet: x.listRepositories})
	case rest == "" && r.Method == http.MethodPut:
		return refuseConfiguring()
	case resource == "transactions" && name != "":
		return a.transactions.with(x, id, name)
	}
	if x.repository, err = r.Repository(id); err != nil {
		return err
	}
	switch {
	case resource == "namespaces" && named:
		return x.dispatch(x.namespace(name))
	case resource == "rdf-graphs" && name != "":
		return x.graphStore(name)
	case name != "":
		resource = rest
	}
	switch resource {
	case "":
		return x.dispatch(methods{http.MethodGet: x.queryOutside, http.MethodPost: x.queryOutside, http.MethodPut: refuseConfiguring, http.MethodDelete: refuseConfiguring})
	case "statements":
		return x.dispatch(methods{http.MethodGet: x.getStatements, http.MethodPost: x.postStatements, http.MethodPut: x.putStatements, http.MethodDelete: x.deleteStatements})
	case "size":
		return x.dispatch(methods{http.MethodGet: x.size})
	case "contexts", "rdf-graphs":
		return x.dispatch(methods{http.MethodGet: x.contexts})
	case "namespaces":
		return x.dispatch(methods{http.MethodGet: x.listNamespaces, http.MethodDelete: x.clearNamespaces})
	case "config":
		return x.dispatch(methods{http.MethodGet: x.config, http.MethodPost: refuseConfiguring})
	case "transactions":
		return x.dispatch(methods{http.MethodPost: func() error { return a.transactions.begin(x) }})
	}
	return web.Refuse(http.StatusNotFound, "a repository has statements, size, contexts, namespaces, rdf-graphs, transactions and config",
		"nothing is served at %q", r.URL.Path)
}

func (x *exchange) dispatch(handlers methods) error {
	if get := handlers[http.MethodGet]; get != nil {
		handlers[http.MethodHead] = get
	}
	if handle := handlers[x.r.Method]; handle != nil {
		return handle()
	}
	allowed := strings.Join(slices.Sorted(maps.Keys(handlers)), ", ")
	x.w.Header.Set("Allow", allowed)
	return web.Refuse(http.StatusMethodNotAllowed, "use one of "+allowed, "%s does not take the method %s", x.r.URL.Path, x.r.Method)
}

// address is the URL of a repository.
func (x *exchange) address(id string) string {
	return x.r.Base() + repositoriesPath + "/" + url.PathEscape(id)
}

// work waits for the transaction's turn, if there is one, and for a turn at the database.
func (x *exchange) work(timeout time.Duration, do func(context.Context, engine.Connection) error) error {
	var connection engine.Connection = x.repository.Engine
	if x.tx != nil {
		if err := x.tx.enter(x.r.Context()); err != nil {
			return err
		}
		defer x.tx.leave()
		connection = x.tx.open
	}
	if x.admitted == nil {
		ctx, err := x.r.Admit(x.w, timeout)
		if err != nil {
			return err
		}
		x.admitted = ctx
	}
	return web.Overdue(x.admitted, do(x.admitted, connection))
}
