package workbench

import (
	"context"
	"encoding/json"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/federation"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/web"
	"github.com/qtserve/qtserve/rdf"
)

// A page holds its whole result in memory, so it gets no more than this. Downloads have no cap.
const (
	mostRows  = 200_000
	mostBytes = 128 << 20
)

var errCapped = errors.New("the result is larger than a page can hold")

var formNames = map[sparql.Form]string{sparql.Select: "select", sparql.Ask: "ask", sparql.Construct: "graph", sparql.Describe: "graph"}

// A run is a JSON value a line: a head unless the query is faulty, an array of packed terms for each row, and an
// end. So a fault after the first row still has its message, and a stream without an end is known to be cut.
type (
	head struct {
		Form    string   `json:"form"`
		Columns []string `json:"columns"`
		Formats []format `json:"formats"`
	}
	format struct {
		Name      string `json:"name"`
		Extension string `json:"extension"`
		MediaType string `json:"mediaType"`
	}
	end struct {
		End     bool     `json:"end"`
		Answer  bool     `json:"answer,omitempty"` // of ASK
		Capped  bool     `json:"capped,omitempty"`
		Missing []string `json:"missing,omitempty"` // the sources that failed without failing the query
		Problem *problem `json:"problem,omitempty"`
	}
)

func run(w *web.Response, r *web.Request, repository *web.Repository, request engine.Request, timeout time.Duration) error {
	ctx, err := r.Admit(w, timeout)
	if err != nil {
		return err
	}
	w.SetType("application/x-ndjson")
	out, last := &rowWriter{Encoder: json.NewEncoder(w)}, end{End: true}
	out.SetEscapeHTML(false)
	ctx, report := federation.WithReport(ctx)
	query, err := repository.Engine.Prepare(request)
	if err == nil {
		last.Answer, err = out.answer(ctx, query)
	}
	if last.Capped = errors.Is(err, errCapped); !last.Capped {
		last.Problem = problemOf(r, web.Overdue(ctx, err))
	}
	for _, failure := range report.Failures() {
		last.Missing = append(last.Missing, web.Redact(failure.Source))
	}
	return out.Encode(last)
}

func headOf(query *engine.Query) head {
	h := head{Form: formNames[query.Form()], Columns: []string{}}
	switch h.Form {
	case "select":
		h.Columns = append(h.Columns, query.Vars()...)
	case "graph":
		h.Columns = []string{"subject", "predicate", "object"}
	}
	for _, f := range engine.Formats(query.Form()) {
		h.Formats = append(h.Formats, format{Name: f.Names[0], Extension: f.Names[min(1, len(f.Names)-1)], MediaType: f.MediaTypes[0]})
	}
	return h
}

type rowWriter struct {
	*json.Encoder
	cells       []string
	rows, bytes int
}

func (w *rowWriter) answer(ctx context.Context, query *engine.Query) (found bool, _ error) {
	if err := w.Encode(headOf(query)); err != nil {
		return false, err
	}
	switch query.Form() {
	case sparql.Ask:
		return query.Ask(ctx)
	case sparql.Select:
		return false, query.Rows(ctx, w.row)
	}
	return false, query.Quads(ctx, func(q rdf.Quad) error { return w.row([]rdf.Term{q.Subject, q.Predicate, q.Object}) })
}

// row writes "" for an unbound value.
func (w *rowWriter) row(terms []rdf.Term) error {
	if w.rows++; w.rows > mostRows || w.bytes > mostBytes {
		return errCapped
	}
	if w.cells == nil {
		w.cells = make([]string, len(terms))
	}
	for i, term := range terms {
		if w.cells[i] = ""; !term.IsZero() {
			w.cells[i] = shape.Pack(term)
		}
		w.bytes += len(w.cells[i]) + len(`"",`)
	}
	return w.Encode(w.cells)
}
