package rdf4j

import (
	"cmp"
	"context"
	"io"
	"iter"
	"maps"
	"mime"
	"net/http"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/store"
	"github.com/qtserve/qtserve/internal/update"
	"github.com/qtserve/qtserve/internal/web"
	"github.com/qtserve/qtserve/rdf"
)

func (x *exchange) getStatements() error {
	p := reading{exchange: x}
	if x.params.Has("update") {
		p.refuse("update", "use POST", "%s runs no updates", x.r.Method)
	}
	call, timeout := p.selection(p.filter(), true)
	if call.Page = (engine.Page{Offset: p.count("offset"), Limit: p.count("limit")}); p.err != nil {
		return p.err
	}
	format, err := x.negotiate(offersForQuads())
	if err != nil {
		return err
	}
	if !holdsGraphs(format) {
		call.Selection.Gives = engine.SelectedTriples
	}
	return x.answer(call, timeout, format)
}

// size counts what is stated, as RDF4J does.
func (x *exchange) size() error {
	p := reading{exchange: x}
	call, timeout := p.selection(engine.Selection{Graphs: p.contexts(), Gives: engine.SelectedCount}, false)
	if p.err != nil {
		return p.err
	}
	return x.read(call, timeout, func(ctx context.Context, q *engine.Query) error {
		return q.Rows(ctx, func(row []rdf.Term) error {
			x.w.Set(web.PlainText, row[0].Value())
			return nil
		})
	})
}

func (x *exchange) contexts() error {
	p := reading{exchange: x}
	call, timeout := p.selection(engine.Selection{Gives: engine.SelectedGraphs}, false)
	if p.err != nil {
		return p.err
	}
	return x.answer(call, timeout, nil)
}

func (x *exchange) mediaType() string {
	mediaType, _, _ := mime.ParseMediaType(x.r.Header.Get("Content-Type"))
	return mediaType
}

func (x *exchange) postStatements() (err error) {
	switch mediaType := x.mediaType(); {
	case mediaType == web.FormType, mediaType == web.UpdateType:
		if x.params, err = web.ReadParams(x.w, x.r); err != nil {
			return err
		}
	case !x.params.Has("update"):
		return x.addStatements()
	default:
		if err := x.refuseBody("send the update and the RDF in requests of their own"); err != nil {
			return err
		}
	}
	if !x.params.Has("update") {
		return web.Refuse(http.StatusBadRequest, "give update=…, or send RDF with its own Content-Type, such as text/turtle", "the form has no update")
	}
	return x.update()
}

func (x *exchange) addStatements() error { return x.upload(&reading{exchange: x}, nil, false) }

func (x *exchange) putStatements() error {
	p := &reading{exchange: x}
	p.allowOnly("context", "baseURI", "preserveNodeId")
	return x.upload(p, nil, true)
}

// refuseBody is for a request whose parameters say all.
func (x *exchange) refuseBody(hint string) error {
	if n, _ := io.ReadFull(x.r.Body, make([]byte, 1)); n > 0 {
		return web.Refuse(http.StatusBadRequest, hint, "this request takes no body")
	}
	return nil
}

// upload stores the body. If there are graphs, or else contexts, each statement goes into each of them, whatever its own.
func (x *exchange) upload(p *reading, graphs []rdf.Term, replace bool) error {
	create := graphs != nil
	if !create {
		graphs = p.contexts()
	}
	var quads store.Spool
	defer quads.Close()
	prefixes, err := x.readBody(p, p.flag("preserveNodeId", false), func(q rdf.Quad) (err error) {
		if len(graphs) == 0 {
			q.Graph = unnamed(q.Graph)
			return quads.Add(q)
		}
		for i := 0; i < len(graphs) && err == nil; i++ {
			q.Graph = graphs[i]
			err = quads.Add(q)
		}
		return err
	})
	if err != nil {
		return err
	}
	if len(prefixes) > 0 {
		prefixes = x.repository.Engine.UnknownPrefixes(prefixes)
	}
	return x.changeData(func(ctx context.Context, s *update.Session) (err error) {
		if replace {
			err = s.Remove(ctx, patternsOf(engine.Selection{Graphs: graphs}))
		}
		if err == nil && create && !graphs[0].IsZero() {
			err = s.Tx.Create(ctx, graphs[0])
		}
		if err == nil && len(prefixes) > 0 {
			err = s.Tx.SuggestNamespaces(ctx, prefixes)
		}
		if err != nil {
			return err
		}
		return s.Tx.Insert(ctx, quads.All())
	})
}

