package differential

import (
	"fmt"
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/vocab"
)

const namespace = "http://e/"

// domain is an SQL type with so few values that columns often meet.
type domain struct {
	sql, datatype string
	values        []string
}

var (
	integers  = &domain{sql: "int", datatype: vocab.Integer, values: []string{"1", "2", "3", "1", "2", "12"}}
	bigints   = &domain{sql: "bigint", datatype: vocab.Integer, values: []string{"1", "2", "0", "-1", "11"}}
	texts     = &domain{sql: "text", datatype: vocab.String, values: []string{"1", "2", "1-2", "2-1", "a", "B"}}
	oddTexts  = &domain{sql: "varchar(8)", datatype: vocab.String, values: []string{"1", "01", "", "a b", "1/2", "é", "a", "1-"}}
	padded    = &domain{sql: "char(2)", datatype: vocab.String, values: []string{"1", "12", "a"}}
	digits    = &domain{sql: "text", datatype: vocab.String, values: []string{"1", "2", "3", "12"}}
	fixed     = &domain{sql: "numeric(4,1)", datatype: vocab.Decimal, values: []string{"1.0", "1.5", "2.0", "-0.5"}}
	numerics  = &domain{sql: "numeric", datatype: vocab.Decimal, values: []string{"1", "1.0", "1.50", "1.5", "2"}}
	doubles   = &domain{sql: "float8", datatype: vocab.Double, values: []string{"1", "1.5", "2.5", "12"}}
	booleans  = &domain{sql: "boolean", datatype: vocab.Boolean, values: []string{"true", "false"}}
	dates     = &domain{sql: "date", datatype: vocab.Date, values: []string{"2020-01-02", "2020-11-01", "1999-12-31"}}
	moments   = &domain{sql: "timestamp", datatype: vocab.DateTime, values: []string{"2020-01-02 00:00:00", "2020-01-02 03:04:05.5"}}
	uuids     = &domain{sql: "uuid", datatype: vocab.String, values: []string{"00000000-0000-0000-0000-000000000001", "A0000000-0000-0000-0000-00000000000B"}}
	addresses = &domain{sql: "text", datatype: vocab.String, values: inNamespace("n/1", "n/2", "n/3", "n/1-2", "n/1/2", "m/1", "n/a%20b", "n/01")}

	// The values of these name classes and properties.
	classNames    = &domain{sql: "text", datatype: vocab.String, values: classes}
	propertyNames = &domain{sql: "text", datatype: vocab.String, values: objectProperties}
	classIRIs     = &domain{sql: "text", datatype: vocab.String, values: inNamespace(classes...)}
	propertyIRIs  = &domain{sql: "text", datatype: vocab.String, values: inNamespace(objectProperties...)}

	classes          = []string{"A", "B", "C", "D"}
	objectProperties = []string{"p", "q", "r"}
	dataProperties   = []string{"u", "v"}
)

func inNamespace(names ...string) []string {
	return mapped(names, func(name string) string { return namespace + name })
}

type column struct {
	name string
	*domain
	notNull bool
}

// null is SQL's, in a row of quoted values.
const null = "NULL"

type table struct {
	name        string
	columns     []column
	constraints []string
	rows        [][]string
	estimate    int // if not 0, what the statistics say of the rows, so that costs choose other plans

	keys   [][]int // the first one is what other tables refer to
	parent *table  // if set, the columns at link refer to its first key
	link   []int
}

func (t *table) names(positions []int) string {
	return strings.Join(mapped(positions, func(i int) string { return t.columns[i].name }), ", ")
}

func (t *table) script() string {
	parts := mapped(t.columns, func(c column) string {
		if c.notNull {
			return c.name + " " + c.sql + " NOT NULL"
		}
		return c.name + " " + c.sql
	})
	script := fmt.Sprintf("CREATE TABLE %s (%s);\n", t.name, strings.Join(append(parts, t.constraints...), ", "))
	if t.estimate > 0 {
		for _, c := range t.columns[:3] {
			script += fmt.Sprintf("CREATE INDEX ON %s (%s);\n", t.name, c.name)
		}
		script += fmt.Sprintf("UPDATE pg_class SET reltuples = %d, relpages = 1 WHERE oid = '%s'::regclass;\n", t.estimate, t.name)
	}
	if len(t.rows) == 0 {
		return script
	}
	rows := mapped(t.rows, func(row []string) string { return "(" + strings.Join(row, ", ") + ")" })
	return script + fmt.Sprintf("INSERT INTO %s VALUES %s;\n", t.name, strings.Join(rows, ", "))
}

