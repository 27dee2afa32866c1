package scalar_test

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/scalar"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/xsd"
	"github.com/qtserve/qtserve/rdf"
)

var (
	seed   = flag.Uint64("seed", 1, "seed of the differential tests")
	effort = flag.Int("effort", 1, "multiplies the cases of the differential tests")
)

// operations are the calls to test. In "sort: text", each $x is an argument, and x the sort of term that suits it:
// n number, s string, m moment, d duration, b boolean, i IRI, or a for any.
var operations = strings.Split(`b: $a = $a; b: $a != $a; b: $a < $a; b: $a >= $a; b: sameTerm($a, $a); b: $a IN ($a, $a); b: $n NOT IN (1, 2.5, $n); b: $a IN ()
b: $n = $n; b: $n != $n; b: $n < $n; b: $n <= $n; b: $n > $n; b: $m = $m; b: $m != $m; b: $m < $m; b: $m >= $m; b: $d = $d; b: $d <= $d
b: $s = $s; b: $s != $s; b: $s < $s; b: $b = $b; b: $b > $b; b: $i = $i; b: $i != $i; b: $i IN (<../a>, <../b/1>, <../b/a%20b>)
b: !$a; b: $a && $b; b: $b || $a; b: BOUND(?a); a: IF($a, $a, $a); n: IF($b, $n, $n); s: IF($b, $s, $s); a: COALESCE($a, $a); n: COALESCE($n, 0)
n: $n + $n; n: $n - $n; n: $n * $n; n: $n / $n; n: -$n; n: +$n; n: ABS($n); n: ROUND($n); n: CEIL($n); n: FLOOR($n)
m: $m + $d; m: $d + $m; m: $m - $d; d: $m - $m; d: $d + $d; d: $d - $d; d: $d * $n; d: $n * $d; d: $d / $n; n: $d / $d
b: isIRI($a); b: isBlank($a); b: isLiteral($a); b: isNumeric($n); s: STR($a); s: STR($n); s: LANG($s); i: DATATYPE($a); i: IRI($s); i: IRI($a)
i: IRI(CONCAT("urn:", $s)); a: STRDT($s, $i); n: STRDT($s, xsd:double); s: STRLANG($s, $s); s: STRLANG($s, "EN")
n: STRLEN($s); s: SUBSTR($s, $n); s: SUBSTR($s, $n, $n); s: SUBSTR($s, 1, 2); s: UCASE($s); s: LCASE($s); s: ENCODE_FOR_URI($s)
b: STRSTARTS($s, $s); b: STRENDS($s, $s); b: CONTAINS($s, $s); s: STRBEFORE($s, $s); s: STRAFTER($s, $s); s: CONCAT($s); s: CONCAT($s, $s); s: CONCAT($s, "-"@en, $s)
b: langMatches(LANG($s), $s); b: langMatches($s, "en"); b: langMatches(LANG($a), "*"); b: REGEX($s, "^a.?$"); b: REGEX($s, "^B|É", "im"); b: REGEX($s, "("); b: REGEX($s, "a"); b: REGEX($s, "")
s: REPLACE($s, "(a)(b?)", "$2\\$$1"); s: REPLACE($s, "\\W", "_", "s"); s: REPLACE($s, "a*", "")
n: YEAR($m); n: MONTH($m); n: DAY($m); n: HOURS($m); n: MINUTES($m); n: SECONDS($m); d: TIMEZONE($m); s: TZ($m); s: MD5($s); s: SHA256($s); s: SHA384($s); s: SHA512($s)
s: xsd:string($a); s: xsd:string($n); s: xsd:string($m); b: xsd:boolean($a); n: xsd:integer($a); n: xsd:integer($n); n: xsd:decimal($n); n: xsd:float($n); n: xsd:double($n)
n: xsd:double($s); n: xsd:decimal($b); n: xsd:byte($n); n: xsd:nonNegativeInteger($s); m: xsd:dateTime($m); m: xsd:date($m); m: xsd:time($m); m: xsd:dateTimeStamp($m); m: xsd:date($s)
d: xsd:duration($d); d: xsd:dayTimeDuration($d); d: xsd:yearMonthDuration($d); d: xsd:duration($s); a: <urn:unknown>($a)`, "\n")

