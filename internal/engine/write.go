package engine

import (
	"context"
	"io"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// Write streams the answer as a document, in one of the Formats of the query's form. It writes in chunks of
// about 64 KiB, and so a smaller document all at once or not at all. After an error the document is visibly cut.
func (q *Query) Write(ctx context.Context, w io.Writer, f *Format) (err error) {
	defer fault.Recover(&err)
	switch {
	case q.form == sparql.Select:
		out := results.NewWriter(w, f.results, q.names)
		if err := q.cells(q.flushing(ctx, w, out.Flush), out.Row); err != nil {
			return err
		}
		return out.Close()
	case q.form == sparql.Ask:
		found, err := q.Ask(ctx)
		if err != nil {
			return err
		}
		return results.WriteBoolean(w, f.results, found)
	case q.form == sparql.Describe && (f.graph == rdf.NTriples || f.graph == rdf.NQuads):
		return q.writeLines(ctx, w, f.graph)
	}
	out := rdf.NewWriter(w, f.graph)
	err = q.Quads(q.flushing(ctx, w, out.Flush), func(quad rdf.Quad) error {
		if !quad.Graph.IsZero() && !f.graph.HoldsGraphs() {
			return noPlaceForGraph(f.graph, quad.Graph)
		}
		return out.Write(quad)
	})
	if err != nil {
		return err
	}
	return out.Close()
}

const (
	chunkSize = 64 << 10
	// lineEnd stays behind at each flush, so that an abandoned document ends in the middle of a line.
	lineEnd = len(" .\n")
)

// writeLines prints rows that are statements without making terms of them.
func (q *Query) writeLines(ctx context.Context, w io.Writer, format rdf.Format) error {
	var buf []byte
	flush := func() (err error) {
		if n := len(buf) - lineEnd; n > 0 {
			_, err = w.Write(buf[:n])
			buf = append(buf[:0], buf[n:]...)
		}
		return err
	}
	err := q.cells(q.flushing(ctx, w, flush), func(cells []results.Cell) (err error) {
		if format == rdf.NTriples && len(cells) == 4 && cells[3].Kind != rdf.None {
			return noPlaceForGraph(format, cells[3].Term())
		}
		if buf, err = results.AppendQuad(buf, cells); err != nil || len(buf) < chunkSize {
			return err
		}
		return flush()
	})
	if err == nil {
		_, err = w.Write(buf)
	}
	return err
}

func noPlaceForGraph(format rdf.Format, graph rdf.Term) error {
	return source.Errorf(source.Pos{}, "use the format nquads, trig or jsonld", "%s cannot hold the named graph %s", format, graph)
}