func (x *exchange) changeData(do func(context.Context, *update.Session) error) error {
	return x.change(engine.Call{Request: engine.Request{Options: x.repository.Defaults}}, 0, do)
}

// olderTypes are what RDF4J also calls the syntaxes. Its N3 is Turtle.
var olderTypes = map[string]string{
	"text/n3": "text/turtle", "text/rdf+n3": "text/turtle", "application/x-trig": "application/trig",
	"text/x-nquads": "application/n-quads", "text/nquads": "application/n-quads", binaryRDFType: "application/octet-stream",
}

// readBody reads all the RDF of a write before the write waits for any turn, and returns its prefixes.
func (x *exchange) readBody(p *reading, keepLabels bool, use func(rdf.Quad) error) (map[string]string, error) {
	base := cmp.Or(p.base(), x.address(x.repository.ID))
	if err := cmp.Or(x.mayWrite(), p.err); err != nil {
		return nil, err
	}
	mediaType := x.mediaType()
	if usual, ok := olderTypes[mediaType]; ok {
		x.r.Header.Set("Content-Type", usual)
	}
	prefixes := map[string]string{}
	for d, err := range web.BodyDocuments(x.w, x.r, base) {
		if err != nil && web.StatusOf(err) == http.StatusUnsupportedMediaType {
			return nil, typed(unsupportedFormat, err)
		} else if err != nil {
			return nil, err
		}
		if mediaType == binaryRDFType {
			d.NewParser = newGraphReader
		}
		d.KeepLabels, d.Declared = keepLabels, func(declared map[string]string) { maps.Copy(prefixes, declared) }
		for q, err := range d.Quads() {
			if err != nil {
				return nil, typed(malformedData, err)
			}
			if err := use(q); err != nil {
				return nil, err
			}
		}
	}
	return prefixes, nil
}

// patternsOf spells a selection for update.Session.Remove.
func patternsOf(s engine.Selection) iter.Seq2[rdf.Quad, error] {
	if len(s.Graphs) == 0 {
		s.Graphs = []rdf.Term{update.EveryGraph}
	}
	return update.Into(func(yield func(rdf.Quad, error) bool) {
		yield(rdf.Quad{Subject: s.Subject, Predicate: s.Predicate, Object: s.Object}, nil)
	}, s.Graphs...)
}

func (x *exchange) deleteStatements() error {
	p := reading{exchange: x}
	// A filter that was left blank, misspelt or misplaced must not remove everything.
	p.err = x.refuseBody("put subj, pred, obj and context into the URL, or POST an update")
	p.allowOnly("subj", "pred", "obj", "context")
	for _, name := range [...]string{"subj", "pred", "obj"} {
		if x.params.Has(name) && x.params.Get(name) == "" {
			p.refuse(name, "leave it out to match any term", "it is empty")
		}
	}
	filter := p.filter()
	return x.remove(filter, p.err)
}

func (x *exchange) remove(filter engine.Selection, fault error) error {
	if err := cmp.Or(x.mayWrite(), fault); err != nil {
		return err
	}
	return x.changeData(func(ctx context.Context, s *update.Session) error { return s.Remove(ctx, patternsOf(filter)) })
}

// wildcard stands for any term in the statements that a transaction removes.
var wildcard = rdf.NewIRI("http://www.openrdf.org/schema/sesame#wildcard")

// removeStatements removes what the statements of the body match. One without a graph matches in the contexts, or else in all graphs.
func (x *exchange) removeStatements() error {
	p := reading{exchange: x}
	graphs := p.contexts()
	var patterns store.Spool
	defer patterns.Close()
	_, err := x.readBody(&p, true, func(q rdf.Quad) error {
		for _, t := range [...]*rdf.Term{&q.Subject, &q.Predicate, &q.Object} {
			if *t == wildcard {
				*t = rdf.Term{}
			}
		}
		filter := engine.Selection{Subject: q.Subject, Predicate: q.Predicate, Object: q.Object, Graphs: graphs}
		if !q.Graph.IsZero() {
			filter.Graphs = []rdf.Term{unnamed(q.Graph)}
		}
		for pattern, err := range patternsOf(filter) {
			if err == nil {
				err = patterns.Add(pattern)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return x.changeData(func(ctx context.Context, s *update.Session) error { return s.Remove(ctx, patterns.All()) })
}
