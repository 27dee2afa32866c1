package differential

import (
	"github.com/qtserve/qtserve/rdf"
)

// constantFor writes a term that a variable is likely to have.
func (w *writer) constantFor(v string) string {
	q := pick(w.dice, w.quads...)
	if t := pick(w.dice, w.example[v], w.example[v], w.example[v], q.Subject, q.Object); t.Kind() == rdf.IRI || t.Kind() == rdf.Literal {
		return spelled(t)
	}
	return pick(w.dice, "1", "2", `"1"`, "1.5", "<"+namespace+"n/1>", "<"+namespace+"n/2>", "<"+namespace+"n/01>", "<"+namespace+"n/9>")
}

// numeric returns a variable that is likely to hold a number, if there is one.
func (w *writer) numeric() *syntax {
	numbers := filter(w.scope, func(v string) bool { _, is := numberIn(w.example[v]); return is })
	switch {
	case len(numbers) > 0 && w.percent(85):
		return word(expression, pick(w.dice, numbers...))
	case w.percent(50):
		return form(expression, "STRLEN(STR(%v))", word(expression, w.used()))
	}
	return word(expression, w.used())
}

// value keeps to a few functions: package scalar tests them all. Here they meet terms of every shape, and unbound ones.
func (w *writer) value(depth int) *syntax {
	v := w.used()
	variable, constant := word(expression, v), word(expression, w.constantFor(v))
	switch w.IntN(14) {
	case 0, 1:
		return constant
	case 2:
		return form(expression, "STR(%v)", variable)
	case 3, 4:
		return form(expression, "(%v "+pick(w.dice, "+", "-", "*", "/")+" %v)", w.numeric(), pick(w.dice, w.numeric(), word(expression, pick(w.dice, "1", "2", "0.5"))))
	case 5, 6:
		return form(expression, "COALESCE(%v, %v)", variable, w.value(depth-1))
	case 7:
		return form(expression, "IF(%v, %v, %v)", w.condition(depth-1), variable, w.value(depth-1))
	case 8:
		return w.condition(depth - 1)
	case 9:
		return form(expression, pick(w.dice, "DATATYPE(%v)", "LANG(%v)", `CONCAT(STR(%v), "-2")`, "xsd:integer(%v)",
			`IRI(CONCAT("`+namespace+`n/", ENCODE_FOR_URI(STR(%v))))`), variable)
	}
	return variable
}

func (w *writer) condition(depth int) *syntax {
	v := w.used()
	variable, constant, other := word(expression, v), word(expression, w.constantFor(v)), word(expression, w.used())
	switch choice := w.IntN(20); {
	case choice < 3:
		return word(expression, pick(w.dice, "BOUND(", "!BOUND(")+v+")")
	case choice < 6:
		return form(expression, pick(w.dice, "(%v = %v)", "(%v != %v)", "(%v != %v)", "sameTerm(%v, %v)"), variable, pick(w.dice, constant, constant, other))
	case choice < 8:
		return form(expression, "(%v "+pick(w.dice, "<", "<=", ">", ">=", "=")+" %v)", w.numeric(), pick(w.dice, w.numeric(), word(expression, pick(w.dice, "1", "2", "12"))))
	case choice < 9:
		return form(expression, pick(w.dice, "(%v <= %v)", "(STR(%v) >= STR(%v))", "(STR(%v) = STR(%v))"), variable, pick(w.dice, constant, other))
	case choice < 11:
		return form(expression, pick(w.dice, "isIRI(%v)", "isIRI(%v)", "isLiteral(%v)", "isBlank(%v)", "isNumeric(%v)", `CONTAINS(STR(%v), "1")`), variable)
	case choice < 12:
		return form(expression, "(%v "+pick(w.dice, "IN", "NOT IN")+" (%v, %v))", variable, constant, pick(w.dice, other, word(expression, w.constantFor(v))))
	case choice < 14:
		return form(expression, "(!(%v))", w.condition(depth-1))
	case choice < 17:
		return form(expression, "(%v "+pick(w.dice, "||", "||", "&&")+" %v)", w.condition(depth-1), w.condition(depth-1))
	case choice < 19 && depth > 0:
		return form(expression, pick(w.dice, "", "NOT ")+"EXISTS %v", w.inner().group(depth-1))
	}
	return form(expression, "(%v = %v)", w.value(depth-1), other)
}

// aggregate writes one whose value does not depend on the order of its rows.
func (w *writer) aggregate(keys []string) *syntax {
	distinct, argument := optional(w.percent(25), "DISTINCT "), word(expression, w.used())
	if w.percent(15) {
		argument = w.value(0)
	}
	switch choice := w.IntN(12); {
	case choice < 3:
		return form(unique, "COUNT(%v*)", distinct)
	case choice < 5:
		return form(unique, pick(w.dice, "MIN(%v)", "MAX(%v)"), argument)
	case choice < 8:
		return form(unique, pick(w.dice, "SUM(%v%v)", "SUM(%v%v)", "AVG(%v%v)"), distinct, w.numeric())
	case choice < 9:
		return form(unique, "STRLEN(GROUP_CONCAT(%v"+pick(w.dice, "%v", "STR(%v)", "STR(%v)")+"))", distinct, argument)
	case choice < 10 && len(keys) > 0:
		return word(unique, "SAMPLE("+keys[0]+")")
	}
	return form(unique, "COUNT(%v%v)", distinct, argument)
}
