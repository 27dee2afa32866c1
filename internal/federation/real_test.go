package federation_test

import (
	"slices"
	"testing"
	"testing/fstest"

	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/remote/remotetest"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/w3c"
	"github.com/qtserve/qtserve/rdf"
)

// TestRealServers sends what the planner writes to Virtuoso, with a row cap, and to Oxigraph.
func TestRealServers(t *testing.T) {
	const ontology = prefixes + `:Sensor rdfs:subClassOf :Device . :serial rdfs:subPropertyOf :name . :hosts owl:inverseOf :at . :at rdfs:range :Site .`
	local := quadsOf(numbered(30, "s# a Sensor; s# at site#"))
	capped := quadsOf(numbered(120, "s# serial n#; site# hosts s#; site# in town") + "s1 part _a; _a made m1; s2 part _a; town in land")
	uncapped := quadsOf(numbered(60, "site# name l#; s# serial n#") + "t a Device; land in world")
	sources := []string{remotetest.Oxigraph(t, uncapped), remotetest.Virtuoso(t, capped, 50)}

	config := configWith(map[string]string{"ontology.ttl": ontology, "facts.nq": nquads(t, slices.Concat(local, capped, uncapped))})
	config.Database, config.Ontologies, config.Facts = pgtest.NewDatabase(t), []string{"ontology.ttl"}, []string{"facts.nq"}
	whole := open(t, config)
	config.Files = fstest.MapFS{"ontology.ttl": {Data: []byte(ontology)}, "facts.nq": {Data: []byte(nquads(t, local))}}
	config.Remote.Sources = sources
	split := open(t, config)
	for _, query := range []string{
		"SELECT * { ?s a :Device; :name ?n; :at ?site OPTIONAL { ?site :name ?l FILTER(?l != :l3) } }",
		"SELECT ?s ?n { ?s :at ?site; :name ?n . ?site :in :town FILTER(?n != :n7) }",
		"SELECT (COUNT(*) AS ?n) { ?site a :Site FILTER NOT EXISTS { ?site :name [] } }",
		"SELECT ?t (COUNT(?site) AS ?n) { ?site :in ?t OPTIONAL { ?site :part ?p } } GROUP BY ?t",
		"SELECT ?s ?m { ?s a :Sensor; :part ?p . ?p :made ?m . ?other :part ?p }",
		"SELECT ?place { :s1 :at/:in* ?place }",
		"SELECT ?s ?class { VALUES ?s { :site100 :t :s1 } ?s a ?class }",
		"DESCRIBE :s1 :site100",
	} {
		want, err := answer(t.Context(), whole, request(query))
		check(t, err)
		got, err := answer(t.Context(), split, request(query))
		if diff := w3c.DiffRows(want, got); err != nil || diff != "" || len(want) == 0 {
			t.Errorf("%s: %v, with %d answers wanted\n%s\n%s", query, err, len(want), diff, section(t, split, query, "Leftover"))
		}
	}
}

// Both stores match by value, and answer with their own spelling.
func TestKeysOfEqualValueDoNotRepeatAnswers(t *testing.T) {
	data := []rdf.Quad{
		{Subject: iri(":a"), Predicate: iri(":value"), Object: rdf.NewLiteral("7", vocab.Integer)},
		{Subject: iri(":b"), Predicate: iri(":value"), Object: rdf.NewLiteral("1.5", vocab.Decimal)},
	}
	for _, source := range []string{remotetest.Oxigraph(t, data), remotetest.Virtuoso(t, data, 50)} {
		config := configWith(nil)
		config.Remote.Sources = []string{source}
		e := open(t, config)
		for _, pattern := range []string{"?s :value ?v", "SERVICE <" + source + "> { ?s :value ?v }"} {
			expect(t, e, "SELECT ?s ?v { VALUES ?v { 07 7 +7 1.5 1.50 } "+pattern+" }", "a 7, b 1.5")
			expect(t, e, "SELECT ?s ?v { VALUES ?v { 07 7 } OPTIONAL { "+pattern+" } }", "- 07, a 7")
		}
	}
}
