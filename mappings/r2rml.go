package mappings

import (
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sqlsource"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// r2rmlParser turns the triples maps of a graph into entries. Section numbers are those of the R2RML Recommendation.
type r2rmlParser struct {
	graph
	base string // of the document's own IRIs
	id   string // of the triples map being read
	maps map[rdf.Term]*triplesMap
}

type triplesMap struct {
	*entry
	node   *node
	graphs []*termMap
}

func parseR2RML(name, text string) (*Document, error) {
	location := iri.FromPath(name)
	format := rdf.DetectFormat(name, []byte(text[:min(len(text), 8<<10)]))
	parser := rdf.NewParser(strings.NewReader(text), format, name, location)
	p := r2rmlParser{graph: graph{file: name, nodes: map[rdf.Term]*node{}}, maps: map[rdf.Term]*triplesMap{}}
	if err := p.read(parser); err != nil {
		return nil, err
	}
	doc := &Document{prefixes: parser.Prefixes()}
	if p.base = parser.Base(); p.base != location {
		doc.base = p.base
	}
	// Subjects come first, as an object map may refer to that of a later triples map.
	var maps []*triplesMap
	for _, n := range p.order {
		if n.isTriplesMap {
			m := p.triplesMap(n)
			p.maps[n.term], maps, doc.entries = m, append(maps, m), append(doc.entries, m.entry)
		}
	}
	for _, m := range maps {
		p.id = m.id
		for s := range m.node.all("predicateObjectMap") {
			p.predicateObjectMap(m, s)
		}
		p.refuseUnread(m.node, "a triples map")
	}
	if len(maps) == 0 {
		p.add(source.Pos{File: name}, "", "give R2RML, whose namespace is <"+rr+">, or an .obda file with a "+mappingHeader+" section",
			"the file holds no mapping")
	}
	if err := p.err(); err != nil {
		return nil, err
	}
	return doc, nil
}

func (p *r2rmlParser) at(s *statement) source.Pos { return p.pos(s.line, s.col) }

func (p *r2rmlParser) fail(s *statement, hint, format string, args ...any) {
	p.add(p.at(s), p.id, hint, format, args...)
}

// follow returns the node that a statement points to, which is empty if the document says nothing of it.
func (p *r2rmlParser) follow(s *statement) *node {
	if n := p.nodes[s.value]; n != nil {
		return n
	}
	return &node{line: s.line, col: s.col}
}

// optional returns the only statement with one of the properties, or nil.
func (p *r2rmlParser) optional(n *node, names ...string) (found *statement) {
	for s := range n.all(names...) {
		switch {
		case found == nil:
			found = s
		case s.property != found.property:
			p.fail(s, "keep one of them", "rr:%s and rr:%s exclude each other", found.name(), s.name())
		case s.value != found.value:
			p.fail(s, "keep one of them", "rr:%s is given more than once", s.name())
		}
	}
	return found
}

func (p *r2rmlParser) required(n *node, what string, names ...string) *statement {
	s := p.optional(n, names...)
	if s == nil {
		p.add(p.pos(n.line, n.col), p.id, "add one", "%s has no rr:%s", what, strings.Join(names, " or rr:"))
	}
	return s
}

// refuseUnread reports the properties that mean nothing where they stand, which the user surely meant to count.
func (p *r2rmlParser) refuseUnread(n *node, what string) {
	for i := range n.statements {
		if s := &n.statements[i]; !s.read {
			p.fail(s, "move or remove it", "%s cannot have rr:%s", what, s.name())
		}
	}
}

// value returns the lexical form or the IRI that a statement gives, or "" if there is no statement.
func (p *r2rmlParser) value(s *statement, kind rdf.Kind) string {
	switch {
	case s == nil:
		return ""
	case s.value.Kind() == kind:
	case kind == rdf.IRI:
		p.fail(s, "write it between < and >, or with a prefix", "the value of rr:%s must be an IRI", s.name())
	default:
		p.fail(s, "put it between quotes", "the value of rr:%s must be a string", s.name())
	}
	return s.value.Value()
}

// nameOf gives the name as the user wrote it, if that is relative to the document.
func (p *r2rmlParser) nameOf(term rdf.Term, line int32) string {
	if term.Kind() != rdf.IRI {
		return "line " + strconv.Itoa(int(line))
	}
	document, _, _ := strings.Cut(p.base, "#")
	if name, ok := strings.CutPrefix(term.Value(), document+"#"); ok && name != "" {
		if plain, err := url.PathUnescape(name); err == nil && utf8.ValidString(plain) {
			return plain
		}
		return name
	}
	if name, ok := strings.CutPrefix(term.Value(), document[:strings.LastIndexByte(document, '/')+1]); ok && name != "" {
		return name
	}
	return term.Value()
}

// triplesMap reads all of a triples map (§6) but its predicate-object maps.
func (p *r2rmlParser) triplesMap(n *node) *triplesMap {
	p.id = p.nameOf(n.term, n.line)
	m := &triplesMap{entry: &entry{id: p.id}, node: n}
	if s := p.required(n, "the triples map", "logicalTable"); s != nil {
		m.table = p.logicalTable(p.follow(s))
	}
	s := p.required(n, "the triples map", "subjectMap", "subject")
	if s == nil {
		return m
	}
	if s.name() == "subjectMap" {
		m.graphs = p.graphMaps(p.follow(s))
		for class := range p.follow(s).all("class") {
			at := p.at(class)
			m.addRules(rule{
				at:        at,
				predicate: &termMap{at: at, constant: rdf.NewIRI(vocab.Type)},
				object:    &termMap{at: at, constant: rdf.NewIRI(p.value(class, rdf.IRI))},
			}, m.graphs)
		}
	}
	m.subject = p.termMap(s, subjectPosition)
	for i := range m.rules {
		m.rules[i].subject = m.subject
	}
	return m
}

// addRules adds the rule once for each graph, or for the default graph if there is none (§11.1).
func (m *triplesMap) addRules(r rule, graphs []*termMap) {
	r.subject = m.subject
	if len(graphs) == 0 {
		m.rules = append(m.rules, r)
	}
	for _, r.graph = range graphs {
		m.rules = append(m.rules, r)
	}
}

func (p *r2rmlParser) logicalTable(n *node) logicalTable {
	for s := range n.all("sqlVersion") {
		p.value(s, rdf.IRI)
	}
	s := p.required(n, "the logical table", "tableName", "sqlQuery")
	p.refuseUnread(n, "a logical table")
	if s == nil {
		return logicalTable{}
	}
	text := p.value(s, rdf.Literal)
	if s.name() == "sqlQuery" {
		return logicalTable{at: p.at(s), query: strings.TrimSpace(text), uniqueNames: true}
	}
	if _, ok := sqlsource.TableQuery(text); !ok {
		p.fail(s, `write table, schema.table or "\"Odd Name\""; a query goes in rr:sqlQuery`, "%q is not the name of a table", text)
	}
	return logicalTable{at: p.at(s), name: text}
}

// graphMaps returns nil among the maps for rr:defaultGraph.
func (p *r2rmlParser) graphMaps(n *node) (graphs []*termMap) {
	for s := range n.all("graphMap", "graph") {
		m := p.termMap(s, graphPosition)
		if m.constant == rdf.NewIRI(rr+"defaultGraph") {
			m = nil
		}
		graphs = append(graphs, m)
	}
	return graphs
}

func (p *r2rmlParser) predicateObjectMap(m *triplesMap, from *statement) {
	n := p.follow(from)
	graphs := slices.Concat(m.graphs, p.graphMaps(n))
	var predicates []*termMap
	for s := range n.all("predicateMap", "predicate") {
		predicates = append(predicates, p.termMap(s, predicatePosition))
	}
	hasObject := false
	for s := range n.all("objectMap", "object") {
		r := p.objectMap(s)
		for _, r.predicate = range predicates {
			m.addRules(r, graphs)
		}
		hasObject = true
	}
	if len(predicates) == 0 {
		p.fail(from, "add one", "the predicate-object map has no rr:predicate or rr:predicateMap")
	}
	if !hasObject {
		p.fail(from, "add one", "the predicate-object map has no rr:object or rr:objectMap")
	}
	p.refuseUnread(n, "a predicate-object map")
}

// objectMap returns a rule with only its object, which may refer to a parent (§8).
func (p *r2rmlParser) objectMap(s *statement) rule {
	r := rule{at: p.at(s)}
	var parent *statement
	if s.name() == "objectMap" {
		parent = p.optional(p.follow(s), "parentTriplesMap")
	}
	if parent == nil {
		r.object = p.termMap(s, objectPosition)
		return r
	}
	if m := p.maps[parent.value]; m != nil {
		r.parent, r.object = m.entry, m.subject
	} else {
		p.fail(parent, "name a triples map of this file", "the parent %q is not a triples map", p.nameOf(parent.value, parent.line))
	}
	n := p.follow(s)
	for condition := range n.all("joinCondition") {
		const what = "the join condition"
		c := p.follow(condition)
		r.joins = append(r.joins, joinCondition{
			at:     p.at(condition),
			child:  p.value(p.required(c, what, "child"), rdf.Literal),
			parent: p.value(p.required(c, what, "parent"), rdf.Literal),
		})
		p.refuseUnread(c, "a join condition")
	}
	p.optional(n, "termType") // the parent's subject map decides, but generators often repeat it here
	p.refuseUnread(n, "a referencing object map")
	return r
}
