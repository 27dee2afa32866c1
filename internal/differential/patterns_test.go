package differential

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/qtserve/qtserve/rdf"
)

// variables are few, so that the parts of a query often share them, by design or not.
var variables = []string{"?a", "?b", "?c", "?d", "?e", "?f"}

// writer writes one group of a query. It keeps an example solution in mind, so that most queries have answers.
type writer struct {
	dice
	quads   []rdf.Quad
	graph   rdf.Term
	example map[string]rdf.Term
	// scope lists the variables of the group so far.
	scope []string
	// budget is how many more elements the whole query may have.
	budget *int
}

func (w *writer) inner() *writer {
	inner := *w
	inner.example, inner.scope = maps.Clone(w.example), nil
	return &inner
}

func (w *writer) bind(vars ...string) {
	for _, v := range vars {
		if !slices.Contains(w.scope, v) {
			w.scope = append(w.scope, v)
		}
	}
}

// adopt takes in the variables of an inner group.
func (w *writer) adopt(inner *writer) {
	w.bind(inner.scope...)
	for _, v := range inner.scope {
		if t, has := inner.example[v]; has && w.example[v].IsZero() {
			w.example[v] = t
		}
	}
}

// unused returns a variable that BIND may assign: mostly one without an example.
func (w *writer) unused() string {
	free := filter(variables, func(v string) bool { return !slices.Contains(w.scope, v) })
	if fresh := filter(free, func(v string) bool { return w.example[v].IsZero() }); len(fresh) > 0 && w.percent(85) {
		return pick(w.dice, fresh...)
	}
	if len(free) == 0 {
		return fmt.Sprint("?z", len(w.scope))
	}
	return pick(w.dice, free...)
}

// used returns a variable to read: mostly one of the group.
func (w *writer) used() string {
	if len(w.scope) > 0 && w.percent(85) {
		return pick(w.dice, w.scope...)
	}
	return pick(w.dice, variables...)
}

func (w *writer) holders(t rdf.Term) []string {
	return filter(variables, func(v string) bool { return w.example[v] == t })
}

// node writes a term of the example as a constant, or as a variable that has or gets it.
func (w *writer) node(t rdf.Term, constantPercent, reusePercent int) string {
	var v string
	switch holders := w.holders(t); {
	case t.Kind() != rdf.Blank && w.percent(constantPercent):
		return spelled(t)
	case w.percent(3):
		v = pick(w.dice, variables...)
	case len(holders) > 0 && w.percent(reusePercent):
		v = pick(w.dice, holders...)
	default:
		v = w.unused()
	}
	if w.bind(v); w.example[v].IsZero() {
		w.example[v] = t
	}
	return v
}

// quad picks one of the active graph, mostly one that joins with the example.
func (w *writer) quad() rdf.Quad {
	candidates := w.quads
	for _, prefer := range []func(q rdf.Quad) bool{
		func(q rdf.Quad) bool { return q.Graph == w.graph },
		func(q rdf.Quad) bool {
			return len(w.holders(q.Subject)) > 0 || len(w.holders(q.Object)) > 0 && w.percent(30)
		},
	} {
		if preferred := filter(candidates, prefer); len(preferred) > 0 && w.percent(97) {
			candidates = preferred
		}
	}
	return pick(w.dice, candidates...)
}

func (w *writer) triple() *syntax {
	q, constants := w.quad(), 12
	if q.Predicate == rdfType {
		constants = 75
	}
	subject, predicate, object := w.node(q.Subject, 6, 95), w.node(q.Predicate, 90, 50), "[]"
	if w.percent(94) {
		object = w.node(q.Object, constants, 35)
	}
	return word(element, subject+" "+predicate+" "+object+" .")
}

func (w *writer) path(predicate rdf.Term, depth int) *syntax {
	if depth == 0 {
		return word(path, spelled(predicate))
	}
	first, second := w.path(predicate, w.IntN(depth)), w.path(pick(w.dice, w.quads...).Predicate, w.IntN(depth))
	switch w.IntN(10) {
	case 0, 1:
		return form(path, "(%v/%v)", first, second)
	case 2, 3:
		return form(path, "(%v|%v)", first, second)
	case 4:
		return form(path, "(^%v)", first)
	case 5:
		return word(path, pick(w.dice, "(!:p)", "(!(:q|rdf:type))", "(!(:u|^:r))", "(!^:q)"))
	}
	return form(path, "(%v"+pick(w.dice, "*", "+", "+", "?")+")", first)
}

func (w *writer) group(depth int) *syntax {
	var elements []*syntax
	for range pick(w.dice, 0, 1, 1, 1, 1, 1, 2, 2) {
		elements = append(elements, w.triple())
	}
	for range w.between(max(0, 1-len(elements)), 1+depth) {
		if *w.budget--; *w.budget >= 0 || len(elements) == 0 {
			elements = append(elements, w.element(depth))
		}
	}
	return list(group, "{ %v }", elements...)
}

// nested writes a group whose variables come into scope.
func (w *writer) nested(depth int) *syntax {
	inner := w.inner()
	defer w.adopt(inner)
	return inner.group(depth - 1)
}

