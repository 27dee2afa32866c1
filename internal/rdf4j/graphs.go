package rdf4j

import (
	"context"
	"net/http"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/web"
	"github.com/qtserve/qtserve/rdf"
)

// graphStore serves the Graph Store Protocol. Below rdf-graphs, any name but "service" makes the URL that of a graph.
func (x *exchange) graphStore(name string) error {
	p := &reading{exchange: x}
	var graph rdf.Term
	switch {
	case name != "service":
		graph = rdf.NewIRI(p.bareIRI("graph", x.r.Address()))
	case len(x.params["graph"])+len(x.params["default"]) != 1:
		return web.Refuse(http.StatusBadRequest, "use one of rdf-graphs/service?default, rdf-graphs/service?graph=IRI and rdf-graphs/NAME",
			"the request must name one graph")
	case x.params.Has("graph"):
		graph = unnamed(rdf.NewIRI(p.bareIRI("graph", p.one("graph"))))
	}
	graphs := []rdf.Term{graph}
	return x.dispatch(methods{
		http.MethodGet:    func() error { return x.getGraph(p, graph) },
		http.MethodPost:   func() error { return x.upload(p, graphs, false) },
		http.MethodPut:    func() error { return x.upload(p, graphs, true) },
		http.MethodDelete: func() error { return x.remove(engine.Selection{Graphs: graphs}, p.err) },
	})
}

// getGraph gives what is stated, unless asked to infer, so that a graph that is read, edited and put back gains nothing.
func (x *exchange) getGraph(p *reading, graph rdf.Term) error {
	call, timeout := p.selection(engine.Selection{Graphs: []rdf.Term{graph}, Gives: engine.SelectedTriples}, false)
	if p.err != nil {
		return p.err
	}
	if graph.IsZero() {
		return x.answer(call, timeout, nil)
	}
	exists := engine.Call{Request: engine.Request{Text: "ASK { GRAPH ?g {} }", Options: call.Options}, Bindings: map[sparql.Var]rdf.Term{"g": graph}}
	err := x.read(exists, timeout, func(ctx context.Context, q *engine.Query) error {
		if found, err := q.Ask(ctx); found || err != nil {
			return err
		}
		return web.Refuse(http.StatusNotFound, "the repository's /contexts lists its graphs", "there is no graph %s", graph)
	})
	if err != nil {
		return err
	}
	return x.answer(call, timeout, nil)
}
