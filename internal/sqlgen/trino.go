package sqlgen

import (
	"math"
	"strconv"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
)

// longestStatement is Trino's default for query.max-length.
const longestStatement = 1_000_000

// Trino is Postgres for Trino, in a session whose time zone is UTC and whose catalog has the tables that name none.
// The plan must be without the work of the optimiser's rule orderJoins, and its Raw SQL must be Trino's.
// The error is plan.ErrLeftover if Trino could not take the statement, or could not compute it exactly.
func Trino(q *plan.Select, names []string) (Statement, error) { return forTrino(q, names, false) }

// TrinoAtRisk is Trino for a query that does no arithmetic. Where decimals meet that no one type holds,
// Trino keeps the finer scale, and the statement fails at a value that is too large for that.
func TrinoAtRisk(q *plan.Select, names []string) (Statement, error) { return forTrino(q, names, true) }

func forTrino(q *plan.Select, names []string, atRisk bool) (Statement, error) {
	g := &generator{shared: &shared{}} // Trino would compute what is in WITH once for each use
	t := &trino{generator: g, sizes: map[output]size{}, atRisk: atRisk}
	g.dialect = t
	if q = t.reshaped(q); g.err != nil {
		return Statement{}, g.err
	}
	if union := wholeUnion(q); union != nil {
		t.checkUnion(union, nil)
	}
	s, err := g.statement(q, names)
	if err == nil && len(s.Text[0]) > longestStatement {
		return Statement{}, leftover("Trino takes no statement of more than %d characters", longestStatement)
	}
	return s, err
}

// TrinoStages estimates the stages into which Trino cuts a query: one for each scan, and one for each step that needs rows moved.
func TrinoStages(q *plan.Select) (stages int) {
	if len(q.From) > 1 || !q.Plain() {
		stages = max(len(q.From)-1, 1)
	}
	for _, src := range q.From {
		if src.Table() != nil {
			stages++
		}
		for _, inner := range plan.Selects(src.Rel) {
			stages += TrinoStages(inner)
		}
	}
	var subqueries func(e *plan.Expr)
	subqueries = func(e *plan.Expr) {
		if e.Op == plan.OpExists {
			stages += 1 + TrinoStages(e.Query)
		}
		for _, arg := range e.Args {
			subqueries(arg)
		}
	}
	q.EachExpr(subqueries)
	return stages
}

func leftover(format string, args ...any) error {
	return errors.Mark(errors.Newf(format, args...), plan.ErrLeftover)
}

// trino is Trino's dialect.
type trino struct {
	*generator
	sizes  map[output]size
	atRisk bool
}

var trinoTypes = map[catalog.Kind]string{
	catalog.Bool: "boolean", catalog.Int: "bigint", catalog.Numeric: "decimal(1, 0)", catalog.Float4: "real", catalog.Float8: "double",
	catalog.Text: "varchar", catalog.Char: "char", catalog.Date: "date", catalog.Time: "time(0)",
	catalog.Timestamp: "timestamp(0)", catalog.TimestampTZ: "timestamp(0) with time zone", catalog.UUID: "uuid", catalog.Bytea: "varbinary",
}

// sortKeys keeps Trino from sorting NaN next to NULL, and -0 before 0.
func (t *trino) sortKeys(e *plan.Expr) []string {
	key := t.operand(e)
	if isFloat(e) {
		return []string{"is_nan(" + key + ")", "IF(" + key + " = 0, 0, " + key + ")"}
	}
	return []string{key}
}

func (t *trino) comparand(e *plan.Expr) string { return t.operand(e) }

func (t *trino) arranged(q *plan.Select) *plan.Select {
	for _, src := range q.From {
		if union, ok := src.Rel.(*plan.Union); ok {
			t.checkUnion(union, t.scope)
		}
	}
	return q
}