func allOperations() (all []string) {
	for _, line := range operations {
		all = append(all, strings.Split(line, "; ")...)
	}
	return all
}

func isTyped(names ...string) func(rdf.Term) bool {
	return func(t rdf.Term) bool { return slices.Contains(names, strings.TrimPrefix(t.Datatype(), vocab.XSD)) }
}

var suits = map[byte]func(rdf.Term) bool{
	'a': anyTerm,
	'n': func(t rdf.Term) bool { return xsd.IsInteger(t.Datatype()) || isTyped("decimal", "float", "double")(t) },
	's': isTyped("string", vocab.LangString),
	'm': isTyped("dateTime", "dateTimeStamp", "date", "time"),
	'd': isTyped("duration", "dayTimeDuration", "yearMonthDuration"),
	'b': isTyped("boolean"),
	'i': func(t rdf.Term) bool { return t.Kind() == rdf.IRI },
}

// fill replaces the arguments of an operation.
func fill(operation string, argument func(sort byte) string) string {
	var text strings.Builder
	for i := len("a: "); i < len(operation); i++ {
		if operation[i] == '$' && suits[operation[i+1]] != nil {
			i++
			text.WriteString(argument(operation[i]))
		} else {
			text.WriteByte(operation[i])
		}
	}
	return text.String()
}

// variables collects the presentations of ?a, ?b and so on.
type variables []presentation

func varName(i int) sparql.Var { return sparql.Var(rune('a' + i)) }

func (v *variables) add(p presentation) string {
	*v = append(*v, p)
	return "?" + string(varName(len(*v)-1))
}

func (v variables) String() (names string) {
	for i, p := range v {
		names += fmt.Sprintf(" ?%s: %s;", varName(i), p.name)
	}
	return names
}

// draw picks combinations of the variables' values, most often of those that suit.
func (f *fixture) draw(vars variables, sorts []byte, count int) (rows [][]int) {
	seen := map[string]bool{}
	for range count {
		row := make([]int, len(vars))
		for i, p := range vars {
			for tries := 0; tries == 0 || tries < 30 && i < len(sorts) && !suits[sorts[i]](p.values[row[i]]); tries++ {
				row[i] = f.random.IntN(len(p.values))
			}
		}
		if key := fmt.Sprint(row); !seen[key] {
			seen[key], rows = true, append(rows, row)
		}
	}
	return rows
}

// join returns a query whose first output numbers the rows, and the terms of the variables in them.
func join(vars variables, rows [][]int) (*plan.Select, map[sparql.Var]shape.Term) {
	picks := &plan.Values{Types: slices.Repeat([]catalog.Kind{catalog.Int}, 1+len(vars))}
	for n, row := range rows {
		values := []*plan.Expr{plan.Int(int64(n))}
		for _, position := range row {
			values = append(values, plan.Int(int64(position)))
		}
		picks.Rows = append(picks.Rows, values)
	}
	picked := plan.NewSource(picks)
	q, terms := &plan.Select{From: []plan.Source{picked}, Out: []*plan.Expr{picked.Column(0)}}, map[sparql.Var]shape.Term{}
	for i, p := range vars {
		src, position, term := p.use()
		q.From, q.Where, terms[varName(i)] = append(q.From, src), append(q.Where, plan.Eq(position, picked.Column(1+i))), term
	}
	return q, terms
}

func (v variables) values(row []int) []rdf.Term {
	terms := make([]rdf.Term, len(v))
	for i, p := range v {
		terms[i] = p.values[row[i]]
	}
	return terms
}

func (f *fixture) scope(terms map[sparql.Var]shape.Term) scalar.Scope {
	return scalar.Scope{Var: func(v sparql.Var) shape.Term { return terms[v] }, Catalog: f.catalog}
}

