package mappings

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// yamlWriter writes entries that have one subject each.
type yamlWriter struct {
	speller
	strings.Builder
}

func (c *converter) yaml() string {
	w := yamlWriter{speller: newSpeller(c.Document)}
	w.line(0, "version: ", yamlVersion)
	if c.base != "" {
		w.line(0, "base: ", scalar(c.base))
	}
	if len(w.declared) > 0 {
		w.line(0, "prefixes:")
	}
	for _, prefix := range slices.Sorted(maps.Keys(w.declared)) {
		w.line(1, scalar(prefix), ": ", scalar(w.declared[prefix]))
	}
	if len(c.entries) == 0 {
		return w.String() + "mappings: []\n"
	}
	w.WriteString("mappings:")
	for _, e := range c.entries {
		w.mapping(e)
	}
	return w.String()
}

func (w *yamlWriter) line(depth int, parts ...string) {
	w.WriteString(strings.Repeat("  ", depth) + strings.Join(parts, "") + "\n")
}

var isPlainScalar = lazyRegexp(`^[:<\pL_][\pL\d_ :/#<>{}"=.,*()^@%-]*$`)

// scalar quotes text unless it is sure to be read as it stands, as a key or a value outside brackets.
func scalar(text string) string {
	switch {
	case isPlainScalar().MatchString(text) && !strings.Contains(text+" ", ": ") && !strings.Contains(text, " #") &&
		!strings.HasSuffix(text, " ") && !strings.HasPrefix(text, "<<") && !strings.EqualFold(text, "null"):
		return text
	case isPrintable(text, ""):
		return "'" + strings.ReplaceAll(text, "'", "''") + "'"
	}
	return strconv.Quote(text)
}

func isPrintable(text, besides string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) && !strings.ContainsRune(besides, r) })
}

// inBrackets is scalar for a key or a value of {key: value}.
func inBrackets(text string) string {
	if quoted := scalar(text); quoted != text || !strings.ContainsAny(text, `{},:"`) {
		return quoted
	}
	return "'" + text + "'"
}

func (w *yamlWriter) mapping(e *entry) {
	w.line(0)
	w.line(1, "- id: ", scalar(e.id))
	switch query := e.table.query; {
	case e.table.name != "":
		w.line(2, "table: ", scalar(e.table.name))
	case scalar(query) == query || query == "" || !isPrintable(query, "\n\t") || strings.Contains(query, " \n"):
		w.line(2, "sql: ", scalar(query))
	default:
		w.line(2, "sql: |")
		for line := range strings.SplitSeq(query, "\n") {
			w.line(3*min(len(line), 1), line)
		}
	}
	w.line(2, "subject: ", w.term(e.subject, subjectPosition))
	graph, shared := e.sharedGraph()
	if graph != nil {
		w.line(2, "graph: ", w.term(graph, graphPosition))
	}
	if !shared || slices.ContainsFunc(e.rules, func(r rule) bool { return strings.HasPrefix(w.term(r.predicate, predicatePosition), "{") }) {
		w.propertyList(e, shared)
	} else {
		w.propertyMap(e)
	}
}

func (w *yamlWriter) propertyMap(e *entry) {
	var classes, predicates []string
	objects := map[string][]string{}
	for _, r := range e.rules {
		if r.isClass() {
			classes = append(classes, w.object(r))
			continue
		}
		predicate := w.term(r.predicate, predicatePosition)
		if objects[predicate] == nil {
			predicates = append(predicates, predicate)
		}
		objects[predicate] = append(objects[predicate], w.object(r))
	}
	if w.oneOrList(2, "class", classes); len(predicates) > 0 {
		w.line(2, "properties:")
	}
	for _, predicate := range predicates {
		w.oneOrList(3, predicate, objects[predicate])
	}
}

func (w *yamlWriter) oneOrList(depth int, key string, items []string) {
	if len(items) == 1 {
		w.line(depth, key, ": ", items[0])
		return
	}
	for i, item := range items {
		if i == 0 {
			w.line(depth, key, ":")
		}
		w.line(depth+1, "- ", item)
	}
}

func (w *yamlWriter) propertyList(e *entry, sharedGraph bool) {
	w.line(2, "properties:")
	for _, r := range e.rules {
		w.line(3, "- predicate: ", w.term(r.predicate, predicatePosition))
		w.line(4, "object: ", w.object(r))
		if !sharedGraph && r.graph != nil {
			w.line(4, "graph: ", w.term(r.graph, graphPosition))
		}
	}
}

func (w *yamlWriter) object(r rule) string {
	if r.parent == nil {
		return w.term(r.object, objectPosition)
	}
	var conditions []string
	for _, j := range r.joins {
		conditions = append(conditions, "{"+inBrackets(j.child)+": "+inBrackets(j.parent)+"}")
	}
	text := "{mapping: " + inBrackets(r.parent.id)
	if len(conditions) == 1 {
		text += ", join: " + conditions[0]
	} else if len(conditions) > 1 {
		text += ", join: [" + strings.Join(conditions, ", ") + "]"
	}
	return text + "}"
}

// term takes the short form, unless that is a string in two kinds of quotes or cannot say it.
func (w *yamlWriter) term(m *termMap, in position) string {
	switch short, ok := w.spell(m, in); {
	case !ok || short[0] == '"':
	case m.constant.Kind() == rdf.Literal:
		return short // a number or a boolean
	default:
		return scalar(short)
	}
	datatype, language := m.datatype, m.language
	var text string
	switch {
	case !m.constant.IsZero():
		text, datatype, language = "{value: "+inBrackets(m.constant.Value()), m.constant.Datatype(), m.constant.Language()
	case m.template:
		text = "{template: " + inBrackets(m.templateText())
	default:
		text = "{column: " + inBrackets(m.columns[0])
	}
	for name, kind := range yamlKinds {
		if kind == m.termKind() && kind != rdf.Literal {
			text += ", type: " + name
		}
	}
	if language != "" {
		text += ", language: " + inBrackets(language)
	} else if datatype != "" && (datatype != vocab.String || m.constant.IsZero() && !m.template) {
		text += ", datatype: " + inBrackets(w.iri(datatype))
	}
	return text + "}"
}
