package scalar

import (
	"slices"
	"strconv"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/xsd"
	"github.com/qtserve/qtserve/rdf"
)

// operand is a term with the facets read from it so far. An operator sets those that it has computed,
// so that the next need not parse their spelling.
type operand struct {
	term       shape.Term
	asBoolean  *plan.Expr // only if the term is nothing else
	asNumber   *number
	asText     *text
	asMoment   *moment
	asDuration *duration
	isLanguage bool // it is the result of LANG
}

func ofTerm(t shape.Term) *operand { return &operand{term: t} }

func ofBoolean(b *plan.Expr) *operand {
	if b.IsConst() {
		return &operand{term: shape.Constant(rdf.NewLiteral(strconv.FormatBool(b == plan.True), vocab.Boolean)), asBoolean: b}
	}
	return &operand{term: shape.Literal(vocab.Boolean, b), asBoolean: b}
}

// ofValues returns the canonical literal of whichever value is not NULL.
func ofValues(n number, m moment, d duration) *operand {
	return &operand{term: union(n.term(), m.term(), d.term()), asNumber: &n, asMoment: &m, asDuration: &d}
}

// mapped applies f, which keeps values, to the expressions of the term and its facets.
func (o *operand) mapped(f func(*plan.Expr) *plan.Expr) *operand {
	each := func(s sorts) sorts { return sorts{f(s[0]), f(s[1]), f(s[2])} }
	result := &operand{term: o.term.Map(f), isLanguage: o.isLanguage}
	if o.asBoolean != nil {
		result.asBoolean = f(o.asBoolean)
	}
	if n := o.asNumber; n != nil {
		result.asNumber = &number{exact: f(n.exact), isDecimal: f(n.isDecimal), single: f(n.single), double: f(n.double)}
	}
	if t := o.asText; t != nil {
		languages, _ := plan.MapList(t.languages, func(l language) language { return language{when: f(l.when), tag: f(l.tag)} })
		result.asText = &text{lexical: f(t.lexical), plain: f(t.plain), languages: languages}
	}
	if m := o.asMoment; m != nil {
		result.asMoment = &moment{clock: f(m.clock), zone: f(m.zone), is: each(m.is)}
	}
	if d := o.asDuration; d != nil {
		result.asDuration = &duration{months: f(d.months), seconds: f(d.seconds), is: each(d.is)}
	}
	return result
}

// alwaysHas reports whether e is a value of the form that applies to every row.
func (o *operand) alwaysHas(e *plan.Expr) bool {
	return o.term.Certain && len(o.term.Forms) == 1 && plan.Contains(o.term.Forms[0].Args, e)
}

// has tests whether one of the operand's facets has a value.
func (o *operand) has(facets ...*plan.Expr) *plan.Expr {
	tests := make([]*plan.Expr, len(facets))
	for i, e := range facets {
		if plan.NonNullGiven(e, o.alwaysHas) {
			return plan.True
		}
		tests[i] = plan.NotNull(e)
	}
	return plan.Or(tests...)
}

// union joins terms of which at most one is bound in a row.
func union(terms ...shape.Term) shape.Term {
	var forms []shape.Form
	for _, t := range terms {
		forms = append(forms, t.Forms...)
	}
	return shape.OneOf(forms...)
}

func all(t shape.Term, test func(shape.Form) bool) bool {
	return !slices.ContainsFunc(t.Forms, func(f shape.Form) bool { return !test(f) })
}

// choose is Term.Choose with one arm for equal values. Asked for a Numeric, it gives an Int if all values are.
func choose(t shape.Term, kind catalog.Kind, value func(shape.Form) *plan.Expr) *plan.Expr {
	var whens, values []*plan.Expr
	covered, allInts := t.Certain, true
	for _, f := range t.Forms {
		v := value(f)
		if v == nil || v.IsNull() {
			covered = false
			continue
		}
		allInts = allInts && v.Type == catalog.Int
		if i := slices.IndexFunc(values, func(old *plan.Expr) bool { return plan.Same(old, v) }); i >= 0 {
			whens[i] = plan.Or(whens[i], f.When)
		} else {
			whens, values = append(whens, f.When), append(values, v)
		}
	}
	if len(values) == 0 {
		return plan.Null(kind)
	}
	if covered {
		whens[len(whens)-1] = plan.True
	}
	var arms []*plan.Expr
	for i, v := range values {
		if kind == catalog.Numeric && !allInts {
			v = numeric(v)
		}
		arms = append(arms, whens[i], v)
	}
	return plan.Case(append(arms, plan.Null(arms[1].Type))...)
}

// where is true where the form that applies passes a test, and false or NULL elsewhere.
func where(t shape.Term, test func(shape.Form) *plan.Expr) *plan.Expr {
	var ways []*plan.Expr
	always := t.Certain
	for _, f := range t.Forms {
		passes := test(f)
		if always = always && passes == plan.True; passes != plan.False {
			ways = append(ways, plan.And(f.When, passes))
		}
	}
	if always {
		return plan.True
	}
	return plan.Or(ways...)
}

// sorts tells which of three datatypes a facet has. Where the facet has a value one is true, and the others false.
type sorts [3]*plan.Expr

var noSort = sorts{plan.False, plan.False, plan.False}

func only(sort int) sorts {
	s := noSort
	s[sort] = plan.True
	return s
}

// sortsOf tests t for each group of datatypes.
func sortsOf(t shape.Term, datatypes [3][]string) sorts {
	s := noSort
	for i, group := range datatypes {
		s[i] = plan.IsTrue(where(t, func(f shape.Form) *plan.Expr { return hasDatatype(f, group...) }))
	}
	return s.settled()
}

