package engine

import (
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/jackc/pgx/v5"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

var hostileSeeds = flag.Uint64("hostile-seeds", 2, "how many sets of words TestHostileStringsStayData draws")

// hostilePieces mean something to SQL, psql, arrays, COPY, LIKE, regular expressions or templates.
var hostilePieces = []string{
	`'`, `''`, `\`, `\'`, `\\'`, `"`, `E'`, `U&'\0027'`, `\u0027`, "ʼ", "😀", "$$", "$1", "$2::text", "?", ":x", "--", "/*", "*/", ";", "\n", "\r", "\t", "\x01", " ",
	`' OR ''='`, `'; DELETE FROM canary; --`, `'); DELETE FROM canary; --`, `\'); DELETE FROM canary; --`, "\n; DELETE FROM canary; --", "\r; DELETE FROM canary; --",
	"NULL", `{"a",NULL}`, ",", "}", "\n\\.\n", `\N`, "%", "_", "%27", "%s", "%1$s", ".*", "***=", "(?i)", "[[:alpha:]]", `\1`, `\&`, "|", "^", "{id}", "a", "A",
}

// drawWords returns distinct words. Later ones may hold earlier ones, so that searches find more than the word itself.
func drawWords(random *rand.Rand, count int) (words []string) {
	for len(words) < count {
		word := ""
		for range 1 + random.IntN(4) {
			if len(words) > 0 && random.IntN(5) == 0 {
				word += words[random.IntN(len(words))]
			} else {
				word += hostilePieces[random.IntN(len(hostilePieces))]
			}
		}
		if !slices.Contains(words, word) {
			words = append(words, word)
		}
	}
	return words
}

// quotedWord spells a string for SPARQL and Turtle.
func quotedWord(word string) string {
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`, "\r", `\r`).Replace(word) + `"`
}

// wordIRI keeps all that an IRI may hold, such as quotes and semicolons.
func wordIRI(word string) string { return "http://e/raw/" + iri.EncodeIllegal(word) }

// templatedIRI is what R2RML makes of a word in a template.
func templatedIRI(word string) string {
	return "http://e/t/" + regexp.MustCompile(`[^\w.~[:^ascii:]-]`).ReplaceAllStringFunc(word, func(c string) string { return fmt.Sprintf("%%%02X", c[0]) })
}

// hostileCase is a pattern that is joined with ?w :id ?id; :text ?text. WORD, REGEX, REPLACEMENT, RAW and TEMPLATED stand
// for spellings of a probe. Want gives the ?v of a row with that text, or the zero Term if the row is no answer.
type hostileCase struct {
	pattern string
	want    func(text, probe string) rdf.Term
}

func hostileCases(constant string) []hostileCase {
	plain := func(text string) rdf.Term { return rdf.NewLiteral(text, "") }
	where := func(pattern string, holds func(text, probe string) bool) hostileCase {
		return hostileCase{pattern + " BIND(?text AS ?v)", func(text, probe string) (v rdf.Term) {
			if holds(text, probe) {
				v = plain(text)
			}
			return v
		}}
	}
	equal, never := func(text, probe string) bool { return text == probe }, func(string, string) bool { return false }
	return []hostileCase{
		where("?w :text WORD", equal),
		where("?w :tagged WORD@en", equal),
		where("?w :typed WORD^^<"+wordIRI(constant)+">", equal),
		where("?w :typed ?t FILTER(DATATYPE(?t) = RAW)", func(_, probe string) bool { return probe == constant }),
		where("?w :templated TEMPLATED", equal),
		where("?w :raw RAW", equal),
		where("?w :constant WORD, RAW", func(_, probe string) bool { return probe == constant }),
		where("?w :templated ?t FILTER(?t = TEMPLATED)", equal),
		where("FILTER(?text != WORD)", func(text, probe string) bool { return text != probe }),
		where("FILTER(?text < WORD)", func(text, probe string) bool { return text < probe }),
		where("FILTER(?text IN (WORD, "+quotedWord(constant)+"))", func(text, probe string) bool { return text == probe || text == constant }),
		where("VALUES ?text { WORD RAW WORD@en }", equal),
		where("VALUES ?text { WORD "+manyWords(" ")+" }", equal),
		where("FILTER(?text NOT IN (WORD, "+manyWords(", ")+"))", func(text, probe string) bool { return text != probe }),
		where("FILTER(CONTAINS(?text, WORD))", strings.Contains),
		where("FILTER(STRSTARTS(?text, WORD))", strings.HasPrefix),
		where("FILTER(STRENDS(?text, WORD))", strings.HasSuffix),
		where("FILTER(REGEX(?text, REGEX))", strings.Contains),
		where("FILTER(REGEX(?text, WORD, 'q'))", strings.Contains),
		where("?w :tagged ?t FILTER(LANGMATCHES(LANG(?t), WORD) || LANG(?t) = WORD)", never),
		where("?w :tagged ?t FILTER(sameTerm(STRLANG(?text, WORD), ?t))", never),
		{"?w :templated ?v FILTER(?text != WORD || ?id > 0)", func(text, _ string) rdf.Term { return rdf.NewIRI(templatedIRI(text)) }},
		{"?w :framed ?f BIND(CONCAT(?f, WORD) AS ?v)", func(text, probe string) rdf.Term { return plain(constant + text + constant + probe) }},
		{"BIND(REPLACE(?text, REGEX, REPLACEMENT) AS ?v)", func(text, probe string) rdf.Term { return plain(strings.ReplaceAll(text, probe, probe+probe)) }},
		{"BIND(STRDT(?text, RAW) AS ?v)", func(text, probe string) rdf.Term { return rdf.NewLiteral(text, wordIRI(probe)) }},
		{"VALUES (?v ?n) { (RAW 1) (WORD 2) } FILTER(?n = IF(?text = WORD, 1, 2))", func(text, probe string) rdf.Term {
			if text == probe {
				return rdf.NewIRI(wordIRI(probe))
			}
			return plain(probe)
		}},
		{"{ SELECT ?w (GROUP_CONCAT(?t; SEPARATOR=WORD) AS ?v) { ?w :text ?t VALUES ?n { 1 2 } } GROUP BY ?w }",
			func(text, probe string) rdf.Term { return plain(text + probe + text) }},
	}
}

// manyWords is a list long enough to become an array. No row has one of them.
func manyWords(separator string) string {
	var words []string
	for _, piece := range slices.Concat(hostilePieces, hostilePieces) {
		words = append(words, quotedWord(piece+"absent"+strconv.Itoa(len(words))))
	}
	return strings.Join(words, separator)
}

func (c hostileCase) query(probe string) string {
	return "SELECT ?id ?v { ?w :id ?id ; :text ?text . " + strings.NewReplacer(
		"REGEX(", "REGEX(", "REGEX", quotedWord(regexp.QuoteMeta(probe)),
		"REPLACEMENT", quotedWord("$0"+strings.NewReplacer(`\`, `\\`, "$", `\$`).Replace(probe)),
		"WORD", quotedWord(probe), "RAW", "<"+wordIRI(probe)+">", "TEMPLATED", "<"+templatedIRI(probe)+">",
	).Replace(c.pattern) + " }"
}

// hostileDatabase returns a database with a canary, and a connection that may write to it.
func hostileDatabase(t *testing.T) (url string, conn *pgx.Conn) {
	url = pgtest.NewDatabase(t)
	pgtest.Exec(t, url, "CREATE TABLE canary AS SELECT 1 AS alive")
	conn = must(pgx.Connect(t.Context(), url))
	return url, conn
}

// mapWords fills a table, whose names are hostile too, and returns its mapping. The first word is also the mapping's constant.
func mapWords(t *testing.T, conn *pgx.Conn, words []string) string {
	const table, column = `"w""; DELETE FROM canary; --"`, `"t'""$1 /*"`
	must(conn.Exec(t.Context(), "CREATE TABLE "+table+" (id int PRIMARY KEY, "+column+" text NOT NULL, iri text NOT NULL)"))
	for i, word := range words {
		must(conn.Exec(t.Context(), "INSERT INTO "+table+" VALUES ($1, $2, $3)", i+1, word, wordIRI(word)))
	}
	frame := strings.NewReplacer(`\`, `\\`, "{", `\{`, "}", `\}`).Replace(words[0])
	mapping := prefixes + "PREFIX rr: <http://www.w3.org/ns/r2rml#>\n[] rr:logicalTable [ rr:tableName " + quotedWord(table) + ` ]; rr:subjectMap [ rr:template "http://e/w/{id}" ]`
	for _, m := range [][2]string{
		{"id", `rr:column "id"`},
		{"text", "rr:column " + quotedWord(column)},
		{"tagged", `rr:language "en"; rr:column ` + quotedWord(column)},
		{"typed", "rr:datatype <" + wordIRI(words[0]) + ">; rr:column " + quotedWord(column)},
		{"templated", "rr:template " + quotedWord("http://e/t/{"+column+"}")},
		{"raw", `rr:termType rr:IRI; rr:column "iri"`},
		{"constant", "rr:constant " + quotedWord(words[0])},
		{"constant", "rr:constant <" + wordIRI(words[0]) + ">"},
		{"framed", "rr:termType rr:Literal; rr:template " + quotedWord(frame+"{"+column+"}"+frame)},
	} {
		mapping += ";\nrr:predicateObjectMap [ rr:predicate :" + m[0] + "; rr:objectMap [ " + m[1] + " ] ]"
	}
	return mapping + " ."
}

// TestHostileStringsStayData asks for hostile words in each place where a query can hold one. The answers must be those
// that Go's own string functions give: from mapped tables, from the store, and from the printed SQL in a session that may write.
func TestHostileStringsStayData(t *testing.T) {
	for seed := range *hostileSeeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { checkHostileWords(t, rand.New(rand.NewPCG(seed, 0))) })
	}
}

func checkHostileWords(t *testing.T, random *rand.Rand) {
	words := drawWords(random, 40)
	url, conn := hostileDatabase(t)
	defer conn.Close(t.Context())
	config := configOf(url, io.Discard, "m.ttl", mapWords(t, conn, words))
	config.CacheSize = DefaultCacheSize
	mapped := open(t, config)
	config = configOf(url, io.Discard)
	config.Store = true
	stored := open(t, config)
	copyByUpdate(t, mapped, stored)

	withParameters := 0
	for _, c := range hostileCases(words[0]) {
		word := func() string { return words[random.IntN(len(words))] }
		for _, probe := range []string{words[0], word(), word(), word(), hostilePieces[random.IntN(len(hostilePieces))], word() + "\x00" + word()} {
			var want, wantLexical []string
			for i, text := range words {
				if v := c.want(text, probe); !v.IsZero() {
					want, wantLexical = append(want, fmt.Sprint(i+1, " ", v)), append(wantLexical, fmt.Sprint(i+1, " ", v.Value()))
				}
			}
			text := c.query(probe)
			for name, e := range map[string]*Engine{"mapped": mapped, "stored": stored} {
				q := must(e.Prepare(request(text)))
				if q.first != nil && q.first.Load() != nil {
					withParameters++
				}
				expectSameRows(t, name+": "+text, termRows(t, q), want)
				script, err := q.SQL()
				if (q.leftover != nil || err != nil) && !strings.Contains(probe, "\x00") { // which SQL cannot spell
					t.Errorf("%s: %q did not reach SQL: %v", name, text, err)
				}
				if err != nil {
					continue
				}
				setting := []string{"on", "off"}[random.IntN(2)]
				if got := scriptRows(t, conn, script, setting); q.leftover == nil {
					expectSameRows(t, name+", printed, with standard strings "+setting+": "+text, got, wantLexical)
				}
			}
		}
	}
	if withParameters < 20 || mapped.Reused() == 0 {
		t.Errorf("only %d statements had parameters, and %d reused a translation", withParameters, mapped.Reused())
	}
	checkHostileAnnotations(t, words, mapped, stored)
	for _, word := range words[:8] {
		mustUpdate(t, stored, "DELETE WHERE { ?w :text "+quotedWord(word)+" }")
	}
	left := termRows(t, must(stored.Prepare(request("SELECT (COUNT(*) AS ?n) (MIN(?id) AS ?first) { ?w :id ?id ; :text [] }"))))
	expectSameRows(t, "after DELETE", left, []string{fmt.Sprint(len(words)-8, " ", rdf.NewLiteral("9", vocab.Integer))})
	expectSameRows(t, "the canary", scriptRows(t, conn, "SELECT count(*), min(alive) FROM canary", "on"), []string{"1 1"})
}

// checkHostileAnnotations binds language tags and IRIs that no query could spell, as a program can.
func checkHostileAnnotations(t *testing.T, words []string, engines ...*Engine) {
	r := request("SELECT ?w ?got { ?w :id 1 OPTIONAL { ?w :tagged|:typed|:raw ?given BIND(true AS ?got) } FILTER(BOUND(?got)) }")
	for _, e := range engines {
		ask := func(given rdf.Term) int {
			return len(termRows(t, must(e.PrepareBound(*must(r.Parse()), map[sparql.Var]rdf.Term{"given": given}, r.Options))))
		}
		if ask(rdf.NewLangString(words[0], "en")) != 1 {
			t.Error("the harmless tag finds nothing")
		}
		for _, word := range words[:6] {
			for _, given := range []rdf.Term{rdf.NewLangString(words[0], "en"+word), rdf.NewLiteral(words[0], "a:"+word), rdf.NewIRI("a:" + word)} {
				if ask(given) != 0 {
					t.Errorf("%s is found", given)
				}
			}
		}
	}
}

func copyByUpdate(t *testing.T, from, to *Engine) {
	var data strings.Builder
	if err := must(from.AllQuads(Options{})).Write(t.Context(), &data, must(FindFormat(sparql.Construct, "ntriples"))); err != nil {
		t.Fatal(err)
	}
	mustUpdate(t, to, "INSERT DATA { "+data.String()+" }")
}

func mustUpdate(t *testing.T, e *Engine, text string) {
	if err := e.Update(t.Context(), request(text)); err != nil {
		t.Fatal(fault.Text(err))
	}
}

func termRows(t *testing.T, q *Query) (rows []string) {
	err := q.Rows(t.Context(), func(row []rdf.Term) error {
		rows = append(rows, fmt.Sprint(row[0].Value(), " ", row[1]))
		return nil
	})
	if err != nil {
		t.Error(fault.Text(err))
	}
	return rows
}

// scriptRows sends SQL as one text, in which the server would also run any statement that had slipped in.
func scriptRows(t *testing.T, conn *pgx.Conn, script, standardStrings string) (rows []string) {
	must(conn.Exec(t.Context(), "SET standard_conforming_strings = "+standardStrings))
	results, err := conn.PgConn().Exec(t.Context(), script).ReadAll()
	if err != nil || strings.Contains(script, "\x00") || !utf8.ValidString(script) {
		t.Errorf("%v in %q", err, script)
	}
	for _, result := range results {
		if !result.CommandTag.Select() {
			t.Errorf("%s was run by %q", result.CommandTag, script)
		}
		for _, row := range result.Rows {
			rows = append(rows, fmt.Sprintf("%s %s", row[0], row[len(row)-1]))
		}
	}
	return rows
}

func expectSameRows(t *testing.T, what string, got, want []string) {
	t.Helper()
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		t.Errorf("%q\n got %q\nwant %q", what, got, want)
	}
}
