package broker

import (
	"strings"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// walk visits every pattern, also those of EXISTS, and every call if onCall is set.
func walk(p sparql.Pattern, visit func(sparql.Pattern), onCall func(*sparql.Call)) {
	var inExpr func(sparql.Expr)
	inExpr = func(e sparql.Expr) {
		switch e := e.(type) {
		case *sparql.Exists:
			walk(e.Pattern, visit, onCall)
		case *sparql.Call:
			if onCall != nil {
				onCall(e)
			}
			for _, arg := range e.Args {
				inExpr(arg)
			}
		}
	}
	visit(p)
	for _, e := range sparql.Exprs(p) {
		inExpr(e)
	}
	for _, child := range sparql.Children(p) {
		walk(child, visit, onCall)
	}
}

func has[T sparql.Pattern](p sparql.Pattern) (found bool) {
	walk(p, func(p sparql.Pattern) {
		if _, ok := p.(T); ok {
			found = true
		}
	}, nil)
	return found
}

// isVolatile reports whether two evaluations over the same data may differ.
func isVolatile(p sparql.Pattern) (volatile bool) {
	walk(p, func(p sparql.Pattern) {
		switch p := p.(type) {
		case *sparql.Slice, *sparql.Service:
			volatile = true
		case *sparql.Group:
			for _, a := range p.Aggregates { // the order of the rows shows in all others, if only in rounding
				volatile = volatile || a.Func != "COUNT"
			}
		}
	}, func(call *sparql.Call) {
		switch call.Name {
		case "RAND", "NOW", "UUID", "STRUUID", "BNODE":
			volatile = true
		default:
			volatile = volatile || strings.Contains(call.Name, ":") && !strings.HasPrefix(call.Name, vocab.XSD)
		}
	})
	return volatile
}

// mayRead reports whether a change to quads with these predicates could alter the solutions.
func mayRead(p sparql.Pattern, predicates map[rdf.Term]bool) (reads bool) {
	walk(p, func(p sparql.Pattern) {
		switch p := p.(type) {
		case *sparql.BGP:
			for _, t := range p.Triples {
				reads = reads || t.Predicate.IsVar() || predicates[t.Predicate.Term]
			}
		case *sparql.Graph: // unless it needs a triple, it asks whether the graph exists
			inner, ok := p.Input.(*sparql.BGP)
			reads = reads || !ok || len(inner.Triples) == 0
		case *sparql.PathPattern, *sparql.Service:
			reads = true
		}
	}, nil)
	return reads && len(predicates) > 0
}
