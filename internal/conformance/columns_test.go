package conformance

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// columnValue is a value as SQL spells it, its literal's lexical form, and its text in a template.
type columnValue struct{ sql, lexical, inTemplate string }

func spelled(sql, text string) columnValue {
	return columnValue{sql: sql, lexical: text, inTemplate: text}
}

func asIs(texts ...string) (values []columnValue) {
	for _, text := range texts {
		values = append(values, spelled(text, text))
	}
	return values
}

// columnTypes is the table of docs/mappings.md. Many have values that SQL holds equal, and that give different terms.
var columnTypes = []struct {
	sql, datatype string
	values        []columnValue
}{
	{"uuid", "string", []columnValue{spelled("A0EEBC999C0B4EF8BB6D6BB9BD380A11", "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11")}},
	{"mood", "string", asIs("sad", "so so", "Glad")},
	{"positive", "integer", asIs("1", "20")},
	{"code", "string", []columnValue{spelled("a", "a  ")}},
	{"int[]", "string", asIs("{1,2}", "{}", "{NULL}")},
	{"numeric[]", "string", asIs("{1.0}", "{1.00}")},
	{"json", "string", asIs(`{"a": 1}`, `{"a":1}`, "null")},
	{"jsonb", "string", []columnValue{spelled(`{"b":1,"a":2}`, `{"a": 2, "b": 1}`), spelled("1.0", "1.0"), spelled("1", "1")}},
	{"interval", "string", []columnValue{spelled("1 day", "P1D"), spelled("24 hours", "PT24H"), spelled("1 year -3 days", "P1Y-3D")}},
	{"bytea", "hexBinary", []columnValue{spelled(`\x00ff`, "00FF"), spelled("", "")}},
	{"char(3)", "string", []columnValue{spelled("a", "a  "), spelled("abc", "abc")}},
	{"bpchar", "string", asIs("a", "a ")},
	{"citext", "string", asIs("Ab", "aB")},
	{"text COLLATE caseless", "string", asIs("Ab", "aB")},
	{"inet", "string", []columnValue{spelled("192.0.2.1", "192.0.2.1/32"), spelled("192.0.2.1/24", "192.0.2.1/24")}},
	{"point", "string", asIs("(1,2)")},
	{"couple", "string", asIs("(1,a)", "(1,)", "(,)")},
	{"boolean", "boolean", []columnValue{spelled("t", "true"), spelled("f", "false")}},
	{"numeric", "decimal", append(asIs("NaN", "Infinity", "-Infinity"), columnValue{"1.50", "1.5", "1.50"}, columnValue{"1.5", "1.5", "1.5"})},
	{"numeric(6,2)", "decimal", append(asIs("NaN"), columnValue{"2", "2", "2.00"})},
	{"float8", "double", []columnValue{
		spelled("NaN", "NaN"), {"Infinity", "INF", "Infinity"}, {"-Infinity", "-INF", "-Infinity"},
		{"1.5", "1.5E0", "1.5"}, {"1e300", "1.0E300", "1e+300"}, {"0", "0.0E0", "0"}, {"-0", "0.0E0", "-0"},
	}},
	{"real", "double", []columnValue{spelled("NaN", "NaN"), {"Infinity", "INF", "Infinity"}, {"0.1", "1.0E-1", "0.1"}}},
	{"date", "date", append(asIs("2020-01-02", "infinity", "-infinity", "12345-01-02"),
		columnValue{"0044-03-15 BC", "-0043-03-15", "0044-03-15 BC"}, columnValue{"0001-01-01 BC", "0000-01-01", "0001-01-01 BC"})},
	{"time", "time", asIs("10:00:00", "10:00:00.5")},
	{"timetz", "time", []columnValue{spelled("10:00+02", "10:00:00+02:00"), spelled("13:30+05:30", "13:30:00+05:30")}},
	{"timestamp", "dateTime", append(asIs("2020-01-02T03:04:05.5", "infinity", "-infinity"),
		columnValue{"0044-03-15 12:00 BC", "-0043-03-15T12:00:00", "0044-03-15T12:00:00 BC"})},
	{"timestamptz", "dateTime", append(asIs("infinity", "-infinity"),
		columnValue{"2020-01-02 03:04:05+02", "2020-01-02T01:04:05Z", "2020-01-02T01:04:05+00:00"},
		columnValue{"0044-03-15 12:00+00 BC", "-0043-03-15T12:00:00Z", "0044-03-15T12:00:00+00:00 BC"})},
}

