package scalar_test

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/scalar"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// evaluate runs a pattern without leaves in package eval.
func (f *fixture) evaluate(p sparql.Pattern) (rows [][]rdf.Term) {
	built := must(eval.Build(p, func(sparql.Pattern, sparql.Node) (eval.Leaf, error) { return nil, nil }))
	if err := built.Run(f.Context(), eval.Options{}, func(row []rdf.Term) error {
		rows = append(rows, slices.Clone(row))
		return nil
	}); err != nil {
		f.Fatal(err)
	}
	return rows
}

// sortedFirst tests for the one value that a bare column sorts differently from eval.
func sortedFirst(t rdf.Term) bool { return strings.EqualFold(t.Value(), "-infinity") }

// everyPresentation lists all with one shape, and then some random ones.
func (f *fixture) everyPresentation(random int) []presentation {
	all := slices.Concat([]presentation{f.packed, certain(f.packed)}, f.native, f.spelled)
	for range random {
		all = append(all, f.any(suits[pick(f, []byte("annsm"))]))
	}
	return all
}

// comparableRows drops the rows for which sortedFirst matters.
func comparableRows(vars variables, rows [][]int) [][]int {
	return slices.DeleteFunc(rows, func(row []int) bool {
		for i, p := range vars {
			if _, _, term := p.use(); len(term.Forms) == 1 && term.Forms[0].Shape.IsNative() && sortedFirst(p.values[row[i]]) {
				return true
			}
		}
		return false
	})
}

// testNegativeInfinity holds the one known difference from eval, which sorts an ill-typed date after the others.
func testNegativeInfinity(f *fixture) {
	dates := f.native[slices.IndexFunc(f.native, func(p presentation) bool { return p.name == "date as date" })]
	src, position, term := certain(dates).use()
	q := &plan.Select{From: []plan.Source{src}, Out: []*plan.Expr{position}, OrderBy: scalar.OrderBy([]shape.Term{term}, []bool{false}), Limited: true, Limit: 1}
	f.run("the first date", q, 1, func(row [][]byte) error {
		if first := dates.values[atoi(row[0])]; !sortedFirst(first) {
			return fmt.Errorf("is %v: drop the exception here and in docs/sparql.md", first)
		}
		return nil
	})
}

func testOrder(f *fixture) {
	for n, first := range f.everyPresentation(40 * *effort) {
		vars := variables{first, f.any(anyTerm)}
		rows := comparableRows(vars, f.draw(vars, nil, 3*len(first.values)))
		q, terms := join(vars, rows)
		keys := []sparql.OrderKey{{Expr: varName(0), Descending: f.random.IntN(2) == 0}, {Expr: varName(1), Descending: f.random.IntN(2) == 0}}
		if n%5 == 4 {
			keys[0].Expr = parseExpr("?a * -1e0")
		}
		sorted := []shape.Term{must(scalar.Value(keys[0].Expr, f.scope(terms))), terms[varName(1)]}
		q.OrderBy = scalar.OrderBy(sorted, []bool{keys[0].Descending, keys[1].Descending})
		if n%2 == 1 {
			keys, q.OrderBy = []sparql.OrderKey{{Expr: keys[0].Expr}}, nil
			for _, key := range sortKeys(sorted[0]) {
				q.OrderBy = append(q.OrderBy, plan.Order{Key: key})
			}
		}
		q.OrderBy = append(q.OrderBy, plan.Order{Key: q.Out[0]}) // eval's sort is stable
		data := &sparql.Values{Vars: []sparql.Var{varName(0), varName(1)}}
		for _, row := range rows {
			data.Rows = append(data.Rows, vars.values(row))
		}
		want := f.evaluate(&sparql.OrderBy{Input: data, Keys: keys})
		f.run(fmt.Sprintf("order %d by%s", n, vars), q, len(rows), func(row [][]byte) error {
			if got := data.Rows[atoi(row[0])]; !slices.Equal(got, want[0]) {
				return fmt.Errorf("got %v where %v belongs", got, want[0])
			}
			want = want[1:]
			return nil
		})
	}
}

func testAggregates(f *fixture) {
	functions := []string{"COUNT", "SUM", "AVG", "MIN", "MAX", "SAMPLE", "GROUP_CONCAT"}
	for n, p := range f.everyPresentation(30 * *effort) {
		for _, function := range functions {
			if n < 2 || f.random.IntN(2) == 0 {
				a := sparql.Aggregate{Var: "result", Func: function, Arg: varName(0), Distinct: n > 1 && f.random.IntN(3) == 0, Separator: "'; "}
				if function == "COUNT" && n%4 == 3 {
					a.Arg, a.Distinct = nil, false
				}
				f.checkAggregate(a, p, n < 2 || f.random.IntN(4) > 0)
			}
		}
	}
}

// checkAggregate uses many groups of up to three rows, or one that may be empty. Eval must give the result for some order of the rows.
func (f *fixture) checkAggregate(a sparql.Aggregate, p presentation, keyed bool) {
	const size = 3
	vars, count := variables{p}, f.random.IntN(size+1)
	if keyed {
		count = size*len(p.values) + 1
	}
	var rows [][]int
	for range count {
		rows = append(rows, f.draw(vars, []byte{pick(f, []byte("annn"))}, 1)...)
	}
	rows = comparableRows(vars, rows)
	q, terms := join(vars, rows)
	scope := f.scope(terms)
	scope.Keyed = keyed
	outs, result, err := scalar.Aggregate(a, terms[varName(0)], scope)
	if a.Distinct && errors.Is(err, plan.ErrLeftover) {
		return
	}
	key, groups := plan.Raw(integerType, []string{"", fmt.Sprint(" / ", size)}, q.Out), (len(rows)+size-1)/size
	q.Grouping = plan.ByOutputs
	if !keyed {
		q.Grouping, key, groups = plan.OneGroup, plan.OverRows(plan.Count, false, nil), 1
	}
	q.Out = append([]*plan.Expr{key}, must(outs, err)...)
	grouped := plan.NewSource(q)
	term := result(grouped.Columns()[1:])
	outer := &plan.Select{From: []plan.Source{grouped}, Out: grouped.Columns()[:1]}
	out := addOutput(outer, term)
	f.run(fmt.Sprintf("%s (distinct: %v, keyed: %v) of %s", a.Func, a.Distinct, keyed, p.name), outer, groups, func(row [][]byte) error {
		members := rows
		if keyed {
			start := size * atoi(row[0])
			members = rows[start:min(start+size, len(rows))]
		}
		data := &sparql.Values{Vars: []sparql.Var{varName(0)}}
		for _, member := range members {
			data.Rows = append(data.Rows, vars.values(member))
		}
		got := out.read(row)
		var want rdf.Term
		for turn := range 2 * size { // rotations, and then those of the reverse
			if want = f.evaluate(&sparql.Group{Input: data, Aggregates: []sparql.Aggregate{a}})[0][0]; got == want && (!term.Certain || !got.IsZero()) {
				return nil
			}
			if turn == size-1 {
				slices.Reverse(data.Rows)
			} else if len(data.Rows) > 0 {
				data.Rows = append(data.Rows[1:], data.Rows[0])
			}
		}
		return fmt.Errorf("for %v: got %v (certain: %v), want %v", data.Rows, got, term.Certain, want)
	})
}
