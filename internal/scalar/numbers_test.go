package scalar_test

import (
	"math"
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/scalar"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// listed presents literals of one datatype by their spellings.
func listed(datatype string, spellings []string) presentation {
	table := &plan.Values{Types: []catalog.Kind{catalog.Int, catalog.Text}}
	p := presentation{name: "listed " + datatype, rel: table, term: func(columns []*plan.Expr) shape.Term { return shape.Literal(datatype, columns[0]) }}
	for i, spelling := range spellings {
		table.Rows, p.values = append(table.Rows, []*plan.Expr{plan.Int(int64(i)), plan.Text(spelling)}), append(p.values, rdf.NewLiteral(spelling, datatype))
	}
	return p
}

// testFloats crowds the edges of overflow and underflow, and the short decimals that lie between two floats.
func testFloats(f *fixture) {
	count := 150 * *effort
	var edges, short []string
	for range count {
		exponent := pick(f, []int{-1074, -1022, -562, -537, -512, -51, 0, 51, 512, 970, 1022}) + f.random.IntN(3) - 1
		fraction := pick(f, []float64{1, -1, 1.5, math.Sqrt2, math.Nextafter(1, 2), math.Nextafter(2, 1), 1 + f.random.Float64()})
		edges = append(edges, strconv.FormatFloat(math.Ldexp(fraction, exponent), 'e', -1, 64))
		short = append(short, strconv.Itoa(f.random.IntN(int(math.Pow10(1+f.random.IntN(16)))))+"e"+strconv.Itoa(f.random.IntN(30)-3))
	}
	for _, operator := range []string{"+", "-", "*", "/"} {
		f.checkOperation("n: $n "+operator+" $n", 4*count, func(byte) presentation { return listed(vocab.Double, edges) })
		for range 10 * *effort {
			sides := variables{listed(vocab.Double, edges[:50]), f.inlined(rdf.NewLiteral(pick(f, edges), vocab.Double))}
			f.checkExpr(pick(f, []string{"?a " + operator + " ?b", "?b " + operator + " ?a"}), sides, f.draw(sides, nil, 50), false)
		}
	}
	// The product is so little above half of the least double that rounding it twice gives 0.
	f.checkOperation("n: $n * $n", 20, func(byte) presentation {
		return listed(vocab.Double, []string{"2.2227587494850772e-162", "1.111379374742539e-162"})
	})
	for _, datatype := range []string{vocab.Double, vocab.Float} {
		for _, operation := range []string{"n: +$n", "n: xsd:decimal($n)", "n: xsd:float($n)"} {
			f.checkOperation(operation, 0, func(byte) presentation { return listed(datatype, short) })
		}
	}
}

// testLimits shows that what outgrows the database is an expression error, and no error of the statement.
func testLimits(f *fixture) {
	column := func(kind catalog.Kind, text string) *plan.Expr {
		return plan.Raw(catalog.Type{Kind: kind}, []string{"(SELECT ", ")"}, []*plan.Expr{plan.Const(kind, text)})
	}
	digits := strings.Repeat("9", 131072)
	scope := f.scope(map[sparql.Var]shape.Term{
		"huge":    shape.Literal(vocab.Decimal, column(catalog.Numeric, digits+".5")),
		"large":   shape.Literal(vocab.Decimal, column(catalog.Numeric, digits[:plan.MostDigits])),
		"tiny":    shape.Literal(vocab.Decimal, column(catalog.Numeric, "1e-16383")),
		"numeral": shape.Packed(column(catalog.Text, "^decimal 9"+digits)),
		"span":    shape.Packed(column(catalog.Text, "^dayTimeDuration P9"+digits+"D")),
		"moment":  shape.Packed(column(catalog.Text, "^time 00:00:00."+digits)),
	})
	for text, bound := range map[string]bool{
		"?huge + 1": false, "?huge * ?huge": false, "ROUND(?huge)": false, "?huge > 1e0": true, "xsd:integer(?huge)": true,
		"?large * ?large": true, "?large * ?large * ?large * ?large * ?large": false, "?large / ?tiny": true, "?tiny * ?tiny": true,
		"?numeral + 1": false, "xsd:double(STR(?numeral))": false, "?span + ?span": false, "SECONDS(?moment)": false,
	} {
		q := &plan.Select{Out: []*plan.Expr{must(scalar.Value(parseExpr(text), scope)).Pack()}}
		f.run(text, q, 1, func(row [][]byte) error {
			if (row[0] != nil) != bound {
				f.Errorf("%s: got %.20q, want bound: %v", text, row[0], bound)
			}
			return nil
		})
	}
}
