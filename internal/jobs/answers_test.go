package jobs

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/rdf"
)

const (
	tsv      = "text/tab-separated-values"
	ntriples = "application/n-triples"
	// leftover is true, and beyond SQL.
	leftover = `FILTER(SHA1(STR(?s)) != "")`
)

func sortedLines(text string) []string { return slices.Sorted(strings.Lines(text)) }

func TestAnswersAreThoseOfTheEndpoint(t *testing.T) {
	f := serve(t, newDatabase(t), DefaultLimits(), "Many")
	for _, c := range []struct{ route, query string }{
		{inDatabase, "SELECT ?s ?p ?o { ?s a :Item ; ?p ?o } ORDER BY DESC(?s) ?p"},
		{streamed, "SELECT ?s ?p ?o { ?s a :Item ; ?p ?o " + leftover + " } ORDER BY DESC(?s) ?p"},
		{inDatabase, "SELECT ?never ?n ?s (?w * 2 AS ?d) { ?s :weight ?w OPTIONAL { ?s :name ?n } } ORDER BY ?n"},
		{inDatabase, "SELECT DISTINCT ?p { ?s a :Item ; ?p ?o } ORDER BY ?s ?p LIMIT 5 OFFSET 2"},
		{inDatabase, "SELECT (COUNT(*) AS ?n) (AVG(?p) AS ?mean) (MAX(?b) AS ?last) { ?s :price ?p ; :born ?b }"},
		{inDatabase, "SELECT ?s ?u { ?s :url ?u FILTER(?s = <http://e/page/1>) }"},
		{inDatabase, "SELECT ?s { ?s a :Nothing }"},
		{inDatabase, "SELECT * { [] a :Item }"},
		{streamed, `SELECT ?x { VALUES ?x { "a\u0000b" "c"^^:type "" UNDEF } }`},
		{inDatabase, "ASK { ?s a :Item }"},
		{inDatabase, "ASK { ?s a :Nothing }"},
		{streamed, "ASK { ?s a :Item " + leftover + " }"},
		{inDatabase, `CONSTRUCT { ?s :n ?n . ?n :illegal ?s . ?s ?n 1 . :all :has "it's \\" . ?s :p ?never } { ?s a :Item OPTIONAL { ?s :name ?n } } ORDER BY ?s`},
		{streamed, `CONSTRUCT { ?s :p "\u0000" . :all :has 1 } { ?s a :Item ` + leftover + " } ORDER BY ?s"},
		{inDatabase, "CONSTRUCT {} { ?s a :Item }"},
		{inDatabase, "DESCRIBE <http://e/item/1> <http://e/item/2>"},
	} {
		path := f.submit(c.query)
		job := f.ended(path, "")
		if job.Route != c.route {
			t.Errorf("%s: the route is %s", c.query, job.Route)
		}
		for _, format := range engine.Formats(forms[job.Form]) {
			accept := format.MediaTypes[0]
			got, want := f.get(path+"/results", accept), f.do(http.MethodPost, "/sparql", accept, form(c.query))
			if job.Form == "describe" { // which has no order
				if accept != ntriples {
					continue
				}
				got.body, want.body = fmt.Sprint(sortedLines(got.body)), fmt.Sprint(sortedLines(want.body))
			}
			if got.status != want.status || got.body != want.body {
				t.Errorf("%s as %s: status %d, want %d\n%s", c.query, accept, got.status, want.status, cmp.Diff(want.body, got.body))
			}
		}
	}
	f.ended(f.submit("SELECT ?u { ?s :url ?u }"), `"not an IRI", which is not a valid absolute IRI`)

	blanks := f.submit("CONSTRUCT { _:a :to _:b . _:b :of ?s } { ?s a :Item }")
	f.ended(blanks, "")
	labels := regexp.MustCompile(`_:\S+`).FindAllString(strings.Join(f.pages(blanks+"/results?limit=3", ntriples), ""), -1)
	if slices.Sort(labels); len(labels) != 12 || len(slices.Compact(labels)) != 8 {
		t.Errorf("want 8 blank nodes in 12 places, got %q", labels)
	}
}

