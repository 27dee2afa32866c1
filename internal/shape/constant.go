package shape

import (
	"strconv"
	"strings"
	"time"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/xsd"
	"github.com/qtserve/qtserve/rdf"
)

// isCanonical reports whether a SQL value could be spelled as the literal. NaN and infinite dates are ill-typed.
func isCanonical(t rdf.Term) bool {
	canonical, wellTyped := xsd.Canonical(t.Value(), t.Datatype())
	return !wellTyped || canonical == t.Value()
}

// maxDigits keeps constants well inside the range of PostgreSQL's numeric.
const maxDigits = 1000

// nativeValue returns the SQL constant of a type that is spelled as the literal, or nil if we know of none.
func nativeValue(t rdf.Term, kind catalog.Kind) *plan.Expr {
	lexical := t.Value()
	if kind == catalog.Text {
		return plan.Text(lexical)
	}
	if canonical, ok := xsd.Canonical(lexical, t.Datatype()); !ok || canonical != lexical || len(lexical) > maxDigits {
		return nil
	}
	switch kind {
	case catalog.Numeric:
		return plan.Const(kind, lexical)
	case catalog.Float8:
		bits := 64
		if t.Datatype() == vocab.Float {
			bits = 32
		}
		if value, _ := xsd.ParseDouble(lexical, bits); lexical != "-0.0E0" {
			return plan.Const(kind, strings.NewReplacer("+Inf", "Infinity", "Inf", "Infinity").Replace(strconv.FormatFloat(value, 'g', -1, 64)))
		}
	case catalog.Timestamp, catalog.TimestampTZ:
		local, zoned := strings.CutSuffix(lexical, "Z")
		at, err := time.Parse(timestampLayout, local)
		if err == nil && at.Year() > 0 && at.Format(timestampLayout) == local && zoned == (kind == catalog.TimestampTZ) {
			return plan.Const(kind, strings.NewReplacer("T", " ", "Z", "+00").Replace(lexical))
		}
	default:
		value, _ := plan.ParsePrinted(kind, lexical)
		return value
	}
	return nil
}

const timestampLayout = "2006-01-02T15:04:05.999999"

// NativeValue returns the SQL value that is spelled as the literal, or nil if there is none; see Literal for its type.
func NativeValue(t rdf.Term) *plan.Expr {
	var kinds []catalog.Kind
	switch datatype := t.Datatype(); {
	case xsd.IsInteger(datatype):
		kinds = []catalog.Kind{catalog.Int, catalog.Numeric}
	case datatype == vocab.Decimal:
		kinds = []catalog.Kind{catalog.Numeric}
	case datatype == vocab.Double || datatype == vocab.Float:
		kinds = []catalog.Kind{catalog.Float8}
	case datatype == vocab.Boolean:
		kinds = []catalog.Kind{catalog.Bool}
	case datatype == vocab.Date:
		kinds = []catalog.Kind{catalog.Date}
	case datatype == vocab.DateTime:
		kinds = []catalog.Kind{catalog.Timestamp, catalog.TimestampTZ}
	}
	for _, kind := range kinds {
		if value := nativeValue(t, kind); value != nil {
			return value
		}
	}
	return nil
}

// AsMapped returns the spelling that a number, boolean or date column would give the literal's value.
func AsMapped(t rdf.Term) rdf.Term {
	canonical, ok := xsd.Canonical(t.Value(), t.Datatype())
	if !ok {
		return t
	}
	if canonical == "-0.0E0" {
		canonical = canonical[1:]
	}
	if t.Datatype() == vocab.DateTime || t.Datatype() == xsd.DateTimeStamp {
		if at, err := time.Parse(time.RFC3339Nano, canonical); err == nil && at.Format(time.RFC3339Nano) == canonical {
			canonical = at.UTC().Format(time.RFC3339Nano)
		}
	}
	return rdf.NewLiteral(canonical, t.Datatype())
}

// Templates is the set of a mapping's templates. Constants that are put in its shapes join with columns directly.
type Templates struct {
	bySkeleton map[plan.Hash][]*Shape
	seen       map[plan.Hash]bool
}

// Add includes s if it is a template.
func (ts *Templates) Add(s *Shape) {
	if !s.IsTemplate() || ts.seen[s.id] {
		return
	}
	if ts.seen == nil {
		ts.seen, ts.bySkeleton = map[plan.Hash]bool{}, map[plan.Hash][]*Shape{}
	}
	ts.seen[s.id] = true
	ts.bySkeleton[s.skeleton] = append(ts.bySkeleton[s.skeleton], s)
}

// Table is rows of constants that have one shape in each column; a nil shape is unbound.
type Table struct {
	Shapes []*Shape
	Values *plan.Values
}

// Tabulate sorts rows of constants into tables.
func (ts *Templates) Tabulate(rows [][]rdf.Term, cache *Cache) []Table {
	var tables []Table
	var strays [][][]*Shape // for each table and column, the IRIs that fit no template
	positions := map[plan.Hash]int{}
	for _, row := range rows {
		shapes, constants := make([]*Shape, len(row)), make([]*Shape, len(row))
		var values []*plan.Expr
		var key plan.Hash
		for i, t := range row {
			key = key.Mix(plan.Hash(i))
			if !t.IsZero() {
				constants[i] = cache.Constant(t).Forms[0].Shape
				f := ts.fit(constants[i])
				shapes[i], values, key = f.Shape, append(values, f.Args...), key.Mix(f.Shape.id)
			}
		}
		at, known := positions[key]
		if !known {
			at, positions[key] = len(tables), len(tables)
			tables = append(tables, Table{Shapes: shapes, Values: &plan.Values{Types: typesOf(values)}})
			strays = append(strays, make([][]*Shape, len(row)))
		}
		tables[at].Values.Rows = append(tables[at].Values.Rows, values)
		for i, s := range shapes {
			if s == anyIRI {
				strays[at][i] = append(strays[at][i], constants[i])
			}
		}
	}
	for at, columns := range strays {
		for i, constants := range columns {
			if constants != nil {
				tables[at].Shapes[i] = enumerated(constants)
			}
		}
	}
	return tables
}

// Fit returns a constant as a form whose shape other constants can share.
func (ts *Templates) Fit(t rdf.Term) Form { return ts.fit(Of(t)) }

// fit returns a constant as a shape that other constants can share.
func (ts *Templates) fit(constant *Shape) Form {
	t := constant.Constant
	value := plan.Text(t.Value())
	switch {
	case strings.IndexByte(t.Value(), 0) >= 0:
		return Form{Shape: constant}
	case t.Kind() == rdf.Literal:
		if native := NativeValue(t); native != nil {
			value = native
		}
		return Form{Shape: literalShape(t.Datatype(), t.Language(), value.Type), Args: []*plan.Expr{value}}
	}
	for _, template := range ts.bySkeleton[constant.skeleton] {
		if args, ok := template.match(constant); ok {
			return Form{Shape: template, Args: args}
		}
	}
	if t.Kind() == rdf.Blank {
		return Form{Shape: anyBlank, Args: []*plan.Expr{value}}
	}
	return Form{Shape: anyIRI, Args: []*plan.Expr{value}}
}

// Terms returns the table's columns as terms over src, which reads its Values.
func (t Table) Terms(src plan.Source) []Term {
	columns := src.Columns()
	terms := make([]Term, len(t.Shapes))
	for i, s := range t.Shapes {
		if s != nil {
			terms[i] = Term{Forms: []Form{{Shape: s, Args: columns[:len(s.Holes):len(s.Holes)], When: plan.True}}, Certain: true}
			columns = columns[len(s.Holes):]
		}
	}
	return terms
}
