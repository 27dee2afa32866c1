package differential

import (
	"slices"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// departure is a kind of query for which pyoxigraph is no authority. docs/testing.md lists them.
type departure struct {
	name    string
	applies func(s *survey) bool
	// example is a query over exampleData that pyoxigraph answers otherwise than want.
	example, want string
}

const exampleData = `PREFIX : <http://e/>
	:a :p :b ; :q :b ; :u 3, "1" ; :v 1.5E0 .
	:g { :a :p :b }
	:h { :a :p :b . :b :p :h }`

var departures = []departure{{
	name:    "alternative paths",
	example: "SELECT ?o { :a :p|:q ?o }", want: "{?o=:b}\n{?o=:b}\n",
	applies: anyPath(func(p sparql.Path) bool { return is[*sparql.Alternative](p) }),
}, {
	name:    "negated property sets",
	example: "SELECT ?o { :a !(:u|:v) ?o }", want: "{?o=:b}\n",
	applies: anyPath(func(p sparql.Path) bool { return is[*sparql.NegatedSet](p) }),
}, {
	name:    "zero and decimals",
	example: "SELECT (0 / 0.5 AS ?n) {}", want: "{?n=\"0\"^^xsd:decimal}\n",
	applies: anyArgument(func(t rdf.Term) bool { return t.Value() == "0" }, "*", "/"),
}, {
	name:    "empty paths",
	example: "SELECT ?o { :z :p* ?o }", want: "{?o=:z}\n",
	applies: anyPath(func(p sparql.Path) bool { repeat, ok := p.(*sparql.Repeat); return ok && repeat.Zero }),
}, {
	name:    "GROUP_CONCAT",
	example: "SELECT (GROUP_CONCAT(?o) AS ?all) { :a :p ?o }", want: "{?all=\"http://e/b\"}\n",
	applies: anyAggregated(func(t rdf.Term) bool { return t.Datatype() != vocab.String }, "GROUP_CONCAT"),
}, {
	name:    "MIN and MAX",
	example: "SELECT (MAX(?n) AS ?most) { VALUES ?n { 1 UNDEF } }", want: "{?most=\"1\"^^xsd:integer}\n",
	applies: anyAggregated(rdf.Term.IsZero, "MIN", "MAX"),
}, {
	name:    "COUNT of an error",
	example: "SELECT (COUNT(?n + 1) AS ?count) { VALUES ?n { 1 UNDEF } }", want: "{?count=\"1\"^^xsd:integer}\n",
	applies: anyAggregated(rdf.Term.IsZero, "COUNT"),
}, {
	name:    "COUNT(DISTINCT *)",
	example: "SELECT (COUNT(DISTINCT *) AS ?count) { ?s :u [] }", want: "{?count=\"1\"^^xsd:integer}\n",
	applies: anyPart(func(_ *survey, p part) bool {
		op, ok := p.Pattern.(*sparql.Group)
		return ok && slices.ContainsFunc(op.Aggregates, func(a sparql.Aggregate) bool { return a.Distinct && a.Arg == nil })
	}),
}, {
	name:    "order of a term and itself",
	example: "SELECT (:a <= :a AS ?holds) {}", want: "{}\n",
	applies: anyArgument(func(t rdf.Term) bool { return !t.IsZero() && (t.Kind() != rdf.Literal || t.Language() != "") }, "<=", ">=", "<", ">"),
}, {
	name:    "EXISTS",
	example: "SELECT ?o { :a :p ?o FILTER EXISTS { MINUS {} } }", want: "{?o=:b}\n",
	applies: anyPart(func(_ *survey, p part) bool {
		return p.inExists && (is[*sparql.Minus](p.Pattern) || is[*sparql.Extend](p.Pattern))
	}),
}, {
	name:    "scope in joins",
	example: "SELECT ?text { ?s :v ?n OPTIONAL { BIND(STR(?s) AS ?text) } ?s :p :b }", want: "{}\n",
	applies: anyPart(func(_ *survey, p part) bool {
		return (p.inJoin || p.inExists) && is[*sparql.Slice](p.Pattern) || p.inJoin && p.readsOutOfScope()
	}),
}, {
	name:    "order of unlike literals",
	example: "SELECT (MIN(?o) AS ?least) { :a :u ?o }", want: "{?least=\"3\"^^xsd:integer}\n",
	applies: func(s *survey) bool {
		return slices.ContainsFunc(s.ranked(), func(terms []rdf.Term) bool { return anyPair(terms, areUnlikeLiterals) })
	},
}, {
	name:    "spelling of doubles",
	example: "SELECT (STR(?o) AS ?text) { :a :v ?o }", want: "{?text=\"1.5E0\"}\n",
	applies: anyArgument(func(t rdf.Term) bool { return t.Datatype() == vocab.Double }, "STR"),
}, {
	name:    "FROM",
	example: "SELECT ?o FROM :g FROM :h { :a :p ?o }", want: "{?o=:b}\n",
	applies: func(s *survey) bool { return s.query.Dataset != nil && len(s.query.Dataset.Default) > 1 },
}, {
	name:    "GRAPH",
	example: "SELECT ?g { GRAPH ?g { SELECT (COUNT(*) AS ?n) { ?s :p ?o } } }", want: "{?g=:g}\n{?g=:h}\n",
	applies: anyPart(func(_ *survey, p part) bool {
		switch op := p.Pattern.(type) {
		case *sparql.Project, *sparql.Minus, *sparql.Values, *sparql.Graph:
			return p.inGraph
		case *sparql.BGP:
			return p.inGraph && (p.inExists || len(op.Triples) == 0)
		}
		return p.inGraph && (p.inExists || p.readsOutOfScope())
	}),
}, {
	name:    "OPTIONAL on the graph's variable",
	example: "SELECT ?g { GRAPH ?g { ?s :p :b OPTIONAL { ?s :p ?g } } }", want: "",
	applies: anyPart(func(s *survey, p part) bool {
		graph, ok := p.Pattern.(*sparql.Graph)
		return ok && anyPart(func(_ *survey, inner part) bool {
			optional, ok := inner.Pattern.(*sparql.LeftJoin)
			return ok && inner.inGraph && slices.Contains(sparql.InScope(optional.Right), graph.Name.Var)
		})(s)
	}),
}}

func is[T any](value any) bool {
	_, ok := value.(T)
	return ok
}

func anyPart(test func(s *survey, p part) bool) func(*survey) bool {
	return func(s *survey) bool { return slices.ContainsFunc(s.parts, func(p part) bool { return test(s, p) }) }
}

func anyPath(test func(sparql.Path) bool) func(*survey) bool {
	var within func(p sparql.Path) bool
	within = func(p sparql.Path) bool {
		var steps []sparql.Path
		switch p := p.(type) {
		case *sparql.Inverse:
			steps = []sparql.Path{p.Path}
		case *sparql.Repeat:
			steps = []sparql.Path{p.Path}
		case *sparql.Sequence:
			steps = []sparql.Path{p.First, p.Second}
		case *sparql.Alternative:
			steps = []sparql.Path{p.Left, p.Right}
		}
		return test(p) || slices.ContainsFunc(steps, within)
	}
	return anyPart(func(_ *survey, p part) bool {
		pattern, ok := p.Pattern.(*sparql.PathPattern)
		return ok && within(pattern.Path)
	})
}

func anyAggregated(test func(rdf.Term) bool, functions ...string) func(*survey) bool {
	return anyPart(func(s *survey, p part) bool {
		op, ok := p.Pattern.(*sparql.Group)
		return ok && slices.ContainsFunc(op.Aggregates, func(a sparql.Aggregate) bool {
			return slices.Contains(functions, a.Func) && a.Arg != nil && slices.ContainsFunc(s.values(p, a.Arg), test)
		})
	})
}

func anyArgument(test func(rdf.Term) bool, functions ...string) func(*survey) bool {
	return anyPart(func(s *survey, p part) bool {
		return slices.ContainsFunc(p.expressions(), func(e sparql.Expr) bool {
			call, ok := e.(*sparql.Call)
			return ok && slices.Contains(functions, call.Name) && slices.ContainsFunc(call.Args, func(arg sparql.Expr) bool {
				return slices.ContainsFunc(s.values(p, arg), test)
			})
		})
	})
}

// readsOutOfScope reports whether an expression of the operator has a variable that its input cannot bind.
func (p part) readsOutOfScope() bool {
	scope := slices.Concat(mapped(sparql.Children(p.Pattern), sparql.InScope)...)
	return slices.ContainsFunc(p.expressions(), func(e sparql.Expr) bool {
		return slices.ContainsFunc(sparql.ExprVars(e), func(v sparql.Var) bool { return !slices.Contains(scope, v) })
	})
}

func areUnlikeLiterals(a, b rdf.Term) bool {
	_, isNumber := numberIn(a)
	_, isNumberToo := numberIn(b)
	return a.Kind() == rdf.Literal && b.Kind() == rdf.Literal && a.Datatype() != b.Datatype() && (!isNumber || !isNumberToo)
}

// TestDepartures keeps the list honest: each kind is real, and is recognised.
func TestDepartures(t *testing.T) {
	var quads []rdf.Quad
	for q, err := range rdf.Parse(strings.NewReader(exampleData), rdf.TriG, "example", "") {
		if err != nil {
			t.Fatal(err)
		}
		quads = append(quads, q)
	}
	outside, inside := startOxigraph(t, findPython(t)), newMemory(t, quads)
	for _, d := range departures {
		parsed, err := parse(d.example)
		if err != nil {
			t.Fatal(err)
		}
		if a, err := inside.answer(parsed, ""); err != nil || a.text(false) != d.want {
			t.Errorf("%s: evaltest gives %q, %v", d.name, a.text(false), err)
		}
		if !d.applies(inside.survey(parsed)) {
			t.Errorf("%s: the example is not recognised", d.name)
		}
		if m := outside.compare(quads, question{text: d.example, want: d.want}); m == nil || m.err != nil {
			t.Errorf("%s: pyoxigraph does not give another answer: %v", d.name, m)
		}
	}
}
