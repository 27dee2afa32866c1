package evaltest

import (
	"maps"
	"slices"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

type solution map[sparql.Var]rdf.Term

// appendMatch appends s, extended so that the nodes stand for the terms, if they can.
func (s solution) appendMatch(found []solution, nodes []sparql.Node, terms ...rdf.Term) []solution {
	for i, node := range nodes {
		if !node.IsVar() && node.Term != terms[i] || !s[node.Var].IsZero() && s[node.Var] != terms[i] {
			return found
		}
	}
	extended := maps.Clone(s)
	for i, node := range nodes {
		if earlier, bound := extended[node.Var]; bound && earlier != terms[i] {
			return found
		}
		if node.IsVar() {
			extended[node.Var] = terms[i]
		}
	}
	return append(found, extended)
}

func matchTriples(graph []rdf.Quad, patterns []sparql.Triple) []solution {
	solutions := []solution{{}}
	for _, t := range patterns {
		nodes := []sparql.Node{t.Subject, t.Predicate, t.Object}
		var extended []solution
		for _, s := range solutions {
			for _, q := range graph {
				extended = s.appendMatch(extended, nodes, q.Subject, q.Predicate, q.Object)
			}
		}
		solutions = extended
	}
	return solutions
}

// matchPath is §18.4. It starts from a constant end if there is one, which need not be in the graph.
func matchPath(graph []rdf.Quad, p *sparql.PathPattern) (found []solution) {
	from, to, backward := p.Subject, p.Object, false
	if from.IsVar() && !to.IsVar() {
		from, to, backward = to, from, true
	}
	w := walker{graph: graph, isNode: map[rdf.Term]bool{}}
	var starts []rdf.Term
	for _, q := range graph {
		for _, t := range []rdf.Term{q.Subject, q.Object} {
			if !w.isNode[t] {
				w.isNode[t], starts = true, append(starts, t)
			}
		}
	}
	if !from.IsVar() {
		starts = []rdf.Term{from.Term}
	}
	for _, start := range starts {
		for _, end := range w.ends(start, p.Path, backward) {
			found = solution{}.appendMatch(found, []sparql.Node{from, to}, start, end)
		}
	}
	return found
}

type walker struct {
	graph  []rdf.Quad
	isNode map[rdf.Term]bool
}

// ends returns where a path leads from a term, once for each match.
func (w walker) ends(from rdf.Term, path sparql.Path, backward bool) (ends []rdf.Term) {
	switch path := path.(type) {
	case *sparql.Link:
		return w.step(from, backward, func(predicate rdf.Term) bool { return predicate == path.Predicate })
	case *sparql.NegatedSet:
		return w.step(from, backward, func(predicate rdf.Term) bool { return !slices.Contains(path.Excluded, predicate) })
	case *sparql.Inverse:
		return w.ends(from, path.Path, !backward)
	case *sparql.Alternative:
		return append(w.ends(from, path.Left, backward), w.ends(from, path.Right, backward)...)
	case *sparql.Sequence:
		first, second := path.First, path.Second
		if backward {
			first, second = second, first
		}
		for _, middle := range w.ends(from, first, backward) {
			if w.isNode[middle] { // the middle is a variable, which ranges over the graph's nodes
				ends = append(ends, w.ends(middle, second, backward)...)
			}
		}
	case *sparql.Repeat:
		return w.repeat(from, path, backward)
	}
	return ends
}

func (w walker) step(from rdf.Term, backward bool, follows func(predicate rdf.Term) bool) (ends []rdf.Term) {
	for _, q := range w.graph {
		if backward {
			q.Subject, q.Object = q.Object, q.Subject
		}
		if q.Subject == from && follows(q.Predicate) && !slices.Contains(ends, q.Object) {
			ends = append(ends, q.Object)
		}
	}
	return ends
}

func (w walker) repeat(from rdf.Term, path *sparql.Repeat, backward bool) (ends []rdf.Term) {
	if path.Zero {
		ends = append(ends, from)
	}
	for pending := []rdf.Term{from}; len(pending) > 0; pending = pending[1:] {
		for _, next := range w.ends(pending[0], path.Path, backward) {
			if !slices.Contains(ends, next) {
				if ends = append(ends, next); path.Many {
					pending = append(pending, next)
				}
			}
		}
	}
	return ends
}
