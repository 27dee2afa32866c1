package rule

import (
	"cmp"
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/assertion"
	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/xsd"
	"github.com/qtserve/qtserve/rdf"
)

// term returns what a term map gives, and whether it is the canonical form of a value.
func (s *source) term(m *assertion.TermMap, cache *shape.Cache) (_ shape.Term, byValue bool) {
	if !m.Constant.IsZero() {
		return cache.Constant(m.Constant), false
	}
	values := make([]*plan.Expr, len(m.Columns))
	for i, column := range m.Columns {
		values[i] = s.output(column)
	}
	if m.Kind == rdf.Literal && !m.Template && m.Language == "" {
		return typedLiteral(values[0], m.Datatype)
	}
	text := m.Text
	if !m.Template {
		text = []string{"", ""}
	}
	switch {
	case m.Kind == rdf.Literal:
		datatype := m.Datatype
		if datatype == "" {
			datatype = vocab.String
		}
		return shape.Tagged(plan.Text(shape.TagOf(rdf.Literal, datatype, strings.ToLower(m.Language))), concatenation(text, values)), false
	case m.Kind == rdf.IRI && !m.Template:
		return shape.AnyIRI(plan.Call(plan.ColumnIRI, printed(values[0]), plan.Text(m.Base))), false
	case m.Kind == rdf.IRI && !iri.IsAbsolute(strings.Join(text, "x")):
		text = slices.Clone(text)
		text[0] = m.Base + text[0]
	}
	for i, v := range values {
		if v.Type != catalog.Int && v.Type != catalog.Date && v.Type != catalog.UUID {
			values[i] = printed(v)
		}
	}
	return cache.Template(m.Kind, text, values), false
}

// printed returns a value as text that compares by its bytes.
func printed(v *plan.Expr) *plan.Expr {
	if v.Type == catalog.Text && (v.Declared == nil || v.Declared.Type.Collation == "") {
		return v
	}
	return plan.Call(plan.Print, v)
}

func concatenation(text []string, values []*plan.Expr) *plan.Expr {
	parts := []*plan.Expr{plan.Text(text[0])}
	for i, v := range values {
		parts = append(parts, printed(v), plan.Text(text[i+1]))
	}
	return plan.Concat(parts...)
}

// naturalDatatypes follows R2RML §10.2. All other types are strings.
var naturalDatatypes = map[catalog.Kind]string{
	catalog.Bool: vocab.Boolean, catalog.Int: vocab.Integer, catalog.Numeric: vocab.Decimal,
	catalog.Float4: vocab.Double, catalog.Float8: vocab.Double, catalog.Bytea: vocab.HexBinary,
	catalog.Date: vocab.Date, catalog.Time: vocab.Time, catalog.TimeTZ: vocab.Time,
	catalog.Timestamp: vocab.DateTime, catalog.TimestampTZ: vocab.DateTime,
}

// NaturalDatatype returns the datatype of a column's literals when the mapping names none.
func NaturalDatatype(kind catalog.Kind) string { return cmp.Or(naturalDatatypes[kind], vocab.String) }

func typedLiteral(v *plan.Expr, datatype string) (_ shape.Term, byValue bool) {
	natural := NaturalDatatype(v.Type)
	if datatype == "" {
		datatype = natural
	}
	if value := converted(v, datatype); value != nil {
		return shape.Literal(datatype, value), true
	}
	return shape.Literal(datatype, printed(v)), natural == vocab.Time && datatype == natural
}

// converted returns the value of a number, boolean or date column in a datatype, or nil if it has none there.
// A number that the datatype lacks, such as 1.5 as an integer, keeps its spelling and is ill-typed.
func converted(v *plan.Expr, datatype string) *plan.Expr {
	switch v.Type {
	case catalog.Bool:
		if datatype == vocab.Boolean {
			return v
		}
		return asNumber(plan.Case(v, plan.Int(1), plan.Not(v), plan.Int(0), plan.Null(catalog.Int)), datatype)
	case catalog.Int, catalog.Numeric, catalog.Float4, catalog.Float8:
		return asNumber(v, datatype)
	case catalog.Date, catalog.Timestamp, catalog.TimestampTZ:
		switch {
		case datatype == vocab.Date:
			return plan.Call(plan.ToDate, v)
		case datatype == vocab.DateTime && v.Type == catalog.Date:
			return plan.Call(plan.ToTimestamp, v)
		case datatype == vocab.DateTime:
			return v
		case datatype == xsd.DateTimeStamp:
			return plan.Call(plan.Canonical, v)
		}
	}
	return nil
}

func asNumber(v *plan.Expr, datatype string) *plan.Expr {
	whole := v.Type == catalog.Int || v.Type == catalog.Numeric && v.Declared != nil && v.Declared.Type.FixedScale && v.Declared.Type.Scale <= 0
	exact := v
	if v.Type != catalog.Int {
		exact = plan.Call(plan.ToNumeric, v)
	}
	switch {
	case datatype == vocab.Double:
		return plan.Call(plan.ToDouble, v)
	case datatype == vocab.Float:
		return plan.Call(plan.ToSingle, plan.Call(plan.ToDouble, v))
	case datatype == vocab.Decimal:
		return plan.Call(plan.ToNumeric, v)
	case xsd.IsInteger(datatype) && whole:
		return v
	case xsd.IsInteger(datatype):
		return plan.Call(plan.Canonical, exact)
	case datatype == vocab.Boolean:
		return plan.Case(plan.Eq(exact, plan.Int(1)), plan.Text("true"), plan.Eq(exact, plan.Int(0)), plan.Text("false"), plan.Call(plan.Canonical, exact))
	}
	return nil
}
