package scalar_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/sqlgen"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func parseExpr(text string) sparql.Expr {
	query, err := sparql.ParseQuery("ASK { FILTER("+text+") }", sparql.Options{Base: "http://example.org/dir/file?query#fragment"})
	if err != nil {
		panic(fmt.Sprintf("%s: %v", text, err))
	}
	p := query.Pattern
	for len(sparql.Exprs(p)) == 0 {
		p = sparql.Children(p)[0]
	}
	return sparql.Exprs(p)[0]
}

// presentation is one way in which a plan can hold a variable's terms.
type presentation struct {
	name string
	// rel has a row for each of values, with its position in the first column.
	rel    plan.Relation
	term   func(columns []*plan.Expr) shape.Term
	values []rdf.Term
}

func (p presentation) use() (src plan.Source, position *plan.Expr, term shape.Term) {
	src = plan.NewSource(p.rel)
	return src, src.Column(0), p.term(src.Columns()[1:])
}

// nativeColumns lists a datatype, a SQL type, and values as "SQL" or "SQL=spelling".
var nativeColumns = [][]string{
	{"integer", "smallint", "0", "1", "-1", "2", "7", "32767", "-32768"},
	{"integer", "bigint", "0", "3", "-12", "2008", "16777217", "9007199254740993", "9223372036854775807", "-9223372036854775808"},
	{"integer", "numeric", "0", "1.00=1", "-7", "1e23=100000000000000000000000", "NaN", "Infinity"},
	{"int", "integer", "0", "1", "2147483647", "-2147483648"},
	{"byte", "integer", "1", "-128", "127", "128", "-129"},
	{"positiveInteger", "bigint", "0", "1", "-1", "300"},
	{"decimal", "numeric", "0.00=0", "1.0=1", "1.50=1.5", "-0.5", "0.1", "2.5", "-2.5", "100", "1e-400=0." + strings.Repeat("0", 399) + "1",
		"-1e400=-1" + strings.Repeat("0", 400), "NaN", "Infinity", "-Infinity"},
	{"decimal", "numeric(13,6)", "0", "1", "-1.25", "1745", "0.000001", "NaN"},
	{"double", "float8", "0=0.0E0", "-0=0.0E0", "1=1.0E0", "0.1=1.0E-1", "-0.3=-3.0E-1", "2.5=2.5E0", "1e23=1.0E23", "1.5e154=1.5E154", "1e-162=1.0E-162",
		"1e308=1.0E308", "-1.7976931348623157e308=-1.7976931348623157E308", "5e-324=5.0E-324", "Infinity=INF", "-Infinity=-INF", "NaN"},
	{"float", "float8", "0=0.0E0", "-0=0.0E0", "1.5=1.5E0", "0.10000000149011612=1.0E-1", "33554448=3.355445E7", "3.4028234663852886e38=3.4028235E38",
		"-1.401298464324817e-45=-1.0E-45", "Infinity=INF", "NaN"},
	{"boolean", "boolean", "true", "false"},
	{"date", "date", "2020-02-29", "1979-12-31", "2000-01-31", "0001-01-01", "0001-02-29 BC=0000-02-29", "0002-12-31 BC=-0001-12-31",
		"4713-01-01 BC=-4712-01-01", "5874897-12-31", "infinity", "-infinity"},
	{"dateTime", "timestamp", "2020-02-29T00:00:00", "2020-02-29T23:59:59.999999", "1969-12-31T23:59:59.5", "0044-03-15 12:00:00.125 BC=-0043-03-15T12:00:00.125",
		"294000-12-31T01:02:03.000001", "infinity", "-infinity"},
	{"dateTime", "timestamptz", "2020-02-29T00:00:00Z", "2001-01-31 14:30:05.25+02=2001-01-31T12:30:05.25Z", "0001-12-31 23:00:00Z BC=0000-12-31T23:00:00Z", "infinity"},
}

// fixture is a database with the awkward terms in every presentation.
type fixture struct {
	*testing.T
	db      *postgres.DB
	catalog *catalog.Catalog
	random  *rand.Rand
	terms   []rdf.Term
	packed  presentation
	// native and spelled have one shape each.
	native, spelled []presentation
}

