package rdf4j

import (
	"cmp"
	"context"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/web"
	"github.com/qtserve/qtserve/rdf"
)

const binaryRDFType = "application/x-binary-rdf"

var (
	binaryTable = &engine.Format{MediaTypes: []string{"application/x-binary-rdf-results-table"}}
	binaryRDF   = &engine.Format{MediaTypes: []string{binaryRDFType}}
)

// offers lists the formats for a form of query, the one for a client that takes any first.
func offers(form sparql.Form) []*engine.Format {
	formats := slices.Clone(engine.Formats(form))
	switch form {
	case sparql.Select:
		return slices.Insert(formats, 1, binaryTable)
	case sparql.Ask:
		return formats
	}
	return slices.Insert(formats, 1, binaryRDF)
}

func holdsGraphs(f *engine.Format) bool { return f == binaryRDF || f.Syntax().HoldsGraphs() }

// offersForQuads puts the formats that keep the graphs first.
func offersForQuads() []*engine.Format {
	formats := offers(sparql.Describe)
	rank := func(f *engine.Format) int {
		return slices.Index([]bool{f != binaryRDF && f.Syntax() == rdf.TriG, holdsGraphs(f), true}, true)
	}
	slices.SortStableFunc(formats, func(a, b *engine.Format) int { return cmp.Compare(rank(a), rank(b)) })
	return formats
}

// negotiate picks the answer's format and labels the response. The order of offers breaks ties: RDF4J's client
// lists its parsers in no order, and gives CSV, which loses the kinds of terms, the weight of XML.
func (x *exchange) negotiate(offers []*engine.Format) (*engine.Format, error) {
	rank := func(item string) int {
		name, _, _ := strings.Cut(strings.ToLower(item), ";")
		return slices.IndexFunc(offers, func(f *engine.Format) bool { return slices.Contains(f.MediaTypes, strings.TrimSpace(name)) })
	}
	accepted := strings.Split(strings.Join(x.r.Header["Accept"], ","), ",")
	slices.SortStableFunc(accepted, func(a, b string) int { return cmp.Compare(rank(a), rank(b)) })
	x.w.Header.Add("Vary", "Accept")
	format, mediaType, err := web.Negotiate(accepted, offers)
	if format == binaryTable || format == binaryRDF {
		x.w.Header.Set("Content-Type", mediaType)
	} else if err == nil {
		x.w.SetType(mediaType)
	}
	return format, err
}

// read is work that runs a query.
func (x *exchange) read(call engine.Call, timeout time.Duration, use func(context.Context, *engine.Query) error) error {
	return x.work(timeout, func(ctx context.Context, connection engine.Connection) error {
		translated := false
		err := connection.Read(ctx, call, func(q *engine.Query) error {
			translated = true
			return use(ctx, q)
		})
		if !translated {
			return typed(malformedQuery, err)
		}
		return err
	})
}

// answer sends a call's answer. A nil format is left to negotiation.
func (x *exchange) answer(call engine.Call, timeout time.Duration, format *engine.Format) error {
	// A client may use its transaction while it reads an answer, so the answer must not keep the turn meanwhile.
	var (
		out   io.Writer = x.w
		held  spill
		table *tableWriter
	)
	if x.tx != nil {
		defer held.close()
		out = &held
	}
	err := x.read(call, timeout, func(ctx context.Context, q *engine.Query) (err error) {
		if format == nil {
			if format, err = x.negotiate(offers(q.Form())); err != nil {
				return err
			}
		}
		defer func() {
			if err == nil {
				web.Vouch(x.w, q, nil) // without a report, a gap is an error
			}
		}()
		isGraph := q.Form() == sparql.Construct || q.Form() == sparql.Describe
		switch {
		case format == binaryTable:
			table = newTableWriter(out, q.Vars())
			if err := q.Cells(ctx, table.Row); err != nil {
				return err
			}
			return table.Close()
		case format == binaryRDF || isGraph && call.Page.Offset+call.Page.Limit > 0:
			return writePage(ctx, q, call.Page, newQuadWriter(out, format))
		}
		return q.Write(ctx, out, format)
	})
	switch {
	case err == nil && x.tx != nil:
		return held.sendTo(x.w)
	case err != nil && table != nil && x.w.Streaming() && x.r.Context().Err() == nil && table.fail(message(err)) == nil:
		x.r.Site.Log.Error(web.Redact("an answer ends with an error: "+err.Error()), "path", x.r.URL.Path, "stack", fault.Stack(err))
		return nil // the client has been told, and would lose the message with the connection
	}
	return err
}

type quadWriter interface {
	Write(rdf.Quad) error
	Close() error
}

func newQuadWriter(w io.Writer, format *engine.Format) quadWriter {
	if format == binaryRDF {
		return newGraphWriter(w)
	}
	return rdf.NewWriter(w, format.Syntax())
}

var errPageFull = errors.New("the page is full")

func writePage(ctx context.Context, q *engine.Query, page engine.Page, out quadWriter) error {
	var seen int64
	err := q.Quads(ctx, func(quad rdf.Quad) error {
		if seen++; seen <= page.Offset {
			return nil
		}
		if err := out.Write(quad); err != nil || seen-page.Offset != page.Limit {
			return err
		}
		return errPageFull
	})
	if err != nil && !errors.Is(err, errPageFull) {
		return err
	}
	return out.Close()
}

// sendTable answers with rows that come from no query.
func (x *exchange) sendTable(vars []string, rows [][]rdf.Term) error {
	format, err := x.negotiate(offers(sparql.Select))
	if err != nil {
		return err
	}
	var out interface {
		Row([]results.Cell) error
		Close() error
	}
	if format == binaryTable {
		out = newTableWriter(x.w, vars)
	} else {
		syntax, _ := results.ParseFormat(format.Names[0])
		out = results.NewWriter(x.w, syntax, vars)
	}
	cells := make([]results.Cell, len(vars))
	for _, row := range rows {
		for i, term := range row {
			cells[i].Set(term)
		}
		if err := out.Row(cells); err != nil {
			return err
		}
	}
	return out.Close()
}
