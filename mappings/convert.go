package mappings

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sqlsource"
	"github.com/qtserve/qtserve/rdf"
)

// Convert reads a mapping document as Parse does, and returns it in the format "r2rml", "obda" or "yaml".
// What that format cannot express is an error that names the mapping.
//
// The catalog may be nil. With one, the mappings are checked against the database, and a column that
// is named verbatim gets the quotes that SQL and R2RML ask for.
func Convert(ctx context.Context, name string, data []byte, format string, cat *catalog.Catalog, describe catalog.Describer) (text string, warnings []string, _ error) {
	doc, err := Parse(name, data)
	if err != nil {
		return "", nil, err
	}
	c := converter{Document: doc, file: name}
	if cat != nil {
		if err := c.quoteColumns(ctx, cat, describe, format == "r2rml"); err != nil {
			return "", nil, err
		}
	}
	for _, e := range c.entries {
		e.table.query = tidySQL(e.table.query)
	}
	text, err = c.write(format)
	return text, c.warnings, err
}

// converter may change its document.
type converter struct {
	*Document
	faults
	file     string
	exact    bool // each column's name is known to mean what it would in SQL
	warnings []string
}

func (c *converter) write(format string) (text string, _ error) {
	switch format {
	case "r2rml":
		c.splitBySubject()
		text = c.r2rml()
	case "yaml":
		c.splitBySubject()
		text = c.yaml()
	case "obda":
		text = c.obda()
	default:
		return "", errors.Newf("%q is not a format of mappings", format)
	}
	if len(c.faults) == 0 {
		c.verify(text, format)
	}
	if err := c.err(); err != nil {
		return "", err
	}
	return text, nil
}

// verify reads the text back, so that no difference between the formats can go unnoticed.
func (c *converter) verify(text, format string) {
	const hint = "change that part, or convert to another format"
	again, err := Parse("", []byte(text))
	if err != nil {
		c.add(source.Pos{File: c.file}, "", hint, "the mappings cannot be written as %s: %v", format, err)
		return
	}
	for i, e := range c.entries {
		if i >= len(again.entries) || !slices.Equal(e.meaning(), again.entries[i].meaning()) {
			c.add(e.table.at, e.id, hint, "it cannot be written as %s and keep its meaning", format)
			return
		}
	}
}

// meaning is equal for entries that make the same quads in the same way.
func (e *entry) meaning() []string {
	var rules []string
	for _, r := range e.rules {
		text := r.subject.meaning() + r.predicate.meaning() + r.object.meaning() + r.graph.meaning()
		if r.parent != nil {
			text += r.parent.table.meaning()
		}
		for _, j := range r.joins {
			text += fmt.Sprintf("%q=%q", j.child, j.parent)
		}
		rules = append(rules, text)
	}
	slices.Sort(rules)
	return append(slices.Compact(rules), e.table.meaning())
}

func (t *logicalTable) meaning() string { return strconv.Quote(t.name) + compactSQL(t.query) }

func (m *termMap) meaning() string {
	switch {
	case m == nil:
		return "default"
	case !m.constant.IsZero():
		return m.constant.String()
	}
	// Only for IRIs and typed literals does a column differ from a template that holds nothing else.
	template := m.template || m.kind == rdf.Blank || m.language != ""
	return fmt.Sprintf("%d %q %q %t %q %q", m.kind, m.text, m.columns, template, m.datatype, m.language)
}

// terms returns the maps that take their columns from the rule's own entry.
func (r *rule) terms() []**termMap {
	terms := []**termMap{&r.subject, &r.predicate}
	if r.parent == nil {
		terms = append(terms, &r.object)
	}
	if r.graph != nil {
		terms = append(terms, &r.graph)
	}
	return terms
}

func (m *termMap) withColumns(rename func(string) string) *termMap {
	renamed := *m
	renamed.columns = make([]string, len(m.columns))
	for i, column := range m.columns {
		renamed.columns[i] = rename(column)
	}
	return &renamed
}

// renameColumns replaces each name of a column, given the entry whose source has it.
func (d *Document) renameColumns(rename func(e *entry, column string) string) {
	in := func(e *entry) func(string) string { return func(column string) string { return rename(e, column) } }
	for _, e := range d.entries {
		if e.subject != nil {
			e.subject = e.subject.withColumns(in(e))
		}
		for i := range e.rules {
			r := &e.rules[i]
			for _, m := range r.terms() {
				*m = (*m).withColumns(in(e))
			}
			if r.parent != nil {
				r.object, r.joins = r.object.withColumns(in(r.parent)), slices.Clone(r.joins)
			}
			for i, j := range r.joins {
				r.joins[i].child, r.joins[i].parent = rename(e, j.child), rename(r.parent, j.parent)
			}
		}
	}
}

