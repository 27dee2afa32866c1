package mappings

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/internal/sqlsource"
	"github.com/qtserve/qtserve/internal/turtle"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

const obdaMargin = "\n\t\t\t"

func (c *converter) obda() string {
	c.applyBase()
	c.flattenJoins()
	c.distinguishIDs()
	s := newSpeller(c.Document)
	var out strings.Builder
	out.WriteString(prefixHeader + "\n")
	for _, prefix := range slices.Sorted(maps.Keys(s.declared)) {
		out.WriteString(prefix + ":\t\t" + s.declared[prefix] + "\n")
	}
	out.WriteString("\n" + mappingHeader + " @collection [[")
	for _, e := range c.entries {
		fmt.Fprintf(&out, "\n%s\t%s\n%s\t\t%s\n%s\t\t%s\n",
			idKey, strings.Join(strings.Fields(e.id), " "), targetKey, c.target(e, s), sourceKey, c.sourceLines(e))
	}
	if len(c.entries) == 0 {
		out.WriteString("\n")
	}
	return out.String() + "]]\n"
}

// applyBase writes the base into the IRIs, as .obda files have none.
func (c *converter) applyBase() {
	if c.base == "" {
		return
	}
	var open []string
	for _, e := range c.entries {
		for i := range e.rules {
			r := &e.rules[i]
			for _, m := range append(r.terms(), &r.object) {
				based := **m
				switch {
				case based.termKind() != rdf.IRI:
				case !based.constant.IsZero():
					if !isAbsoluteIRI(&based) {
						based.constant = rdf.NewIRI(c.base + based.constant.Value())
					}
				case !based.template:
					open = append(open, e.id)
				case !iri.IsAbsolute(strings.Join(based.text, "x")):
					based.text = append([]string{c.base + based.text[0]}, based.text[1:]...)
				}
				*m = &based
			}
		}
	}
	c.warnOf(open, "a column holds IRIs, and an .obda file has no base; if some are relative, use it with --base-iri "+c.base)
}

// flattenJoins gives each join an entry of its own, whose SQL makes it. An entry that is left with no rule only served as a parent.
func (c *converter) flattenJoins() {
	var entries []*entry
	for _, e := range c.entries {
		own := &entry{id: e.id, table: logicalTable{at: e.table.at, query: e.table.sql()}}
		entries = append(entries, own)
		for _, r := range e.rules {
			if len(r.joins) > 0 {
				entries = append(entries, c.joined(e, r))
				continue
			}
			if r.parent != nil && compactSQL(r.parent.table.sql()) != compactSQL(e.table.sql()) {
				c.add(r.at, e.id, "add one", "the parent %q has another logical table, so a join condition is needed", r.parent.id)
			}
			r.parent = nil
			own.rules = append(own.rules, r)
		}
	}
	c.entries = slices.DeleteFunc(entries, func(e *entry) bool { return len(e.rules) == 0 })
}

var isPlainColumn = lazyRegexp(`^[a-z_][a-z0-9_]{0,40}$`)

func (c *converter) joined(e *entry, r rule) *entry {
	reference := func(side string, of *entry, column string) string {
		if c.mayBeVerbatim(of, column) {
			c.add(r.at, e.id, "quote the name as SQL would, or give the database with --db",
				"the join needs to know whether the column %s is in lower case", column)
		}
		name, _ := sqlsource.Identifier(column)
		if isPlainColumn().MatchString(name) {
			return side + "." + name
		}
		return side + "." + sqlsource.Quote(name)
	}
	var selected, conditions []string
	aliases := map[string]string{}
	from := func(side string, of *entry) func(string) string {
		return func(column string) string {
			qualified := reference(side, of, column)
			if aliases[qualified] == "" {
				name, _ := sqlsource.Identifier(column)
				alias := side + "_" + name
				if !isPlainColumn().MatchString(name) {
					alias = side + strconv.Itoa(len(selected)+1)
				}
				aliases[qualified], selected = alias, append(selected, qualified+" AS "+alias)
			}
			return aliases[qualified]
		}
	}
	for _, m := range r.terms() {
		*m = (*m).withColumns(from("child", e))
	}
	r.object = r.object.withColumns(from("parent", r.parent))
	for _, j := range r.joins {
		conditions = append(conditions, reference("child", e, j.child)+" = "+reference("parent", r.parent, j.parent))
	}
	if len(selected) == 0 {
		selected = []string{"1 AS one"}
	}
	query := "SELECT " + strings.Join(selected, ", ") + "\nFROM " + e.table.fromItem() + " child, " + r.parent.table.fromItem() +
		" parent\nWHERE " + strings.Join(conditions, " AND ")
	r.parent, r.joins = nil, nil
	return &entry{id: e.id, table: logicalTable{at: r.at, query: query}, rules: []rule{r}}
}