const userTypes = `
CREATE TYPE mood AS ENUM ('sad', 'so so', 'Glad');
CREATE DOMAIN positive AS int CHECK (VALUE > 0);
CREATE DOMAIN code AS char(3);
CREATE TYPE couple AS (n int, t text);
CREATE EXTENSION citext;
CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);`

// columnMapping gives each value from two tables of its type, and from its spellings in a table of text.
const columnMapping = `
mappingId	typed
target	:r{id} :literal {v} ; :iri :v/{v} ; :label "({v})" .
source	SELECT * FROM typed%[1]d

mappingId	twin
target	:r{id} :twinLiteral {v} ; :twinIRI :v/{v} .
source	SELECT * FROM twin%[1]d

mappingId	spelled
target	:r{id} :textLiteral {lexical}^^xsd:%[2]s ; :textIRI :v/{in_template} .
source	SELECT * FROM spelled%[1]d
`

func openMapped(t *testing.T, database, entries, ontology string) *engine.Engine {
	mapping := "[PrefixDeclaration]\n: http://e/\n\n[MappingDeclaration] @collection [[" + entries + "]]\n"
	config := configFor(database, map[string][]byte{"m.obda": []byte(mapping), "t.ttl": []byte(ontology)})
	config.Mappings, config.Ontologies, config.CacheSize = []string{"m.obda"}, []string{"t.ttl"}, engine.DefaultCacheSize
	return openEngine(t, config)
}

// expectRows compares a query's rows, in any order, with terms as N-Triples spells them but for the namespace http://e/.
func expectRows(t *testing.T, e *engine.Engine, query string, want ...string) {
	t.Helper()
	q, err := e.Prepare(engine.Request{Text: "PREFIX : <http://e/> " + query, Options: engine.Options{Reasoning: translate.Full}})
	noError(t, err)
	var got []string
	for _, row := range answerOf(t, q).Rows {
		got = append(got, strings.ReplaceAll(strings.Trim(fmt.Sprint(row), "[]"), "http://e/", ""))
	}
	for i := range want {
		want[i] = strings.ReplaceAll(want[i], "http://e/", "")
	}
	if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		t.Errorf("%s\n got %q\nwant %q", query, got, want)
	}
}

func TestColumnTypes(t *testing.T) {
	t.Parallel()
	database := pgtest.NewDatabase(t)
	pgtest.Exec(t, database, userTypes)
	for n, column := range columnTypes {
		t.Run(column.sql, func(t *testing.T) {
			script := fmt.Sprintf("CREATE TABLE typed%d (id int PRIMARY KEY, v %s); INSERT INTO typed%[1]d VALUES (-1, NULL);"+
				"CREATE TABLE spelled%[1]d (id int PRIMARY KEY, lexical text, in_template text);", n, column.sql)
			var literals, iris []rdf.Term
			var rows []string
			for id, v := range column.values {
				script += fmt.Sprintf("INSERT INTO typed%d VALUES (%d, '%s'); INSERT INTO spelled%[1]d VALUES (%[2]d, '%[4]s', '%[5]s');", n, id, v.sql, v.lexical, v.inTemplate)
				literals = append(literals, rdf.NewLiteral(v.lexical, vocab.XSD+column.datatype))
				iris = append(iris, rdf.NewIRI("http://e/v/"+string(plan.AppendEncoded(nil, v.inTemplate))))
				rows = append(rows, fmt.Sprintf("<r%d> %s %s %s", id, literals[id], iris[id], rdf.NewLiteral("("+v.inTemplate+")", "")))
			}
			pgtest.Exec(t, database, script+fmt.Sprintf("CREATE TABLE twin%d AS TABLE typed%[1]d;", n))
			e := openMapped(t, database, fmt.Sprintf(columnMapping, n, column.datatype), "")
			expectRows(t, e, "SELECT ?r ?l ?i ?t { ?r :literal ?l ; :iri ?i ; :label ?t }", rows...)
			expectTermIdentity(t, e, literals, ":literal", ":twinLiteral", ":textLiteral")
			expectTermIdentity(t, e, iris, ":iri", ":twinIRI", ":textIRI")
		})
	}
}

