package rdf

import (
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/internal/vocab"
)

// jsonldState says what is open in a document of expanded JSON-LD: an array of node objects, those of a named
// graph wrapped in one more. A subject or a graph may have several objects, which readers merge.
type jsonldState struct {
	keys       []string // of the open node object, which must not repeat one
	statements int      // in the open member of the array
}

// maxMemberStatements lets a reader take the array a member at a time.
const maxMemberStatements = 500

func (w *Writer) jsonld(q *Quad) {
	state, key := &w.nodes, q.Predicate.value
	if q.Predicate == rdfType && q.Object.kind != Literal {
		key = "@type"
	}
	newMember := w.last.Subject.IsZero() || q.Graph != w.last.Graph || state.statements >= maxMemberStatements
	switch {
	case newMember:
		if w.endMember() {
			w.text(",")
		}
		if state.statements = 0; !q.Graph.IsZero() {
			w.text("\n{\"@id\":")
			w.buf = appendJSONNode(w.buf, q.Graph)
			w.text(`,"@graph":[`)
		}
		w.startNode(q.Subject, key)
	case q.Subject == w.last.Subject && key == state.keys[len(state.keys)-1]:
		w.text(",")
	case q.Subject == w.last.Subject && !slices.Contains(state.keys, key):
		w.text("],\n ")
		w.startKey(key)
	default:
		w.text("]},")
		w.startNode(q.Subject, key)
	}
	state.statements++
	switch o := q.Object; {
	case key == "@type":
		w.buf = appendJSONNode(w.buf, o)
	case o.kind != Literal:
		w.buf = append(appendJSONNode(append(w.buf, `{"@id":`...), o), '}')
	default:
		w.buf = appendJSONLiteral(w.buf, o, `{"@value":`, `,"@language":`, `,"@type":`)
	}
}

func (w *Writer) startNode(subject Term, key string) {
	w.buf = append(appendJSONNode(append(w.buf, "\n{\"@id\":"...), subject), ',')
	w.nodes.keys = w.nodes.keys[:0]
	w.startKey(key)
}

func (w *Writer) startKey(key string) {
	w.nodes.keys = append(w.nodes.keys, key)
	w.buf = append(appendJSONString(w.buf, key), ":["...)
}

// endMember reports whether one was open.
func (w *Writer) endMember() bool {
	for _, open := range [...]Term{w.last.Subject, w.last.Graph} {
		if !open.IsZero() {
			w.text("]}")
		}
	}
	return !w.last.Subject.IsZero()
}

func appendJSONString(dst []byte, s string) []byte {
	return append(rdftext.AppendString(append(dst, '"'), s), '"')
}

func appendJSONNode(dst []byte, node Term) []byte {
	if node.kind == Blank {
		return append(rdftext.AppendBlankLabel(append(dst, `"_:`...), node.value), '"')
	}
	return appendJSONString(dst, node.value)
}

// appendJSONLiteral takes the text that goes before each part.
func appendJSONLiteral(dst []byte, t Term, value, language, datatype string) []byte {
	dst = appendJSONString(append(dst, value...), t.value)
	switch {
	case t.tagged:
		dst = appendJSONString(append(dst, language...), t.suffix)
	case t.suffix != vocab.String:
		dst = appendJSONString(append(dst, datatype...), t.suffix)
	}
	return append(dst, '}')
}

// heldGraph gathers a document of RDF/JSON, which has one key for all that it says of a subject.
type heldGraph struct {
	subjects   []Term
	predicates map[Term][]string
	objects    map[heldKey][]byte // as JSON, with commas
	size       int
}

type heldKey struct {
	subject   Term
	predicate string
}

const (
	maxHeldSize = 128 << 20
	heldKeySize = 200 // about what the maps spend on a key
)

func (g *heldGraph) add(q *Quad) error {
	if g.objects == nil {
		g.predicates, g.objects = map[Term][]string{}, map[heldKey][]byte{}
	}
	key := heldKey{subject: q.Subject, predicate: q.Predicate.value}
	objects := g.objects[key]
	if g.size -= len(objects); objects != nil {
		objects = append(objects, ',')
	} else {
		if g.predicates[q.Subject] == nil {
			g.subjects = append(g.subjects, q.Subject)
		}
		g.predicates[q.Subject] = append(g.predicates[q.Subject], key.predicate)
		g.size += heldKeySize + len(q.Subject.value)
	}
	switch q.Object.kind {
	case IRI:
		objects = append(appendJSONNode(append(objects, `{"type":"uri","value":`...), q.Object), '}')
	case Blank:
		objects = append(appendJSONNode(append(objects, `{"type":"bnode","value":`...), q.Object), '}')
	default:
		objects = appendJSONLiteral(objects, q.Object, `{"type":"literal","value":`, `,"lang":`, `,"datatype":`)
	}
	g.objects[key] = objects
	if g.size += len(objects); g.size > maxHeldSize {
		return errors.WithHint(errors.Newf("RDF/JSON cannot be streamed, and the graph needs more than %d MiB of memory", maxHeldSize>>20),
			"write JSON-LD, Turtle or N-Triples")
	}
	return nil
}

func (w *Writer) rdfjson() error {
	w.text("{")
	for i, subject := range w.held.subjects {
		if i > 0 {
			w.text(",")
		}
		w.buf = append(appendJSONNode(append(w.buf, '\n'), subject), ":{"...)
		for j, predicate := range w.held.predicates[subject] {
			if j > 0 {
				w.text(",")
			}
			w.buf = append(appendJSONString(append(w.buf, "\n "...), predicate), ":["...)
			w.buf = append(append(w.buf, w.held.objects[heldKey{subject: subject, predicate: predicate}]...), ']')
		}
		if w.text("}"); len(w.buf) >= flushSize {
			if err := w.flush(len(w.buf)); err != nil {
				return err
			}
		}
	}
	w.text("\n}\n")
	return nil
}
