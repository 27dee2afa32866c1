package results

import (
	"encoding/json"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/qtserve/qtserve/rdf"
)

func decodeAll(d decoder) (rows [][]rdf.Term, err error) {
	h := header{columns: map[string]int{}}
	if err := d.head(&h); err != nil || h.boolean != nil {
		return nil, err
	}
	for i, v := range h.vars {
		h.columns[v] = i
	}
	for {
		row := make([]rdf.Term, len(h.vars))
		if found, err := d.row(&h, row); err != nil || !found {
			return rows, err
		}
		rows = append(rows, row)
	}
}

func newGeneralDecoder(r io.Reader) decoder { return &jsonDecoder{in: json.NewDecoder(r)} }

const quickRow = `{"a":{"type":"uri","value":"http://example.org/thing/12345"}, "b": {"datatype":"http://example.org/type", "type":"literal","value":"17"}}`

func quickDocument(rows string) string {
	return `{"head":{"vars":["a","b"]},"results":{"bindings":[` + rows + `]}}`
}

func FuzzQuickJSONAgreesWithTheGeneralDecoder(f *testing.F) {
	for _, rows := range []string{
		``, `{}`, `{},{}`, `{} {}`, `{},`, `,{}`, strings.Repeat(quickRow+",\n", 300) + "{}",
		`{"a":{"type":"literal","value":"\"\\\u00e9\ud83d\ude00","xml:lang":"EN"},"b":{"type":"bnode","value":""}}`,
		`{"a":{"type":"literal","value":"\x"}}`, `{"a":{"type":"literal","value":"x",}}`, `{"a":{"type":"uri"}}`,
		`{"a":{"type":"literal","value":"x","its:dir":"rtl"}},` + quickRow, `{"c":{"type":"uri","value":"x"}}`,
	} {
		f.Add(quickDocument(rows))
	}
	f.Add(`{"results":{"bindings":[` + quickRow + `]},"head":{"vars":["a","b"]}}`)
	f.Fuzz(func(t *testing.T, text string) {
		text = strings.ToValidUTF8(text, "") // as NewReader ensures
		want, wantErr := decodeAll(newGeneralDecoder(strings.NewReader(text)))
		for _, in := range []io.Reader{strings.NewReader(text), iotest.OneByteReader(strings.NewReader(text))} {
			got, err := decodeAll(newJSONDecoder(in))
			if (err == nil) != (wantErr == nil) || !slices.EqualFunc(got, want, slices.Equal) {
				t.Fatalf("got %v, %v; want %v, %v", got, err, want, wantErr)
			}
		}
	})
}

func TestDeTrustysNoteIsSkipped(t *testing.T) {
	_, rows, err := read(quickDocument(`{"a":{"type":"uri","value":"e:a"},"__meta__":{"is_verified":true}}`), JSON)
	if err != nil || len(rows) != 1 || rows[0][0] != rdf.NewIRI("e:a") {
		t.Error(rows, err)
	}
}

func BenchmarkReadJSON(b *testing.B) {
	text := quickDocument(strings.Repeat(quickRow+",", 10_000) + quickRow)
	for name, open := range map[string]func(io.Reader) decoder{
		"general": newGeneralDecoder,
		"quick":   func(r io.Reader) decoder { return newJSONDecoder(r) },
	} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(text)))
			for b.Loop() {
				if _, err := decodeAll(open(strings.NewReader(text))); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
