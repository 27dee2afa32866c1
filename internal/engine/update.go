package engine

import (
	"cmp"
	"context"
	"io"
	"iter"
	"mime"
	"net/url"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/federation"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/store"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/update"
	"github.com/qtserve/qtserve/rdf"
)

// ParseUpdate checks the syntax of an update. It needs no engine.
func (r *Request) ParseUpdate() (_ *sparql.Update, err error) {
	defer fault.Recover(&err)
	return sparql.ParseUpdate(r.Text, sparql.Options{File: cmp.Or(r.Name, "update"), Base: r.Base})
}

// Update runs a request of SPARQL Update in one transaction. Its Dataset, if set, is that of every WHERE.
func (e *Engine) Update(ctx context.Context, r Request) error {
	parsed, err := r.ParseUpdate()
	if err != nil {
		return err
	}
	return e.write(ctx, &r, func(s *update.Session) error { return s.Run(ctx, parsed) })
}

// Load stores quads in one transaction. Their blank nodes are new, as those of a document are.
// The sequence must not write through this engine.
func (e *Engine) Load(ctx context.Context, quads iter.Seq2[rdf.Quad, error]) error {
	return e.write(ctx, &Request{}, func(s *update.Session) error { return s.Tx.Insert(ctx, update.Apart(quads)) })
}

// LoadDocuments stores documents in one transaction, and returns how many quads they state.
func (e *Engine) LoadDocuments(ctx context.Context, documents []update.Document) (count int, _ error) {
	err := e.write(ctx, &Request{}, func(s *update.Session) error {
		for _, d := range documents {
			if !d.Into.IsZero() {
				if err := s.Tx.Create(ctx, d.Into); err != nil {
					return err
				}
			}
		}
		return s.Tx.Insert(ctx, func(yield func(rdf.Quad, error) bool) {
			for _, d := range documents {
				for q, err := range d.Quads() {
					if count++; !yield(q, err) {
						return
					}
				}
			}
		})
	})
	return count, err
}

// PutGraph adds triples to one graph, or replaces its triples, and reports whether the graph is new.
// The zero Term is the default graph. No other writer waits while the documents are read.
func (e *Engine) PutGraph(ctx context.Context, graph rdf.Term, replace bool, documents iter.Seq2[update.Document, error]) (created bool, err error) {
	defer fault.Recover(&err)
	var quads store.Spool
	defer quads.Close()
	for d, err := range documents {
		if err != nil {
			return false, err
		}
		d.Into = graph
		for q, err := range d.Quads() {
			if err == nil && q.Graph != graph {
				err = source.Errorf(source.Pos{File: d.Name}, "send each graph in a request of its own", "there are triples of another graph, %s", q.Graph)
			}
			if err == nil {
				err = quads.Add(q)
			}
			if err != nil {
				return false, err
			}
		}
	}
	err = e.write(ctx, &Request{}, func(s *update.Session) error {
		found, err := s.Exists(ctx, graph)
		if created = !found; err == nil && found && replace {
			err = s.Apply(ctx, &sparql.Clear{Graph: graph})
		}
		if err != nil {
			return err
		}
		return s.Add(ctx, graph, quads.All())
	})
	return created, err
}

// MaterializeIntoStore copies what the mappings and the facts state into the store, in one transaction, and returns
// the number of quads. Blank nodes stay the same nodes, so that a second run adds nothing.
func (e *Engine) MaterializeIntoStore(ctx context.Context, options Options) (count int, _ error) {
	options.Reasoning = translate.None
	err := e.write(ctx, &Request{}, func(s *update.Session) error {
		fixed, err := e.store.fixed()
		if err != nil {
			return err
		}
		all, err := e.translateOver(fixed, translate.AllQuads(), &Request{Options: options, onTrino: (*trinoGraph).fixed}, nil)
		if err != nil {
			return err
		}
		var quads store.Spool
		defer quads.Close()
		err = s.Tx.Read(ctx, func(db postgres.Querier) error {
			return all.rowsBeside(ctx, db, func(row []rdf.Term) error {
				return quads.Add(rdf.Quad{Subject: row[0], Predicate: row[1], Object: row[2], Graph: row[3]})
			})
		})
		if count = quads.Len(); err != nil {
			return err
		}
		return s.Tx.Insert(ctx, quads.All())
	})
	return count, err
}

