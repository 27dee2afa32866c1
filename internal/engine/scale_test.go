package engine

import (
	"compress/gzip"
	"fmt"
	"io"
	"iter"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// BenchmarkSetup sets up n and ten times n mappings, of 10 for each table. They all feed one hierarchy
// through one template, which is the worst case for comparing rules.
func BenchmarkSetup(b *testing.B) {
	for _, n := range []int{1000, 10000} {
		var schema, mapping, ontology strings.Builder
		mapping.WriteString("[PrefixDeclaration]\n:\thttp://e/\n\n[MappingDeclaration] @collection [[\n")
		for i := range n {
			if i%10 == 0 {
				fmt.Fprintf(&schema, "CREATE TABLE t%d (id int PRIMARY KEY, kind int, name text); COMMIT;", i/10)
			}
			fmt.Fprintf(&mapping, "mappingId\tm%d\ntarget\t:thing{id} a :C%d ; :p%d {name} .\nsource\tSELECT id, name FROM t%d WHERE kind = %d\n\n", i, i%97, i%89, i/10, i)
		}
		for i := range 97 {
			fmt.Fprintf(&ontology, ":C%d rdfs:subClassOf :C%d . :p%d rdfs:domain :C%d .\n", i, i/4, i, i)
		}
		url := pgtest.NewDatabase(b)
		pgtest.Exec(b, url, schema.String())
		config := configOf(url, io.Discard, "m.obda", mapping.String()+"]]\n", "t.ttl", prefixes+ontology.String())
		b.Run(fmt.Sprint("mappings=", n), func(b *testing.B) {
			for b.Loop() {
				must(Open(b.Context(), config)).Close()
			}
		})
	}
}

func TestExplodingQueriesAreRefusedWithTheLimit(t *testing.T) {
	var ontology, star strings.Builder
	for i := range 30 {
		fmt.Fprintf(&ontology, ":Item rdfs:subClassOf [ a owl:Restriction ; owl:onProperty :p%d ; owl:someValuesFrom :C%d ] .\n", i, i)
	}
	for i := range 14000 {
		fmt.Fprintf(&star, "UNION { ?i ?p ?o } # %d\n", i)
	}
	e, _ := openItems(t, "t.ttl", prefixes+ontology.String())
	for query, want := range map[string]string{
		"SELECT ?p ?q ?r { ?a ?p ?b . ?b ?q ?c . ?c ?r ?d }": "more than 4000 ways",
		"SELECT * { { ?i a :Item } " + star.String() + "}":   "too large to translate",
	} {
		if _, err := e.Prepare(request(query)); err == nil || !strings.Contains(fault.Text(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// A chain that is too long to optimise is translated as it stands.
func TestLongChainOfOptionals(t *testing.T) {
	e, _ := openItems(t)
	chain := strings.Repeat("OPTIONAL { ?i :name ?n FILTER EXISTS { ?i ?p ?o } } ", 300)
	if sql := must(must(e.Prepare(request("ASK { ?i a :Item " + chain + "}"))).SQL()); !strings.Contains(sql, `"item"`) {
		t.Errorf("got %s", sql)
	}
}

func TestAtomsThatTheOuterPatternImpliesAreDropped(t *testing.T) {
	e, _ := openItems(t, "t.ttl", prefixes+":price rdfs:domain :Sold .", "a.ttl", prefixes+":item2 a :Sold .")
	for inner, want := range map[string]struct {
		rows    string
		dropped bool
	}{
		"?i a :Sold ; :name ?n": {rows: "n\r\none\r\n", dropped: true},
		"?j a :Sold ; :name ?n": {rows: "n\r\none\r\ntwo\r\n"},
		"?i a :Sold":            {rows: "\r\nn\r\n"},
	} {
		r := request("SELECT ?n { ?i :price ?p OPTIONAL { " + inner + " } }")
		_, datalog, _ := strings.Cut(must(e.Explain(r)), "== Datalog ==")
		if got := lines(t, must(e.Prepare(r)), "csv"); strings.Trim(got, `"`) != want.rows || strings.Contains(datalog, "Sold") == want.dropped {
			t.Errorf("%s: got %q from%s", inner, got, datalog)
		}
	}
}

func TestOntologyTriplesMatchUnderFrom(t *testing.T) {
	e, _ := openItems(t, "t.ttl", prefixes+":A rdfs:label 'a' .", "a.trig", prefixes+":g { :x a :A }")
	if got := lines(t, must(e.Prepare(request("SELECT ?l FROM :g { ?x a ?c . ?c rdfs:label ?l }"))), "csv"); got != "a\r\nl\r\n" {
		t.Errorf("got %q", got)
	}
}

// asTables returns a table for each class and property of a graph, over numbers for its terms, and their mapping.
// Every fifth subject keeps only its classes, or the data would leave nothing to anonymous individuals.
func asTables(quads iter.Seq2[rdf.Quad, error]) (schema, mapping string) {
	numbers, rows := map[rdf.Term]int{}, map[string][]string{}
	number := func(t rdf.Term) int {
		if numbers[t] == 0 {
			numbers[t] = len(numbers) + 1
		}
		return numbers[t]
	}
	for q, err := range quads {
		must(0, err)
		target := q.Predicate.String() + " :n{o}"
		if q.Predicate.Value() == vocab.Type {
			target = "a " + q.Object.String()
		} else if number(q.Subject)%5 == 0 {
			continue
		} else if q.Object.Kind() == rdf.Literal {
			target = q.Predicate.String() + " {o}"
		}
		rows[target] = append(rows[target], fmt.Sprintf("%d,%d", number(q.Subject), number(q.Object)))
	}
	mapping = "[PrefixDeclaration]\n:\thttp://e/\n\n[MappingDeclaration] @collection [[\n"
	for i, target := range slices.Sorted(maps.Keys(rows)) {
		schema += fmt.Sprintf("CREATE TABLE t%d (s int NOT NULL, o int NOT NULL); INSERT INTO t%[1]d VALUES (%s);", i, strings.Join(rows[target], "),("))
		mapping += fmt.Sprintf("mappingId\tm%d\ntarget\t:n{s} %s .\nsource\tSELECT * FROM t%[1]d\n\n", i, target)
	}
	return schema + "ANALYZE", mapping + "]]\n"
}

func TestRewritersAgreeOnLUBMExists20(t *testing.T) {
	folder := testenv.Shared(t, "workloads", "rewriting", "lubm-ex-20")
	read := func(path string) string { return string(must(os.ReadFile(path))) }
	data := must(gzip.NewReader(strings.NewReader(read(filepath.Join(folder, "university0.nt.gz")))))
	schema, mapping := asTables(rdf.Parse(data, rdf.NTriples, "data", ""))
	url := pgtest.NewDatabase(t)
	pgtest.Exec(t, url, schema)
	files := must(filepath.Glob(filepath.Join(folder, "queries", "*.rq")))
	var queries []string
	for _, file := range files {
		queries = append(queries, read(file))
	}
	e := open(t, configOf(url, io.Discard, "m.obda", mapping, "t.owl", read(filepath.Join(folder, "LUBM-ex-20.owl")), "a.nt", string(examples(queries))))
	answered, gained := 0, 0
	for _, file := range files {
		certain := strings.Replace(read(file), "SELECT", "SELECT DISTINCT", 1)
		answer := func(options Options) string {
			return lines(t, must(e.Prepare(Request{Text: certain, Options: options})), "tsv")
		}
		witnesses := answer(Options{Reasoning: translate.Full})
		if backchase := answer(Options{Reasoning: translate.Full, Backchase: true}); backchase != witnesses {
			t.Errorf("%s: %d rows by tree witnesses, and %d by backchase", file, strings.Count(witnesses, "\n"), strings.Count(backchase, "\n"))
		}
		if strings.Count(witnesses, "\n") > 1 {
			answered++
		}
		if witnesses != answer(Options{Reasoning: translate.Hierarchy}) {
			gained++
		}
	}
	t.Logf("%d queries, %d with answers, %d with more through anonymous individuals", len(files), answered, gained)
	if len(files) != 19 || answered < 19 || gained < 4 {
		t.Error("the queries test too little")
	}
}

// examples states each query's pattern of new individuals: whole, and without the triples of each variable in turn.
// The generated data answers few of the queries, and leaves too little unsaid for anonymous individuals to matter.
func examples(queries []string) (facts []byte) {
	for i, text := range queries {
		bgp := must((&Request{Text: text}).Parse()).Pattern.(*sparql.Project).Input.(*sparql.BGP)
		for _, missing := range append(sparql.InScope(bgp), "none") {
			spell := func(n sparql.Node) string {
				if n.IsVar() {
					return fmt.Sprintf("<urn:example:%d:%s:%s>", i, missing, n.Var)
				}
				return n.Term.String()
			}
			for _, t := range bgp.Triples {
				if t.Subject.Var != missing && t.Object.Var != missing {
					facts = fmt.Appendf(facts, "%s %s %s .\n", spell(t.Subject), spell(t.Predicate), spell(t.Object))
				}
			}
		}
	}
	return facts
}
