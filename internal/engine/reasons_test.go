package engine

import (
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/rdf"
)

const (
	zooSchema = `CREATE TABLE cat (id int PRIMARY KEY, name text, keeper int, kind text); INSERT INTO cat VALUES (1, 'Tom', 1, 'Tabby');`
	// Every cat has a vet, and every vet a diploma, that no table names.
	zooOntology = `PREFIX : <http://e/> PREFIX owl: <http://www.w3.org/2002/07/owl#> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
		:Cat rdfs:label "Katze"@de, "cat"@en ; rdfs:subClassOf :Animal, [ owl:onProperty :vet ; owl:someValuesFrom :Vet ] ; owl:equivalentClass :Feline .
		:Animal rdfs:subClassOf :Being . :Unicorn rdfs:subClassOf :Animal .
		:vet a owl:ObjectProperty . :keeper a owl:ObjectProperty ; rdfs:range :Keeper ; owl:inverseOf :keeps .
		:Toy rdfs:subClassOf [ owl:onProperty :owner ; owl:someValuesFrom :Vet ] . :owner a owl:ObjectProperty .`
	zooTarget = `<http://e/cat/{id}> a :Cat ; :name {name} ; :age {id} ; :keeper <http://e/keeper/{keeper}> ; :vet <http://e/clinic/{id}> . ` +
		`<http://e/vet/{id}> a :Vet . <http://e/toy/{id}> a :Toy .`
	zooFacts = `PREFIX : <http://e/> :g { :rex a :Dog }`
)

func openZoo(t *testing.T, target string, store bool) *Engine {
	url := pgtest.NewDatabase(t)
	pgtest.Exec(t, url, zooSchema)
	config := configOf(url, io.Discard, "t.ttl", zooOntology, "a.trig", zooFacts, "m.obda", obda(target, "SELECT * FROM cat"))
	config.Store = store
	return open(t, config)
}

func spellReasons(reasons []Reason) string {
	var parts []string
	for _, r := range reasons {
		part := string(r.Cause)
		if r.Node.IsVar() {
			part += " ?" + string(r.Node.Var)
		}
		for _, p := range r.Places {
			part = strings.Join(append([]string{part, p.Term}, p.Shapes...), " ")
		}
		if r.Near != nil {
			part += fmt.Sprint(" near ", r.Near)
		}
		parts = append(parts, part)
	}
	return strings.ReplaceAll(strings.Join(parts, "; "), "http://e/", "")
}

func expectReasons(t *testing.T, e *Engine, mode translate.Reasoning, cases map[string]string) {
	t.Helper()
	for pattern, want := range cases {
		r := request("SELECT ?x { " + pattern + " }")
		r.Reasoning = mode
		if got := spellReasons(must(e.WhyEmpty(t.Context(), r))); got != want {
			t.Errorf("%s\n got %s\nwant %s", pattern, got, want)
		}
	}
}