// settled makes the test for the only possible sort True.
func (s sorts) settled() sorts {
	for i := range s {
		if s[i] != plan.False && s[(i+1)%3] == plan.False && s[(i+2)%3] == plan.False {
			return only(i)
		}
	}
	return s
}

// orElse is s where value is not NULL, and other elsewhere.
func (s sorts) orElse(value *plan.Expr, other sorts) sorts {
	for i := range s {
		s[i] = plan.Case(plan.NotNull(value), s[i], other[i])
	}
	return s.settled()
}

// hasDatatype tests whether a form has one of some datatypes of XML Schema.
func hasDatatype(f shape.Form, datatypes ...string) *plan.Expr {
	if !f.Shape.IsPacked() {
		return plan.Bool(slices.Contains(datatypes, f.Shape.Datatype))
	}
	if len(datatypes) == 1 {
		return plan.Holds(f.HasTag(tagOf(datatypes[0])))
	}
	if plan.Holds(startsWith(f.Args[0], shape.XSDPrefix)) == plan.False {
		return plan.False
	}
	tag, tests := f.Tag(), make([]*plan.Expr, len(datatypes))
	for i, datatype := range datatypes {
		tests[i] = plan.Eq(tag, plan.Text(tagOf(datatype)))
	}
	return plan.Or(tests...)
}

func tagOf(datatype string) string { return shape.TagOf(rdf.Literal, datatype, "") }

// spelled is the lexical form of a form that is known to have a datatype.
func spelled(f shape.Form, datatype string) *plan.Expr {
	if f.Shape.IsPacked() {
		return plan.Call(plan.Tail, f.Args[0], plan.Int(int64(len(tagOf(datatype))+1)))
	}
	return f.Lexical()
}

// hasValueSpace reports whether literals of a datatype compare by a value other than their spelling.
func hasValueSpace(datatype string) bool { return slices.Contains(valuedDatatypes, datatype) }

var valuedDatatypes = slices.Concat(numericDatatypes, []string{vocab.Boolean},
	slices.Concat(momentDatatypes[:]...), slices.Concat(durationDatatypes[:]...))

// isWellTyped reports whether a form surely is a well-typed number, boolean, moment or duration.
func isWellTyped(f shape.Form) bool {
	s := f.Shape
	if s.IsConstant() {
		_, ok := xsd.Canonical(s.Constant.Value(), s.Datatype)
		return ok
	}
	return s.IsNative() && finite(f.Args[0]) == f.Args[0] && inRange(f.Args[0], s.Datatype) == plan.True
}

// lifted applies f to two values without the conditions of their Ifs, which it puts around the result.
func lifted(a, b *plan.Expr, f func(a, b *plan.Expr) *plan.Expr) *plan.Expr {
	if cond, value, ok := a.AsIf(); ok {
		return plan.If(cond, lifted(value, b, f))
	}
	if cond, value, ok := b.AsIf(); ok {
		return plan.If(cond, lifted(a, value, f))
	}
	return f(a, b)
}

// within applies f to a value inside its If.
func within(e *plan.Expr, f func(*plan.Expr) *plan.Expr) *plan.Expr {
	if cond, value, ok := e.AsIf(); ok {
		return plan.If(cond, f(value))
	}
	return f(e)
}

// negate is plan.Not, moved inside Ifs so that plan.Conjuncts can take them apart.
func negate(e *plan.Expr) *plan.Expr {
	if cond, value, ok := e.AsIf(); ok {
		return plan.If(cond, negate(value))
	}
	if e.Op != plan.OpOr {
		return plan.Not(e)
	}
	negated := make([]*plan.Expr, len(e.Args))
	for i, a := range e.Args {
		negated[i] = negate(a)
	}
	return plan.And(negated...)
}

func isNull(e *plan.Expr) *plan.Expr { return plan.Not(plan.NotNull(e)) }

// boolean is the value of a well-typed xsd:boolean.
func (o *operand) boolean() *plan.Expr {
	if o.asBoolean != nil {
		return o.asBoolean
	}
	return choose(o.term, catalog.Bool, booleanOf)
}

func booleanOf(f shape.Form) *plan.Expr {
	if f.Shape.IsNative() && f.Shape.Datatype == vocab.Boolean {
		return f.Args[0]
	}
	if hasDatatype(f, vocab.Boolean) == plan.False {
		return nil
	}
	is := func(spelling string) *plan.Expr {
		if f.Shape.IsPacked() {
			return plan.Eq(f.Args[0], plan.Text(shape.Pack(rdf.NewLiteral(spelling, vocab.Boolean))))
		}
		return plan.Eq(f.Lexical(), plan.Text(spelling))
	}
	return plan.Case(plan.Or(is("true"), is("1")), plan.True, plan.Or(is("false"), is("0")), plan.False, plan.Null(catalog.Bool))
}

// truth is the effective boolean value (§17.2.2). An ill-typed number or boolean is false, not an error.
func (o *operand) truth() *plan.Expr {
	if o.asBoolean != nil {
		return o.asBoolean
	}
	illTyped := where(o.term, func(f shape.Form) *plan.Expr {
		if isWellTyped(f) {
			return plan.False
		}
		return plan.Or(hasDatatype(f, vocab.Boolean), hasDatatype(f, numericDatatypes...))
	})
	return plan.Coalesce(o.boolean(), negate(plan.Eq(o.text().lexical, plan.Text(""))), o.number().isTrue(), plan.If(illTyped, plan.False))
}
