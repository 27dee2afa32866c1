package quadfile

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/qtserve/qtserve/rdf"
)

func build(t testing.TB, quads []Quad) *File {
	var b Builder
	for _, q := range quads {
		b.Add(q)
	}
	file, err := b.Finish()
	if err != nil {
		t.Fatal(err)
	}
	return file
}

func randomQuad(r *rand.Rand, open int) (q Quad) {
	for at := range q {
		if r.IntN(3) >= open && (at != Graph || r.IntN(2) == 0) {
			q[at] = Pack(rdf.NewIRI(fmt.Sprint("urn:", r.IntN(5+open))))
		}
	}
	return q
}

func compareQuads(a, b Quad) int { return slices.Compare(a[:], b[:]) }

func TestMatchEqualsAScan(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	var quads []Quad
	for range 300 {
		quads = append(quads, randomQuad(r, 0))
	}
	file := build(t, quads)
	slices.SortFunc(quads, compareQuads)
	if quads = slices.Compact(quads); build(t, quads).Data() != file.Data() {
		t.Error("order and duplicates change the bytes")
	}
	for range 1000 {
		key, named := randomQuad(r, 2), r.IntN(2) == 0
		want := slices.DeleteFunc(slices.Clone(quads), func(q Quad) bool {
			for at := range q {
				if key[at] != "" && key[at] != q[at] {
					return true
				}
			}
			return named == (q[Graph] == "")
		})
		var got []Quad
		for from, more := 0, true; more; { // a quad at a time, as pages do
			more = false
			for position, q := range file.Match(key, named, from) {
				got, from, more = append(got, q), position+1, true
				break
			}
		}
		if slices.SortFunc(got, compareQuads); !slices.Equal(got, want) {
			t.Fatalf("%q, named %v: got %q, want %q", key, named, got, want)
		}
	}
}

func TestLookUpsDoNotScan(t *testing.T) {
	var quads []Quad
	for i := range 1000 {
		quads = append(quads, Quad{Term(fmt.Sprint("<s", i)), "<p", Term(fmt.Sprint("<o", i/2))})
	}
	file := build(t, quads)
	for at, want := range map[int]int{Subject: 1, Object: 2} {
		var wanted [4]int
		wanted[at] = file.numbered(500)[at]
		if _, start, end := file.candidates(wanted); end-start != want {
			t.Errorf("place %d has %d candidates", at, end-start)
		}
	}
}

func FuzzOpen(f *testing.F) {
	good := build(f, []Quad{{"<s", "<p", Pack(rdf.NewLangString("a", "en"))}, {"_b", "<p", Pack(rdf.NewLiteral("1", "urn:t")), "<g"}}).Data()
	for _, data := range []string{good, good[:len(good)-1], good[:20], family + "2", magic + "\xff\xff\xff\xff\xff\xff\xff\xff"} {
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data string) {
		file, err := Open(data)
		if err != nil {
			return
		}
		count := 0
		for _, named := range []bool{false, true} {
			for _, q := range file.Match(Quad{}, named, 0) {
				for _, key := range []Quad{{Subject: q[Subject]}, {Object: q[Object]}} {
					for _, found := range file.Match(key, named, 0) {
						if found == q {
							count++
						}
					}
				}
			}
		}
		if count != 2*file.Len() {
			t.Errorf("the indexes find %d of %d quads", count, 2*file.Len())
		}
	})
}

func FuzzRows(f *testing.F) {
	var w RowWriter
	w.Add(Row{Number: 3, Quad: Quad{"<urn:a", "", Pack(rdf.NewLiteral("x", ""))}})
	w.Add(Row{Quad: Quad{"<urn:ab", "<p"}})
	f.Add(w.Bytes)
	f.Add([]byte{0, 2, 9, 'x'})
	f.Fuzz(func(t *testing.T, data []byte) {
		rows, err := ReadRows(data, 100)
		if err != nil {
			return
		}
		var w RowWriter
		for _, row := range rows {
			w.Add(row)
			if term, ok := row.Quad[Object].Unpack(); ok && term.Kind() != rdf.Literal && Pack(term) != row.Quad[Object] {
				t.Errorf("%q comes back as %q", row.Quad[Object], Pack(term))
			}
		}
		if again, err := ReadRows(w.Bytes, 100); err != nil || !slices.Equal(again, rows) {
			t.Errorf("%v comes back as %v, %v", rows, again, err)
		}
	})
}
