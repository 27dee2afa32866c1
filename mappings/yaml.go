package mappings

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/near"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sqlsource"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

const (
	yamlVersion  = "1"
	defaultGraph = "default"
)

var yamlKinds = map[string]rdf.Kind{"iri": rdf.IRI, "blank": rdf.Blank, "literal": rdf.Literal}

// yamlParser reads qtserve's own format, which docs/mappings.md describes.
type yamlParser struct {
	yamlTree
	doc   *Document
	named map[string]*entry
}

func parseYAML(name, text string) (*Document, error) {
	p := yamlParser{yamlTree: yamlTree{file: name}, doc: &Document{prefixes: map[string]string{}}, named: map[string]*entry{}}
	if root := p.read(text); root != nil {
		p.document(root)
	}
	if err := p.err(); err != nil {
		return nil, err
	}
	return p.doc, nil
}

func (p *yamlParser) document(root *value) {
	// The keys of another version are not ours to judge.
	i := slices.IndexFunc(root.keys, func(key *value) bool { return key.text == "version" })
	if i < 0 {
		p.fail(root, "start the file with `version: "+yamlVersion+"`; YARRRML is not supported", "the YAML mapping has no version")
		return
	}
	if version := root.items[i]; version.text != yamlVersion {
		p.fail(version, "this qtserve reads version "+yamlVersion, "version %.20q of YAML mappings is not supported", version.text)
		return
	}
	fields := p.fields(root, "the file", "version", "base", "prefixes", "mappings")
	if p.doc.base = p.text(fields["base"], "the base"); p.doc.base != "" && !iri.IsValid(p.doc.base) {
		p.fail(fields["base"], "give one such as http://example.org/", "the base %.60q is not an absolute IRI", p.doc.base)
	}
	p.pairs(fields["prefixes"], "prefixes", "write a line such as `ex: http://example.org/` for each", func(key, item *value) {
		namespace := p.text(item, "a namespace")
		if iri.IndexIllegal(namespace) >= 0 {
			p.fail(item, "write it without < and >", "%.60q cannot start an IRI", namespace)
		}
		p.doc.prefixes[strings.TrimSuffix(key.text, ":")] = namespace
	})
	if p.oneOf(root, fields, "the file", "mappings") == "" {
		return
	}
	list := fields["mappings"]
	if !list.isList {
		p.fail(list, "start each mapping with `- id: NAME`", "mappings must be a list")
		return
	}
	// Subjects come first, as an object may refer to that of a later mapping.
	all := make([]map[string]*value, len(list.items))
	for i, v := range list.items {
		all[i] = p.mapping(v)
	}
	for i, e := range p.doc.entries {
		p.id = e.id
		p.rules(e, all[i])
	}
}

func (p *yamlParser) mapping(v *value) map[string]*value {
	e := &entry{id: "line " + strconv.Itoa(v.at.Line)}
	if i := slices.IndexFunc(v.keys, func(key *value) bool { return key.text == "id" }); i >= 0 {
		if e.id = cmp.Or(p.text(v.items[i], "an id"), e.id); p.named[e.id] != nil {
			p.add(v.items[i].at, "", "rename one", "two mappings have the id %q", e.id)
		}
		p.named[e.id] = e
	}
	p.id, p.doc.entries = e.id, append(p.doc.entries, e)
	fields := p.fields(v, "a mapping", "id", "table", "sql", "subject", "graph", "class", "properties")
	if key := p.oneOf(v, fields, "the mapping", "table", "sql"); key != "" {
		e.table.at = fields[key].at
		text := p.text(fields[key], "the "+key)
		if key == "sql" {
			e.table.query = strings.TrimSpace(text)
		} else if _, ok := sqlsource.TableQuery(text); ok {
			e.table.name = text
		} else {
			p.fail(fields[key], `write table, schema.table or '"Odd Name"'; a query goes in sql`, "%.60q is not the name of a table", text)
		}
	}
	if p.oneOf(v, fields, "the mapping", "subject") != "" {
		e.subject = p.term(fields["subject"], subjectPosition)
	}
	return fields
}

func (p *yamlParser) rules(e *entry, fields map[string]*value) {
	graphs := p.graphs(fields["graph"], []*termMap{nil})
	add := func(predicate *termMap, objects *value, graphs []*termMap) {
		for _, object := range objects.each() {
			r := p.object(object)
			r.subject, r.predicate = e.subject, predicate
			for _, r.graph = range graphs {
				e.rules = append(e.rules, r)
			}
		}
	}
	if classes := fields["class"]; classes != nil {
		add(&termMap{at: classes.at, constant: rdf.NewIRI(vocab.Type)}, classes, graphs)
	}
	properties := fields["properties"]
	if properties == nil || !properties.isList {
		p.pairs(properties, "properties", "write a line `PREDICATE: OBJECT` for each", func(key, objects *value) {
			add(p.term(key, predicatePosition), objects, graphs)
		})
		return
	}
	for _, v := range properties.items {
		const what = "a property in a list"
		fields := p.fields(v, what, "predicate", "object", "graph")
		if p.oneOf(v, fields, what, "predicate") != "" && p.oneOf(v, fields, what, "object") != "" {
			add(p.term(fields["predicate"], predicatePosition), fields["object"], p.graphs(fields["graph"], graphs))
		}
	}
}

// graphs returns nil among the maps for the default graph.
func (p *yamlParser) graphs(v *value, inherited []*termMap) (graphs []*termMap) {
	if v == nil {
		return inherited
	}
	for _, graph := range v.each() {
		if graph.text == defaultGraph {
			graphs = append(graphs, nil)
		} else {
			graphs = append(graphs, p.term(graph, position{name: "graph", kinds: subjectPosition.kinds}))
		}
	}
	if len(graphs) == 0 {
		p.fail(v, "name one, or leave the key out", "the list of graphs is empty")
	}
	return graphs
}