func (t *trino) table(table *catalog.Table) string {
	switch {
	case table.Query != "" && table.Catalog == "": // its SQL is PostgreSQL's
		return "TABLE(system.query(query => " + t.quoteText(table.Query) + "))"
	case table.Query != "":
		return "(" + table.Query + ")"
	case table.Catalog == "":
		return quoteName(table.Schema) + "." + quoteName(table.Name)
	}
	return quoteName(table.Catalog) + "." + quoteName(table.Schema) + "." + quoteName(table.Name)
}

func (t *trino) values(sql *strings.Builder, v *plan.Values) {
	nulls := make([]*plan.Expr, len(v.Types))
	for i, kind := range v.Types {
		if nulls[i] = plan.Null(kind); kind == catalog.Numeric {
			t.sizeOfOutput(v, i, nil)
		}
	}
	row := func(values []*plan.Expr) string {
		if len(values) == 0 {
			return "ROW(1)"
		}
		return "ROW(" + t.list(values, ", ", t.expr) + ")"
	}
	if len(v.Rows) == 0 {
		sql.WriteString("(VALUES " + row(nulls) + " LIMIT 0)")
		return
	}
	rows := make([]string, len(v.Rows))
	for i, values := range v.Rows {
		rows[i] = row(values)
	}
	sql.WriteString("(VALUES " + strings.Join(rows, ", ") + ")")
}

func (t *trino) slice(q *plan.Select) (clauses []string) {
	if q.Offset > math.MaxInt32 || q.Limited && q.Limit > math.MaxInt32-q.Offset {
		t.fail(leftover("Trino sorts out at most %d rows", math.MaxInt32))
	}
	if q.Offset > 0 {
		clauses = append(clauses, "OFFSET "+strconv.FormatInt(q.Offset, 10))
	}
	if q.Limited {
		clauses = append(clauses, "LIMIT "+strconv.FormatInt(q.Limit, 10))
	}
	return clauses
}

func (t *trino) quoteText(text string) string {
	if strings.IndexByte(text, 0) >= 0 {
		t.fail(leftover("the databases behind Trino cannot hold the character U+0000"))
	}
	return "'" + strings.ReplaceAll(text, "'", "''") + "'"
}

// isOrdinaryMoment reports whether PostgreSQL's text of a date or a timestamp is also Trino's: in the years 1 to 9999.
func isOrdinaryMoment(text string) bool {
	return strings.IndexByte(text, '-') == len("2000") && !strings.HasSuffix(text, "BC")
}

func (t *trino) constant(e *plan.Expr) string {
	switch e.Type {
	case catalog.Bool:
		return strconv.FormatBool(e == plan.True)
	case catalog.Text:
		return t.quoteText(e.Text)
	case catalog.Int:
		if !strings.HasPrefix(e.Text, "-") {
			return e.Text
		}
		return "BIGINT " + t.quoteText(e.Text)
	case catalog.Numeric:
		return "CAST(" + t.quoteText(e.Text) + " AS " + t.sizeOf(e, nil).String() + ")"
	case catalog.Float4, catalog.Float8, catalog.UUID:
		return strings.ToUpper(trinoTypes[e.Type]) + " " + t.quoteText(e.Text)
	case catalog.Time:
		if !strings.HasPrefix(e.Text, "24") {
			return "TIME " + t.quoteText(e.Text)
		}
	case catalog.Date, catalog.Timestamp:
		if isOrdinaryMoment(e.Text) {
			return strings.ToUpper(typeNames[e.Type]) + " " + t.quoteText(e.Text)
		}
	case catalog.TimestampTZ:
		if local, inUTC := strings.CutSuffix(e.Text, "+00"); inUTC && isOrdinaryMoment(local) {
			return "TIMESTAMP " + t.quoteText(local+" UTC")
		}
	}
	t.fail(leftover("Trino has no constant for the %s %s", typeNames[e.Type], e.Text))
	return ""
}