func TestPages(t *testing.T) {
	f := serve(t, newDatabase(t), DefaultLimits(), "Many")
	const query = "SELECT ?s { ?s a :Many } ORDER BY DESC(?s)"
	path := f.submit(query)
	if job := f.ended(path, ""); job.Rows != 5000 {
		t.Errorf("%d rows", job.Rows)
	}
	want := f.do(http.MethodPost, "/sparql", tsv, form(query)).body
	for limit, count := range map[int]int{999: 6, 1000: 5, 5000: 1} {
		pages := f.pages(fmt.Sprint(path, "/results?limit=", limit), tsv)
		if got := "?s\n" + strings.ReplaceAll(strings.Join(pages, ""), "?s\n", ""); len(pages) != count || got != want {
			t.Errorf("limit %d: %d pages, with the endpoint's rows: %t", limit, len(pages), got == want)
		}
	}
	links := strings.ReplaceAll(f.get(path+"/results?offset=500&limit=1000", tsv).header.Get("Link"), f.url+path+"/results", "")
	if want := `<?offset=1500&limit=1000>; rel="next", <?offset=0&limit=500>; rel="prev", <?offset=0&limit=1000>; rel="first", ` +
		`<?offset=4000&limit=1000>; rel="last"`; links != want {
		t.Errorf("the links are %s", links)
	}
	if got := f.get(path+"/results?offset=9000", tsv); got.body != "?s\n" {
		t.Errorf("beyond the end: %s", got.body)
	}
	for _, bad := range []string{"limit=0", "offset=-1", "limit=x", "offset=9223372036854775807", "limit=1&limit=2"} {
		f.expect(f.get(path+"/results?"+bad, tsv), http.StatusBadRequest, "whole number")
	}
	f.expect(f.get(path+"/results", ntriples), http.StatusNotAcceptable, "text/csv")
	pgtest.Exec(t, f.database, "DELETE FROM "+f.job(path).Table+" WHERE n = 7")
	f.expect(f.get(path+"/results?limit=10", tsv), http.StatusInternalServerError, "lacks rows")
}

func TestSummary(t *testing.T) {
	f := serve(t, newDatabase(t), DefaultLimits())
	job := f.ended(f.submit(`SELECT ?x ?never { VALUES ?x { 9 10 10 -3 "x"^^xsd:integer :b :B "a"@en "z" "\u0000" UNDEF
		2e0 "-INF"^^xsd:double "NaN"^^xsd:double 1e1 "2020-02-30"^^xsd:date "-0044-03-15"^^xsd:date "12000-01-01+02:00"^^xsd:date
		"2020-01-01T10:00:00+05:30"^^xsd:dateTime "2020-01-01T05:00:00.5Z"^^xsd:dateTime "2019-12-31T23:00:01-06:00"^^xsd:dateTime } }`), "")
	var columns []columnSummary
	check(t, json.Unmarshal(job.Columns, &columns))
	var got []string
	for _, c := range columns {
		got = append(got, fmt.Sprintf("?%s: %d unbound, %d distinct", c.Name, c.Unbound, c.Distinct))
		for _, k := range c.Kinds {
			_, datatype, _ := strings.Cut(k.Datatype, "#")
			got = append(got, fmt.Sprint(k.Kind, " ", datatype, k.Language, " ", k.Count, k.Distinct, " ", *k.Min, " ", *k.Max))
		}
	}
	want := []string{
		"?x: 1 unbound, 19 distinct",
		"literal integer 5 4 -3 10",
		"literal double 4 4 -INF 1e1",
		"literal date 3 3 -0044-03-15 12000-01-01+02:00",
		"literal dateTime 3 3 2020-01-01T10:00:00+05:30 2019-12-31T23:00:01-06:00",
		"iri  2 2 http://e/B http://e/b",
		"literal string 2 2 z z",
		"literal langStringen 1 1 a a",
		"?never: 21 unbound, 0 distinct",
	}
	if diff := cmp.Diff(want, got); diff != "" || job.Rows != 21 || fmt.Sprint(job.Bytes) != f.value("SELECT pg_total_relation_size('"+job.Table+"')") {
		t.Errorf("%d rows, %d bytes\n%s", job.Rows, job.Bytes, diff)
	}
}