// object returns a rule with only its object, which may be the subject of another mapping.
func (p *yamlParser) object(v *value) rule {
	r := rule{at: v.at}
	if !slices.ContainsFunc(v.keys, func(key *value) bool { return key.text == "mapping" || key.text == "join" }) || isPlaceholder(v) {
		r.object = p.term(v, objectPosition)
		return r
	}
	fields := p.fields(v, "a reference", "mapping", "join")
	if p.oneOf(v, fields, "the reference", "mapping") == "" {
		return r
	}
	id := p.text(fields["mapping"], "the id of a mapping")
	if r.parent = p.named[id]; r.parent != nil {
		r.object = r.parent.subject
	} else {
		hint := "name a mapping of this file"
		var ids []string
		for _, e := range p.doc.entries {
			ids = append(ids, e.id)
		}
		if nearest := near.Name(id, ids); nearest != "" {
			hint = "did you mean " + nearest + "?"
		}
		p.fail(fields["mapping"], hint, "no mapping has the id %.60q", id)
	}
	for _, conditions := range fields["join"].each() {
		p.pairs(conditions, "a join", "write {COLUMN HERE: COLUMN THERE}", func(child, parent *value) {
			r.joins = append(r.joins, joinCondition{at: child.at, child: p.text(child, "a column"), parent: p.text(parent, "a column")})
		})
	}
	return r
}

// isPlaceholder tells {column} without quotes, which to YAML is a map with no value.
func isPlaceholder(v *value) bool { return len(v.keys) == 1 && v.items[0].null && v.at != v.keys[0].at }

func (p *yamlParser) term(v *value, in position) *termMap {
	var m *termMap
	switch {
	case isPlaceholder(v):
		column := v.keys[0].text
		if v.keys[0].quoted {
			column = sqlsource.Quote(column)
		}
		m = p.shortTerm(v, "{"+column+"}", in)
	case v.isMap:
		m = p.longTerm(v, in)
	case v.isList || v.null:
		p.fail(v, "write one term", "the %s is missing, or is a list", in.name)
		return &termMap{}
	default:
		m = p.shortTerm(v, v.text, in)
	}
	if kind := m.termKind(); kind != rdf.None && !slices.Contains(in.kinds, kind) {
		p.fail(v, "make it an IRI; for one that a column holds, write <{column}>", "a %s cannot be %s", in.name, kindNames[kind])
	}
	return m
}

func (p *yamlParser) shortTerm(v *value, text string, in position) *termMap {
	m, fault := parseTerm(text, v.at, p.doc, in)
	if fault == nil && v.quoted && m.constant.Kind() == rdf.Literal && !strings.HasPrefix(strings.TrimSpace(text), `"`) {
		fault = problemf("", "%.60q in quotes may or may not be meant as a string", text)
	}
	if fault != nil {
		fault.hint = `a term is prefix:name, <IRI>, _:label or {column}, or else a string such as {template: "text with {column}"}; ` +
			`a prefix is declared under prefixes`
		p.report(v.at, p.id, fault)
		return &termMap{}
	}
	m.at = v.at
	return m
}

// parseTerm reads one term as the target of an .obda entry spells it.
func parseTerm(text string, at source.Pos, doc *Document, in position) (m *termMap, _ *problem) {
	p := targetParser{doc: doc, text: strings.ReplaceAll(text, "\n", " "), lines: []source.Pos{at}}
	if in.name == predicatePosition.name {
		m = p.predicate()
	} else {
		m = p.object()
	}
	if p.more() {
		p.expected("the end of the term", "")
	}
	return m, p.problem
}

func (p *yamlParser) longTerm(v *value, in position) *termMap {
	known := len(p.faults)
	fields := p.fields(v, "a term", "column", "template", "value", "type", "datatype", "language")
	m := &termMap{at: v.at, kind: rdf.IRI, language: p.text(fields["language"], "a language")}
	if in.name == objectPosition.name {
		m.kind = rdf.Literal
	}
	if kind := fields["type"]; kind != nil {
		if m.kind = yamlKinds[kind.text]; m.kind == rdf.None {
			p.fail(kind, "use iri, blank or literal", "%.40q is not a type of term", kind.text)
		}
	}
	if fields["datatype"] != nil || fields["language"] != nil {
		if key := p.oneOf(v, fields, "the term", "datatype", "language"); m.kind == rdf.IRI || m.kind == rdf.Blank {
			p.fail(v, "remove it, or make the term a literal", "%s cannot have a %s", kindNames[m.kind], cmp.Or(key, "datatype"))
		} else if key == "datatype" {
			datatype := p.shortTerm(fields[key], p.text(fields[key], "a datatype"), objectPosition).constant
			if m.datatype = datatype.Value(); datatype.Kind() != rdf.IRI && len(p.faults) == known {
				p.fail(fields[key], "write one such as xsd:date; it cannot come from a column", "the datatype is not an IRI")
			}
		}
	}
	switch key := p.oneOf(v, fields, "the term", "column", "template", "value"); key {
	case "column":
		m.text, m.columns = wholeColumn, []string{p.text(fields[key], "a column")}
	case "template":
		p.report(fields[key].at, p.id, m.setTemplate(p.text(fields[key], "a template")))
	case "value":
		m.text = []string{p.text(fields[key], "a value")}
	}
	if len(p.faults) > known || !p.report(v.at, p.id, m.finish()) {
		return &termMap{}
	}
	return m
}