func TestWhyEmpty(t *testing.T) {
	e := openZoo(t, zooTarget, false)
	expectReasons(t, e, translate.Full, map[string]string{
		"?x a :Animl":                               "unmapped Animl near [Animal]",
		"?x <http://other/name> ?n":                 "unmapped http://other/name near [name]",
		"?x a :Unicorn ; :anme ?n":                  "unmapped Unicorn; unmapped anme near [name]",
		"?x :keeper/:none ?y":                       "unmapped none",
		"?x :none+ ?y":                              "unmapped none",
		"{ ?x a :A } UNION { ?x a :B }":             "unmapped A; unmapped B",
		"{ SELECT ?x { ?x a :A } LIMIT 1 }":         "unmapped A",
		"?x a :Dog":                                 "elsewhere Dog",
		"GRAPH ?g { ?x a :Cat }":                    "elsewhere Cat",
		"?x :age 'one'":                             `misfit age "{}"^^<http://www.w3.org/2001/XMLSchema#integer>`,
		":tom :name ?x":                             "misfit name <cat/{}>",
		"?x a :Cat ; :name ?n ; a :Keeper":          "clash ?x Cat <cat/{}> Keeper <keeper/{}>",
		"?c :vet ?x . ?x a :Vet":                    "clash ?x vet <clinic/{}> Vet <vet/{}>",
		"?x :keeper ?k . ?k a :Cat":                 "clash ?k keeper <keeper/{}> Cat <cat/{}>",
		"?x a :Toy { ?x a :A } UNION { ?x :age 1 }": "unmapped A; clash ?x Toy <toy/{}> age <cat/{}>",

		// None of these is empty for a reason that the compiler knows.
		"?x :vet ?v . ?v a :Vet":     "",
		"?x :owner ?v":               "",
		"?x :age 01":                 "",
		"?x :name 'Felix'":           "",
		"?x :none* ?y":               "",
		"?x rdfs:subClassOf :Animal": "",
		"GRAPH :g { ?x a :Dog }":     "",
		"?x a :Cat OPTIONAL { ?x a :Keeper ; :none ?y }":          "",
		"?x a :Cat MINUS { ?x a :A }":                             "",
		"?x a :Cat FILTER NOT EXISTS { ?x a :A }":                 "",
		"{ ?x a :A } UNION { ?x a :Cat }":                         "",
		"?x a :Cat { SELECT ?k { ?x a :Keeper ; :keeps ?k } }":    "",
		"{ SELECT (COUNT(*) AS ?x) { ?y a :A } }":                 "",
		"SERVICE <http://remote.invalid/> { ?x a :A ; :age 'a' }": "",
	})
	expectReasons(t, e, translate.Hierarchy, map[string]string{"?x :owner ?v": "unreasoned owner"})
	expectReasons(t, e, translate.None, map[string]string{"?x a :Animal": "unreasoned Animal", "?x a :Unicorn": "unmapped Unicorn"})

	got := spellReasons(must(e.Unmatchable(request("ASK { ?x a :Dog ; :owner ?y OPTIONAL { ?x :anme ?n } FILTER EXISTS { ?x :p* ?z } SERVICE <x:s> { ?x :q 1 } }"))))
	if want := "unmapped anme near [name]; unmapped p"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestWhyEmptyAsksOpenData(t *testing.T) {
	meta := openZoo(t, zooTarget+" <http://e/cat/{id}> a :{kind} .", false)
	expectReasons(t, meta, translate.Full, map[string]string{"?x a :Tabby": "", "?x a :Cta": "absent Cta near [Cat]"})

	stored := openZoo(t, zooTarget, true)
	expectReasons(t, stored, translate.Full, map[string]string{"?x :likes ?y": "absent likes", "?x a :Cat, :Keeper": ""})
	update := request("INSERT DATA { :a :likes :b }")
	if err := stored.Update(t.Context(), update); err != nil {
		t.Fatal(err)
	}
	expectReasons(t, stored, translate.Full, map[string]string{"?x :likes ?y": ""})
}

func randomZooPattern(random *rand.Rand, depth int) string {
	pick := func(words string) string { all := strings.Fields(words); return all[random.IntN(len(all))] }
	node := func() string { return pick("?x ?x ?x ?y ?y ?z [] <http://e/cat/1>") }
	sub := func() string { return "{ " + randomZooPattern(random, depth-1) + " }" }
	switch n := random.IntN(2 + 9*min(depth, 1)); n {
	case 0:
		return node() + " a " + pick(":Cat :Animal :Vet :Keeper :Toy :Dog :Unicorn :Tabby :Yeti ?c") + " ."
	case 1:
		return node() + " " + pick(":vet :owner :keeper :keeps :age :none :none* :keeper+ :vet|:none ?p") + " " + node() + " ."
	case 2, 3, 4:
		return randomZooPattern(random, depth-1) + " " + randomZooPattern(random, depth-1)
	case 5:
		return sub() + " UNION " + sub()
	case 6, 7:
		return sub() + pick("OPTIONAL MINUS") + sub()
	case 8:
		return sub() + " FILTER NOT EXISTS " + sub()
	case 9:
		return "GRAPH " + pick("?g :g") + " " + sub()
	}
	return "{ SELECT " + pick("?x ?y (COUNT(*)AS?n)") + " " + sub() + " }"
}

func TestAReasonMeansNoAnswer(t *testing.T) {
	closed, stored := openZoo(t, zooTarget, false), openZoo(t, zooTarget+" <http://e/cat/{id}> a :{kind} .", true)
	if err := stored.Update(t.Context(), request("INSERT DATA { <http://e/cat/1> a :Keeper, :Unicorn . GRAPH :g { :a :none :b } }")); err != nil {
		t.Fatal(err)
	}
	random, explained := rand.New(rand.NewPCG(1, 2)), 0
	for i := range 1500 {
		e := closed
		if i%5 == 0 {
			e = stored
		}
		r := request("SELECT ?x { " + randomZooPattern(random, 2) + " }")
		r.Reasoning = translate.Reasoning(random.IntN(3))
		reasons := must(e.WhyEmpty(t.Context(), r))
		if len(reasons) == 0 {
			continue
		}
		explained++
		if err := must(e.Prepare(r)).Rows(t.Context(), func([]rdf.Term) error { return io.EOF }); err != nil {
			t.Fatalf("%s has an answer or fails in mode %d (%v), but: %s", r.Text, r.Reasoning, err, spellReasons(reasons))
		}
	}
	if explained < 300 {
		t.Errorf("only %d queries had a reason", explained)
	}
}

func TestNoReasonWithRemoteSources(t *testing.T) {
	e := openZoo(t, zooTarget, false)
	e.config.Remote.Sources = []string{"http://remote.invalid/sparql"} // never asked
	expectReasons(t, e, translate.Full, map[string]string{"?x a :Unicorn": "", "?x a :Cat, :Keeper": ""})
}

func TestVocabularyAndOrigins(t *testing.T) {
	e := openZoo(t, zooTarget+" <http://e/cat/{id}> a :K{kind} .", false)
	v, terms := e.Vocabulary(), map[string]VocabularyTerm{}
	for _, term := range v.Terms {
		terms[term.IRI] = term
	}
	for _, want := range []VocabularyTerm{
		{IRI: "http://e/Cat", Class: true, Label: "cat", Parents: []string{"http://e/Animal"}, Mapped: true},
		{IRI: "http://e/Unicorn", Class: true, Parents: []string{"http://e/Animal"}},
		{IRI: "http://e/Dog", Class: true, Mapped: true},
		{IRI: "http://e/keeps", Domain: []string{"http://e/Keeper"}, Mapped: true},
	} {
		if got := terms[want.IRI]; fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
	if !v.Open || v.Prefixes[""] != "http://e/" {
		t.Errorf("open is %t, and the prefixes are %v", v.Open, v.Prefixes)
	}

	got := append(e.Origins("http://e/Keeper", true), e.Origins("http://e/Dog", true)...)
	for i := range got {
		got[i].SQL = got[i].SQL[max(0, strings.Index(got[i].SQL, "FROM")):]
	}
	const from = `FROM "public"."cat" t0`
	if diff := cmp.Diff([]Origin{
		{ID: "m", File: "m.obda", Line: 6, Target: "<http://e/cat/{id}> a <http://e/K{kind}> .", SQL: from},
		{ID: "m", File: "m.obda", Line: 6, Target: "<http://e/cat/{id}> <http://e/keeper> <http://e/keeper/{keeper}> .", SQL: from, Via: "http://e/keeper", How: Range},
		{Facts: 1, Via: "http://e/Dog"},
	}, got); diff != "" {
		t.Error(diff)
	}
}