func (d dice) tables() (tables []*table) {
	for i := range d.between(2, 3) {
		t := &table{name: fmt.Sprint("t", i), estimate: pick(d, 0, 5, 5, 5000)}
		d.addColumn(t, pick(d, integers, integers, integers, integers, texts, texts, digits, numerics))
		d.addColumn(t, pick(d, integers, integers, texts, texts, bigints))
		for range d.between(1, 3) {
			d.addColumn(t, pick(d, integers, integers, bigints, texts, texts, oddTexts, oddTexts, padded, digits, fixed, numerics,
				doubles, booleans, dates, moments, uuids, addresses, addresses, classNames, propertyNames, classIRIs, propertyIRIs))
		}
		d.addKeys(t)
		tables = append(tables, t)
		if parents := filter(tables, func(p *table) bool { return len(p.keys) > 0 }); len(parents) > 0 && d.percent(65) {
			d.addForeignKey(t, pick(d, parents...))
		}
		for range d.between(4, 9) {
			d.addRow(t)
		}
	}
	return tables
}

func (d dice) addColumn(t *table, of *domain) int {
	t.columns = append(t.columns, column{name: string(rune('a' + len(t.columns))), domain: of, notNull: d.percent(35)})
	return len(t.columns) - 1
}

func (d dice) addKeys(t *table) {
	if d.percent(25) {
		return
	}
	key, kind := pick(d, []int{0}, []int{0}, []int{0, 1}), "UNIQUE"
	if d.percent(65) {
		kind = "PRIMARY KEY"
		for _, i := range key {
			t.columns[i].notNull = true
		}
	}
	t.keys, t.constraints = [][]int{key}, []string{kind + " (" + t.names(key) + ")"}
	if d.percent(20) {
		other := []int{d.between(1, 2)}
		t.keys, t.constraints = append(t.keys, other), append(t.constraints, "UNIQUE ("+t.names(other)+")")
	}
}

func (d dice) addForeignKey(t, parent *table) {
	t.parent = parent
	for _, i := range parent.keys[0] {
		if parent != t && t.columns[i].domain == parent.columns[i].domain && d.percent(30) {
			t.link = append(t.link, i)
		} else {
			t.link = append(t.link, d.addColumn(t, parent.columns[i].domain))
		}
	}
	t.constraints = append(t.constraints,
		fmt.Sprintf("FOREIGN KEY (%s) REFERENCES %s (%s)", t.names(t.link), parent.name, parent.names(parent.keys[0])))
}

// addRow adds a new row or repeats an old one, if the constraints allow it.
func (d dice) addRow(t *table) {
	row := mapped(t.columns, func(c column) string {
		if !c.notNull && d.percent(20) {
			return null
		}
		return "'" + pick(d, c.values...) + "'"
	})
	if t.parent != nil && !slices.ContainsFunc(t.link, func(i int) bool { return row[i] == null }) {
		targets := t.parent.rows
		if t.parent == t {
			targets = append(slices.Clip(targets), row)
		}
		if len(targets) == 0 {
			return
		}
		target := pick(d, targets...)
		for i, at := range t.link {
			if row[at] = target[t.parent.keys[0][i]]; row[at] == null && t.columns[at].notNull {
				return
			}
		}
	}
	if len(t.rows) > 0 && d.percent(15) {
		row = pick(d, t.rows...)
	}
	for _, key := range t.keys {
		if slices.ContainsFunc(t.rows, func(other []string) bool { return t.agree(key, row, other) }) {
			return
		}
	}
	t.rows = append(t.rows, row)
}

func (t *table) agree(key []int, a, b []string) bool {
	return !slices.ContainsFunc(key, func(i int) bool {
		if t.columns[i].domain == numerics && a[i] != null {
			return canonicalDecimal(strings.Trim(a[i], "'")) != canonicalDecimal(strings.Trim(b[i], "'"))
		}
		return a[i] == null || a[i] != b[i]
	})
}