func bind(e sparql.Expr, values []rdf.Term) sparql.Expr {
	switch e := e.(type) {
	case sparql.Var:
		if i := int(e[0] - 'a'); i < len(values) && !values[i].IsZero() {
			return &sparql.Constant{Term: values[i]}
		}
	case *sparql.Call:
		args, _ := plan.MapList(e.Args, func(arg sparql.Expr) sparql.Expr { return bind(arg, values) })
		return &sparql.Call{Name: e.Name, Args: args}
	}
	return e
}

// stepwise compiles each call of e apart, as a chain of BINDs does.
func stepwise(e sparql.Expr, terms map[sparql.Var]shape.Term, s scalar.Scope) (sparql.Expr, error) {
	call, ok := e.(*sparql.Call)
	if !ok {
		return e, nil
	}
	step := &sparql.Call{Name: call.Name, Args: slices.Clone(call.Args)}
	var err error
	for i := range step.Args {
		if step.Args[i], err = stepwise(step.Args[i], terms, s); err != nil {
			return nil, err
		}
	}
	name := sparql.Var(fmt.Sprint("step", len(terms)))
	terms[name], err = scalar.Value(step, s)
	return name, err
}

// checkExpr compares an expression's term, its spelling in SQL and its truth with eval's. It reports false for a leftover.
func (f *fixture) checkExpr(text string, vars variables, rows [][]int, inSteps bool) bool {
	f.Helper()
	e := parseExpr(text)
	q, terms := join(vars, rows)
	compiled, scope := e, f.scope(terms)
	var err error
	if inSteps {
		compiled, err = stepwise(e, terms, scope)
	}
	var term shape.Term
	var cond *plan.Expr
	if err == nil {
		term, err = scalar.Value(compiled, scope)
	}
	if err == nil {
		cond, err = scalar.Condition(compiled, scope)
	}
	if errors.Is(err, plan.ErrLeftover) {
		return false
	}
	q.Out = append(q.Out, term.Pack(), must(cond, err), plan.Holds(cond))
	out := addOutput(q, term)
	truth := &sparql.Call{Name: "&&", Args: []sparql.Expr{e, e}}
	f.run(fmt.Sprintf("%s with%s in steps: %v", text, vars, inSteps), q, len(rows), func(row [][]byte) error {
		values := vars.values(rows[atoi(row[0])])
		want, bound := eval.Constant(bind(e, values), time.Time{})
		wantTruth, _ := eval.Constant(bind(truth, values), time.Time{})
		switch got := out.read(row); {
		case got != want:
			return fmt.Errorf("for %v: got %v, want %v", values, got, want)
		case term.Certain && !bound:
			return fmt.Errorf("for %v: the term is certain, yet unbound", values)
		case (row[1] != nil) != bound || bound && string(row[1]) != shape.Pack(want):
			return fmt.Errorf("for %v: SQL spells %q, want %v", values, row[1], want)
		case (row[2] == nil) != wantTruth.IsZero() || !strings.HasPrefix(wantTruth.Value(), string(row[2])):
			return fmt.Errorf("for %v: the condition is %q, want %v", values, row[2], wantTruth)
		case (string(row[3]) == "t") != (wantTruth.Value() == "true"):
			return fmt.Errorf("for %v: the filter is %q, want %v", values, row[3], wantTruth)
		}
		return nil
	})
	return true
}

func TestAgainstEval(t *testing.T) {
	shared := newFixture(t)
	if shared.catalog.UnicodeCollation == "" {
		t.Skip("this PostgreSQL has no collation that follows Unicode")
	}
	for _, test := range []struct {
		name string
		run  func(*fixture)
	}{
		{"packed", testPacked}, {"presentations", testPresentations}, {"floats", testFloats}, {"nested", testNested},
		{"order", testOrder}, {"aggregates", testAggregates}, {"limits", testLimits}, {"now", testNow}, {"exists", testExists},
		{"negative infinity", testNegativeInfinity},
	} {
		t.Run(test.name, func(t *testing.T) {
			f := *shared
			f.T = t
			test.run(&f)
		})
	}
}

