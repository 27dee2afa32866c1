package unfold

import (
	"sync"

	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/rule"
)

func (m *tMappings) Keeping(keep func(*rule.Rule) bool) block.TMappings {
	kept := func(rules []*rule.Rule) (some []*rule.Rule) {
		for _, r := range rules {
			if keep(r) {
				some = append(some, r)
			}
		}
		return some
	}
	later := func(rules func() []*rule.Rule) func() []*rule.Rule {
		return sync.OnceValue(func() []*rule.Rule { return kept(rules()) })
	}
	byName := func(all map[string][]*rule.Rule) map[string][]*rule.Rule {
		some := map[string][]*rule.Rule{}
		for name, rules := range all {
			if rules = kept(rules); rules != nil {
				some[name] = rules
			}
		}
		return some
	}
	view := func(all *definitions) *definitions {
		return &definitions{
			ontology: all.ontology, templates: all.templates, classes: byName(all.classes), properties: byName(all.properties),
			open: kept(all.open), individuals: later(all.individuals), quads: later(all.quads),
		}
	}
	narrower := *m
	narrower.entailed, narrower.graphs = view(m.entailed), later(m.graphs)
	narrower.asserted = sync.OnceValue(func() *definitions { return view(m.asserted()) })
	return &narrower
}
