package remote

import (
	"cmp"
	"maps"
	"slices"

	"github.com/qtserve/qtserve/internal/vocab"
)

// Description says what one source holds. Classes and predicates are IRIs, and lists are sorted by them.
// A count of zero means that it is not known.
type Description struct {
	// Molecules has an RDF molecule template for each class with instances in the default graph.
	Molecules []Molecule
	// Untyped has the predicates of subjects for which this source states no class that is an IRI.
	Untyped []Property
	// Graphs lists the named graphs. Nothing is said of their triples.
	Graphs []string
	// Triples counts the default graph.
	Triples int64
	// Complete promises that Molecules and Untyped list every class and predicate of the default graph,
	// and Graphs every named graph. Otherwise the source may hold more: DeTrusty's files, for one, leave
	// out untyped subjects and the classes of RDF, RDFS and OWL.
	Complete bool
}

// Molecule is a class, and the predicates that the source has for its instances, rdf:type among them.
type Molecule struct {
	Class      string
	Instances  int64
	Properties []Property
}

// Property is a predicate of some subjects.
type Property struct {
	Predicate string
	// Ranges links to the classes that this source states for the objects. Objects may have others
	// elsewhere, or none, so it is never a reason to leave a source out.
	Ranges  []string
	Triples int64
}

// normalize sorts all lists and merges the entries that they repeat.
func (d *Description) normalize() {
	byClass := map[string]Molecule{}
	for _, m := range d.Molecules {
		merged := byClass[m.Class]
		byClass[m.Class] = Molecule{Class: m.Class, Instances: max(m.Instances, merged.Instances), Properties: append(merged.Properties, m.Properties...)}
	}
	d.Molecules = slices.SortedFunc(maps.Values(byClass), func(a, b Molecule) int { return cmp.Compare(a.Class, b.Class) })
	for i, m := range d.Molecules {
		d.Molecules[i].Properties = mergeProperties(append(m.Properties, Property{Predicate: vocab.Type}))
	}
	d.Untyped, d.Graphs = mergeProperties(d.Untyped), sortedSet(d.Graphs)
}

func mergeProperties(properties []Property) []Property {
	merged := map[string]Property{}
	for _, p := range properties {
		earlier := merged[p.Predicate]
		merged[p.Predicate] = Property{Predicate: p.Predicate, Triples: max(p.Triples, earlier.Triples), Ranges: sortedSet(append(earlier.Ranges, p.Ranges...))}
	}
	return slices.SortedFunc(maps.Values(merged), func(a, b Property) int { return cmp.Compare(a.Predicate, b.Predicate) })
}

func sortedSet(list []string) []string { return slices.Compact(slices.Sorted(slices.Values(list))) }