func readTerms() (terms []rdf.Term) {
	for line := range strings.Lines(string(must(os.ReadFile("testdata/terms.txt")))) {
		if tag, spellings, _ := strings.Cut(strings.TrimSuffix(line, "\n"), "  "); line[0] != '#' {
			for spelling := range strings.SplitSeq(spellings, " | ") {
				terms = append(terms, shape.Unpack(tag+" "+must(strconv.Unquote(`"`+strings.ReplaceAll(spelling, `"`, `\"`)+`"`))))
			}
		}
	}
	return terms
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{T: t, random: rand.New(rand.NewPCG(*seed, 0)), terms: readTerms()}
	var script strings.Builder
	// Each table ends in a NULL.
	table := func(name, sqlType string, stored []string, values []rdf.Term, term func(*plan.Expr) shape.Term) presentation {
		fmt.Fprintf(&script, "CREATE TABLE %q (position int, value %s); INSERT INTO %[1]q VALUES (%[3]d, NULL)", name, sqlType, len(stored))
		for i, value := range stored {
			fmt.Fprintf(&script, ", (%d, $text$%s$text$)", i, value)
		}
		script.WriteString(";\n")
		return presentation{name: name, values: append(values, rdf.Term{}), term: func(columns []*plan.Expr) shape.Term { return term(columns[0]) }}
	}
	var packed, tags []string
	byTag := map[string][]rdf.Term{}
	for _, term := range f.terms {
		tag := shape.Of(term).Tag()
		if byTag[tag] == nil {
			tags = append(tags, tag)
		}
		packed, byTag[tag] = append(packed, shape.Pack(term)), append(byTag[tag], term)
	}
	f.packed = table("packed", "text", packed, slices.Clone(f.terms), shape.Packed)
	for _, tag := range tags {
		var spellings []string
		for _, term := range byTag[tag] {
			spellings = append(spellings, term.Value())
		}
		f.spelled = append(f.spelled, table("text "+tag, "text", spellings, byTag[tag], func(e *plan.Expr) shape.Term { return shape.Tagged(plan.Text(tag), e) }))
	}
	const prefix = "http://example.org/b/"
	template := func(e *plan.Expr) shape.Term { return shape.Template(rdf.IRI, []string{prefix, ""}, []*plan.Expr{e}) }
	iris := func(names ...string) (terms []rdf.Term) {
		for _, name := range names {
			terms = append(terms, rdf.NewIRI(prefix+name))
		}
		return terms
	}
	f.spelled = append(f.spelled, table("template of int", "int", []string{"1", "2", "10"}, iris("1", "2", "10"), template),
		table("template of text", "text", []string{"1", "a b", "a-b", "B"}, iris("1", "a%20b", "a-b", "B"), template))
	for _, column := range nativeColumns {
		datatype := vocab.XSD + column[0]
		var stored []string
		var values []rdf.Term
		for _, value := range column[2:] {
			parts := strings.Split(value, "=")
			stored, values = append(stored, parts[0]), append(values, rdf.NewLiteral(parts[len(parts)-1], datatype))
		}
		f.native = append(f.native, table(column[1]+" as "+column[0], column[1], stored, values, func(e *plan.Expr) shape.Term { return shape.Literal(datatype, e) }))
	}

	url := pgtest.NewDatabase(t)
	pgtest.Exec(t, url, script.String()+"ANALYZE;")
	f.db = must(postgres.Open(t.Context(), url, postgres.Options{}))
	t.Cleanup(f.db.Close)
	f.catalog = must(f.db.Catalog(t.Context()))
	f.packed.rel = plan.Table{Table: f.catalog.Lookup("", f.packed.name)}
	for _, list := range [][]presentation{f.native, f.spelled} {
		for i := range list {
			list[i].rel = plan.Table{Table: f.catalog.Lookup("", list[i].name)}
		}
	}
	return f
}

func pick[T any](f *fixture, list []T) T { return list[f.random.IntN(len(list))] }

var integerType = catalog.Type{Kind: catalog.Int}

// certain drops the row in which p is unbound.
func certain(p presentation) presentation {
	src := plan.NewSource(p.rel)
	return presentation{
		name: "certain " + p.name, values: p.values[:len(p.values)-1],
		rel:  &plan.Select{From: []plan.Source{src}, Where: []*plan.Expr{plan.NotNull(src.Column(1))}, Out: src.Columns()},
		term: func(columns []*plan.Expr) shape.Term { return p.term(columns).Assured() },
	}
}

