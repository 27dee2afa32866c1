package trino

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/assertion"
	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/rule"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sqlgen"
	"github.com/qtserve/qtserve/internal/sqlsource"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/xsd"
	"github.com/qtserve/qtserve/rdf"
)

// Adapt returns assertions with the same quads that Trino can evaluate, and whether any had to change.
//
// A source that is written for PostgreSQL, and has SQL or types of which Trino would make something else,
// becomes one opaque query that Trino passes on to PostgreSQL as it is. Cat has PostgreSQL's tables.
func Adapt(assertions []assertion.Assertion, cat *catalog.Catalog) (_ []assertion.Assertion, changed bool, _ error) {
	adapted := slices.Clone(assertions)
	passed, confused := map[string]*sqlsource.Source{}, confusedTables(cat)
	var faults []error
	for i := range adapted {
		a := &adapted[i]
		var err error
		switch {
		case a.Source.OnTrino():
			err = checkTypes(a)
			respell(a, a.Source.Constant)
		case isPortable(a) && !slices.ContainsFunc(a.Source.Tables, func(t *catalog.Table) bool { return confused[t] }):
			respell(a, func(c *sqlsource.Comparison) string { return portableConstant(a.Source, c) })
		default:
			err = passOn(a, passed)
		}
		changed, faults = changed || a.Source != assertions[i].Source, append(faults, err)
	}
	return adapted, changed, errors.Join(faults...)
}

// confusedTables finds the tables that Trino could take for others, or whose columns it could, as it ignores the case of names.
func confusedTables(cat *catalog.Catalog) map[*catalog.Table]bool {
	spellings := map[[2]string]int{} // of schemas and of tables
	schemas := map[string]bool{}
	for _, t := range cat.Tables {
		if spellings[[2]string{strings.ToLower(t.Schema), strings.ToLower(t.Name)}]++; !schemas[t.Schema] {
			schemas[t.Schema] = true
			spellings[[2]string{strings.ToLower(t.Schema)}]++
		}
	}
	confused := map[*catalog.Table]bool{}
	for _, t := range cat.Tables {
		schema, columns := strings.ToLower(t.Schema), map[string]bool{}
		for _, c := range t.Columns {
			columns[strings.ToLower(c.Name)] = true
		}
		confused[t] = len(columns) < len(t.Columns) || spellings[[2]string{schema}] > 1 || spellings[[2]string{schema, strings.ToLower(t.Name)}] > 1
	}
	return confused
}

// isRead reports whether Trino's connector shows a column of PostgreSQL's, and with its own values.
func isRead(s *sqlsource.Source, ref sqlsource.ColumnRef) bool {
	column := s.Tables[ref.Table].Columns[ref.Column]
	return !column.Domain && sqlgen.TrinoReads(column.Type)
}

func termMaps(a *assertion.Assertion) []*assertion.TermMap {
	if a.Graph == nil {
		return []*assertion.TermMap{&a.Subject, &a.Predicate, &a.Object}
	}
	return []*assertion.TermMap{&a.Subject, &a.Predicate, &a.Object, a.Graph}
}

func typeAt(s *sqlsource.Source, ref sqlsource.ColumnRef) catalog.Type {
	return s.Tables[ref.Table].Columns[ref.Column].Type
}

// isUnderstood reports whether a comparison becomes an operator of the plan. Package rule spells the others for PostgreSQL.
func isUnderstood(s *sqlsource.Source, c *sqlsource.Comparison) bool {
	column := func(ref sqlsource.ColumnRef) *plan.Expr {
		return plan.NewSource(plan.Table{Table: s.Tables[ref.Table]}).Column(ref.Column)
	}
	var right *plan.Expr
	left := column(c.Left)
	if c.Right != nil {
		right = column(*c.Right)
	} else if c.Quoted || left.Type != catalog.Text {
		right, _ = plan.ParsePrinted(left.Type, c.Constant)
	}
	return (c.Op == "=" || c.Op == "<>") && right != nil && plan.Interchangeable(left, right)
}