func (e *Engine) write(ctx context.Context, r *Request, change func(*update.Session) error) error {
	return e.withWriter(ctx, func(tx *store.Tx) error { return change(e.session(tx, r, false)) })
}

func (e *Engine) withWriter(ctx context.Context, change func(*store.Tx) error) error {
	if e.store == nil {
		return errors.WithHint(errors.New("there is no store to write to"), "add --store, or in a program set Config.Store")
	}
	return e.store.Write(ctx, func(tx *store.Tx) (err error) {
		defer fault.Recover(&err)
		if len(e.store.assertions) == 0 {
			tx.TrustQueries()
		}
		return change(tx)
	})
}

// session takes asCall if datasets mean what they do in a Call.
func (e *Engine) session(editor store.Editor, r *Request, asCall bool) *update.Session {
	return &update.Session{
		Tx: editor, Ontology: e.store.ontology, HasFixed: len(e.store.assertions)+len(e.store.facts) > 0, Dataset: r.Dataset, ReadFiles: r.ReadFiles,
		Fetch: func(ctx context.Context, url string) (update.Document, error) {
			return e.fetchDocument(ctx, url, r.Outreach)
		},
		Solve: func(ctx context.Context, db postgres.Querier, question update.Question, yield func([]rdf.Term) error) (err error) {
			defer fault.Recover(&err)
			state := storeState{numbering: editor.Numbering()}
			if asCall && question.View == update.Entailed {
				if state.spread, err = state.numbering.Spread(ctx, db); err != nil {
					return err
				}
			}
			q, err := e.translateQuestion(question, r, state, asCall)
			if err != nil {
				return err
			}
			if err := q.edition.Begin(ctx, q.outreach.Strict); err != nil {
				return err
			}
			q.placement = q.placement.among(r.databases)
			return q.rowsBeside(ctx, sharing{Querier: db, calls: e.sharedCalls(q, question.Pattern)}, yield)
		},
	}
}

func (e *Engine) translateQuestion(q update.Question, r *Request, state storeState, asCall bool) (*Query, error) {
	mappings, err := e.mappingsFor(state.numbering)
	var onTrino counterpart // the other views have the update's own changes
	if q.View == update.Fixed {
		mappings, err = e.store.fixed()
		onTrino = (*trinoGraph).fixed
	}
	if err != nil {
		return nil, err
	}
	options, translateIt := r.Options, e.translateWith
	var edition *federation.Edition
	if q.View != update.Entailed {
		options.Reasoning, translateIt = translate.None, e.translateOver
	} else if asCall {
		mappings, q.Dataset = e.calls.viewFor(mappings, state, q.Dataset)
		edition = e.edition().Merging(UnnamedGraph)
	}
	query := &sparql.Query{Form: sparql.Select, Pattern: &sparql.Project{Input: q.Pattern, Vars: q.Vars}, Vars: q.Vars, Dataset: q.Dataset}
	if q.First {
		query.Pattern = &sparql.Slice{Input: query.Pattern, Limit: 1}
	}
	// Only a WHERE is as long as the request's text says.
	hasKin := q.View == update.Entailed && r.amongKin().hasKin
	return translateIt(mappings, query, &Request{
		Options: options, Outreach: r.Outreach, onTrino: onTrino, defaultGraph: q.Default, hasKin: hasKin, plannedOnce: true, edition: edition,
	}, nil)
}

// loadable is the Accept header of LOAD.
const loadable = "application/n-quads, application/trig, text/turtle, application/n-triples, application/rdf+xml;q=0.9, application/ld+json;q=0.8, */*;q=0.1"

// fetchDocument trusts a media type only if it is the own one of a syntax: servers label files as text/plain or application/xml at will.
func (e *Engine) fetchDocument(ctx context.Context, address string, outreach Outreach) (update.Document, error) {
	fetched, err := e.Fetch(ctx, address, loadable, outreach)
	if err != nil {
		return update.Document{}, &source.InputError{Err: err}
	}
	d := update.Document{Open: func() (io.ReadCloser, error) { return fetched.Body, nil }}
	if place, err := url.Parse(fetched.URL); err == nil {
		place.User = nil
		d.Name, d.Base = place.String(), place.String()
	}
	mediaType, _, _ := mime.ParseMediaType(fetched.ContentType)
	for _, format := range Formats(sparql.Construct) {
		if format.MediaTypes[0] == mediaType {
			d.Format = new(format.Syntax())
		}
	}
	return d, nil
}
