package unfold

import (
	"slices"
	"sync"

	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/rule"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/rdf"
)

func (m *tMappings) MergingGraphs(instead func(*rule.Rule) *rule.Rule) block.TMappings {
	return m.copying(true, shape.Term{}, instead)
}

func (m *tMappings) NamingDefaultGraph(name rdf.Term) block.TMappings {
	return m.copying(false, shape.Constant(name), nil)
}

// copying adds the quads of the named graphs, or else of the default graph, to another graph. The consequences
// of a quad are in its own graph and need no other quad, so saturated rules stay saturated.
func (m *tMappings) copying(named bool, to shape.Term, instead func(*rule.Rule) *rule.Rule) block.TMappings {
	copied := func(rules []*rule.Rule) []*rule.Rule {
		all := slices.Clone(rules)
		for i, r := range rules {
			if instead != nil {
				if other := instead(r); other != nil {
					all[i] = other
					continue
				}
			}
			if r.Named() == named {
				moved := *r
				moved.Terms[rule.Graph] = to
				all = append(all, &moved)
			}
		}
		return all
	}
	byName := func(old map[string][]*rule.Rule) map[string][]*rule.Rule {
		rules := make(map[string][]*rule.Rule, len(old))
		for name := range old {
			rules[name] = copied(old[name])
		}
		return rules
	}
	view := func(old *definitions) *definitions {
		d := *old
		d.classes, d.properties, d.open = byName(old.classes), byName(old.properties), copied(old.open)
		d.individuals = sync.OnceValue(func() []*rule.Rule { return copied(old.individuals()) })
		d.quads = sync.OnceValue(func() []*rule.Rule { return copied(old.quads()) })
		return &d
	}
	wider := *m
	wider.entailed, wider.asserted = view(m.entailed), sync.OnceValue(func() *definitions { return view(m.asserted()) })
	return &wider
}
