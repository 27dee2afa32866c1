package fragments_test

import (
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/fragments"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/rdf"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

const prefixes = `PREFIX : <http://e/> PREFIX rr: <http://www.w3.org/ns/r2rml#> PREFIX owl: <http://www.w3.org/2002/07/owl#>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
PREFIX hydra: <http://www.w3.org/ns/hydra/core#> PREFIX void: <http://rdfs.org/ns/void#>
PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> PREFIX ms: <http://semweb.mmlab.be/ns/membership#>
`

// The small world has what makes fragments hard: values that have several spellings, blank nodes, named graphs,
// predicates from a column, an ontology whose own triples share predicates with the data, and data that looks like controls.
const (
	worldTables = `
CREATE TABLE person (id int PRIMARY KEY, name text, age int, height numeric(4,2), boss int, town text);
INSERT INTO person SELECT i, (ARRAY['Zoë "Z" Ng', 'a\b', E'two\nlines', '東京', 'x"@en', '?x', 'a+b c&d=e%20#', ''])[1 + i % 8],
	20 + i % 3, 1.5 + (i % 2) * 0.25, nullif(i / 2, 0), (ARRAY['Oslo', 'São Paulo/SP'])[1 + i % 2] FROM generate_series(1, 12) i;
CREATE TABLE link (a int, kind text, b int);
INSERT INTO link SELECT 1 + i % 12, (ARRAY['knows', 'likes'])[1 + i % 2], 1 + (i * i) % 11 FROM generate_series(1, 30) i;`

	worldMapping = `
[] rr:logicalTable [ rr:tableName "person" ]; rr:subjectMap [ rr:template "http://e/p{id}"; rr:class :Worker ];
   rr:predicateObjectMap [ rr:predicate rdfs:label; rr:objectMap [ rr:column "name" ] ],
     [ rr:predicate :age; rr:objectMap [ rr:column "age" ] ], [ rr:predicate :height; rr:objectMap [ rr:column "height" ] ],
     [ rr:predicate :boss; rr:objectMap [ rr:template "http://e/p{boss}" ] ],
     [ rr:predicate :town; rr:objectMap [ rr:template "{town}"; rr:termType rr:BlankNode ] ],
     [ rr:predicate :nick; rr:objectMap [ rr:column "name"; rr:language "en-GB" ]; rr:graphMap [ rr:template "http://e/g{age}" ] ] .
[] rr:logicalTable [ rr:tableName "person" ]; rr:subjectMap [ rr:template "{town}"; rr:termType rr:BlankNode; rr:class :Town ];
   rr:predicateObjectMap [ rr:predicate rdfs:label; rr:objectMap [ rr:column "town" ] ] .
[] rr:logicalTable [ rr:tableName "link" ]; rr:subjectMap [ rr:template "http://e/p{a}" ];
   rr:predicateObjectMap [ rr:predicateMap [ rr:template "http://e/{kind}" ]; rr:objectMap [ rr:template "http://e/p{b}" ] ] .`

	worldOntology = `:Worker a owl:Class; rdfs:subClassOf :Person; rdfs:label "worker" . :Person a owl:Class .
:boss a owl:ObjectProperty; rdfs:subPropertyOf :knows; rdfs:range :Boss . :knows a owl:ObjectProperty . :Boss a owl:Class .`

	worldFacts = `:p1 :age "021"^^xsd:integer; :likes :p1, [ rdfs:label "someone" ] . :g20 { :p1 :likes :p1, :p2 }
:other void:triples 0; void:subset :part; hydra:next :p1 .`
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(fault.Text(err) + fault.Stack(err))
	}
	return value
}

// open returns an engine and its database's URL. Ontology and facts may be empty.
func open(t *testing.T, tables, mapping, ontology, facts string, store bool) (*engine.Engine, string) {
	files := fstest.MapFS{}
	config := engine.Config{Database: pgtest.NewDatabase(t), Files: files, Store: store, CacheSize: 100, Logger: slog.New(slog.DiscardHandler)}
	add := func(list *[]string, name, text string) {
		if text != "" {
			*list, files[name] = []string{name}, &fstest.MapFile{Data: []byte(prefixes + text)}
		}
	}
	add(&config.Mappings, "mapping.ttl", mapping)
	add(&config.Ontologies, "ontology.ttl", ontology)
	add(&config.Facts, "facts.trig", facts)
	pgtest.Exec(t, config.Database, tables)
	e := must(engine.Open(t.Context(), config))
	t.Cleanup(func() { e.Close() })
	return e, config.Database
}

func openWorld(t *testing.T) *engine.Engine {
	e, _ := open(t, worldTables, worldMapping, worldOntology, worldFacts, false)
	return e
}

