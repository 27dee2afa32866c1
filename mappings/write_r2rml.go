package mappings

import (
	"net/url"
	"strconv"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/turtle"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// r2rmlWriter describes entries that have one subject each.
type r2rmlWriter struct {
	*converter
	triples []rdf.Quad
	blanks  int
	entry   *entry
}

func (c *converter) r2rml() string {
	w := r2rmlWriter{converter: c}
	for _, w.entry = range c.entries {
		w.triplesMap()
	}
	var doubtful []string
	c.renameColumns(func(e *entry, column string) string {
		if c.mayBeVerbatim(e, column) {
			doubtful = append(doubtful, e.id)
		}
		return column
	})
	c.warnOf(doubtful, "a column in mixed case has no quotes, which qtserve accepts but other R2RML processors may not; "+
		"give the database (--db or -p) to have them added where needed")
	return (&turtle.Document{Triples: w.triples, Prefixes: c.usablePrefixes("rr", "xsd"), Base: c.base}).Print()
}

func (w *r2rmlWriter) state(subject rdf.Term, property string, object rdf.Term) {
	w.triples = append(w.triples, rdf.Quad{Subject: subject, Predicate: rdf.NewIRI(rr + property), Object: object})
}

func (w *r2rmlWriter) text(subject rdf.Term, property, text string) {
	w.state(subject, property, rdf.NewLiteral(text, ""))
}

// part returns a new node that is a value of the property.
func (w *r2rmlWriter) part(subject rdf.Term, property string) rdf.Term {
	w.blanks++
	node := rdf.NewBlank(strconv.Itoa(w.blanks))
	w.state(subject, property, node)
	return node
}

func mapName(e *entry) rdf.Term {
	if iri.IsValid(e.id) {
		return rdf.NewIRI(e.id)
	}
	return rdf.NewIRI("#" + url.PathEscape(e.id))
}

func (w *r2rmlWriter) triplesMap() {
	e, name := w.entry, mapName(w.entry)
	w.triples = append(w.triples, rdf.Quad{Subject: name, Predicate: rdf.NewIRI(vocab.Type), Object: rdf.NewIRI(rr + "TriplesMap")})
	if table := w.part(name, "logicalTable"); e.table.name != "" {
		w.text(table, "tableName", e.table.name)
	} else {
		w.text(table, "sqlQuery", trimSQL(e.table.query)) // other processors paste it into a subquery
	}
	subject := w.part(name, "subjectMap")
	w.describe(subject, e.subject, rdf.IRI)
	graph, shared := e.sharedGraph()
	w.graph(subject, graph)
	for _, r := range e.rules {
		if shared && r.isClass() && isAbsoluteIRI(r.object) {
			w.state(subject, "class", r.object.constant)
			continue
		}
		pair := w.part(name, "predicateObjectMap")
		w.term(pair, "predicate", r.predicate)
		if r.parent == nil {
			w.term(pair, "object", r.object)
		} else {
			w.reference(w.part(pair, "objectMap"), r)
		}
		if !shared {
			w.graph(pair, r.graph)
		}
	}
}

// sharedGraph returns the graph of all the entry's rules, if they have the same.
func (e *entry) sharedGraph() (graph *termMap, shared bool) {
	for _, r := range e.rules {
		if graph = e.rules[0].graph; r.graph.meaning() != graph.meaning() {
			return nil, false
		}
	}
	return graph, true
}

func (r *rule) isClass() bool {
	return r.predicate.constant == rdf.NewIRI(vocab.Type) && r.parent == nil
}

func isAbsoluteIRI(m *termMap) bool {
	return m.constant.Kind() == rdf.IRI && iri.IsAbsolute(m.constant.Value())
}

func (w *r2rmlWriter) reference(node rdf.Term, r rule) {
	w.state(node, "parentTriplesMap", mapName(r.parent))
	for _, j := range r.joins {
		condition := w.part(node, "joinCondition")
		w.text(condition, "child", j.child)
		w.text(condition, "parent", j.parent)
	}
}

func (w *r2rmlWriter) graph(node rdf.Term, m *termMap) {
	switch {
	case m == nil:
	case m.termKind() == rdf.Blank:
		w.add(m.at, w.entry.id, "name it with an IRI", "R2RML cannot name a graph with a blank node")
	default:
		w.term(node, "graph", m)
	}
}

func (w *r2rmlWriter) term(node rdf.Term, position string, m *termMap) {
	if isAbsoluteIRI(m) || m.constant.Kind() == rdf.Literal {
		w.state(node, position, m.constant)
		return
	}
	usual := rdf.IRI
	if position == "object" && m.constant.IsZero() && !m.template {
		usual = rdf.Literal
	}
	w.describe(w.part(node, position+"Map"), m, usual)
}

// describe leaves out the term type if it is the usual one.
func (w *r2rmlWriter) describe(node rdf.Term, m *termMap, usual rdf.Kind) {
	switch {
	case isAbsoluteIRI(m):
		w.state(node, "constant", m.constant)
	case m.constant.IsZero() && !m.template:
		w.text(node, "column", m.columns[0])
	default:
		w.text(node, "template", m.templateText())
	}
	for termType, kind := range termTypes {
		if kind == m.termKind() && kind != usual {
			w.state(node, "termType", rdf.NewIRI(termType))
		}
	}
	switch {
	case m.language != "" && !bcp47().MatchString(m.language):
		w.add(m.at, w.entry.id, "use a BCP 47 tag, such as en or pt-BR", "R2RML does not allow the language tag %q", m.language)
	case m.language != "":
		w.text(node, "language", m.language)
	case m.datatype != "" && (!m.template || m.datatype != vocab.String):
		w.state(node, "datatype", rdf.NewIRI(m.datatype))
	}
}