func (w *writer) element(depth int) *syntax {
	choice := w.IntN(30)
	if depth <= 0 {
		choice = w.IntN(14)
	}
	switch {
	case choice < 6:
		return w.triple()
	case choice < 9:
		return form(element, "FILTER(%v)", w.condition(depth))
	case choice < 11:
		value, v := w.value(depth), w.unused()
		w.bind(v)
		return form(element, "BIND(%v AS "+v+")", value)
	case choice < 12:
		return w.values()
	case choice < 14:
		q := w.quad()
		subject, object := w.node(q.Subject, 20, 90), w.node(q.Object, 15, 30)
		return form(element, "%v %v %v .", word(unique, subject), w.path(q.Predicate, w.between(1, 2)), word(unique, object))
	case choice < 19:
		return form(element, "OPTIONAL %v", w.nested(depth))
	case choice < 21:
		other := w.inner()
		defer w.adopt(other)
		return form(element, "%v UNION %v", w.nested(depth), other.group(depth-1))
	case choice < 23:
		return form(element, "MINUS %v", w.inner().group(depth-1))
	case choice < 25:
		return form(element, "FILTER "+pick(w.dice, "", "NOT ")+"EXISTS %v", w.inner().group(depth-1))
	case choice < 28:
		inner := w.inner()
		defer w.adopt(inner)
		return form(element, "{ %v }", inner.selection(depth-1, list(unique, "%v")))
	case choice < 29 && w.percent(50):
		return form(element, "%v", w.nested(depth))
	}
	return w.inGraph(depth)
}

func (w *writer) inGraph(depth int) *syntax {
	named := filter(w.quads, func(q rdf.Quad) bool { return !q.Graph.IsZero() })
	if len(named) == 0 {
		return w.triple()
	}
	inner := w.inner()
	inner.graph = pick(w.dice, named...).Graph
	body := inner.group(depth - 1)
	w.adopt(inner)
	name := w.node(inner.graph, 35, 50)
	if w.percent(5) {
		name = ":h"
	}
	return form(element, "GRAPH %v %v", word(unique, name), body)
}

func (w *writer) values() *syntax {
	vars := []string{w.used()}
	if other := w.unused(); other != vars[0] && w.percent(50) {
		vars = append(vars, other)
	}
	var rows []string
	for range w.between(1, 3) {
		rows = append(rows, "("+strings.Join(mapped(vars, func(v string) string {
			if w.percent(20) {
				return "UNDEF"
			}
			return w.constantFor(v)
		}), " ")+")")
	}
	w.bind(vars...)
	return form(element, "VALUES ("+strings.Join(vars, " ")+") { %v }", list(unique, "%v", words(rows...)...))
}

// selection writes a query or a subquery, and leaves its projection as the scope.
func (w *writer) selection(depth int, from *syntax) *syntax {
	where, grouping := w.group(depth), list(unique, "%v")
	var outputs []*syntax
	switch choice := w.IntN(20); {
	case choice == 0:
		w.scope = []string{w.unused()}
		// Which rows an unordered slice has is open, but not how many.
		return form(selection, fmt.Sprintf("SELECT (COUNT(*) AS %s) %%v{ SELECT %%v* %%v LIMIT %d OFFSET %d }", w.scope[0], w.between(1, 9), w.IntN(2)),
			from, optional(w.percent(30), "DISTINCT "), where)
	case choice < 5:
		outputs, grouping = w.aggregation()
	case choice < 8 || len(w.scope) == 0:
		outputs = words("*")
	default:
		projected := some(w.dice, w.between(1, 3), w.scope)
		if v := w.unused(); w.percent(15) {
			outputs = append(words(projected...), form(unique, "(%v AS "+v+")", w.value(1)))
			projected = append(projected, v)
		} else {
			outputs = words(projected...)
		}
		if w.percent(30) {
			return w.ordered(outputs, from, where, grouping, []*syntax{form(unique, pick(w.dice, "ASC(%v)", "DESC(%v)"), w.value(0))}, projected)
		}
		w.scope = projected
	}
	if len(w.scope) > 0 && w.percent(20) {
		return w.ordered(outputs, from, where, grouping, nil, w.scope)
	}
	return form(selection, "SELECT %v%v %v%v%v", optional(w.percent(30), "DISTINCT "), list(unique, "%v", outputs...), from, where, grouping)
}

// ordered sorts by all projected variables in the end, which settles the rows of a slice.
func (w *writer) ordered(outputs []*syntax, from, where, grouping *syntax, keys []*syntax, projected []string) *syntax {
	w.scope, keys = projected, some(w.dice, w.IntN(2), keys)
	for _, v := range some(w.dice, len(projected), projected) {
		keys = append(keys, word(unique, pick(w.dice, v, v, "DESC("+v+")")))
	}
	return form(selection, "SELECT %v%v %v%v%v%v%v%v", optional(w.percent(30), "DISTINCT "), list(unique, "%v", outputs...), from, where, grouping,
		list(unique, " ORDER BY %v", keys...),
		optional(w.percent(80), fmt.Sprint(" LIMIT ", pick(w.dice, 0, 1, 1, 1, 2, 2, 3, 3, 5, 8))), optional(w.percent(25), fmt.Sprint(" OFFSET ", w.between(1, 2))))
}

func (w *writer) aggregation() (outputs []*syntax, grouping *syntax) {
	keys := some(w.dice, pick(w.dice, 0, 1, 1, 1, 2), w.scope)
	aggregates := []*syntax{w.aggregate(keys), w.aggregate(keys)}[:w.between(1, 2)]
	having := list(unique, " HAVING(%v)")
	if w.percent(15) {
		having.parts = []*syntax{form(unique, "%v"+pick(w.dice, " > 1", " = 1", " < 3"), w.aggregate(keys))}
	}
	projected := slices.Clone(keys)
	if w.percent(15) {
		projected = some(w.dice, w.IntN(2), keys)
	}
	outputs = words(projected...)
	for _, a := range aggregates {
		v := w.unused()
		w.bind(v)
		outputs, projected = append(outputs, form(unique, "(%v AS "+v+")", a)), append(projected, v)
	}
	w.scope = projected
	return outputs, form(unique, "%v%v", list(unique, " GROUP BY %v", words(keys...)...), having)
}