// checkTypes takes an assertion whose SQL is Trino's.
func checkTypes(a *assertion.Assertion) error {
	for _, m := range termMaps(a) {
		for _, i := range m.Columns {
			if c := a.Source.Columns[i]; !sqlgen.TrinoReads(c.Type) && c.Type.Kind != catalog.Char || needsDecimal(m, c.Type) {
				return source.Errorf(a.At, "cast it in the source, for example to varchar",
					"mapping %q: Trino cannot make this term of the column %q, whose type is %s", a.ID, c.Name, c.Type.Name)
			}
		}
	}
	return nil
}

// respell puts the comparisons with quoted constants in Trino's SQL.
func respell(a *assertion.Assertion, constant func(*sqlsource.Comparison) string) {
	where, changed := plan.MapList(a.Source.Where, func(e sqlsource.Expr) sqlsource.Expr {
		if c, ok := e.(*sqlsource.Comparison); ok && c.Quoted && !isUnderstood(a.Source, c) {
			return &sqlsource.Raw{Text: []string{"", " " + c.Op + " " + constant(c)}, Refs: []sqlsource.ColumnRef{c.Left}}
		}
		return e
	})
	if changed {
		a.Source = &sqlsource.Source{Tables: a.Source.Tables, Where: where, Columns: a.Source.Columns}
	}
}

// portableConstant returns Trino's SQL for the constant of a comparison of PostgreSQL's, or "" unless it surely means the same.
func portableConstant(s *sqlsource.Source, c *sqlsource.Comparison) string {
	switch kind := typeAt(s, c.Left).Kind; {
	case c.Right != nil:
	case kind == catalog.Char && c.Quoted && (c.Op == "=" || c.Op == "<>") && c.Constant != "":
		return "CHAR '" + strings.ReplaceAll(c.Constant, "'", "''") + "'"
	case kind == catalog.Date && c.Quoted:
		if _, err := time.Parse(time.DateOnly, c.Constant); err == nil {
			return "DATE '" + c.Constant + "'"
		}
	case kind == catalog.TimestampTZ && c.Quoted:
		for _, layout := range []string{time.DateOnly, time.DateTime} {
			if at, err := time.Parse(layout, c.Constant); err == nil && at.Nanosecond() == 0 {
				return "TIMESTAMP '" + at.Format(time.DateTime) + " UTC'"
			}
		}
	case (kind == catalog.Int || kind == catalog.Numeric) && !c.Quoted:
		if _, err := strconv.ParseInt(c.Constant, 10, 32); err == nil {
			return c.Constant
		}
	}
	return ""
}

// valueDatatype returns the datatype of a literal that is a column's value, or "".
func valueDatatype(m *assertion.TermMap, t catalog.Type) string {
	if m.Kind != rdf.Literal || m.Template || m.Language != "" {
		return ""
	}
	return cmp.Or(m.Datatype, rule.NaturalDatatype(t.Kind))
}

func isExact(datatype string) bool {
	return datatype == vocab.Decimal || datatype == vocab.Boolean || xsd.IsInteger(datatype)
}

// needsDecimal reports whether a term map makes an exact number of a float, which Trino has no type for.
func needsDecimal(m *assertion.TermMap, t catalog.Type) bool {
	return (t.Kind == catalog.Float4 || t.Kind == catalog.Float8) && isExact(valueDatatype(m, t))
}

// isPortable reports whether an assertion over PostgreSQL's tables means the same to Trino.
func isPortable(a *assertion.Assertion) bool {
	s := a.Source
	if slices.ContainsFunc(s.Tables, func(t *catalog.Table) bool { return t.Query != "" }) {
		return false
	}
	for _, m := range termMaps(a) {
		for _, i := range m.Columns {
			if ref, plain := s.Columns[i].Expr.(sqlsource.ColumnRef); !plain || !isRead(s, ref) || needsDecimal(m, s.Columns[i].Type) {
				return false
			}
		}
	}
	return !slices.ContainsFunc(s.Where, func(e sqlsource.Expr) bool {
		switch e := e.(type) {
		case *sqlsource.NotNull:
			return !isRead(s, e.Column)
		case *sqlsource.Comparison:
			left := typeAt(s, e.Left)
			ofIntegers := left.Kind == catalog.Int && e.Right != nil && typeAt(s, *e.Right).Kind == catalog.Int
			return !isRead(s, e.Left) || e.Right != nil && !isRead(s, *e.Right) || !ofIntegers && !isUnderstood(s, e) && portableConstant(s, e) == ""
		}
		return true
	})
}