// fixed has one row, of a term made of constants. PostgreSQL evaluates what it can of those while it plans.
func fixed(name string, value rdf.Term, term shape.Term) presentation {
	return presentation{
		name: name + " " + value.String(), values: []rdf.Term{value},
		rel: &plan.Select{Out: []*plan.Expr{plan.Int(0)}}, term: func([]*plan.Expr) shape.Term { return term },
	}
}

func constant(value rdf.Term) presentation { return fixed("constant", value, shape.Constant(value)) }

// inlined is a column's shape after a constant has replaced the column.
func (f *fixture) inlined(value rdf.Term) presentation {
	if native := shape.NativeValue(value); native != nil && f.random.IntN(3) > 0 {
		return fixed("inlined native", value, shape.Literal(value.Datatype(), native))
	}
	if f.random.IntN(4) == 0 {
		return fixed("inlined packed", value, shape.Packed(plan.Text(shape.Pack(value))))
	}
	return fixed("inlined text", value, shape.Tagged(plan.Text(shape.Of(value).Tag()), plan.Text(value.Value())))
}

// mixed has the rows of all parts, as a UNION carries them.
func mixed(parts ...presentation) presentation {
	var p presentation
	var branches []*plan.Select
	var terms []shape.Term
	for _, part := range parts {
		src, position, term := part.use()
		shifted := plan.Raw(integerType, []string{"", " + " + strconv.Itoa(len(p.values))}, []*plan.Expr{position})
		branches, terms = append(branches, &plan.Select{From: []plan.Source{src}, Out: []*plan.Expr{shifted}}), append(terms, term)
		p.name, p.values = p.name+"["+part.name+"]", append(p.values, part.values...)
	}
	layout := shape.NewLayout(terms, false)
	for i, branch := range branches {
		branch.Out = append(branch.Out, layout.Put(terms[i])...)
	}
	p.rel, p.term = plan.UnionOf(branches), layout.Take
	return p
}

// single draws a presentation with one shape, of whose values some pass a test.
func (f *fixture) single(suits func(rdf.Term) bool) presentation {
	for {
		var p presentation
		switch n := f.random.IntN(10); {
		case n < 2:
			p = constant(pick(f, f.terms))
		case n < 4:
			p = f.inlined(pick(f, f.terms))
		default:
			if p = pick(f, pick(f, [][]presentation{f.native, f.spelled})); n < 7 {
				p = certain(p)
			}
		}
		if slices.ContainsFunc(p.values, suits) {
			return p
		}
	}
}

// any draws a presentation, most often one with values that pass a test.
func (f *fixture) any(suits func(rdf.Term) bool) presentation {
	if f.random.IntN(8) == 0 {
		suits = anyTerm
	}
	switch f.random.IntN(16) {
	case 0:
		return pick(f, []presentation{f.packed, certain(f.packed), mixed(f.packed, f.single(suits))})
	case 1, 2:
		return mixed(f.single(suits), f.single(suits))
	case 3:
		return mixed(f.single(suits), f.single(suits), f.single(anyTerm))
	}
	return f.single(suits)
}

func anyTerm(rdf.Term) bool { return true }

// output is a term among the columns of a query.
type output struct {
	reader     *shape.Reader
	start, end int
}

func addOutput(q *plan.Select, term shape.Term) output {
	layout, start := shape.NewLayout([]shape.Term{term}, false), len(q.Out)
	q.Out = append(q.Out, layout.Put(term)...)
	return output{reader: layout.Reader(), start: start, end: len(q.Out)}
}

func (o output) read(row [][]byte) rdf.Term {
	var cell results.Cell
	if err := o.reader.Read(row[o.start:o.end], &cell); err != nil {
		return rdf.NewLiteral(err.Error(), "")
	}
	return cell.Term()
}

// run calls check for each row until it describes a fault, and fails if there are not so many rows as expected.
func (f *fixture) run(what string, q *plan.Select, rows int, check func(row [][]byte) error) {
	f.Helper()
	sql := must(sqlgen.Postgres(q, nil)).String()
	err := f.db.Query(f.Context(), sql, func(row [][]byte) error {
		rows--
		return check(row)
	})
	if err == nil && rows != 0 {
		err = fmt.Errorf("%d rows are missing", rows)
	}
	if err != nil {
		f.Errorf("%s: %v", what, err)
		if testing.Verbose() {
			f.Log(sql)
		}
	}
}

func atoi(column []byte) int { return must(strconv.Atoi(string(column))) }