// TestDistinctCountsAreExact has a column whose one duplicate is too rare for the database's statistics to tell it from a key.
func TestDistinctCountsAreExact(t *testing.T) {
	f := serve(t, newDatabase(t), DefaultLimits(), "Many")
	job := f.ended(f.submit("SELECT ?s ?nearly { ?s a :Many BIND(IF(?s = <http://e/Many/2>, <http://e/Many/1>, ?s) AS ?nearly) }"), "")
	var columns []columnSummary
	check(t, json.Unmarshal(job.Columns, &columns))
	for i, want := range []int64{5000, 4999} {
		if c := columns[i]; c.Distinct != want || c.Unbound != 0 || c.Kinds[0].Count != 5000 || *c.Kinds[0].Max != "http://e/Many/999" {
			t.Errorf("want %d distinct terms, got %+v", want, c)
		}
	}
}

// TestRangesGoByValue spells random values in many ways, among ill-typed ones that are spelled much like them.
func TestRangesGoByValue(t *testing.T) {
	f, random := serve(t, newDatabase(t), DefaultLimits()), rand.New(rand.NewPCG(1, 2))
	oneOf := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	digits := func() string { return fmt.Sprintf("%0*d", 1+random.IntN(3), random.IntN(120)) }
	number := func(text string) (string, float64) {
		value, err := strconv.ParseFloat(text, 64)
		check(t, err)
		return text, value
	}
	moment := func(layout string, step time.Duration, year int) (string, float64) {
		zone := time.FixedZone("", (random.IntN(5)-2)*6*3600)
		at := time.Date(year, 12, 30, 0, 0, 0, 0, zone).Add(time.Duration(random.IntN(60)) * step)
		return at.Format(layout), float64(at.UnixMilli())
	}
	for round := range 12 {
		sign, year := []string{"", "-", "+"}[:1+round%3], []int{2019, -45, 9999, 2019}[round%4]
		values, text := map[string]map[string]float64{}, ""
		for range 40 {
			for _, kind := range []struct {
				datatype string
				next     func() (string, float64)
			}{
				{"integer", func() (string, float64) { return number(oneOf(sign...) + digits()) }},
				{"decimal", func() (string, float64) { return number(oneOf(sign...) + digits() + oneOf("", ".", "."+digits())) }},
				{"double", func() (string, float64) {
					return number(oneOf(sign...) + digits() + oneOf("", "e1", "E2", "E3", "e-1", "E-2"))
				}},
				{"date", func() (string, float64) { return moment("2006-01-02Z07:00", 24*time.Hour, year) }},
				{"dateTime", func() (string, float64) {
					return moment("2006-01-02T15:04:05.999Z07:00", time.Hour+250*time.Millisecond, year)
				}},
			} {
				spelled, value := kind.next()
				if values[kind.datatype] == nil {
					values[kind.datatype] = map[string]float64{}
				}
				values[kind.datatype][spelled] = value
				text += fmt.Sprintf(" %q^^xsd:%s", spelled, kind.datatype)
			}
		}
		text += ` "9x9"^^xsd:integer "9.9.9"^^xsd:decimal "9e9e9"^^xsd:double "9999-13-01Z"^^xsd:date "0000-00-00Z"^^xsd:date "9999-01-41T00:00:00Z"^^xsd:dateTime`
		var columns []columnSummary
		check(t, json.Unmarshal(f.ended(f.submit("SELECT ?x { VALUES ?x {"+text+" } }"), "").Columns, &columns))
		if len(columns[0].Kinds) != len(values) {
			t.Fatalf("the summary is %+v", columns)
		}
		for _, k := range columns[0].Kinds {
			_, datatype, _ := strings.Cut(k.Datatype, "#")
			of, all := values[datatype], slices.Sorted(maps.Values(values[datatype]))
			least, isGiven := of[*k.Min]
			most, isAlsoGiven := of[*k.Max]
			if !isGiven || !isAlsoGiven || least != all[0] || most != all[len(all)-1] {
				t.Errorf("%s goes from %s to %s, among %v", datatype, *k.Min, *k.Max, of)
			}
		}
	}
}