// expectTermIdentity checks that joins, constants, DISTINCT and STR all go by the terms that property gives to each row.
func expectTermIdentity(t *testing.T, e *engine.Engine, terms []rdf.Term, property string, others ...string) {
	t.Helper()
	var pairs, distinct, texts []string
	for i, term := range terms {
		var same []string
		for j := range terms {
			if terms[j] == term {
				same, pairs = append(same, fmt.Sprintf("<r%d>", j)), append(pairs, fmt.Sprintf("<r%d> <r%d>", i, j))
			}
		}
		expectRows(t, e, fmt.Sprintf("SELECT ?r { ?r %s %s }", property, term), same...)
		if slices.Index(terms, term) == i {
			distinct = append(distinct, term.String())
		}
		texts = append(texts, rdf.NewLiteral(term.Value()+"!", "").String())
	}
	expectRows(t, e, fmt.Sprintf("SELECT ?r { ?r %s ?v FILTER(?v IN ('no such value', <http://e/v/no%%20such%%20value>)) }", property))
	expectRows(t, e, fmt.Sprintf("SELECT ?r { { ?r %s 'no such value' } UNION { ?r %[1]s <http://e/v/none> } }", property))
	expectRows(t, e, fmt.Sprintf("SELECT DISTINCT ?v { ?r %s ?v }", property), distinct...)
	expectRows(t, e, fmt.Sprintf("SELECT (CONCAT(STR(?v), '!') AS ?text) { ?r %s ?v }", property), texts...)
	for _, other := range others {
		expectRows(t, e, fmt.Sprintf("SELECT ?a ?b { ?a %s ?v . ?b %s ?v }", property, other), pairs...)
		expectRows(t, e, fmt.Sprintf("SELECT DISTINCT ?v { { ?r %s ?v } UNION { ?r %s ?v } }", property, other), distinct...)
	}
}

func TestClassesAndPredicatesFromColumnsAreLive(t *testing.T) {
	t.Parallel()
	database := pgtest.NewDatabase(t)
	pgtest.Exec(t, database, `CREATE TYPE kind AS ENUM ('Rig'); CREATE TABLE thing (id int PRIMARY KEY, kind kind);
		CREATE TABLE link (a int, p text, b int); INSERT INTO thing VALUES (1, 'Rig');`)
	e := openMapped(t, database, `
mappingId	things
target	:n{id} a :{kind} .
source	SELECT * FROM thing

mappingId	links
target	:n{a} <{p}> :n{b} .
source	SELECT * FROM link
`, `@prefix : <http://e/> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
		:Rig rdfs:subClassOf :Asset . :Well rdfs:subClassOf :Asset .
		:drills rdfs:subPropertyOf :near ; rdfs:range :Well ; owl:inverseOf :drilledBy .`)
	cases := []struct {
		query         string
		before, after []string
	}{
		{query: "SELECT ?x { ?x a :Asset }", before: []string{"<n1>"}, after: []string{"<n1>", "<n2>", "<n4>", "<n5>"}},
		{query: "SELECT ?x { ?x a :Undeclared }", after: []string{"<n3>"}},
		{query: "SELECT ?c { :n2 a ?c }", after: []string{"<Well>", "<Asset>"}},
		{query: "SELECT ?x ?y { ?x :near ?y }", after: []string{"<n1> <n4>"}},
		{query: "SELECT ?x ?y { ?x :drilledBy ?y }", after: []string{"<n4> <n1>"}},
		{query: "SELECT ?p { :n1 ?p :n4 }", after: []string{"<drills>", "<near>", "<undeclared>"}},
	}
	for _, c := range cases {
		expectRows(t, e, c.query, c.before...)
	}
	pgtest.Exec(t, database, "ALTER TYPE kind ADD VALUE 'Well'; ALTER TYPE kind ADD VALUE 'Undeclared';")
	pgtest.Exec(t, database, `INSERT INTO thing VALUES (2, 'Well'), (3, 'Undeclared'), (5, 'Rig');
		INSERT INTO link VALUES (1, 'http://e/drills', 4), (1, 'http://e/undeclared', 4);`)
	for _, c := range cases {
		expectRows(t, e, c.query, c.after...)
	}
}
