package rdf

import (
	"io"
	"unicode/utf8"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/rdftext"
)

const flushSize = 64 << 10

// Writer streams quads into a document. Consecutive quads that share a graph, a subject
// or a predicate are grouped where the format allows; nothing is sorted or deduplicated.
//
// Output is buffered, and written in chunks of 64 KiB. The first error is final:
// every later call returns it, and the document is left unfinished.
// RDF/JSON alone is held in memory until Close, up to 128 MiB, as it must group all statements by subject.
type Writer struct {
	w      io.Writer
	format Format
	buf    []byte
	last   Quad // zero before the first
	nodes  jsonldState
	held   heldGraph
	err    error
}

// NewWriter starts a document. Call [Writer.Close] to finish it.
func NewWriter(w io.Writer, format Format) *Writer {
	writer := &Writer{w: w, format: format}
	switch format {
	case Turtle, TriG, NTriples, NQuads, RDFJSON:
	case JSONLD:
		writer.text("[")
	case RDFXML:
		writer.buf = []byte(rdfxmlHead)
	default:
		writer.err = errors.Newf("cannot write %v", format)
	}
	return writer
}

// Write adds a quad. Any string may be a blank node's label: different labels stay different.
// It fails on what could not be read back: a term out of place, an invalid IRI or language tag, a named
// graph in a format that has none, or a predicate or character that RDF/XML cannot spell.
func (w *Writer) Write(q Quad) error {
	if w.err == nil {
		w.err = w.write(&q)
	}
	return w.err
}

func (w *Writer) write(q *Quad) error {
	if err := w.check(q); err != nil {
		return err
	}
	switch w.format {
	case NTriples, NQuads:
		w.line(q)
	case Turtle, TriG:
		w.turtle(q)
	case RDFXML:
		if err := w.rdfxml(q); err != nil {
			return err
		}
	case JSONLD:
		w.jsonld(q)
	case RDFJSON:
		return w.held.add(q)
	}
	w.last = *q
	if len(w.buf) < flushSize {
		return nil
	}
	return w.Flush()
}

// Flush sends what has been written so far. It keeps back the end of the last statement,
// which leaves an abandoned document visibly cut.
func (w *Writer) Flush() error {
	n := len(w.buf)
	if w.format == NTriples || w.format == NQuads {
		n -= len(" .\n")
	}
	if w.err == nil && n > 0 {
		w.err = w.flush(n)
	}
	return w.err
}

func (w *Writer) flush(n int) error {
	_, err := w.w.Write(w.buf[:n])
	w.buf = w.buf[:copy(w.buf, w.buf[n:])]
	return err
}

var errClosed = errors.New("the writer is closed")

// Close finishes the document and flushes it. It does not close the underlying writer.
func (w *Writer) Close() error {
	if errors.Is(w.err, errClosed) {
		return nil
	}
	if w.err != nil {
		return w.err
	}
	switch w.format {
	case Turtle, TriG:
		w.endGraph()
	case RDFXML:
		w.endDescription()
		w.text("</rdf:RDF>\n")
	case JSONLD:
		w.endMember()
		w.text("\n]\n")
	case RDFJSON:
		if w.err = w.rdfjson(); w.err != nil {
			return w.err
		}
	}
	if w.err = w.flush(len(w.buf)); w.err != nil {
		return w.err
	}
	w.err = errClosed
	return nil
}

func (w *Writer) check(q *Quad) error {
	if q.Subject.kind != IRI && q.Subject.kind != Blank || q.Predicate.kind != IRI || q.Object.IsZero() || q.Graph.kind == Literal {
		return errors.Newf("not an RDF statement: subject %q, predicate %q, object %q, graph %q", q.Subject, q.Predicate, q.Object, q.Graph)
	}
	if !q.Graph.IsZero() && !w.format.HoldsGraphs() {
		return errors.WithHint(errors.Newf("%v cannot hold the named graph %v", w.format, q.Graph), "write N-Quads, TriG or JSON-LD")
	}
	for _, t := range [...]*Term{&q.Subject, &q.Predicate, &q.Object, &q.Graph} {
		if err := t.check(); err != nil {
			return err
		}
	}
	return nil
}

func (t *Term) check() error {
	switch {
	case t.kind == IRI:
		return checkIRI(t.value)
	case t.kind != Literal:
		return nil
	case !utf8.ValidString(t.value):
		return errors.Newf("the literal %q is not valid UTF-8", excerpt(t.value))
	case t.tagged:
		return rdftext.CheckLanguage(t.suffix)
	}
	return checkIRI(t.suffix)
}

func checkIRI(s string) error {
	if iri.IsAbsolute(s) && rdftext.IRILen(s) == len(s) && utf8.ValidString(s) {
		return nil
	}
	return errors.WithHint(errors.Newf("%q is not a valid IRI", s),
		"an IRI starts with a scheme, and has spaces and <>\"{}|^`\\ percent-encoded")
}

func (w *Writer) text(s string) { w.buf = append(w.buf, s...) }

// term writes t and what follows it.
func (w *Writer) term(t Term, after string) { w.buf = append(t.appendTo(w.buf), after...) }

func (w *Writer) line(q *Quad) {
	w.term(q.Subject, " ")
	w.term(q.Predicate, " ")
	w.term(q.Object, " ")
	if !q.Graph.IsZero() {
		w.term(q.Graph, " ")
	}
	w.text(".\n")
}

func (w *Writer) turtle(q *Quad) {
	switch {
	case w.last.Subject.IsZero() || q.Graph != w.last.Graph:
		w.endGraph()
		if !q.Graph.IsZero() {
			w.term(q.Graph, " {\n")
		}
		w.term(q.Subject, " ")
		w.verb(q.Predicate)
	case q.Subject != w.last.Subject:
		w.text(" .\n")
		w.term(q.Subject, " ")
		w.verb(q.Predicate)
	case q.Predicate != w.last.Predicate:
		w.text(" ;\n    ")
		w.verb(q.Predicate)
	default:
		w.text(" ,\n        ")
	}
	if o := q.Object; o.kind == Literal && rdftext.BareDatatype(o.value) == o.Datatype() {
		w.text(o.value)
	} else {
		w.term(o, "")
	}
}

func (w *Writer) verb(predicate Term) {
	if predicate == rdfType {
		w.text("a ")
	} else {
		w.term(predicate, " ")
	}
}

func (w *Writer) endGraph() {
	if !w.last.Subject.IsZero() {
		w.text(" .\n")
	}
	if !w.last.Graph.IsZero() {
		w.text("}\n")
	}
}