func (t *trino) special(e *plan.Expr) (sql string, closed, ok bool) {
	if t.err != nil {
		return "", true, true
	}
	if e.Type == catalog.Numeric && (e.Op == plan.OpCase || e.Op == plan.OpCoalesce) {
		t.sizeOf(e, t.scope)
	}
	switch e.Op {
	case plan.OpColumn, plan.OpRaw, plan.OpExists, plan.OpCase, plan.OpCoalesce, plan.OpConcat, plan.OpAnd, plan.OpOr, plan.OpNot:
		return "", false, false
	case plan.OpConst:
		return t.constant(e), true, true
	case plan.OpNull:
		if name, known := trinoTypes[e.Type]; known {
			return "CAST(NULL AS " + name + ")", true, true
		}
		return "NULL", true, true
	case plan.OpEq:
		if t.equalsPlainly(e) {
			return "", false, false
		}
	}
	template := t.template(e)
	if template == "" {
		t.fail(leftover("Trino cannot compute %s exactly", e.Op.Name))
	}
	if sql = t.expand(template, e, func(i, _ int) string { return t.operand(e.Args[i]) }); len(sql) > longestStatement {
		t.fail(leftover("the SQL for an expression would be too long"))
	}
	return sql, false, true
}

func isNaN(e *plan.Expr) bool { return e.IsConst() && e.Text == "NaN" }

func isFloat(e *plan.Expr) bool { return e.Type == catalog.Float4 || e.Type == catalog.Float8 }

func (t *trino) equalsPlainly(eq *plan.Expr) bool {
	a, b := eq.Args[0], eq.Args[1]
	switch {
	case isFloat(a):
		return b.IsConst() && !isNaN(b)
	case a.Type == catalog.Numeric || b.Type == catalog.Numeric:
		if b.IsConst() {
			return t.sizeOf(a, t.scope).holds(sizeOfNumeral(b.Text))
		}
		t.checked(t.sizeOf(a, t.scope).with(t.sizeOf(b, t.scope)))
	case a.Type == catalog.Date || a.Type == catalog.Timestamp || a.Type == catalog.TimestampTZ:
		return endOf(b) == 0
	}
	return true
}

// equality is for an OpEq that is not plain. In a plan NaN equals itself, and in Trino it does not.
func equality(call *plan.Expr) string {
	switch a, b := call.Args[0], call.Args[1]; {
	case !isFloat(a): // no value of a's type is that constant
		return "CASE WHEN §1 IS NOT NULL THEN false END"
	case isNaN(b):
		return "is_nan(§1)"
	}
	return "CASE WHEN is_nan(§1) THEN is_nan(§2) ELSE §1 = §2 END"
}

// endOf is 1 or -1 for a constant that lies beyond all of Trino's decimals, dates or timestamps, and else 0.
func endOf(e *plan.Expr) int {
	if !e.IsConst() || isFloat(e) || e.Type == catalog.Text || e.Type == catalog.Char {
		return 0
	}
	return map[string]int{"infinity": 1, "-infinity": -1}[strings.ToLower(e.Text)]
}

// inequality makes NaN the greatest float.
func (t *trino) inequality(call *plan.Expr) string {
	a, b := call.Args[0], call.Args[1]
	plain := "§1 " + call.Op.Name + " §2"
	switch {
	case endOf(a) == 0 && endOf(b) != 0:
		return "CASE WHEN §1 IS NOT NULL THEN " + strconv.FormatBool(endOf(b) > 0) + " END"
	case endOf(a) != 0 && endOf(b) == 0:
		return "CASE WHEN §2 IS NOT NULL THEN " + strconv.FormatBool(endOf(a) < 0) + " END"
	case a.Type == catalog.Numeric || b.Type == catalog.Numeric:
		t.checked(t.sizeOf(a, t.scope).with(t.sizeOf(b, t.scope)))
	case !isFloat(a) || b.IsConst() && !isNaN(b):
	case call.Op == plan.Less:
		return "CASE WHEN is_nan(§2) THEN NOT is_nan(§1) ELSE " + plain + " END"
	default:
		return "CASE WHEN is_nan(§2) AND §1 IS NOT NULL THEN true ELSE " + plain + " END"
	}
	return plain
}
