package scalar

import (
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// Aggregate compiles a set function of arg, which COUNT(*) ignores. Outs become whole outputs of a grouped
// Select, and result builds the term from references to them.
//
// COUNT, MIN, MAX and SAMPLE skip a row without a value; it leaves SUM, AVG and GROUP_CONCAT without one.
func Aggregate(a sparql.Aggregate, arg shape.Term, s Scope) (outs []*plan.Expr, result func(columns []*plan.Expr) shape.Term, err error) {
	g := &grouping{distinct: a.Distinct, keyed: s.Keyed}
	var build func() shape.Term
	switch {
	case a.Arg == nil && a.Distinct:
		err = leftover("COUNT(DISTINCT *) needs whole rows")
	case a.Arg == nil:
		build = counted(g.add(plan.Count))
	case slices.ContainsFunc(arg.Forms, isUnfit):
		err = leftover("the database cannot hold a constant")
	case a.Func == "COUNT":
		build = counted(g.count(arg))
	case a.Func == "MIN":
		build = g.extreme(arg, plan.Least, plan.LeastBy)
	case a.Func == "MAX":
		build = g.extreme(arg, plan.Greatest, plan.GreatestBy)
	case a.Func == "SAMPLE":
		build = g.carry(arg, plan.Least)
	case a.Distinct && len(arg.Forms) > 0 && !tellsApart(a.Func, arg):
		err = leftover("%s(DISTINCT) would take different terms of equal value for one", a.Func)
	case a.Func == "SUM" || a.Func == "AVG":
		build = g.sum(ofTerm(arg), a.Func == "AVG")
	case a.Func == "GROUP_CONCAT":
		build = g.join(ofTerm(arg), a.Separator)
	default:
		err = errors.AssertionFailedf("unknown aggregate %s", a.Func)
	}
	if err != nil {
		return nil, nil, err
	}
	return g.outs, func(columns []*plan.Expr) shape.Term {
		g.columns = columns
		return shareTerm(build())
	}, nil
}

// tellsApart reports whether the SQL values that a function takes from different terms differ.
func tellsApart(function string, t shape.Term) bool {
	s := t.Forms[0].Shape
	if function == "GROUP_CONCAT" {
		return all(t, func(f shape.Form) bool { return !f.Shape.IsPacked() && f.Shape.Tag() == s.Tag() })
	}
	return len(t.Forms) == 1 && (s.IsNative() || s.IsConstant())
}

// grouping collects the SQL aggregates for one set function.
type grouping struct {
	distinct, keyed bool
	outs, columns   []*plan.Expr
}

// output gives an aggregate's value, once the columns are known.
type output func() *plan.Expr

func fixed(e *plan.Expr) output { return func() *plan.Expr { return e } }

func (g *grouping) add(op *plan.Op, args ...*plan.Expr) output {
	args, _ = plan.MapList(args, share)
	choosing := op == plan.Least || op == plan.Greatest || op == plan.LeastBy || op == plan.GreatestBy
	out := plan.OverRows(op, g.distinct && !choosing, nil, args...)
	switch {
	case len(args) > 0 && args[0].IsNull() && op == plan.Count:
		return fixed(plan.Int(0))
	case len(args) > 0 && args[0].IsNull():
		return fixed(plan.Null(out.Type))
	}
	at := len(g.outs)
	g.outs = append(g.outs, out)
	return func() *plan.Expr { return g.columns[at] }
}

// every tests whether cond holds in all rows.
func (g *grouping) every(cond *plan.Expr) output {
	if cond == plan.True {
		return fixed(plan.True)
	}
	least := g.add(plan.Least, plan.IsTrue(cond))
	return func() *plan.Expr { return plan.Coalesce(least(), plan.True) }
}

func counted(n output) func() shape.Term {
	return func() shape.Term { return shape.Literal(vocab.Integer, n()).Assured() }
}

func (g *grouping) count(t shape.Term) output {
	switch {
	case g.distinct:
		value, _ := carrier(t)
		return g.add(plan.Count, value)
	case t.Certain:
		return g.add(plan.Count)
	}
	bound := t.Bound()
	if bound.Op == plan.OpNotNull {
		return g.add(plan.Count, bound.Args[0])
	}
	return g.add(plan.Count, plan.If(bound, plan.True))
}

// carrier returns one SQL value that is equal for equal terms only, and the way back to the term.
func carrier(t shape.Term) (*plan.Expr, func(*plan.Expr) shape.Term) {
	layout := shape.NewLayout([]shape.Term{t, {}}, true)
	if len(layout.Types) != 1 {
		return t.Pack(), shape.Packed
	}
	return layout.Put(t)[0], func(column *plan.Expr) shape.Term { return layout.Take([]*plan.Expr{column}) }
}

// chosen is the result of a function that gives one of t's values.
func (g *grouping) chosen(t shape.Term, value output, term func(*plan.Expr) shape.Term) func() shape.Term {
	return func() shape.Term { return assuredIf(g.keyed && t.Certain, term(value())) }
}

func (g *grouping) carry(t shape.Term, op *plan.Op) func() shape.Term {
	value, term := carrier(t)
	return g.chosen(t, g.add(op, value), term)
}

func (g *grouping) extreme(t shape.Term, op, byKeys *plan.Op) func() shape.Term {
	switch {
	case len(t.Forms) == 0 || sortsAsColumn(t):
		return g.carry(t, op)
	case all(t, isIRI):
		prefix := t.Prefix()
		return g.chosen(t, g.add(op, t.LexicalAfter(prefix)), func(rest *plan.Expr) shape.Term {
			return shape.AnyIRI(plan.Concat(plan.Text(prefix), rest))
		})
	}
	value, term := t.Pack(), shape.Packed
	if tag := t.Assured().Tag(); tag.IsConst() {
		value, term = t.Lexical(), func(lexical *plan.Expr) shape.Term { return shape.Tagged(tag, lexical) }
	}
	args := append([]*plan.Expr{value, ofTerm(t).sortText()}, usefulKeys(spellingKeys(t))...)
	return g.chosen(t, g.add(byKeys, args...), term)
}

func (g *grouping) join(o *operand, separator string) func() shape.Term {
	spelling := o.str()
	valid, joined := g.every(o.has(spelling)), g.add(plan.JoinTexts, spelling, plan.Text(separator))
	return func() shape.Term {
		return shape.Literal(vocab.String, plan.Coalesce(joined(), plan.Text(""))).Only(valid())
	}
}

// sum adds the exact numbers, the floats and the doubles each among themselves, and then in that order.
func (g *grouping) sum(o *operand, average bool) func() shape.Term {
	n := o.number()
	// A sum with a value that is not finite is not finite either, so it is enough to test that.
	summand := without(plan.Finite, n.exact)
	numbers := o.has(summand, n.single, n.double)
	if o.term.Certain && all(o.term, func(f shape.Form) bool { return isWellTyped(f) && slices.Contains(numericDatatypes, f.Shape.Datatype) }) {
		numbers = plan.True
	}
	valid, exact, isDecimal := g.every(numbers), g.add(plan.Sum, summand), fixed(n.isDecimal)
	if !n.isDecimal.IsConst() {
		isDecimal = g.add(plan.Greatest, n.isDecimal)
	}
	singles, doubles := g.sumFloats(plan.SumSinglesBelow, n.single, 1e25), g.sumFloats(plan.SumBelow, n.double, 1e290)
	var count output
	if average && g.distinct {
		count = g.count(o.term)
	} else if average {
		count = g.add(plan.Count)
	}
	return func() shape.Term {
		exactSum := exact()
		if summand.Type == exactSum.Type {
			exactSum = finite(exactSum)
		}
		parts := number{exact: exactSum, isDecimal: plan.IsTrue(isDecimal()), single: plan.Call(plan.ToSingle, singles()), double: doubles()}
		total := parts.total()
		if average {
			total = total.apply(plan.Divide, exactNumber(count(), plan.False))
		}
		result := total.term()
		if !g.keyed {
			empty := plan.And(isNull(exact()), isNull(parts.single), isNull(parts.double))
			result = union(result, shape.OneOf(constantForm(rdf.NewLiteral("0", vocab.Integer), empty)))
		}
		if !plan.Same(exactSum, exact()) && !n.float().IsNull() {
			result = result.Only(plan.Or(isNull(exact()), plan.NotNull(exactSum)))
		}
		return assuredIf(valid() == plan.True && plan.Same(summand, n.exact), result.Only(valid()))
	}
}

// sumFloats adds the values from limit on apart and scaled down, as PostgreSQL raises an error when a sum overflows.
func (g *grouping) sumFloats(below *plan.Op, value *plan.Expr, limit float64) output {
	small, large := g.add(below, signless(value), floatConstant(limit)), g.add(plan.SumAbove, signless(value), floatConstant(limit))
	return func() *plan.Expr {
		scaled := plan.Call(plan.Multiply, large(), floatConstant(plan.SumScale))
		return unsignedZero(plan.Case(isNull(large()), small(), plan.Call(plan.Add, plan.Coalesce(small(), floatConstant(0)), scaled)))
	}
}

// total adds up the values of n, of which several may be present.
func (n number) total() number {
	onto := func(value, lower *plan.Expr) *plan.Expr {
		if lower.IsNull() {
			return value
		}
		return plan.Call(plan.Add, value, plan.Coalesce(lower, floatConstant(0)))
	}
	single := n.single
	if !n.exact.IsNull() {
		single = plan.Call(plan.ToSingle, onto(single, rounded(n.exact, vocab.Float)))
	}
	return number{
		exact:     plan.If(plan.And(isNull(n.single), isNull(n.double)), n.exact),
		isDecimal: n.isDecimal,
		single:    unsignedZero(plan.If(isNull(n.double), single)),
		double:    unsignedZero(onto(n.double, plan.Coalesce(single, rounded(n.exact, vocab.Double)))),
	}
}
