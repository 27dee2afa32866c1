package federation

import (
	"slices"

	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
)

// walk plans a path with "*", "+" or "?", joined with any number of Values. Its steps are patterns like any other,
// so one path may lead through several sources. If it is anchored, a later join drops the keys that are no nodes of the graph.
func (c *compiler) walk(joined sparql.Pattern, anchored bool) eval.Leaf {
	parts := operands(joined)
	at := slices.IndexFunc(parts, func(p sparql.Pattern) bool { _, is := p.(*sparql.PathPattern); return is })
	path := parts[at].(*sparql.PathPattern)
	parts = slices.Delete(parts, at, at+1)
	repeat := path.Path.(*sparql.Repeat)

	origins := func(end sparql.Node) *sparql.Values {
		for _, p := range parts {
			if keys := p.(*sparql.Values); slices.Equal(keys.Vars, varsOf(end)) {
				return keys
			}
		}
		return nil
	}
	start, end, step := path.Subject, path.Object, repeat.Path
	if start.IsVar() && (!end.IsVar() || origins(start) == nil && origins(end) != nil) {
		start, end, step = end, start, &sparql.Inverse{Path: step}
	}
	from, to := freshNode(), freshNode()
	w := &eval.Walk{Path: path, From: from.Var, To: to.Var, By: c}
	pairs := varsOf(from, to)
	steps := distinct(translate.ExpandPath(from, step, to), pairs)
	switch keys := origins(start); {
	case !start.IsVar():
		w.First = distinct(unify(translate.ExpandPath(start, step, to), from, start), pairs)
		w.Still = unify(bgp(), from, start)
	case keys != nil:
		keys = &sparql.Values{Vars: varsOf(from), Rows: keys.Rows}
		if w.First, w.Still = join(keys, steps), keys; !anchored {
			w.Still = join(keys, allNodes(from))
		}
	default:
		w.First, w.Still, w.Anywhere = steps, allNodes(from), true
	}
	if repeat.Many {
		w.Step = steps
	}
	if !repeat.Zero {
		w.Still = nil
	}
	linked := unify(unify(&sparql.PathPattern{Subject: from, Path: repeat, Object: to}, start, from), end, to)
	return &eval.Expansion{
		Pattern: join(append([]sparql.Pattern{project(linked, sparql.InScope(path))}, parts...)...),
		By: func(p sparql.Pattern, _ sparql.Node) (eval.Leaf, error) {
			if _, ok := p.(*sparql.PathPattern); ok {
				return w, nil
			}
			return nil, nil
		},
	}
}

// allNodes binds n to each subject and object of the graph.
func allNodes(n sparql.Node) sparql.Pattern {
	p, other := freshNode(), freshNode()
	return union([]sparql.Pattern{distinct(bgp(triple(n, p, other)), varsOf(n)), distinct(bgp(triple(other, p, n)), varsOf(n))})
}

// stepsOf returns triple patterns that cover what a path reads. It leaves out the nodes that reach themselves,
// unless that can happen inside a step.
func stepsOf(p *sparql.PathPattern) (triples []sparql.Triple) {
	repeat := p.Path.(*sparql.Repeat)
	inspect(translate.ExpandPath(freshNode(), repeat.Path, freshNode()), sparql.Node{}, func(p sparql.Pattern, _ sparql.Node) bool {
		switch p := p.(type) {
		case *sparql.BGP:
			triples = append(triples, p.Triples...)
		case *sparql.PathPattern:
			triples = append(triples, stepsOf(p)...)
		}
		return true
	})
	if eval.MayBeEmpty(repeat.Path) {
		triples = append(triples, anyTriple())
	}
	return triples
}

// matchesAllNodes reports whether each node of the graph is a solution of p.
func matchesAllNodes(p *sparql.PathPattern) bool {
	return p.Subject.IsVar() && p.Object.IsVar() && eval.MayBeEmpty(p.Path)
}

// isAnchored reports whether a triple pattern among the operands of a join binds an end of the path.
func isAnchored(path *sparql.PathPattern, operands []sparql.Pattern) bool {
	return slices.ContainsFunc(operands, func(p sparql.Pattern) bool {
		triples, ok := p.(*sparql.BGP)
		return ok && slices.ContainsFunc(triples.Triples, func(t sparql.Triple) bool {
			return len(among(varsOf(t.Subject, t.Object), sparql.InScope(path))) > 0
		})
	})
}