func (c *converter) quoteColumns(ctx context.Context, cat *catalog.Catalog, describe catalog.Describer, uniqueNames bool) error {
	for _, e := range c.entries {
		e.table.uniqueNames = uniqueNames && e.table.name == ""
	}
	const anyBase = "base:" // relative IRIs may get theirs when the mappings are used
	if _, err := Bind(ctx, []*Document{c.Document}, cat, describe, anyBase); err != nil {
		return err
	}
	b := binder{sources: map[*entry]*sqlsource.Source{}}
	if err := b.resolveTables(ctx, c.entries, cat, describe); err != nil {
		return err
	}
	c.exact = true
	c.renameColumns(func(e *entry, column string) string {
		if name, quoted := sqlsource.Identifier(column); !quoted && columnNamed(b.sources[e].Columns, name) < 0 {
			return sqlsource.Quote(column)
		}
		return column
	})
	return nil
}

// mayBeVerbatim reports whether only the database can tell if a name stands for itself or for its lower case.
func (c *converter) mayBeVerbatim(e *entry, column string) bool {
	name, quoted := sqlsource.Identifier(column)
	return !c.exact && !quoted && name != column && e.table.name == "" &&
		(strings.Contains(e.table.query, sqlsource.Quote(column)) || strings.Contains(e.table.query, "*"))
}

// splitBySubject leaves each entry one subject, and an id of its own.
func (c *converter) splitBySubject() {
	var entries []*entry
	for _, e := range c.entries {
		if e.subject != nil {
			entries = append(entries, e)
			continue
		}
		parts := map[string]*entry{}
		for _, r := range e.rules {
			key := r.subject.meaning()
			if parts[key] == nil {
				parts[key] = &entry{id: e.id, table: e.table, subject: r.subject}
				entries = append(entries, parts[key])
			}
			parts[key].rules = append(parts[key].rules, r)
		}
	}
	c.entries = entries
	c.distinguishIDs()
}

func (c *converter) distinguishIDs() {
	taken, seen := map[string]bool{}, map[string]int{}
	for _, e := range c.entries {
		taken[e.id] = true
	}
	for _, e := range c.entries {
		id := e.id
		if seen[id]++; seen[id] == 1 {
			continue
		}
		for ; taken[id+"-"+strconv.Itoa(seen[id])]; seen[id]++ {
		}
		e.id = id + "-" + strconv.Itoa(seen[id])
		taken[e.id] = true
	}
}

// warnOf gives one warning for all the mappings that have something in common.
func (c *converter) warnOf(ids []string, message string) {
	if ids = slices.Compact(ids); len(ids) > 0 {
		others := ""
		if len(ids) > 1 {
			others = fmt.Sprintf(" and %d more", len(ids)-1)
		}
		c.warnings = append(c.warnings, fmt.Sprintf("mapping %q%s: %s", ids[0], others, message))
	}
}

var templateEscaper = strings.NewReplacer(`\`, `\\`, "{", `\{`, "}", `\}`)

// templateText is the converse of setTemplate. It also spells a constant and a column as templates.
func (m *termMap) templateText() string {
	if !m.constant.IsZero() {
		return templateEscaper.Replace(m.constant.Value())
	}
	var text strings.Builder
	for i, column := range m.columns {
		text.WriteString(templateEscaper.Replace(m.text[i]) + "{" + templateEscaper.Replace(column) + "}")
	}
	return text.String() + templateEscaper.Replace(m.text[len(m.columns)])
}

// usablePrefixes returns those of the document that every format can declare, and the standard ones that they leave free.
func (d *Document) usablePrefixes(standard ...string) map[string]string {
	prefixes := map[string]string{}
	for _, prefix := range standard {
		prefixes[prefix] = cmp.Or(predeclared[prefix], rr)
	}
	for prefix, namespace := range d.prefixes {
		if isPlainPrefix().MatchString(prefix) && namespace != "" && cmp.Or(prefixes[prefix], predeclared[prefix], namespace) == namespace {
			prefixes[prefix] = namespace
		}
	}
	return prefixes
}

var isPlainPrefix = lazyRegexp(`^(?:[A-Za-z][\w-]*)?$`)
