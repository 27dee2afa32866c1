package scalar

import (
	"cmp"
	"slices"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/xsd"
	"github.com/qtserve/qtserve/rdf"
)

// OrderBy returns the keys that sort by the conditions of an ORDER BY in eval's total order. Terms of equal value, like 1 and 1.0,
// leave the decision to the next condition, so their spellings come only after all values.
func OrderBy(terms []shape.Term, descending []bool) []plan.Order {
	var values, ties []plan.Order
	for i, t := range terms {
		byValue, bySpelling := sortKeys(t)
		for _, key := range byValue {
			values = append(values, plan.Order{Key: key, Descending: descending[i]})
		}
		for _, key := range bySpelling {
			ties = append(ties, plan.Order{Key: key, Descending: descending[i]})
		}
	}
	return append(values, ties...)
}

func sortKeys(t shape.Term) (byValue, bySpelling []*plan.Expr) {
	o := ofTerm(t)
	switch {
	case len(t.Forms) == 0:
	case sortsAsColumn(t):
		byValue = []*plan.Expr{plan.If(t.Forms[0].When, t.Forms[0].Args[0])}
	case all(t, isIRI):
		byValue = []*plan.Expr{t.LexicalAfter(t.Prefix())}
	case all(t, sortsBySpelling):
		byValue = []*plan.Expr{varying(t, classOf), t.Lexical(), varying(t, qualifierOf)}
	case all(t, func(f shape.Form) bool { return isComputedFloat(f, t.Forms[0].Shape.Datatype) }):
		n := o.number()
		byValue = []*plan.Expr{n.float()}
		bySpelling = []*plan.Expr{plan.Not(plan.Call(plan.IsNegativeZero, plan.Coalesce(n.double, n.single)))}
	case all(t, func(f shape.Form) bool { return isWellTyped(f) && slices.Contains(numericDatatypes, f.Shape.Datatype) }):
		byValue, bySpelling = []*plan.Expr{o.number().sortValue()}, spellingKeys(t)
	default:
		byValue, bySpelling = []*plan.Expr{o.sortText()}, spellingKeys(t)
	}
	return usefulKeys(byValue), usefulKeys(bySpelling)
}

func usefulKeys(keys []*plan.Expr) []*plan.Expr {
	keys, _ = plan.MapList(slices.DeleteFunc(keys, func(key *plan.Expr) bool { return key.IsConst() || key.IsNull() }), share)
	return keys
}

// sortsAsColumn reports whether t is one SQL value with the term's order. The exception is a negative infinity
// that is ill-typed: SQL sorts it first and eval last. SPARQL allows both, and only a bare column can use an index.
func sortsAsColumn(t shape.Term) bool {
	if len(t.Forms) != 1 {
		return false
	}
	f := t.Forms[0]
	if f.Shape.IsNative() {
		return inRange(f.Args[0], f.Shape.Datatype) == plan.True
	}
	return f.Shape.Kind == rdf.Literal && !f.Shape.IsConstant() && sortsBySpelling(f)
}

func isIRI(f shape.Form) bool { return f.Shape.Kind == rdf.IRI }

func sortsBySpelling(f shape.Form) bool {
	datatype := f.Shape.Datatype
	return isOnlyTerm(f) || datatype == vocab.Time || datatype == vocab.Duration || datatype == xsd.DayTimeDuration || datatype == xsd.YearMonthDuration
}

// isComputedFloat reports whether f is one of the forms that floatTerm makes.
func isComputedFloat(f shape.Form, datatype string) bool {
	s := f.Shape
	return s.Datatype == datatype && (datatype == vocab.Double || datatype == vocab.Float) && (s.IsNative() || s.Constant.Value() == negativeZero)
}

// varying is a key for ties among bound terms: NULL if it is the same for all forms.
func varying(t shape.Term, key func(shape.Form) *plan.Expr) *plan.Expr {
	first := key(t.Forms[0])
	if first.IsConst() && all(t, func(f shape.Form) bool { return plan.Same(key(f), first) }) {
		return noText
	}
	return choose(t, catalog.Text, key)
}

// The classes of term, in ascending order.
var blankClass, iriClass, numberClass, booleanClass, instantClass, otherClass = plan.Text("1"), plan.Text("2"), plan.Text("3"), plan.Text("4"), plan.Text("5"), plan.Text("6")

// classOf is the class of a form that sorts by its spelling.
func classOf(f shape.Form) *plan.Expr {
	return plan.Case(hasKind(f, rdf.IRI), iriClass, hasKind(f, rdf.Blank), blankClass, otherClass)
}

// qualifierOf is a literal's language or else its datatype, and one constant for each other kind of term.
func qualifierOf(f shape.Form) *plan.Expr {
	if !f.Shape.IsPacked() {
		return plan.Text(cmp.Or(f.Shape.Language, f.Shape.Datatype, f.Shape.Tag()))
	}
	return plan.Case(hasLanguage(f), languageOf(f), datatypeOf(f))
}

func spellingKeys(t shape.Term) []*plan.Expr {
	return []*plan.Expr{t.Lexical(), varying(t, qualifierOf)}
}

// sortValue takes a float for the shortest decimal of its double.
func (n number) sortValue() *plan.Expr {
	if n.float().IsNull() {
		return n.exact
	}
	return plan.Coalesce(numeric(n.exact), numeric(n.float()))
}

// sortText is one text that sorts any terms by value, so that each is parsed once.
func (o *operand) sortText() *plan.Expr {
	valued := func(class, value *plan.Expr) *plan.Expr {
		return plan.Concat(class, plan.Call(plan.Sortable, numeric(value)))
	}
	m := o.moment()
	spelled := choose(o.term, catalog.Text, func(f shape.Form) *plan.Expr {
		if isWellTyped(f) && !sortsBySpelling(f) {
			return nil
		}
		// The end of the spelling must sort before any character, the lowest included.
		escaped := plan.Call(plan.ReplaceText, f.Lexical(), plan.Text("\x01"), plan.Text("\x01\x02"))
		return plan.Concat(classOf(f), escaped, plan.Text("\x01\x01"), qualifierOf(f))
	})
	return plan.Coalesce(valued(numberClass, o.number().sortValue()), plan.Concat(booleanClass, plan.Call(plan.Canonical, o.boolean())),
		valued(instantClass, plan.If(plan.Not(m.is[timeSort]), m.instant())), spelled)
}