func TestFormat1Opens(t *testing.T) {
	sample, err := os.ReadFile("testdata/format1.sql")
	check(t, err)
	database := newDatabase(t)
	pgtest.Exec(t, database, string(sample))
	f := serve(t, database, DefaultLimits())
	const terms = `<http://e/a> _:b1 "two words" "blå"@nb 5 "x"^^<http://e/type> "a\u0000b" UNDEF`
	got := f.get("/jobs/terms/results", "application/json")
	want := f.do(http.MethodPost, "/sparql", "application/json", form("SELECT ?x { VALUES ?x { "+strings.Replace(terms, "_:b1", ":b1", 1)+" } }")).body
	want = strings.Replace(want, `"uri","value":"http://e/b1"`, `"bnode","value":"b1"`, 1)
	if got.body != want || got.header.Get("Qtserve-Failed-Sources") != "http://example.org/sparql" {
		t.Errorf("%v\n%s", got.header, cmp.Diff(want, got.body))
	}
	f.expect(f.get("/jobs/terms", ""), http.StatusOK, `"min": "http://e/a"`)
	f.expect(f.get("/jobs/graph/results", ntriples), http.StatusOK, `<http://e/a> <http://e/p> "" .`)
	f.expect(f.get("/jobs/yes/results?offset=1", "text/boolean"), http.StatusOK, "true")

	// What is written today is format 1 still, also into the list as it was then.
	job := f.ended(f.submit("SELECT ?x { VALUES ?x { "+strings.Replace(terms, "_:b1", "", 1)+" } }"), "")
	const all = "SELECT array_agg(c1 ORDER BY n) FROM %s WHERE c1 IS DISTINCT FROM '_ b1'"
	if got, want := f.value(fmt.Sprintf(all, job.Table)), f.value(fmt.Sprintf(all, "qtserve.qtjob_a")); job.Format != 1 || got != want {
		t.Errorf("format %d has %s, and the sample %s", job.Format, got, want)
	}
	pgtest.Exec(t, database, "UPDATE qtserve.qtjob_list SET format = 99")
	f.expect(f.get("/jobs/yes/results", ""), http.StatusNotImplemented, "newer qtserve")
	f.expect(f.do(http.MethodDelete, "/jobs/yes", "", nil), http.StatusNotImplemented, "has format 99")
	pgtest.Exec(t, database, "UPDATE qtserve.qtjob_list SET expires = now(); ALTER TABLE qtserve.qtjob_list ADD later text DEFAULT 'x'")
	f.ended(f.submit("ASK {}"), "")
	// A job's temporary tables outlive it until its connection has closed.
	if got := f.value(countAnswers + " AND relpersistence <> 't'"); got != "5" {
		t.Errorf("%s of 5 tables are left: those of a newer format must not be swept", got)
	}
}

func FuzzStoredTerms(f *testing.F) {
	for _, seed := range []string{"< http://e/a", "_ b", "@en a b", "!^string 610062", "! ", "!!a 00", "^ x", "http://e/t "} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, packed []byte) {
		var first, second results.Cell
		if new(unpacker).read(packed, &first) != nil || first.Kind == rdf.None {
			return
		}
		if again, err := new(packer).append(nil, &first); err == nil {
			if err := new(unpacker).read(again, &second); err != nil || second.Term() != first.Term() {
				t.Errorf("%s comes back as %s, %v", first.Term(), second.Term(), err)
			}
		}
	})
}
