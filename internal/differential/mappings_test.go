package differential

import (
	"fmt"
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// view is the source of a mapping.
type view struct {
	sql     string
	alias   string // qualifies the columns of the first table
	columns []column
	// entities are the lists of columns that are likely to name something: keys and references to them.
	entities [][]column
}

// termMap makes a term of a row. Each {} in its template stands for the next of its columns.
type termMap struct {
	kind               rdf.Kind
	template           string
	columns            []column
	datatype, language string // of a literal; with neither, a plain column has its natural datatype
}

// mapping makes one quad of each row.
type mapping struct {
	source                            string
	subject, predicate, object, graph termMap
}

func (m termMap) isColumn() bool { return m.template == "{}" }

func (m termMap) String() string {
	text := m.template
	for _, c := range m.columns {
		text = strings.Replace(text, "{}", "{"+c.name+"}", 1)
	}
	switch {
	case m.kind == rdf.IRI:
		return abbreviated(text)
	case m.kind == rdf.Blank:
		return "_:" + text
	case !m.isColumn():
		text = `"` + text + `"`
	}
	switch {
	case m.language != "":
		return text + "@" + m.language
	case m.datatype != "":
		return text + "^^xsd:" + strings.TrimPrefix(m.datatype, vocab.XSD)
	}
	return text
}

// abbreviated writes an IRI as mappings, ontologies and queries all can.
func abbreviated(iri string) string {
	if iri == vocab.Type {
		return "rdf:type"
	}
	if name, ok := strings.CutPrefix(iri, namespace); ok && len(name) == 1 {
		return ":" + name
	}
	return "<" + iri + ">"
}

func document(mappings []mapping) string {
	entries := make([]string, len(mappings))
	for i, m := range mappings {
		target := fmt.Sprintf("%v %v %v .", m.subject, m.predicate, m.object)
		if m.graph.kind != rdf.None {
			target = fmt.Sprintf("GRAPH %v { %s }", m.graph, target)
		}
		entries[i] = fmt.Sprintf("mappingId m%d\ntarget %s\nsource %s\n", i, target, m.source)
	}
	return "[PrefixDeclaration]\n: " + namespace + "\n\n[MappingDeclaration] @collection [[\n" + strings.Join(entries, "\n") + "]]\n"
}

func viewOf(t *table) view {
	at := func(positions []int) []column { return mapped(positions, func(i int) column { return t.columns[i] }) }
	v := view{sql: "SELECT * FROM " + t.name, columns: t.columns, entities: [][]column{t.columns[:1]}}
	if len(t.keys) > 0 {
		v.entities[0] = at(t.keys[0])
	}
	if t.parent != nil {
		v.entities = append(v.entities, at(t.link))
	}
	return v
}

func (d dice) view(tables []*table) view {
	t := pick(d, tables...)
	v := viewOf(t)
	switch d.IntN(20) {
	case 0, 1, 2, 3:
		v.sql += " WHERE " + d.condition(t.columns, "")
	case 4, 5, 6:
		return d.joinedView(t, pick(d, tables...))
	case 7:
		v.sql = pick(d, "SELECT DISTINCT * FROM "+t.name, v.sql+" UNION ALL "+v.sql+" WHERE "+d.condition(t.columns, ""))
	case 8:
		computed := column{name: "z", domain: texts}
		expr := pick(d, "a || '-' || b", "a::text", "CASE WHEN "+d.condition(t.columns, "")+" THEN '1' END", "COALESCE(b::text, '2')", "'1'::text")
		v.sql = "SELECT *, " + expr + " AS z FROM " + t.name
		v.columns, v.entities = append(slices.Clip(v.columns), computed), append(v.entities, []column{computed})
	}
	return v
}

func (d dice) condition(columns []column, alias string) string {
	c := pick(d, columns[:3]...)
	name, value := alias+c.name, "'"+pick(d, c.values...)+"'"
	switch d.IntN(9) {
	case 0:
		return name + " IS NULL"
	case 1:
		return name + " IS NOT NULL"
	case 2:
		return "(" + d.condition(columns, alias) + pick(d, " OR ", " OR ", " AND ") + d.condition(columns, alias) + ")"
	case 3:
		return fmt.Sprintf("%s IN (%s, '%s')", name, value, pick(d, c.values...))
	}
	return name + pick(d, " = ", " = ", " <> ", " >= ", " < ") + value
}

func (d dice) joinedView(left, right *table) view {
	var on []string
	if left.parent != nil && d.percent(70) {
		right = left.parent
		for i, at := range left.link {
			on = append(on, "l."+left.columns[at].name+" = r."+right.columns[right.keys[0][i]].name)
		}
	} else {
		l, r := pick(d, left.columns[:2]...), pick(d, right.columns[:2]...)
		if on = []string{"l." + l.name + " = r." + r.name}; l.datatype != r.datatype {
			on[0] = "l." + l.name + "::text = r." + r.name + "::text"
		}
	}
	if d.percent(25) {
		on = append(on, d.condition(right.columns, "r."))
	}
	v, outputs := viewOf(left), []string{"l.*"}
	v.alias = "l."
	renamed := func(c column) column { c.name = "r" + c.name; return c }
	for _, c := range right.columns {
		outputs = append(outputs, "r."+c.name+" AS "+renamed(c).name)
	}
	v.columns = slices.Concat(v.columns, mapped(right.columns, renamed))
	v.entities = append(v.entities, mapped(viewOf(right).entities[0], renamed))
	v.sql = fmt.Sprintf("SELECT %s FROM %s l %s %s r ON %s",
		strings.Join(outputs, ", "), left.name, pick(d, "JOIN", "JOIN", "JOIN", "LEFT JOIN"), right.name, strings.Join(on, " AND "))
	return v
}

// mapper makes the mappings of one world.
type mapper struct {
	dice
	// wild is how many percent of terms ignore keys, or use a template that overlaps with others.
	wild int
	// separator stands between the columns of a composite key. Only a slash keeps the template injective.
	separator string
	// sorted keeps literals and individuals to properties of their own, as an ontology needs, and all in the default graph.
	sorted bool
}

func (d dice) mappings(tables []*table, sorted bool) (mappings []mapping) {
	g := mapper{dice: d, wild: pick(d, 0, 10, 30, 60), separator: pick(d, "/", "-"), sorted: sorted}
	for range d.between(3, 5) {
		v := d.view(tables)
		subject := g.individual(v, v.entities[0])
		for range d.between(1, 3) {
			if m := g.mapping(v, subject); d.percent(25) {
				mappings = append(mappings, g.family(v, m)...)
			} else {
				mappings = append(mappings, m)
			}
		}
	}
	return mappings
}

// family makes mappings that differ in one detail, as those are what the optimiser merges, factors or finds contained.
func (g mapper) family(v view, m mapping) (members []mapping) {
	c, kind := pick(g.dice, v.columns[:3]...), g.IntN(4)
	for range g.between(2, 3) {
		member := m
		switch kind {
		case 0, 1: // a column says what each row is
			member.source = restricted(v.sql, fmt.Sprintf("%s%s = '%s'", v.alias, c.name, pick(g.dice, c.values...)))
			if m.predicate.template == vocab.Type {
				member.object = g.name(view{}, classNames, classIRIs)
			} else if m.object.kind != rdf.Literal {
				member.predicate = g.name(view{}, propertyNames, propertyIRIs)
			} else if kind == 0 {
				member.object = termMap{kind: rdf.Literal, template: pick(g.dice, digits.values...), datatype: vocab.Integer}
			}
		default:
			member.source = restricted(v.sql, g.condition(v.columns, v.alias))
			if kind == 2 && m.object.kind == rdf.Literal {
				member.object = g.literal(v)
			}
		}
		members = append(members, member)
	}
	return members
}

func restricted(sql, condition string) string {
	if strings.LastIndex(sql, " WHERE ") > strings.LastIndex(sql, " FROM ") {
		return sql + " AND " + condition
	}
	return sql + " WHERE " + condition
}

func (g mapper) mapping(v view, subject termMap) mapping {
	m := mapping{source: v.sql, subject: subject}
	switch choice := g.IntN(10); {
	case choice < 2 || choice == 2 && g.sorted:
		m.predicate, m.object = termMap{kind: rdf.IRI, template: vocab.Type}, g.name(v, classNames, classIRIs)
	case choice < 7:
		other := v.entities[len(v.entities)-1]
		if len(v.entities) == 1 || g.percent(30) {
			other = v.columns[1:2]
		}
		m.predicate, m.object = g.name(v, propertyNames, propertyIRIs), g.individual(v, other)
	default:
		m.predicate, m.object = termMap{kind: rdf.IRI, template: namespace + pick(g.dice, dataProperties...)}, g.literal(v)
		if !g.sorted && g.percent(g.wild/2) {
			m.predicate = g.name(v, propertyNames, propertyIRIs)
		}
	}
	// R2RML gives each graph blank nodes of its own, while SPARQL lets graphs share them.
	if !g.sorted && m.subject.kind != rdf.Blank && m.object.kind != rdf.Blank && g.percent(20) {
		m.graph = termMap{kind: rdf.IRI, template: namespace + pick(g.dice, "n/1", "g")}
		if g.percent(50) {
			m.graph = termMap{kind: rdf.IRI, template: namespace + "n/{}", columns: some(g.dice, 1, v.columns[:2])}
		}
	}
	return m
}

// name makes a class or a property, from a column if there is one that holds them.
func (g mapper) name(v view, names, iris *domain) termMap {
	for _, c := range v.columns {
		switch {
		case c.domain == names && g.percent(60):
			return termMap{kind: rdf.IRI, template: namespace + "{}", columns: []column{c}}
		case c.domain == iris && g.percent(60):
			return termMap{kind: rdf.IRI, template: "{}", columns: []column{c}}
		}
	}
	return termMap{kind: rdf.IRI, template: pick(g.dice, iris.values...)}
}

func (g mapper) individual(v view, columns []column) termMap {
	if !g.percent(g.wild) {
		return termMap{kind: rdf.IRI, template: namespace + "n/{}" + strings.Repeat(g.separator+"{}", len(columns)-1), columns: columns}
	}
	if links := filter(v.columns, func(c column) bool { return c.domain == addresses }); len(links) > 0 && g.percent(50) {
		return termMap{kind: rdf.IRI, template: "{}", columns: some(g.dice, 1, links)}
	}
	if g.percent(60) {
		columns = some(g.dice, g.between(1, 2), v.columns)
	}
	switch choice := g.IntN(12); {
	case choice == 0:
		return termMap{kind: rdf.IRI, template: pick(g.dice, addresses.values...)}
	case choice < 3:
		return termMap{kind: rdf.Blank, template: "b" + strings.Repeat("{}", len(columns)), columns: columns}
	case len(columns) == 1:
		return termMap{kind: rdf.IRI, template: namespace + pick(g.dice, "n/{}", "n/{}", "n/{}", "m/{}", "n/1{}", "n/{}-2", "n/1/{}", "{}/1"), columns: columns}
	}
	return termMap{kind: rdf.IRI, template: namespace + pick(g.dice, "n/{}-{}", "n/{}-{}", "n/{}{}", "n/{}/{}"), columns: columns}
}

func (g mapper) literal(v view) termMap {
	c := pick(g.dice, v.columns[1:]...)
	m := termMap{kind: rdf.Literal, template: "{}", columns: []column{c}}
	switch choice := g.IntN(16); {
	case choice == 0:
		m.template, m.columns = pick(g.dice, "{}-{}", "{}{}"), some(g.dice, 2, v.columns)
	case choice == 1:
		m.template, m.columns, m.datatype = "1", nil, pick(g.dice, vocab.Integer, vocab.String)
	case choice < 4:
		m.language = pick(g.dice, "en", "de")
	case choice < 7 && c.datatype == vocab.Integer:
		m.datatype = pick(g.dice, vocab.String, vocab.Decimal, vocab.Double)
	case choice < 12 && c.domain == digits:
		m.datatype = vocab.Integer
	}
	return m
}
