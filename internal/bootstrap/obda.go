package bootstrap

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/source"
)

// OBDA returns the mapping in Ontop's format: an entry for each table, and one for each foreign key.
func (m *Mapping) OBDA() (string, error) {
	var entries []string
	for _, t := range m.tables {
		if name := t.sqlName() + strings.Join(t.columnNames(), ""); strings.ContainsAny(name, "\r\n") {
			return "", source.Errorf(source.Pos{}, "write R2RML, to a file whose name ends in .ttl",
				"an .obda file cannot spell the line break in a name of the table %q", t.Name)
		}
		entries = append(entries, m.tableEntry(t))
		for i, r := range t.references {
			entries = append(entries, m.referenceEntry(t, r, fmt.Sprintf("%s#ref%d", t.path(), i+1)))
		}
	}
	return "[PrefixDeclaration]\n\n[MappingDeclaration] @collection [[\n" + strings.Join(entries, "\n") + "]]\n", nil
}

func (m *Mapping) tableEntry(t *table) string {
	var s selection
	own := s.from("t")
	target := m.obdaNode(t, own) + " a <" + m.class(t) + ">"
	for _, c := range t.Columns {
		target += " ;\n\t\t<" + m.literalProperty(t, c.Name) + "> " + own(c.Name)
	}
	return s.entry(t.path(), target, t.fromItem()+" t")
}

func (m *Mapping) referenceEntry(t *table, r reference, id string) string {
	var s selection
	target := m.obdaNode(t, s.from("t")) + " <" + m.referenceProperty(t, r) + "> " + m.obdaNode(r.parent, s.from("parent"))
	conditions := make([]string, len(r.columns))
	for i, column := range r.columns {
		conditions[i] = "t." + identifier(column) + " = parent." + identifier(r.parentColumns[i])
	}
	return s.entry(id, target, t.fromItem()+" t JOIN "+r.parent.fromItem()+" parent ON "+strings.Join(conditions, " AND "))
}

func (m *Mapping) obdaNode(t *table, placeholder func(column string) string) string {
	template, blank := m.rowNode(t, placeholder)
	if blank {
		return "_:" + template
	}
	return "<" + template + ">"
}

func (t *table) fromItem() string {
	if sql, plain := t.query(); !plain {
		return "(" + sql + ")"
	}
	return t.sqlName()
}

// selection builds a select list, with names that differ and that a placeholder can spell.
type selection struct{ columns, names []string }

var plainName = regexp.MustCompile(`^[\pL\pN_ -]+$`)

// from returns a function that selects a column of a table, and gives its placeholder.
func (s *selection) from(alias string) func(column string) string {
	return func(name string) string {
		column := alias + "." + identifier(name)
		if !slices.Contains(s.columns, column) {
			for n := 1; !plainName.MatchString(name) || slices.Contains(s.names, name); n++ {
				name = alias + "_" + strconv.Itoa(n)
			}
			s.columns, s.names = append(s.columns, column), append(s.names, name)
		}
		return "{" + identifier(s.names[slices.Index(s.columns, column)]) + "}"
	}
}

func (s *selection) entry(id, target, from string) string {
	list := slices.Clone(s.columns)
	for i, name := range each(s.names, identifier) {
		if _, own, _ := strings.Cut(list[i], "."); own != name {
			list[i] += " AS " + name
		}
	}
	return fmt.Sprintf("mappingId\t%s\ntarget\t\t%s .\nsource\t\tSELECT %s FROM %s\n", id, target, strings.Join(list, ", "), from)
}
