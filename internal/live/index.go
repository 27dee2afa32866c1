package live

import (
	"slices"

	"github.com/qtserve/qtserve/rdf"
)

// index is the look-up table from what has changed to the units that it may concern.
// A look-up takes time by the size of the change and of its result, whatever the number of units.
type index struct {
	byPattern table[key, *unit]
	// Each star is listed by its triggers, and by the one of its guards that the fewest others share.
	byTrigger, byGuard table[key, *star]
	byGraph            table[code, *unit]
	byTable            table[string, *unit]
}

type table[K, V comparable] map[K]map[V]struct{}

func (t *table[K, V]) add(keys []K, v V) {
	if *t == nil {
		*t = table[K, V]{}
	}
	for _, k := range keys {
		if (*t)[k] == nil {
			(*t)[k] = map[V]struct{}{}
		}
		(*t)[k][v] = struct{}{}
	}
}

func (t *table[K, V]) remove(keys []K, v V) {
	for _, k := range keys {
		if delete((*t)[k], v); len((*t)[k]) == 0 {
			delete(*t, k)
		}
	}
}

func (t *table[K, V]) each(k K, visit func(V)) {
	for v := range (*t)[k] {
		visit(v)
	}
}

func (x *index) add(u *unit, in *interest) {
	x.byPattern.add(in.patterns, u)
	x.byGraph.add(in.graphs, u)
	x.byTable.add(in.tables, u)
	for _, s := range in.stars {
		s.unit, s.listedBy = u, slices.MinFunc(s.guards, func(a, b []key) int { return x.crowd(a) - x.crowd(b) })
		x.byTrigger.add(s.triggers, s)
		x.byGuard.add(s.listedBy, s)
	}
}

// crowd ranks a guard by the stars that it lists, and then by whether it names an object.
func (x *index) crowd(guard []key) (rank int) {
	for _, k := range guard {
		if rank += 2 * len(x.byGuard[k]); k.object == wildcard {
			rank++
		}
	}
	return rank
}

func (x *index) remove(u *unit, in *interest) {
	x.byPattern.remove(in.patterns, u)
	x.byGraph.remove(in.graphs, u)
	x.byTable.remove(in.tables, u)
	for _, s := range in.stars {
		x.byTrigger.remove(s.triggers, s)
		x.byGuard.remove(s.listedBy, s)
	}
}

// probe is a change as the index is asked about it.
type probe struct {
	*Change
	changed keys
	// unknown has the patterns of the changed quads whose subject's other quads are not known.
	unknown  keys
	subjects map[rdf.Term]*subject
}

// subject has the patterns that match the changed quads of one subject, and all that it had or has.
type subject struct{ changed, all keys }

func probeOf(c *Change) probe {
	p := probe{Change: c, changed: keys{}, unknown: keys{}, subjects: map[rdf.Term]*subject{}}
	if c.AnyQuad {
		return p
	}
	for _, q := range slices.Concat(c.Added, c.Removed) {
		p.changed.addMatching(&q, codeOf(q.Subject), wildcard)
		others, known := c.About[q.Subject]
		if !known {
			p.unknown.addMatching(&q, wildcard)
			continue
		}
		s := p.subjects[q.Subject]
		if s == nil {
			s = &subject{changed: keys{}, all: keys{}}
			for i := range others {
				s.all.addMatching(&others[i], wildcard)
			}
			p.subjects[q.Subject] = s
		}
		s.changed.addMatching(&q, wildcard)
		s.all.addMatching(&q, wildcard)
	}
	return p
}

// concerned may visit a unit more than once.
func (x *index) concerned(p *probe, visit func(*unit)) {
	x.reading(p.Tables, visit)
	if p.AnyQuad {
		for graph := range x.byGraph {
			x.byGraph.each(graph, visit)
		}
		return
	}
	for _, name := range p.Graphs {
		if x.byGraph.each(codeOfGraph(name), visit); !name.IsZero() {
			x.byGraph.each(anyNamedGraph, visit)
		}
	}
	for k := range p.changed {
		x.byPattern.each(k, visit)
	}
	for k := range p.unknown {
		x.byTrigger.each(k, func(s *star) { visit(s.unit) })
	}
	for _, about := range p.subjects {
		for k := range about.all {
			for s := range x.byGuard[k] {
				if about.changed.hasAny(s.triggers) && !slices.ContainsFunc(s.guards, func(guard []key) bool { return !about.all.hasAny(guard) }) {
					visit(s.unit)
				}
			}
		}
	}
}

func (x *index) reading(tables []string, visit func(*unit)) {
	for _, name := range tables {
		x.byTable.each(name, visit)
	}
}
