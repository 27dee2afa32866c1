package results

import (
	"encoding/csv"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/w3c"
	"github.com/qtserve/qtserve/rdf"
)

var (
	allFormats      = []Format{JSON, XML, CSV, TSV, Table}
	readableFormats = []Format{JSON, XML, TSV}

	sampleVars = []string{"s", "n", "t"}
	sampleRows = [][]rdf.Term{
		{rdf.NewIRI("e:a?b&c"), rdf.NewLiteral("12", vocab.Integer), rdf.NewLangString("日本", "ja")},
		{rdf.NewBlank("b 1"), rdf.NewLiteral("1", vocab.Decimal), rdf.NewLiteral("a,\"b\"\t<\r\n", "")},
		{{}, {}, {}},
	}
)

// cellsOf marks cells as Plain wherever that is true.
func cellsOf(terms ...rdf.Term) []Cell {
	cells := make([]Cell, len(terms))
	for i, t := range terms {
		cells[i].Set(t)
		cells[i].Plain = !strings.ContainsFunc(t.Value(), func(r rune) bool { return r < ' ' || strings.ContainsRune(`"\,<>&`, r) })
	}
	return cells
}

func write(t testing.TB, f Format, vars []string, rows [][]rdf.Term) string {
	t.Helper()
	var out strings.Builder
	w := NewWriter(&out, f, vars)
	for _, row := range rows {
		if err := w.Row(cellsOf(row...)); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestSpelling(t *testing.T) {
	for f, want := range map[Format]string{
		JSON: `{"head":{"vars":["s","n","t"]},"results":{"bindings":[
{"s":{"type":"uri","value":"e:a?b&c"},"n":{"type":"literal","datatype":"XSD#integer","value":"12"},"t":{"type":"literal","xml:lang":"ja","value":"日本"}},
{"s":{"type":"bnode","value":"b_x201"},"n":{"type":"literal","datatype":"XSD#decimal","value":"1"},"t":{"type":"literal","value":"a,\"b\"\t<\r\n"}},
{}
]}}
`,
		XML: `<?xml version="1.0" encoding="UTF-8"?>
<sparql xmlns="http://www.w3.org/2005/sparql-results#"><head><variable name="s"/><variable name="n"/><variable name="t"/></head><results>
<result><binding name="s"><uri>e:a?b&amp;c</uri></binding><binding name="n"><literal datatype="XSD#integer">12</literal></binding><binding name="t"><literal xml:lang="ja">日本</literal></binding></result>
<result><binding name="s"><bnode>b_x201</bnode></binding><binding name="n"><literal datatype="XSD#decimal">1</literal></binding><binding name="t"><literal>a,&quot;b&quot;&#9;&lt;&#13;&#10;</literal></binding></result>
<result></result>
</results></sparql>
`,
		CSV: "s,n,t\r\ne:a?b&c,12,日本\r\n_:b_x201,1,\"a,\"\"b\"\"\t<\r\n\"\r\n,,\r\n",
		TSV: "?s\t?n\t?t\n<e:a?b&c>\t12\t\"日本\"@ja\n_:b_x201\t\"1\"^^<XSD#decimal>\t" + `"a,\"b\"\t<\r\n"` + "\n\t\t\n",
		Table: `s         | n                | t
----------+------------------+-----------------
<e:a?b&c> | 12               | "日本"@ja
_:b_x201  | "1"^^xsd:decimal | "a,\"b\"\t<\r\n"
          |                  |
(3 rows)
`,
	} {
		if got, want := write(t, f, sampleVars, sampleRows), strings.ReplaceAll(want, "XSD#", vocab.XSD); got != want {
			t.Errorf("%v: got\n%s\nwant\n%s", f, got, want)
		}
	}
}

func TestTableAlignsWideCharactersAndEscapesControls(t *testing.T) {
	a := rdf.NewIRI("e:a")
	got := write(t, Table, []string{"a", "b"}, [][]rdf.Term{{rdf.NewLiteral("日本e\u0301", ""), a}, {rdf.NewLiteral("\x1b\u009b", ""), a}})
	if want := "\"日本e\u0301\"        | <e:a>\n\"\\u001B\\u009B\" | <e:a>\n"; !strings.Contains(got, want) {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func randomTerm(r *rand.Rand, controls bool) rdf.Term {
	pick := func(from ...string) string { return from[r.IntN(len(from))] }
	text := ""
	for range r.IntN(4) {
		text += pick("1", ".", "e", "true", " ", "a longer run", "é", "😀", "\ufffd", `"`, ",", `\`, "\n", "\r", "\t", "<", "&", "]]>")
		if controls && r.IntN(8) == 0 {
			text += pick("\x00", "\x1f", "\uffff")
		}
	}
	return []rdf.Term{
		{}, rdf.NewIRI(pick("e:a", "e:b,c&d")), rdf.NewBlank(text), rdf.NewLangString(text, pick("en", "nb-no")),
		rdf.NewLiteral(text, pick("", vocab.Integer, vocab.Decimal, vocab.Double, vocab.Boolean, "e:t&u")),
	}[r.IntN(5)]
}

func ranked(rows [][]rdf.Term) (out [][]rdf.Term) {
	for i, row := range rows {
		out = append(out, append(slices.Clone(row), rdf.NewIRI("rank:"+strings.Repeat("i", i))))
	}
	return out
}

func TestRandomRoundTrips(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for i := range 1500 {
		f, vars := readableFormats[i%len(readableFormats)], sampleVars[:r.IntN(4)]
		rows := make([][]rdf.Term, r.IntN(8))
		for i := range rows {
			for range vars {
				rows[i] = append(rows[i], randomTerm(r, f != XML))
			}
		}
		text := write(t, f, vars, rows)
		reader, got, err := read(text, f)
		if diff := w3c.DiffRows(ranked(rows), ranked(got)); err != nil || diff != "" || !slices.Equal(reader.Vars(), vars) {
			t.Fatalf("%v: %v\n%s\n%s", f, err, diff, text)
		}
	}
}

func TestCSVKeepsEveryRow(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	var rows [][]rdf.Term
	for len(rows) < 5000 {
		// encoding/csv would turn CR LF inside a field into LF.
		if term := randomTerm(r, true); term.Kind() != rdf.Blank && !strings.Contains(term.Value(), "\r\n") {
			rows = append(rows, []rdf.Term{term})
		}
	}
	records, err := csv.NewReader(strings.NewReader(write(t, CSV, []string{"a"}, rows))).ReadAll()
	if err != nil || !slices.EqualFunc(records[1:], rows, func(got []string, want []rdf.Term) bool { return got[0] == want[0].Value() }) {
		t.Errorf("%d records for %d rows, error %v", len(records), len(rows), err)
	}
}

func TestAppendQuad(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 6))
	var text []byte
	var want, got []rdf.Quad
	for len(want) < 300 {
		q := rdf.Quad{Subject: randomTerm(r, true), Predicate: rdf.NewIRI("e:p"), Object: randomTerm(r, true), Graph: randomTerm(r, true)}
		var err error
		text, err = AppendQuad(text, cellsOf(q.Subject, q.Predicate, q.Object, q.Graph))
		if valid := rdf.NewWriter(io.Discard, rdf.NQuads).Write(q) == nil; valid != (err == nil) {
			t.Fatalf("%v: %v", q, err)
		} else if valid {
			want = append(want, q)
		}
	}
	for q, err := range rdf.Parse(strings.NewReader(string(text)), rdf.NQuads, "quads", "") {
		if err != nil {
			t.Fatal(err)
		}
		got = append(got, q)
	}
	if diff := w3c.DiffQuads(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestDataCannotEndItsTerm(t *testing.T) {
	rows := [][]rdf.Term{{rdf.NewIRI("e:a>\t<e:b")}, {rdf.NewLiteral("a", "e:\">\n<")}}
	for _, f := range readableFormats {
		if _, got, err := read(write(t, f, []string{"a"}, rows), f); err != nil || w3c.DiffRows(rows, got) != "" {
			t.Errorf("%v: got %v, %v", f, got, err)
		}
	}
}

func TestUnspellableValueFailsTheDocument(t *testing.T) {
	for _, c := range []struct {
		format Format
		term   rdf.Term
		want   string
	}{
		{XML, rdf.NewLiteral("a\x0b", ""), "?a: a value holds the character U+000B"},
		{XML, rdf.NewLiteral("a\uffff", ""), "?a: a value holds the character U+FFFF"},
		{XML, rdf.NewLiteral("a", "e:\x00"), "?a: a value holds the character U+0000"},
		{TSV, rdf.NewLangString("a", "en\tfr"), `?a: "en\tfr" is not a language tag`},
	} {
		var out strings.Builder
		w := NewWriter(&out, c.format, []string{"a"})
		err := w.Row(cellsOf(c.term))
		if err == nil || !strings.HasPrefix(err.Error(), c.want) || !errors.Is(w.Close(), err) || out.Len() > 0 {
			t.Errorf("%v: got %v and %q, want %s", c.term, err, out.String(), c.want)
		}
	}
}

func TestOutputWaitsForAFullBufferAndLooksCutUntilClose(t *testing.T) {
	for _, f := range allFormats {
		var out strings.Builder
		w := NewWriter(&out, f, sampleVars)
		for cells := cellsOf(sampleRows[0]...); out.Len() == 0; {
			if err := w.Row(cells); err != nil {
				t.Fatal(err)
			}
		}
		if out.Len() < flushSize-heldBack || strings.HasSuffix(out.String(), "\n") {
			t.Errorf("%v: the first write has %d bytes, or ends a line", f, out.Len())
		}
		if _, _, err := read(out.String(), f); slices.Contains(readableFormats, f) && !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("%v: reading an abandoned document gave %v", f, err)
		}
	}
}

func TestFailedWriteIsReported(t *testing.T) {
	r, pipe := io.Pipe()
	r.Close()
	w := NewWriter(pipe, JSON, []string{"a"})
	err := w.Row(cellsOf(rdf.NewLiteral(strings.Repeat("a", flushSize), "")))
	for _, err := range []error{err, w.Close(), NewWriter(pipe, TSV, nil).Close(), WriteBoolean(pipe, XML, true)} {
		if !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("got %v", err)
		}
	}
}

func TestRowsDoNotAllocate(t *testing.T) {
	var rows [][]Cell
	for _, row := range sampleRows {
		rows = append(rows, cellsOf(row...))
	}
	assertNone := func(name string, step func(i int) error) {
		// Each run spans several flushes, so one allocation per flush shows. The average drops the runtime's own strays.
		if n := testing.AllocsPerRun(10, func() {
			for i := range 10_000 {
				if err := step(i); err != nil {
					t.Fatal(err)
				}
			}
		}); n != 0 {
			t.Errorf("%s: %v allocations", name, n)
		}
	}
	for _, f := range allFormats {
		w := NewWriter(io.Discard, f, sampleVars)
		assertNone(f.String(), func(i int) error { return w.Row(rows[i%len(rows)]) })
	}
	var line []byte
	quad := cellsOf(rdf.NewBlank("a b"), rdf.NewIRI("e:p"), rdf.Term{})
	assertNone("quads", func(i int) (err error) {
		quad[2].Set(sampleRows[i%2][i%3])
		line, err = AppendQuad(line[:0], quad)
		return err
	})
}

func TestCellHoldsAnyTerm(t *testing.T) {
	var c Cell
	for _, term := range slices.Concat(sampleRows...) {
		c.Plain = true
		if c.Set(term); c.Term() != term || c.Plain {
			t.Errorf("%v became %+v", term, c)
		}
	}
}

func TestParseFormat(t *testing.T) {
	for _, f := range allFormats {
		for _, name := range []string{strings.ToUpper(f.String()), f.MediaType()} {
			if got, ok := ParseFormat(name); !ok || got != f {
				t.Errorf("%s: got %v, %v", name, got, ok)
			}
		}
	}
	if _, ok := ParseFormat("turtle"); ok {
		t.Error("turtle is no result format")
	}
}