// checkOperation tests one call, which must run in SQL.
func (f *fixture) checkOperation(operation string, count int, present func(sort byte) presentation) {
	f.Helper()
	var vars variables
	var sorts []byte
	text := fill(operation, func(sort byte) string {
		sorts = append(sorts, sort)
		return vars.add(present(sort))
	})
	if len(vars) == 0 {
		vars.add(present('a'))
	}
	rows := f.draw(vars, sorts, count)
	if len(vars) == 1 {
		rows = nil
		for i := range vars[0].values {
			rows = append(rows, []int{i})
		}
	}
	if !f.checkExpr(text, vars, rows, false) {
		f.Errorf("%s with%s is a leftover", text, vars)
	}
}

func testPacked(f *fixture) {
	for _, operation := range allOperations() {
		f.checkOperation(operation, 80**effort, func(byte) presentation { return f.packed })
	}
}

func testPresentations(f *fixture) {
	for _, operation := range slices.Repeat(allOperations(), 4**effort) {
		f.checkOperation(operation, 60, func(sort byte) presentation { return f.any(suits[sort]) })
	}
}

// checkHolds tests that a condition is true in all the rows of ?a.
func (f *fixture) checkHolds(text string, p presentation) {
	src, position, term := p.use()
	scope := f.scope(map[sparql.Var]shape.Term{"a": term})
	scope.Exists = func(sparql.Pattern) (*plan.Expr, error) { // a later row
		other, later, _ := p.use()
		return plan.Exists(&plan.Select{From: []plan.Source{other}, Where: []*plan.Expr{plan.Call(plan.Less, position, later)}}), nil
	}
	q := &plan.Select{From: []plan.Source{src}, Where: plan.Conjuncts(must(scalar.Condition(parseExpr(text), scope)))}
	f.run(text, q, len(p.values), func([][]byte) error { return nil })
}

func testNow(f *fixture) {
	start := time.Now().Add(-time.Minute).UTC().Format(time.RFC3339)
	f.checkHolds(fmt.Sprintf(`NOW() = NOW() && TZ(NOW()) = "Z" && DATATYPE(NOW()) = xsd:dateTime && YEAR(NOW()) >= %s &&
		NOW() > %q^^xsd:dateTime && NOW() - "PT1H"^^xsd:dayTimeDuration < %[2]q^^xsd:dateTime`, start[:4], start), f.packed)
}

// Only the last row has no later one, and only there is ?a unbound.
func testExists(f *fixture) {
	f.checkHolds(`IF(EXISTS {}, 1, 0.5) * 2 = xsd:integer(BOUND(?a)) + 1 && sameTerm(EXISTS {}, BOUND(?a))`, f.packed)
}

func testNested(f *fixture) {
	operations := allOperations()
	cases, leftovers := 120**effort, 0
	for n := range cases {
		var vars variables
		var sorts []byte
		var generate func(sort byte, depth int) string
		generate = func(sort byte, depth int) string {
			if depth == 0 || depth < 2 && f.random.IntN(3) == 0 {
				if i := slices.Index(sorts, sort); i >= 0 && (len(vars) > 3 || f.random.IntN(3) == 0) {
					return "?" + string(varName(i))
				}
				sorts = append(sorts, sort)
				return vars.add(f.any(suits[sort]))
			}
			operation := pick(f, operations)
			for sort != 'a' && operation[0] != sort && f.random.IntN(200) > 0 {
				operation = pick(f, operations)
			}
			return "(" + fill(operation, func(sort byte) string { return generate(sort, depth-1) }) + ")"
		}
		if text := generate('a', 2+f.random.IntN(2)); !f.checkExpr(text, vars, f.draw(vars, sorts, 40), n%3 == 0) {
			leftovers++
		}
	}
	if leftovers > cases/50 {
		f.Errorf("%d of %d expressions are leftovers", leftovers, cases)
	}
}
