package chase

import (
	"slices"

	"github.com/qtserve/qtserve/internal/datalog"
	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/dllite/cq"
)

const (
	maxReformulation = 100_000
	// maxRewriting is lower, as each of these queries is unfolded to SQL.
	maxRewriting = 2000
)

// Reformulate returns the minimal perfect reformulation of q: the fewest and smallest conjunctive queries
// that find its certain answers in data taken as it stands, with owl:Thing as all individuals.
// They are the rules of one predicate. Triple atoms stay as they are.
func Reformulate(o *dllite.Ontology, q datalog.Query, prunings cq.Pruning) (datalog.Program, error) {
	s, written := cq.Encode(o, q)
	b, err := reformulate(s, written, cq.Plain, prunings, maxReformulation)
	if err != nil {
		return datalog.Program{}, err
	}
	head, variables := q.Head("q"), s.Derived("", written.Head...).Args
	rules := make([]datalog.Rule, len(b.found.queries))
	for i, found := range b.found.queries {
		// A reformulation may have made head variables equal to each other or to a constant.
		substitute := func(a datalog.Atom) datalog.Atom {
			a.Args = slices.Clone(a.Args)
			for j, n := range a.Args {
				if at := slices.Index(variables, n); at >= 0 {
					a.Args[j] = s.Node(found.Head[at])
				}
			}
			return a
		}
		rules[i] = datalog.Rule{Head: substitute(head), Body: s.Decode(found.Atoms...)}
		for _, a := range s.Opaque {
			rules[i].Body = append(rules[i].Body, substitute(a))
		}
	}
	return datalog.Program{Rules: rules}, nil
}

// Rewrite returns the rewriting of q for data that is complete for the hierarchies, as a minimal union
// of conjunctive queries, or nil if anonymous individuals add nothing to its answers.
func Rewrite(o *dllite.Ontology, q datalog.Query) (*datalog.Rewriting, error) {
	s, written := cq.Encode(o, q)
	if !s.MayBeAnonymous(written) {
		return nil, nil
	}
	s.BoundEffort()
	b, err := reformulate(s, written, cq.Hierarchy, cq.AllPrunings, maxRewriting)
	if err != nil {
		return nil, err
	}
	certain := b.found.queries
	anonymous := slices.DeleteFunc(slices.Clone(certain), func(found cq.Query) bool { return s.Contains(written, found, cq.Hierarchy) })
	if len(anonymous) == 0 {
		return nil, nil
	}
	out := &datalog.Rewriting{Witnesses: b.descriptions}
	if len(b.query.Atoms) < len(written.Atoms) {
		out.Witnesses = append(out.Witnesses, s.DescribeImplied(written, b.query))
	}
	define := func(name string, queries []cq.Query) datalog.Atom {
		head, rules := q.Head(name), &out.Program.Rules
		if len(s.Opaque) > 0 || len(written.Head) != len(q.Answer) {
			name += "Part"
			*rules = append(*rules, datalog.Rule{Head: head, Body: append(slices.Clone(s.Opaque), s.Derived(name, written.Head...))})
		}
		for _, found := range queries {
			*rules = append(*rules, s.Rule(name, found))
		}
		return head
	}
	out.Certain = define("certain", certain)
	out.Anonymous = out.Certain
	if len(anonymous) < len(certain) {
		out.Anonymous = define("anonymous", anonymous)
	}
	return out, nil
}
