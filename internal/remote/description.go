package remote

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
