package ontology

import (
	"iter"
	"slices"
	"strings"

	"github.com/qtserve/qtserve/rdf"
)

type triple struct{ subject, predicate, object id }

// graph is a document's triples over numbered terms, each subject's chained in the order written.
type graph struct {
	terms   []rdf.Term
	triples []triple
	first   []int32 // by id: the position of its first triple, or -1
	next    []int32 // by position
}

func newGraph(quads []rdf.Quad) *graph {
	g := &graph{
		terms:   make([]rdf.Term, builtinCount, int(builtinCount)+len(quads)/2),
		triples: make([]triple, len(quads)),
		next:    make([]int32, len(quads)),
	}
	iris, blanks := make(map[string]id, len(quads)/4), make(map[string]id, len(quads)/8)
	for n := none + 1; n < builtinCount; n++ {
		g.terms[n], iris[builtins[n]] = rdf.NewIRI(builtins[n]), n
	}
	number := func(t rdf.Term) id {
		// Literals are seldom repeated and never looked up, so each gets a number of its own.
		if t.Kind() != rdf.Literal {
			known := iris
			if t.Kind() == rdf.Blank {
				known = blanks
			}
			if n, ok := known[t.Value()]; ok {
				return n
			}
			known[t.Value()] = id(len(g.terms))
		}
		g.terms = append(g.terms, t)
		return id(len(g.terms) - 1)
	}
	var subject id
	for i := range quads {
		q := &quads[i]
		if q.Subject != g.terms[subject] {
			subject = number(q.Subject)
		}
		g.triples[i] = triple{subject: subject, predicate: number(q.Predicate), object: number(q.Object)}
	}
	g.first = slices.Repeat([]int32{-1}, len(g.terms))
	for i, t := range slices.Backward(g.triples) {
		g.next[i], g.first[t.subject] = g.first[t.subject], int32(i)
	}
	return g
}

func (g *graph) isIRI(n id) bool     { return g.terms[n].Kind() == rdf.IRI }
func (g *graph) isBlank(n id) bool   { return g.terms[n].Kind() == rdf.Blank }
func (g *graph) isLiteral(n id) bool { return g.terms[n].Kind() == rdf.Literal }
func (g *graph) value(n id) string   { return g.terms[n].Value() }

func (g *graph) about(subject id) iter.Seq[triple] {
	return func(yield func(triple) bool) {
		for i := g.first[subject]; i >= 0 && yield(g.triples[i]); i = g.next[i] {
		}
	}
}

// object returns the first value of a predicate, or none.
func (g *graph) object(subject, predicate id) id {
	for t := range g.about(subject) {
		if t.predicate == predicate {
			return t.object
		}
	}
	return none
}

// list returns the items of an RDF collection; ok is false if it is broken or circular.
func (g *graph) list(head id) (items []id, ok bool) {
	for ; head != rdfNil; head = g.object(head, rdfRest) {
		item := g.object(head, rdfFirst)
		if item == none || len(items) > len(g.triples) {
			return nil, false
		}
		items = append(items, item)
	}
	return items, true
}

// describe prints a triple as Turtle, with its blank nodes spelt out, cut short if it is long.
func (g *graph) describe(t triple) string {
	var out strings.Builder
	g.write(&out, t.subject, t)
	for _, n := range []id{t.predicate, t.object} {
		out.WriteByte(' ')
		g.write(&out, n, t)
	}
	return out.String()
}

func (g *graph) write(out *strings.Builder, n id, except triple) {
	const longest = 1000
	full := func() bool {
		if out.Len() > longest && !strings.HasSuffix(out.String(), "…") {
			out.WriteString(" …")
		}
		return out.Len() > longest
	}
	if !g.isBlank(n) {
		if prefix, local, ok := reservedName(g.value(n)); ok && g.isIRI(n) {
			out.WriteString(prefix + local)
		} else {
			out.WriteString(g.terms[n].String())
		}
		return
	}
	if items, ok := g.list(n); ok {
		out.WriteByte('(')
		for _, item := range items {
			if full() {
				return
			}
			out.WriteByte(' ')
			g.write(out, item, except)
		}
		out.WriteString(" )")
		return
	}
	separator := " "
	out.WriteByte('[')
	for t := range g.about(n) {
		if full() {
			return
		}
		if t == except {
			continue
		}
		out.WriteString(separator)
		g.write(out, t.predicate, except)
		out.WriteByte(' ')
		g.write(out, t.object, except)
		separator = "; "
	}
	out.WriteString(" ]")
}
