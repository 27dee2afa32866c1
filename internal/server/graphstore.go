package server

import (
	"cmp"
	"context"
	"crypto/rand"
	"net/http"
	"net/url"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/update"
	"github.com/qtserve/qtserve/internal/web"
	"github.com/qtserve/qtserve/rdf"
)

// graphStorePath is the route of the SPARQL 1.1 Graph Store Protocol. A URL below it is itself the name of a graph.
const graphStorePath = "/store"

func graphStore(w *web.Response, r *web.Request, repository *web.Repository) error {
	params, err := web.ParseParams("the URL", r.URL.RawQuery)
	if err != nil {
		return err
	}
	graph, err := targetGraph(r, params)
	if err != nil {
		return err
	}
	if r.Method == http.MethodGet || r.Method == http.MethodHead {
		return getGraph(w, r, repository, graph)
	}
	if err := r.MayWrite(repository); err != nil {
		return err
	}
	ctx, err := r.Admit(w, 0)
	if err != nil {
		return err
	}
	w.Status = http.StatusNoContent
	if r.Method == http.MethodDelete {
		return web.Overdue(ctx, deleteGraph(ctx, repository, graph))
	}
	created, err := repository.Engine.PutGraph(ctx, graph, r.Method == http.MethodPut, web.BodyDocuments(w, r, cmp.Or(graph.Value(), r.Address())))
	if err == nil && created {
		w.Status = http.StatusCreated
		w.Header.Set("Location", graph.Value())
	}
	return web.BadWrite(web.Overdue(ctx, err))
}

// targetGraph returns the zero Term for the default graph, and a new name for a POST to the store itself.
func targetGraph(r *web.Request, params url.Values) (rdf.Term, error) {
	const hint = "use one of " + graphStorePath + "?default, " + graphStorePath + "?graph=IRI and " + graphStorePath + "/NAME"
	names := params["graph"]
	if r.URL.Path != graphStorePath {
		names = append(names, r.Address())
	}
	switch {
	case len(names)+len(params["default"]) > 1:
		return rdf.Term{}, web.Refuse(http.StatusBadRequest, hint, "the request names several graphs")
	case params.Has("default"):
		return rdf.Term{}, nil
	case len(names) == 0 && r.Method == http.MethodPost:
		names = []string{r.Address() + "/" + strings.ToLower(rand.Text())}
	case len(names) == 0:
		return rdf.Term{}, web.Refuse(http.StatusBadRequest, hint, "the request names no graph")
	}
	if !iri.IsValid(names[0]) {
		return rdf.Term{}, web.Refuse(http.StatusBadRequest, "write it whole, without angle brackets", "the graph %q is not an absolute IRI", names[0])
	}
	return rdf.NewIRI(names[0]), nil
}

func noGraph(graph rdf.Term) error {
	return web.Refuse(http.StatusNotFound, "SELECT ?g { GRAPH ?g {} } lists the graphs", "there is no graph %s", graph)
}

// getGraph gives only what is stated, so that a graph that is read, edited and put back gains no inferred triple.
func getGraph(w *web.Response, r *web.Request, repository *web.Repository, graph rdf.Term) error {
	ctx, err := r.Admit(w, 0)
	if err != nil {
		return err
	}
	request := engine.Request{Text: "ASK " + inGraph(graph, ""), Options: repository.Defaults}
	request.Reasoning = translate.None
	exists, err := repository.Engine.Prepare(request)
	if err != nil {
		return web.BadQuery(err)
	}
	if found, err := exists.Ask(ctx); !found {
		return cmp.Or(web.Overdue(ctx, err), noGraph(graph))
	}
	request.Text = "CONSTRUCT { ?s ?p ?o } " + inGraph(graph, "?s ?p ?o")
	return web.Answer(w, r, repository, request, 0)
}

func deleteGraph(ctx context.Context, repository *web.Repository, graph rdf.Term) error {
	request := engine.Request{Text: "DROP DEFAULT", Name: "DELETE", Options: repository.Defaults}
	if !graph.IsZero() {
		request.Text = "DROP GRAPH " + graph.String()
	}
	err := repository.Engine.Update(ctx, request)
	if errors.Is(err, update.ErrNoGraph) {
		return noGraph(graph)
	}
	return web.BadWrite(err)
}

// inGraph spells a pattern in a graph, whose IRI is valid and so needs no escaping.
func inGraph(graph rdf.Term, pattern string) string {
	if graph.IsZero() {
		return "{" + pattern + "}"
	}
	return "{ GRAPH " + graph.String() + " {" + pattern + "} }"
}
