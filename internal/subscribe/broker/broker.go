// Package broker stands in front of a SPARQL endpoint that cannot tell what an update has changed.
//
// In: the endpoint's URLs, and the queries and updates of clients. Out: the same requests to the endpoint, and for a
// hub the quads that each update added and removed, by the AR algorithm. It learns nothing of other writers.
package broker

import (
	"cmp"
	"context"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/live"
	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// Config names an endpoint.
type Config struct {
	// UpdateURL is URL if it is empty.
	URL, UpdateURL string
	// Client's AllowHosts also bound where SERVICE and LOAD may send the endpoint.
	Client remote.Options
	// MaxRows is that of the hub.
	MaxRows int
}

// Broker is a live.Backend. It is safe for concurrent use.
type Broker struct {
	reader, writer *remote.Client
	// outreach sends nothing, and knows only the hosts that clients may name.
	outreach  *remote.Client
	endpoint  *remote.Endpoint
	updateURL string
	maxRows   int
	// turn lets one update run at a time, so that what it was found to change still holds when it is applied.
	turn   chan struct{}
	doubts [len(afterthoughts)]*time.Timer
	report atomic.Pointer[func(live.Change)] // nil while nobody follows
}

// New sends nothing.
func New(c Config) (_ *Broker, err error) {
	b := &Broker{maxRows: cmp.Or(c.MaxRows, live.DefaultMaxRows), turn: make(chan struct{}, 1)}
	for _, client := range []**remote.Client{&b.reader, &b.writer, &b.outreach} {
		if *client, err = remote.NewClient(c.Client); err != nil {
			return nil, err
		}
	}
	address, err := b.reader.AddSource(c.URL)
	if err != nil {
		return nil, err
	}
	b.endpoint = b.reader.Endpoint(address)
	b.updateURL, err = b.writer.AddSource(cmp.Or(c.UpdateURL, c.URL))
	return b, err
}

// Close drops the idle connections.
func (b *Broker) Close() {
	b.reader.Close()
	b.writer.Close()
}

// Ping reports whether the endpoint answers.
func (b *Broker) Ping(ctx context.Context) error {
	response, err := b.endpoint.Relay(ctx, "ASK {}", "application/sparql-results+json")
	if err != nil {
		return err
	}
	return response.Body.Close()
}

// Query returns the endpoint's response, preferably in a media type. A fault in the query is a *source.InputError.
func (b *Broker) Query(ctx context.Context, r engine.Request, parsed *sparql.Query, mediaType string) (*remote.Response, error) {
	if err := b.checkQuery(ctx, r, parsed); err != nil {
		return nil, err
	}
	response, err := b.endpoint.In(r.Dataset).Relay(ctx, textOf(r), mediaType)
	return response, blame(err)
}

// textOf tells the endpoint the base under which we have read the request. Lines keep their numbers.
func textOf(r engine.Request) string {
	if base, err := remote.Spell(rdf.NewIRI(r.Base)); err == nil && r.Base != "" {
		return "BASE " + base + " " + r.Text
	}
	return r.Text
}

// blame puts a fault on the request if the endpoint does, and marks one that may pass.
func blame(err error) error {
	var status *remote.StatusError
	switch {
	case errors.As(err, &status) && status.Code == http.StatusBadRequest:
		return source.Errorf(source.Pos{}, "", "the endpoint refused the request: %s", status.Message)
	case remote.IsPassing(err):
		return errors.Mark(err, live.ErrUnavailable)
	}
	return err
}

// Follow implements live.Backend.
func (b *Broker) Follow(_ context.Context, _ live.Options, report func(live.Change)) (stop func(), _ error) {
	b.report.Store(&report)
	return func() { b.report.Store(nil) }, nil
}

// Prepare implements live.Backend.
func (b *Broker) Prepare(ctx context.Context, r engine.Request, parsed *sparql.Query, followed bool) (*live.Query, error) {
	if err := b.checkQuery(ctx, r, parsed); err != nil {
		return nil, err
	}
	if followed && has[*sparql.Service](parsed.Pattern) {
		return nil, source.Errorf(source.Pos{}, "give the subscription a period", "the query reads a SERVICE, whose changes cannot be followed")
	}
	// Many endpoints take the union of all graphs for the default one.
	return &live.Query{MergedDefault: true, Rows: func(ctx context.Context, yield func([]rdf.Term) error) error {
		return b.rows(ctx, r, parsed, yield)
	}}, nil
}

// rows asks in the client's own words, unless the endpoint's row cap calls for pages. So it does for ASK, whose answer
// endpoints spell in different ways.
func (b *Broker) rows(ctx context.Context, r engine.Request, parsed *sparql.Query, yield func([]rdf.Term) error) error {
	question := remote.Subquery{Pattern: parsed.Pattern, Vars: parsed.Vars}
	if parsed.Form == sparql.Ask || len(parsed.Vars) == 0 {
		if question.Vars = nil; parsed.Form == sparql.Ask {
			question.Pattern = &sparql.Slice{Input: parsed.Pattern, Limit: 1}
		}
	} else {
		names := make([]string, len(parsed.Vars))
		for i, v := range parsed.Vars {
			names[i] = string(v)
		}
		rows, whole, err := b.endpoint.In(r.Dataset).Verbatim(ctx, textOf(r), names, b.maxRows+1)
		if err != nil {
			return blame(err)
		}
		if whole || len(rows) > b.maxRows { // which the hub refuses
			for _, row := range rows {
				if err := yield(row); err != nil {
					return err
				}
			}
			return nil
		}
	}
	for row, err := range b.endpoint.In(cmp.Or(r.Dataset, parsed.Dataset)).Select(ctx, question) {
		if err != nil {
			return blame(err)
		}
		if err := yield(row); err != nil {
			return err
		}
	}
	return nil
}
