package trino

import (
	"regexp"
	"slices"

	"github.com/qtserve/qtserve/internal/assertion"
	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sqlgen"
	"github.com/qtserve/qtserve/internal/sqlsource"
	"github.com/qtserve/qtserve/internal/vocab"
)

// freeNumbers is the type in which Trino gets the numbers that have no declared scale.
var freeNumbers = catalog.Type{Kind: catalog.Numeric, Name: "numeric(38,18)", Scale: 18, FixedScale: true}

// carried returns a column's value in a type that Trino reads, from which the term map makes the same term.
func carried(m *assertion.TermMap, value *plan.Expr) (*plan.Expr, catalog.Type) {
	declared := value.Declared.Type
	datatype := valueDatatype(m, declared)
	switch {
	case sqlgen.TrinoReads(declared) && !needsDecimal(m, declared):
		return value, declared
	case declared.Kind == catalog.Numeric && (datatype == vocab.Double || datatype == vocab.Float):
		return plan.Call(plan.ToDouble, value), catalog.Type{Kind: catalog.Float8, Name: "double precision"}
	case declared.Kind == catalog.Numeric && isExact(datatype), needsDecimal(m, declared):
		// A number that does not fit fails the cast, and with it the statement.
		number := plan.Call(plan.ToNumeric, value)
		return plan.Raw(freeNumbers, []string{"CASE WHEN round(", ", 18) = ", " THEN ", " ELSE ('too many decimals for Trino: ' || ", ")::numeric END::" + freeNumbers.Name},
			[]*plan.Expr{number, number, number, number}), freeNumbers
	}
	if datatype != "" {
		m.Datatype = datatype
	}
	return plan.Call(plan.Print, value), catalog.Type{Kind: catalog.Text, Name: "text"}
}

// ourSettings gives Trino's session in PostgreSQL those of our own settings that decide how values print.
const ourSettings = "SELECT set_config('TimeZone', 'UTC', true) || set_config('IntervalStyle', 'iso_8601', true) IS NOT NULL"

// startedInUTC fails unless the session did. PostgreSQL reads constants before ourSettings apply, in the zone of Trino's Java.
const startedInUTC = "SELECT CASE WHEN reset_val ~ '^(Etc/)?(UTC|GMT)$' THEN true ELSE " +
	"('this source needs Trino started with -Duser.timezone=UTC, not ' || reset_val)::boolean END FROM pg_catalog.pg_settings WHERE name = 'TimeZone'"

// mayNeedZone reports whether a source has a constant like a date, which PostgreSQL may take for a timestamp with a time zone.
func mayNeedZone(s *sqlsource.Source, sql string) bool {
	if dated, _ := regexp.MatchString(`(?i)'\s*(\d+[-/.]\w+[-/.]\d|\d{8}\b|today|yesterday|tomorrow)`, sql); !dated {
		return false
	}
	zoned := `(?i)timestamptz|with\s+time\s+zone|now\s*\(|current_timestamp`
	for _, t := range s.Tables {
		if t.Query != "" {
			return true
		}
		for _, c := range t.Columns {
			if c.Type.Kind == catalog.TimestampTZ {
				zoned += "|" + regexp.QuoteMeta(sqlsource.Quote(c.Name))
			}
		}
	}
	found, _ := regexp.MatchString(zoned, sql) // the pattern is valid
	return found
}

// passOn replaces an assertion's source by an opaque one with only the columns that it uses.
func passOn(a *assertion.Assertion, known map[string]*sqlsource.Source) error {
	if a.Graph != nil {
		a.Graph = new(*a.Graph)
	}
	used, inner := sqlsource.Source{Tables: a.Source.Tables, Where: a.Source.Where}, &catalog.Table{}
	for _, m := range termMaps(a) {
		m.Columns = slices.Clone(m.Columns)
		for i, at := range m.Columns {
			m.Columns[i] = len(used.Columns)
			used.Columns, inner.Columns = append(used.Columns, a.Source.Columns[at]), append(inner.Columns, catalog.Column{Type: a.Source.Columns[at].Type})
		}
	}
	inner.Query = used.SQL()
	src, outer := plan.NewSource(plan.Table{Table: inner}), &catalog.Table{Rows: -1}
	q := &plan.Select{From: []plan.Source{src}, Where: []*plan.Expr{plan.Raw(catalog.Type{Kind: catalog.Bool}, []string{ourSettings}, nil)}}
	if mayNeedZone(&used, inner.Query) {
		q.Where = append(q.Where, plan.Raw(catalog.Type{Kind: catalog.Bool}, []string{startedInUTC}, nil))
	}
	passed := &sqlsource.Source{Tables: []*catalog.Table{outer}}
	for _, m := range termMaps(a) {
		for _, i := range m.Columns {
			value, declared := carried(m, src.Column(i))
			q.Out, outer.Columns = append(q.Out, value), append(outer.Columns, catalog.Column{Name: used.Columns[i].Name, Type: declared})
			passed.Columns = append(passed.Columns, sqlsource.Output{Name: used.Columns[i].Name, Type: declared, Expr: sqlsource.ColumnRef{Column: i}})
		}
	}
	statement, err := sqlgen.Postgres(q, nil)
	if err != nil {
		return source.Errorf(a.At, "simplify its source", "mapping %q: %v", a.ID, err)
	}
	if outer.Query = sqlsource.ForJDBC(statement.String()); known[outer.Query] == nil {
		known[outer.Query] = passed
	}
	a.Source = known[outer.Query]
	return nil
}