func (t *logicalTable) fromItem() string {
	if t.name != "" {
		return t.name
	}
	return "(" + trimSQL(t.query) + ")"
}

// sourceLines lays SQL out as an entry can hold it: with no blank line, and none that looks like a comment or the end.
func (c *converter) sourceLines(e *entry) string {
	var lines []string
	for line := range strings.FieldsFuncSeq(trimSQL(e.table.query), func(r rune) bool { return r == '\n' || r == '\r' }) {
		if line = strings.TrimSpace(line); line != "" && line[0] != ';' && line != "]]" {
			lines = append(lines, line)
		}
	}
	if len(lines) == 0 || compactSQL(strings.Join(lines, "\n")) != compactSQL(e.table.query) {
		c.add(e.table.at, e.id, `write a line break within a string as E'\n'`, "an .obda file cannot hold the line breaks of this SQL")
	}
	return strings.Join(lines, obdaMargin)
}

func (c *converter) target(e *entry, s speller) string {
	spell := func(m *termMap, in position) string {
		text, ok := s.spell(m, in)
		if !ok {
			c.add(m.at, e.id, "in place of a template that is one placeholder, use the column; give a column with an odd name an alias",
				"an .obda target cannot express the %s %q", in.name, m.templateText())
		}
		return text
	}
	var out strings.Builder
	var graph, subject string
	end := func() {
		if subject != "" {
			out.WriteString(" .")
		}
		if graph != "" {
			out.WriteString(" }")
		}
	}
	for _, r := range e.rules {
		nextGraph, nextSubject := "", spell(r.subject, subjectPosition)
		if r.graph != nil {
			nextGraph = spell(r.graph, graphPosition)
		}
		if nextGraph == graph && nextSubject == subject {
			out.WriteString(" ;" + obdaMargin)
		} else {
			if end(); subject != "" {
				out.WriteString(obdaMargin)
			}
			if graph, subject = nextGraph, nextSubject; graph != "" {
				out.WriteString("GRAPH " + graph + " { ")
			}
			out.WriteString(subject + " ")
		}
		out.WriteString(spell(r.predicate, predicatePosition) + " " + spell(r.object, objectPosition))
	}
	end()
	return out.String()
}

// speller writes terms as the targets of .obda entries do.
type speller struct {
	declared, prefixes map[string]string
}

func newSpeller(d *Document) speller {
	declared := d.usablePrefixes()
	maps.DeleteFunc(declared, func(_, namespace string) bool { return namespace == rr || iri.IndexIllegal(namespace) >= 0 })
	s := speller{declared: declared, prefixes: maps.Clone(predeclared)}
	maps.Copy(s.prefixes, declared)
	return s
}

// spell reports false unless the text reads back as the same term.
func (s speller) spell(m *termMap, in position) (string, bool) {
	var text string
	switch template := m.templateText(); {
	case in.name == predicatePosition.name && m.constant == rdf.NewIRI(vocab.Type):
		return "a", true
	case m.termKind() == rdf.IRI:
		text = s.iri(template)
	case m.termKind() == rdf.Blank:
		text = "_:" + template
	default:
		text = s.literal(m, template)
	}
	again, fault := parseTerm(text, m.at, &Document{prefixes: s.declared}, in)
	return text, fault == nil && again.meaning() == m.meaning()
}

// isLocalName keeps to the names that Ontop reads too.
var isLocalName = lazyRegexp(`^(?:\w|\{[\w"]+\})(?:[\w/#=.-]|\{[\w"]+\})*$`)

func (s speller) iri(template string) string {
	short, ok := turtle.Abbreviate(template, s.prefixes, func(local string) bool {
		return isLocalName().MatchString(local) && !strings.ContainsAny(local[len(local)-1:], ".#")
	})
	if ok {
		return short
	}
	return "<" + strings.ReplaceAll(template, `\`, `\\`) + ">"
}

func (s speller) literal(m *termMap, template string) string {
	datatype, language := m.datatype, m.language
	if !m.constant.IsZero() {
		if datatype, language = m.constant.Datatype(), m.constant.Language(); rdftext.BareDatatype(template) == datatype {
			return template
		}
	}
	text := template
	if m.template || !m.constant.IsZero() {
		text = `"` + string(rdftext.AppendString(nil, template)) + `"`
	}
	switch {
	case language != "":
		return text + "@" + language
	case datatype == "" || datatype == vocab.String && text != template:
		return text
	}
	return text + "^^" + s.iri(datatype)
}
