package sqlgen

import (
	"strconv"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
)

// postgres is PostgreSQL's dialect.
type postgres struct{ *generator }

// ForeignError says that a plan reads a table which only Trino has.
type ForeignError struct{ Table *catalog.Table }

func (e *ForeignError) Error() string {
	if e.Table.Name == "" {
		return "the SQL of one of its mappings is Trino's"
	}
	return "the table " + e.Table.Catalog + "." + e.Table.Schema + "." + e.Table.Name + " is read through Trino"
}

var typeNames = map[catalog.Kind]string{
	catalog.Bool: "boolean", catalog.Int: "bigint", catalog.Numeric: "numeric", catalog.Float4: "real", catalog.Float8: "float8",
	catalog.Text: "text", catalog.Char: "bpchar", catalog.Date: "date", catalog.Time: "time", catalog.TimeTZ: "timetz",
	catalog.Timestamp: "timestamp", catalog.TimestampTZ: "timestamptz", catalog.Interval: "interval", catalog.UUID: "uuid", catalog.Bytea: "bytea",
}

// quoteText gives a literal that reads the same whatever standard_conforming_strings is.
func (g postgres) quoteText(text string) string {
	if strings.IndexByte(text, 0) >= 0 {
		g.fail(errors.Wrap(plan.ErrLeftover, "PostgreSQL's text cannot hold the character U+0000"))
	}
	text = strings.ReplaceAll(text, "'", "''")
	if strings.Contains(text, `\`) {
		return "E'" + strings.ReplaceAll(text, `\`, `\\`) + "'"
	}
	return "'" + text + "'"
}

func (g postgres) constant(e *plan.Expr) string {
	switch {
	case e == plan.True:
		return "true"
	case e == plan.False:
		return "false"
	case e.Type == catalog.Text:
		return g.quoteText(e.Text)
	case e.Type == catalog.Int && !strings.HasPrefix(e.Text, "-"):
		return e.Text
	}
	return g.quoteText(e.Text) + "::" + typeNames[e.Type]
}

func (postgres) arranged(q *plan.Select) *plan.Select {
	return withIndexableUnions(withOwnAggregates(q))
}

func (postgres) equalsPlainly(*plan.Expr) bool { return true }

func (g postgres) sortKeys(e *plan.Expr) []string { return []string{g.operand(e) + byCodePoint(e)} }

// byCodePoint returns what must follow e for it to sort as SPARQL's values do.
func byCodePoint(e *plan.Expr) string {
	if e.Type == catalog.Text {
		return ` COLLATE "C"`
	}
	return ""
}

func (g postgres) comparand(e *plan.Expr) string {
	if !e.IsConst() {
		return g.operand(e)
	}
	return g.marked(Constant{Value: e.Text, Type: typeNames[e.Type], literal: g.constant(e)})
}

func (g postgres) special(e *plan.Expr) (sql string, closed, ok bool) {
	switch e.Op {
	case plan.OpColumn:
		return "", false, false
	case plan.OpConst:
		return g.constant(e), true, true
	case plan.OpParameter:
		return g.marked(Constant{Type: typeNames[e.Type], parameter: e}), true, true
	case plan.OpNull:
		if name, known := typeNames[e.Type]; known {
			return "NULL::" + name, true, true
		}
		return "NULL", true, true
	case plan.Let:
		return g.let(e), true, true
	case plan.OpName:
		return g.named[e.Hash()], true, true
	case plan.Less, plan.LessEqual:
		return g.comparand(e.Args[0]) + byCodePoint(e.Args[0]) + " " + e.Op.Name + " " + g.comparand(e.Args[1]), false, true
	}
	spelling, ok := postgresFunctions[e.Op]
	if ok {
		sql, closed = g.call(spelling(e), e)
	}
	return sql, closed, ok
}

// longestRepeated is the length of SQL above which a function's argument is computed once and named.
const longestRepeated = 100

func (g postgres) call(template string, e *plan.Expr) (sql string, closed bool) {
	var bindings []string
	var name string
	sql = g.expand(template, e, func(i, uses int) string {
		text := g.operand(e.Args[i])
		if e.Args[i].IsConst() && e.Args[i].Type == catalog.Text {
			text += "::text" // else a cast of it would fail when the statement is parsed
		}
		if uses == 1 || len(text) <= longestRepeated || e.Op.Aggregate {
			return text
		}
		if name == "" {
			name = g.invent("let")
		}
		bindings = append(bindings, text+" AS "+columnName(i))
		return name + "." + columnName(i)
	})
	if bindings != nil {
		return letIn(name, strings.Join(bindings, ", "), sql), true
	}
	return sql, false
}

func (g postgres) table(t *catalog.Table) string {
	if t.Catalog != "" {
		g.fail(&ForeignError{Table: t})
	}
	if t.Query != "" {
		return "(" + t.Query + ")"
	}
	return quoteName(t.Schema) + "." + quoteName(t.Name)
}

func (postgres) slice(q *plan.Select) (clauses []string) {
	if q.Limited {
		clauses = append(clauses, "LIMIT "+strconv.FormatInt(q.Limit, 10))
	}
	if q.Offset > 0 || q.Fenced {
		clauses = append(clauses, "OFFSET "+strconv.FormatInt(q.Offset, 10))
	}
	return clauses
}

// mostListedRows is the size above which arrays are quicker for PostgreSQL to parse and plan than a VALUES list.
const mostListedRows = 16

func (g postgres) values(sql *strings.Builder, v *plan.Values) {
	if len(v.Types) == 0 {
		sql.WriteString("generate_series(1, " + strconv.Itoa(len(v.Rows)) + ")")
		return
	}
	var parts []string
	if len(v.Rows) > 0 && len(v.Rows) <= mostListedRows {
		for _, row := range v.Rows {
			parts = append(parts, "("+g.list(row, ", ", g.expr)+")")
		}
		sql.WriteString("(VALUES " + strings.Join(parts, ", ") + ")")
		return
	}
	for column, kind := range v.Types {
		elements := make([]string, len(v.Rows))
		for i, row := range v.Rows {
			elements[i] = "NULL"
			if !row[column].IsNull() {
				elements[i] = `"` + arrayEscaper.Replace(row[column].Text) + `"`
			}
		}
		parts = append(parts, g.quoteText("{"+strings.Join(elements, ",")+"}")+"::"+typeNames[kind]+"[]")
	}
	sql.WriteString("unnest(" + strings.Join(parts, ", ") + ")")
}

var arrayEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)
