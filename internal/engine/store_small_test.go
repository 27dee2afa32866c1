package engine

import (
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/pgtest"
)

// The oracle is an engine that keeps no translations.
func TestReuseOverTheStoreGivesTheSameAnswers(t *testing.T) {
	url := pgtest.NewDatabase(t)
	files := []string{"t.ttl", "@prefix : <http://e/> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> . :q rdfs:subPropertyOf :p . :p rdfs:domain :C ." +
		"@prefix owl: <http://www.w3.org/2002/07/owl#> . :w a owl:ObjectProperty . :C rdfs:subClassOf [ a owl:Restriction; owl:onProperty :w; owl:someValuesFrom :D ] ."}
	e, config := openStoreAt(t, url, files...), configOf(url, io.Discard, files...)
	config.Store, config.CacheSize = true, 0
	oracle := open(t, config)
	random := rand.New(rand.NewPCG(1, 2))
	fill := func(text string) string {
		for mark, choices := range [...][]string{{":a", ":b", ":c"}, {":g", ":h", ":none"}, {":a", ":b", `'x'`, `'"\\,{}'`, "'x'@en", "1", "01", "''"}} {
			for place := fmt.Sprint("#", mark); strings.Contains(text, place); {
				text = strings.Replace(text, place, choices[random.IntN(len(choices))], 1)
			}
		}
		return text
	}
	for range 20 {
		e.update(strings.ReplaceAll(fill("INSERT DATA { #0 :p #2 . #0 :q #0 GRAPH #1 { #0 :p #2 . #0 :q #0 } }"), ":none", ":g"))
	}
	for _, query := range []string{
		"SELECT ?s { ?s :p #2 } ORDER BY ?s",
		"SELECT ?s { GRAPH #1 { ?s :p #2 ; a :C } } ORDER BY ?s",
		"SELECT ?s FROM NAMED :g { GRAPH #1 { ?s :q #0 } } ORDER BY ?s",
		"SELECT ?s { GRAPH #1 { ?s :q #0 ; :w [ a :D ] } } ORDER BY ?s",
		"SELECT ?s ?o { GRAPH #1 { ?s :q #0 OPTIONAL { ?s :q ?o FILTER(?o != #0) } } } ORDER BY ?s ?o",
		"SELECT ?s { ?s :q #0 FILTER NOT EXISTS { GRAPH #1 { ?s :p #2 } } } ORDER BY ?s",
		"SELECT (COUNT(?u) AS ?n) { GRAPH #1 { #0 :p ?o } BIND(UUID() AS ?u) }",
	} {
		before := e.Reused()
		for range 30 {
			text := fill(query)
			e.expect(text, rowsOf(t, must(oracle.Prepare(request(text)))))
		}
		// A graph outside the dataset, or a constant beside an anonymous individual, may give better SQL than a parameter.
		if e.Reused() == before && !strings.Contains(query, "FROM") && !strings.Contains(query, ":w") {
			t.Errorf("%s: no translation was reused", query)
		}
	}
}

func TestSmallUpdatesAreTranslatedOnceAndRenewStatistics(t *testing.T) {
	e := openStoreAt(t, pgtest.NewDatabase(t))
	e.update("INSERT DATA { GRAPH :g0 { :s0 :p 0 } GRAPH :g1 { :s1 :p 1 ; :id 0 ; :at 0 } }")
	const updates = 70
	for i := range updates {
		e.update(fmt.Sprintf("INSERT { :m%d :id ?id ; :at ?now } WHERE { GRAPH :g%d { :s%[2]d :p ?o } BIND(UUID() AS ?id) BIND(NOW() AS ?now) }", i, i%2))
	}
	if e.Reused() < updates-1 {
		t.Errorf("%d of %d translations were reused", e.Reused(), updates)
	}
	e.expect(`SELECT (COUNT(DISTINCT ?id) AS ?n) { ?m :id ?id ; :at ?t FILTER(?t <= NOW() && ?t > NOW() - "PT1H"^^xsd:dayTimeDuration) }`, fmt.Sprint(updates))
	if got := e.value("SELECT reltuples > 100 FROM pg_class WHERE relname = 'semindex_triples'"); got != "t" {
		t.Error("the table has no statistics")
	}
}

// The statements of many operations wait together, and each WHERE must see those before it.
func TestManyOperationsInOneRequest(t *testing.T) {
	e := openStoreAt(t, pgtest.NewDatabase(t))
	e.update("INSERT DATA { :s :p 0 ; :q 0 }")
	var text strings.Builder
	for i := range 1500 {
		fmt.Fprintf(&text, "INSERT DATA { :s :p %d, '%s' }; DELETE DATA { :s :p %d };", i+1, strings.Repeat(`\\`, 500), i)
	}
	e.update(text.String() + "INSERT { :s :q ?o } WHERE { { SELECT ?o { :s :p ?o FILTER(isNumeric(?o) && STRUUID() != '') } LIMIT 1 } }")
	e.expect("SELECT ?o { :s :q ?o } ORDER BY ?o", "0 1500")
	e.refuses("INSERT DATA { :s :q 2 }; DROP GRAPH :missing", "no graph")
	e.update("DELETE DATA { :s :q 0 }")
	e.expect("SELECT ?o { :s :q ?o }", "1500")
}
