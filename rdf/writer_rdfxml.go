package rdf

import (
	"unicode/utf8"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/internal/vocab"
)

const rdfxmlHead = `<?xml version="1.0" encoding="UTF-8"?>` + "\n" + `<rdf:RDF xmlns:rdf="` + vocab.RDF + `">` + "\n"

// rdfxml declares each predicate's namespace on its own element, as a stream cannot know them in advance.
func (w *Writer) rdfxml(q *Quad) (err error) {
	if q.Subject != w.last.Subject {
		w.endDescription()
		w.text("  <rdf:Description")
		if err := w.nodeAttribute("rdf:about", q.Subject); err != nil {
			return err
		}
		w.text(">\n")
	}
	namespace, local := splitName(q.Predicate.value)
	if local == "" || namespace == xmlnsNamespace || syntaxNameOf(q.Predicate.value) != 0 {
		return errors.WithHint(errors.Newf("RDF/XML cannot spell the predicate %v", q.Predicate),
			"write Turtle or N-Triples: RDF/XML needs a predicate that ends in an XML name and is not part of its own syntax")
	}
	w.text("    <")
	w.text(local)
	if err := w.attribute("xmlns", namespace); err != nil {
		return err
	}
	switch o := q.Object; {
	case o.kind != Literal:
		err = w.nodeAttribute("rdf:resource", o)
		w.text("/>\n")
		return err
	case o.tagged:
		err = w.attribute("xml:lang", o.suffix)
	case o.suffix != vocab.String:
		err = w.attribute("rdf:datatype", o.suffix)
	}
	if err != nil {
		return err
	}
	w.text(">")
	w.buf, err = rdftext.AppendXML(w.buf, q.Object.value)
	w.text("</")
	w.text(local)
	w.text(">\n")
	return err
}

func (w *Writer) endDescription() {
	if !w.last.Subject.IsZero() {
		w.text("  </rdf:Description>\n")
	}
}

func (w *Writer) nodeAttribute(name string, node Term) error {
	if node.kind == IRI {
		return w.attribute(name, node.value)
	}
	w.text(` rdf:nodeID="b`) // an XML name cannot start with a digit
	w.buf = append(rdftext.AppendBlankLabel(w.buf, node.value), '"')
	return nil
}

func (w *Writer) attribute(name, value string) (err error) {
	w.text(" ")
	w.text(name)
	w.text(`="`)
	w.buf, err = rdftext.AppendXML(w.buf, value)
	w.text(`"`)
	return err
}

// splitName cuts an IRI before the longest XML name that ends it.
func splitName(s string) (namespace, local string) {
	cut := len(s)
	for i := len(s); i > 0; {
		r, size := utf8.DecodeLastRuneInString(s[:i])
		if !isNameChar(r) {
			break
		}
		if i -= size; isNameStart(r) {
			cut = i
		}
	}
	return s[:cut], s[cut:]
}
