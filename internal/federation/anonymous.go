package federation

import (
	"slices"

	"github.com/qtserve/qtserve/internal/datalog"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
)

// withAnonymous returns a pattern over named individuals that has the solutions of p under full reasoning: those of the
// hierarchies, and one for each further certain binding. It returns nil if anonymous individuals add nothing.
func (c *compiler) withAnonymous(p *sparql.BGP) sparql.Pattern {
	if c.Translator == nil {
		return nil
	}
	return c.rewritings.get(c, p, func() sparql.Pattern {
		rewriting, err := c.Translator.Rewriting(p)
		if rewriting == nil {
			c.fail(err)
			return nil
		}
		vars := visible(p)
		named := project(unmarked(p), vars)
		further := distinct(derived(rewriting.Program, rewriting.Anonymous), vars)
		return union([]sparql.Pattern{named, &sparql.Filter{Input: further, Cond: call("!", &sparql.Exists{Pattern: named})}})
	})
}

// derived spells an atom that a program defines in the algebra.
func derived(program datalog.Program, atom datalog.Atom) sparql.Pattern {
	vars := varsOf(atom.Args...)
	var branches []sparql.Pattern
	for _, rule := range program.Definition(atom.Name) {
		if body := instance(program, rule, atom.Args); body != nil {
			branches = append(branches, project(body, vars))
		}
	}
	if len(branches) == 0 {
		return nothing(vars)
	}
	return distinct(union(branches), vars)
}

// instance returns the body of a rule whose head is args, or nil if its equalities cannot hold.
func instance(program datalog.Program, rule datalog.Rule, args []sparql.Node) sparql.Pattern {
	same := map[sparql.Node]sparql.Node{}
	var representative func(n sparql.Node) sparql.Node
	representative = func(n sparql.Node) sparql.Node {
		if next, ok := same[n]; ok {
			return representative(next)
		}
		return n
	}
	for _, atom := range rule.Body {
		if atom.Kind != datalog.Equal {
			continue
		}
		switch a, b := representative(atom.Args[0]), representative(atom.Args[1]); {
		case a == b:
		case a.IsVar():
			same[a] = b
		case b.IsVar():
			same[b] = a
		default:
			return nil
		}
	}
	// The head's variables take the names of args where they can, so that keys for those reach the triples.
	names := map[sparql.Node]sparql.Node{}
	for i, n := range rule.Head.Args {
		if n = representative(n); n.IsVar() && args[i].IsVar() && !names[n].IsVar() && !slices.Contains(args[:i], args[i]) {
			names[n] = args[i]
		}
	}
	rename := func(n sparql.Node) sparql.Node {
		if n = representative(n); !n.IsVar() {
			return n
		} else if !names[n].IsVar() {
			names[n] = freshNode()
		}
		return names[n]
	}
	stated := bgp()
	parts := []sparql.Pattern{stated}
	for _, atom := range rule.Body {
		switch atom.Args = mapped(atom.Args, rename); atom.Kind {
		case datalog.Class:
			stated.Triples = append(stated.Triples, triple(atom.Args[0], iriNode(vocab.Type), iriNode(atom.Name)))
		case datalog.Property:
			stated.Triples = append(stated.Triples, triple(atom.Args[0], iriNode(atom.Name), atom.Args[1]))
		case datalog.Triple:
			stated.Triples = append(stated.Triples, triple(atom.Args[0], atom.Args[1], atom.Args[2]))
		case datalog.Derived:
			parts = append(parts, derived(program, atom))
		}
	}
	body := join(parts...)
	for i, n := range rule.Head.Args {
		body = unify(body, args[i], rename(n))
	}
	return body
}