var entailed = engine.Options{Reasoning: translate.Full}

// published is a term as the server at a URL shows it.
func published(address string, term rdf.Term) rdf.Term {
	if term.Kind() != rdf.Blank {
		return term
	}
	return rdf.NewIRI(strings.TrimSuffix(address, "fragments") + ".well-known/genid/" + url.QueryEscape(term.Value()))
}

func allQuads(t *testing.T, e *engine.Engine, address string) (quads [][4]rdf.Term) {
	must(0, must(e.AllQuads(entailed)).Quads(t.Context(), func(q rdf.Quad) error {
		terms := fragments.Terms(q)
		for at := range terms {
			terms[at] = published(address, terms[at])
		}
		quads = append(quads, terms)
		return nil
	}))
	return quads
}

// answers returns the engine's rows, sorted, as a client of the server should get them.
func answers(t *testing.T, e *engine.Engine, address, query string) (rows []string) {
	must(0, must(e.Prepare(engine.Request{Text: prefixes + query, Options: entailed})).Rows(t.Context(), func(row []rdf.Term) error {
		row = slices.Clone(row)
		for i := range row {
			row[i] = published(address, row[i])
		}
		rows = append(rows, fmt.Sprint(row))
		return nil
	}))
	slices.Sort(rows)
	return rows
}

func clientFor(t *testing.T, address string) *remote.Client {
	client := must(remote.NewClient(remote.Options{Attempts: 1}))
	t.Cleanup(client.Close)
	must(client.AddSource(address))
	return client
}

// subquery takes a SELECT of a conjunction, perhaps with VALUES after it.
func subquery(text string) (q remote.Subquery) {
	parsed := must(sparql.ParseQuery(prefixes+text, sparql.Options{}))
	q.Pattern, q.Vars = parsed.Pattern, parsed.Vars
	if distinct, ok := q.Pattern.(*sparql.Distinct); ok {
		q.Pattern, q.Distinct = distinct.Input, true
	}
	q.Pattern = q.Pattern.(*sparql.Project).Input
	if join, ok := q.Pattern.(*sparql.Join); ok {
		if values, ok := join.Right.(*sparql.Values); ok {
			q.Pattern, q.Bindings = join.Left, values
		}
	}
	return q
}

func selected(t *testing.T, source *fragments.Source, query string) (rows []string, _ error) {
	for row, err := range source.Select(t.Context(), subquery(query)) {
		if err != nil {
			return nil, err
		}
		rows = append(rows, fmt.Sprint(row))
	}
	slices.Sort(rows)
	return rows, nil
}

// response is a page or a filter, read without the client.
type response struct {
	*http.Response
	body           string
	data, controls [][4]rdf.Term
}

// get takes names and values of headers in turn.
func get(t *testing.T, address string, headers ...string) *response {
	request := must(http.NewRequestWithContext(t.Context(), http.MethodGet, address, nil))
	for header := range slices.Chunk(headers, 2) {
		request.Header.Set(header[0], header[1])
	}
	r := &response{Response: must(http.DefaultClient.Do(request))}
	defer r.Body.Close()
	if r.body = string(must(io.ReadAll(r.Body))); r.StatusCode != http.StatusOK {
		return r
	}
	for q, err := range rdf.Parse(strings.NewReader(r.body), rdf.TriG, address, "") {
		if must(0, err); strings.HasSuffix(q.Graph.Value(), "#metadata") || strings.Contains(address, "/filter?") {
			r.controls = append(r.controls, fragments.Terms(q))
		} else {
			r.data = append(r.data, fragments.Terms(q))
		}
	}
	return r
}

// control returns the first value of a predicate, for any subject if that is empty.
func (r *response) control(subject, predicate string) string {
	for _, q := range r.controls {
		if q[1].Value() == predicate && (subject == "" || q[0].Value() == subject) {
			return q[2].Value()
		}
	}
	return ""
}

func (r *response) next() string { return r.control("", fragments.Hydra+"next") }
func (r *response) count() int   { return must(strconv.Atoi(r.control("", fragments.Void+"triples"))) }

// crawl follows the links from a page on.
func crawl(t *testing.T, address string) (quads [][4]rdf.Term) {
	for address != "" {
		r := get(t, address)
		if r.StatusCode != http.StatusOK {
			t.Fatalf("%s: %s: %s", address, r.Status, r.body)
		}
		quads, address = append(quads, r.data...), r.next()
	}
	return quads
}

func sorted(quads [][4]rdf.Term) (lines []string) {
	for _, q := range quads {
		lines = append(lines, fmt.Sprint(q))
	}
	slices.Sort(lines)
	return lines
}
