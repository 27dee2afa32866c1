package federation

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// name is a class or a predicate.
type name struct {
	iri     string
	isClass bool
}

// amount is what is known of the triples with a name.
type amount struct {
	present bool
	count   int64 // zero if unknown
}

// member is a source, and what is known of its graph.
type member struct {
	remote.Source
	description *remote.Description
	// blanks says how its blank nodes are dealt with.
	blanks blankPolicy
	parts  Parts // the source again, if it is one
	// unnamed, unless zero, is a dataset's name for its default graph. Without a dataset, all its graphs then make up that.
	unnamed rdf.Term

	mu    sync.RWMutex
	names map[name]amount // from the description, and where that is not complete from probes
}

func newMember(source remote.Source, d *remote.Description) *member {
	if d == nil {
		d = &remote.Description{}
	}
	m := &member{Source: source, description: d, names: map[name]amount{}}
	add := func(properties []remote.Property) {
		for _, p := range properties {
			// A subject with several classes counts in each.
			n := name{iri: p.Predicate}
			m.names[n] = amount{present: true, count: m.names[n].count + p.Triples}
		}
	}
	add(d.Untyped)
	for _, molecule := range d.Molecules {
		m.names[name{iri: molecule.Class, isClass: true}] = amount{present: true, count: molecule.Instances}
		add([]remote.Property{{Predicate: vocab.Type}})
		add(molecule.Properties)
	}
	return m
}

// amountOf tells of the default graph. A name that is not known may be present.
func (m *member) amountOf(n name) (_ amount, known bool) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	if a, listed := m.names[n]; listed || m.description.Complete {
		return a, true
	}
	return amount{present: true}, false
}

func (m *member) known() map[name]amount {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return maps.Clone(m.names)
}

// mayHaveGraph reports whether the source may have the named graph, or for a variable any.
func (m *member) mayHaveGraph(graph sparql.Node) bool {
	if !graph.IsVar() && graph.Term.Kind() != rdf.IRI && m.blanks != stableBlanks {
		return false
	}
	if d := m.description; d.Complete {
		return graph.IsVar() && len(d.Graphs) > 0 || slices.Contains(d.Graphs, graph.Term.Value())
	}
	return m.Accepts(&sparql.Graph{Name: graph, Input: bgp(anyTriple())})
}

// predicatesOf returns those that the source has for the subjects that it puts in one of the classes,
// or nil if the description does not promise to list them all.
func (m *member) predicatesOf(classes []string) map[string]bool {
	if !m.description.Complete {
		return nil
	}
	predicates := map[string]bool{vocab.Type: true}
	for _, molecule := range m.description.Molecules {
		if slices.Contains(classes, molecule.Class) {
			for _, p := range molecule.Properties {
				predicates[p.Predicate] = true
			}
		}
	}
	return predicates
}

const (
	// probeTimeout bounds all the probes for one query. What they leave open may be present.
	probeTimeout = 3 * time.Second
	probesAtOnce = 4
	// mostNames bounds what one source's probes remember.
	mostNames = 100_000
)

// probe asks the source for names that its description does not settle, and remembers the answers.
func (m *member) probe(ctx context.Context, names []name) {
	var probes sync.WaitGroup
	for worker := range probesAtOnce {
		probes.Go(func() {
			for i := worker; i < len(names); i += probesAtOnce {
				a, err := m.ask(ctx, names[i])
				if err != nil {
					return // the query itself will meet the failure, and report it
				}
				m.mu.Lock()
				if len(m.names) < mostNames {
					m.names[names[i]] = a
				}
				m.mu.Unlock()
			}
		})
	}
	probes.Wait()
}

func (m *member) ask(ctx context.Context, n name) (amount, error) {
	t := anyTriple()
	if t.Predicate = iriNode(n.iri); n.isClass {
		t.Predicate, t.Object = iriNode(vocab.Type), iriNode(n.iri)
	}
	var pattern sparql.Pattern = bgp(t)
	if first := (&sparql.Slice{Input: pattern, Limit: 1}); m.Accepts(first) {
		pattern = first // to count may take an endpoint minutes
	} else if counter, ok := m.Source.(remote.Counter); ok {
		count, err := counter.Count(ctx, pattern)
		return amount{present: count > 0, count: count}, err
	}
	for _, err := range m.Select(ctx, remote.Subquery{Pattern: pattern}) {
		return amount{present: true}, err
	}
	return amount{}, nil
}
