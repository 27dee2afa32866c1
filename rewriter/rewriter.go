// Package rewriter rewrites conjunctive queries with tree witnesses
// (Kikot, Kontchakov and Zakharyaschev, KR 2012).
//
// In: a conjunctive query and a classified TBox.
// Out: non-recursive Datalog that finds the query's certain answers in data that is complete for the
// class and property hierarchies. So it deals only with anonymous individuals and values.
package rewriter

import (
	"slices"

	"github.com/qtserve/qtserve/internal/datalog"
	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/dllite/cq"
)

// Rewrite returns the rewriting of q, or nil if anonymous individuals add nothing to its answers.
// It refuses a query whose rewriting would be too large to run.
func Rewrite(o *dllite.Ontology, q datalog.Query) (*datalog.Rewriting, error) {
	if !o.HasGenerators() {
		return nil, nil
	}
	s, written := cq.Encode(o, q)
	if !s.MayBeAnonymous(written) {
		return nil, nil
	}
	s.BoundEffort()
	// A witness whose cause the other atoms state always matches, so its atoms can simply go.
	reduced := s.Minimize(written, cq.Full)
	weaker := len(reduced.Atoms) < len(written.Atoms) && !s.Contains(written, reduced, cq.Hierarchy)
	all, err := s.Witnesses(reduced)
	if err != nil {
		return nil, err
	}
	var witnesses []witness
	for _, w := range all {
		if causes := s.Causes(reduced, w); len(causes) > 0 {
			witnesses = append(witnesses, witness{Witness: w, causes: causes})
		}
	}
	if len(witnesses) == 0 && !weaker {
		return nil, nil
	}

	p := program{Space: s, query: q}
	if weaker {
		p.out.Witnesses = append(p.out.Witnesses, s.DescribeImplied(written, reduced))
	}
	for i, a := range reduced.Atoms {
		if !slices.ContainsFunc(witnesses, func(w witness) bool { return slices.Contains(w.Atoms, i) }) {
			p.named = append(p.named, a)
		}
	}
	for _, group := range overlapping(witnesses) {
		c, err := newCluster(s, reduced, group, p.named)
		if err != nil {
			return nil, err
		}
		if len(c.anonymous) == 0 {
			p.named = append(p.named, c.written.Atoms...)
			continue
		}
		p.clusters = append(p.clusters, c)
		for _, w := range group {
			p.out.Witnesses = append(p.out.Witnesses, s.Describe(reduced, w.Witness, w.causes))
		}
	}
	if len(p.clusters) == 0 && !weaker {
		return nil, nil
	}
	return p.build(weaker), nil
}
