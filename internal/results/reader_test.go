package results

import (
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/internal/w3c"
	"github.com/qtserve/qtserve/rdf"
)

func read(text string, f Format) (_ *Reader, rows [][]rdf.Term, _ error) {
	r, err := NewReader(strings.NewReader(text), f, "doc")
	if err != nil {
		return nil, nil, err
	}
	for row, err := range r.Rows() {
		if err != nil {
			return r, rows, err
		}
		rows = append(rows, row)
	}
	return r, rows, nil
}

func TestBooleans(t *testing.T) {
	for _, f := range readableFormats {
		for _, want := range []bool{false, true} {
			var out strings.Builder
			if err := WriteBoolean(&out, f, want); err != nil {
				t.Fatal(err)
			}
			r, rows, err := read(out.String(), f)
			if err != nil {
				t.Fatal(err)
			}
			if got, ok := r.Boolean(); !ok || got != want || len(rows) > 0 {
				t.Errorf("%v: %q was read as %v, %v", f, out.String(), got, ok)
			}
		}
	}
}

func TestEveryCutFails(t *testing.T) {
	for _, f := range readableFormats {
		var ask strings.Builder
		if err := WriteBoolean(&ask, f, true); err != nil {
			t.Fatal(err)
		}
		for _, whole := range []string{write(t, f, sampleVars, sampleRows), ask.String()} {
			for cut := range len(whole) - 1 {
				text := strings.ToValidUTF8(whole[:cut], "")
				if f == TSV && strings.HasSuffix(text, "\n") {
					continue // a whole document with fewer rows
				}
				if _, _, err := read(text, f); !errors.Is(err, io.ErrUnexpectedEOF) {
					t.Errorf("%v: %q gave %v", f, text, err)
				}
			}
		}
	}
}

func TestJSONInAnyOrder(t *testing.T) {
	_, got, err := read(`{"x":[{}], "results":{"ordered":true, "bindings":[{"b":{"value":"1","datatype":"e:t","type":"typed-literal"}}], "y":1},
		"head":{"link":[], "vars":["a","b"]}}`, JSON)
	if diff := w3c.DiffRows([][]rdf.Term{{{}, rdf.NewLiteral("1", "e:t")}}, got); err != nil || diff != "" {
		t.Error(err, diff)
	}
}

func TestMalformedDocuments(t *testing.T) {
	const (
		jsonHead = `{"head":{"vars":["a"]},"results":{"bindings":[`
		xmlStart = `<sparql><head><variable name="a"/></head><results>`
		binding  = `<binding name="a"><uri>e:a</uri></binding>`
	)
	for _, c := range []struct {
		format     Format
		text, want string
	}{
		{JSON, `{"error":"timeout"}`, "neither results nor a boolean"},
		{JSON, jsonHead + `{"b":{"type":"uri","value":"e:a"}}]}}`, "does not list"},
		{JSON, jsonHead + `{"a":{"type":"uri"}}]}}`, "no value"},
		{JSON, jsonHead + `{"a":{"type":"thing","value":""}}]}}`, "unknown type"},
		{JSON, jsonHead + `]}}{"error":"timeout"}`, "text follows"},
		{XML, `<html></html>`, "unexpected element <html>"},
		{XML, xmlStart + `<result>` + binding + binding, "twice"},
		{XML, xmlStart + `</results></sparql>timeout`, "unexpected text"},
		{TSV, "a,b\n", "not a variable"},
		{TSV, "?a\t?b\n1\n", "1 fields for 2"},
		{TSV, "?a\n1\n\"b\n", `after 1 rows: "\"b" is not an RDF term`},
		{TSV, "?a\ntimeout\n", "not an RDF term"},
	} {
		if _, _, err := read(c.text, c.format); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %s", c.text, err, c.want)
		}
	}
}

func TestResultFilesOfTheW3CSuites(t *testing.T) {
	formats := map[string]Format{".srx": XML, ".srj": JSON, ".tsv": TSV}
	counts := map[Format]int{}
	err := filepath.WalkDir(testenv.Shared(t, "suites", "sparql"), func(path string, _ fs.DirEntry, err error) error {
		f, ok := formats[filepath.Ext(path)]
		if err != nil || !ok {
			return err
		}
		counts[f]++
		text, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		r, rows, err := read(string(text), f)
		if err != nil {
			return errors.Wrap(err, path)
		}
		for _, other := range readableFormats {
			_, again, err := read(write(t, other, r.Vars(), rows), other)
			if diff := w3c.DiffRows(rows, again); err != nil || diff != "" {
				t.Errorf("%s through %v: %v\n%s", path, other, err, diff)
			}
		}
		return nil
	})
	if err != nil || len(counts) != len(formats) {
		t.Errorf("read %v, error %v", counts, err)
	}
}
