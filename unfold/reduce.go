package unfold

import (
	"cmp"
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/props"
	"github.com/qtserve/qtserve/internal/rule"
)

// reducer makes lists of rules shorter without changing their set of quads.
// One rule stands in the lists of many classes, so it remembers what it has derived about each.
type reducer struct {
	branches map[*rule.Rule]*props.Branch
}

func (x *reducer) branch(r *rule.Rule) *props.Branch {
	b, known := x.branches[r]
	if !known {
		if x.branches == nil {
			x.branches = map[*rule.Rule]*props.Branch{}
		}
		q := &plan.Select{From: r.From, Where: r.Where}
		for _, t := range r.Terms {
			for _, f := range t.Forms {
				q.Out = append(append(q.Out, f.Args...), f.When)
			}
		}
		b = props.NewBranch(q)
		x.branches[r] = b
	}
	return b
}

// byShapes groups the rules whose quads can be compared column by column.
func byShapes(rules []*rule.Rule) [][]*rule.Rule {
	return plan.GroupBy(rules, func(r *rule.Rule) (key plan.Hash) {
		if r.ByValue {
			key = 1
		}
		for _, t := range r.Terms {
			for _, f := range t.Forms {
				key = key.Mix(f.Shape.ID())
			}
			key = key.Mix(0)
		}
		return key
	})
}

// uncontained drops each rule whose quads another has too, foreign keys considered:
// :Well from core.well_id adds nothing to :Well from well.id.
func (x *reducer) uncontained(rules []*rule.Rule) []*rule.Rule {
	if len(rules) < 2 {
		return rules
	}
	var kept []*rule.Rule
	for _, group := range byShapes(rules) {
		// Simple rules contain the most, and keep the list that the others are compared with short.
		slices.SortStableFunc(group, func(a, b *rule.Rule) int {
			return cmp.Or(cmp.Compare(len(a.From), len(b.From)), cmp.Compare(len(a.Where), len(b.Where)))
		})
		branches := make([]*props.Branch, len(group))
		for i, r := range group {
			branches[i] = x.branch(r)
		}
		for _, i := range props.Uncontained(branches) {
			kept = append(kept, group[i])
		}
	}
	return kept
}

// reduce also merges the rules that differ only in their filters, so that their table is read once.
func (x *reducer) reduce(rules []*rule.Rule) []*rule.Rule {
	if rules = x.uncontained(rules); len(rules) < 2 {
		return rules
	}
	var reduced []*rule.Rule
	for _, group := range byShapes(rules) {
		queries := make([]*plan.Select, len(group))
		for i, r := range group {
			queries[i] = x.branch(r).Select
		}
		for _, positions := range props.Alike(queries) {
			if len(positions) == 1 {
				reduced = append(reduced, group[positions[0]])
				continue
			}
			merged := *group[positions[0]]
			merged.Origins = nil
			var alike []*plan.Select
			for _, i := range positions {
				alike, merged.Origins = append(alike, queries[i]), append(merged.Origins, group[i].Origins...)
			}
			merged.Where = props.Either(alike).Where
			reduced = append(reduced, &merged)
		}
	}
	return reduced
}
