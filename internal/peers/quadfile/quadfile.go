// Package quadfile is the form in which peers store and send quads.
//
// In: a set of quads, or the bytes of one. Out: those bytes, which equal sets share; and the quads that match a
// pattern, found by binary search in the bytes as they are.
//
// A file has a magic string that ends in the format's version, and then, in little-endian words of 32 bits:
//
//	the numbers of terms and of quads
//	for each term, in their order as bytes, where it ends in the text; the first is the zero term
//	for each quad, in their order, the numbers of its four terms
//	the numbers of the quads, in the order of their objects
//
// The text of the terms follows.
package quadfile

import (
	"cmp"
	"encoding/binary"
	"iter"
	"math"
	"slices"
	"sort"
	"strings"

	"github.com/cockroachdb/errors"
)

const (
	family = "qtquads"
	magic  = family + "1"
	word   = 4
	// QuadSize is what a quad adds to a file, besides its terms.
	QuadSize = 5 * word
)

// Builder collects the quads of one file. The zero value is empty.
type Builder struct {
	numbers map[Term]uint32
	terms   []Term
	quads   [][4]uint32
}

// Add adds a quad, and returns by how much the file may have grown.
func (b *Builder) Add(q Quad) (growth int) {
	if b.numbers == nil {
		b.numbers, b.terms = map[Term]uint32{"": 0}, []Term{""}
	}
	var numbered [4]uint32
	for at, term := range q {
		n, ok := b.numbers[term]
		if !ok {
			n, growth = uint32(len(b.terms)), growth+word+len(term)
			b.numbers[term], b.terms = n, append(b.terms, term)
		}
		numbered[at] = n
	}
	b.quads = append(b.quads, numbered)
	return growth + QuadSize
}

// Finish returns the file, and empties the builder, which must have a quad.
func (b *Builder) Finish() (*File, error) {
	terms, quads, numbers := b.terms, b.quads, b.numbers
	*b = Builder{}
	slices.Sort(terms)
	renumbered, size := make([]uint32, len(terms)), int64(len(magic)+2*word+QuadSize*len(quads))
	for n, term := range terms {
		renumbered[numbers[term]], size = uint32(n), size+int64(word+len(term))
	}
	if size > math.MaxInt32 {
		return nil, errors.New("it would take more than 2 GiB")
	}
	for i, q := range quads {
		quads[i] = [4]uint32{renumbered[q[0]], renumbered[q[1]], renumbered[q[2]], renumbered[q[3]]}
	}
	slices.SortFunc(quads, func(a, b [4]uint32) int { return slices.Compare(a[:], b[:]) })
	quads = slices.Compact(quads)
	byObject := make([]uint64, len(quads))
	for i, q := range quads {
		byObject[i] = uint64(q[Object])<<32 | uint64(i)
	}
	slices.Sort(byObject)

	data := append(make([]byte, 0, size), magic...)
	put := func(n uint32) { data = binary.LittleEndian.AppendUint32(data, n) }
	put(uint32(len(terms)))
	put(uint32(len(quads)))
	end := 0
	for _, term := range terms {
		end += len(term)
		put(uint32(end))
	}
	for _, q := range quads {
		for _, n := range q {
			put(n)
		}
	}
	for _, entry := range byObject {
		put(uint32(entry))
	}
	for _, term := range terms {
		data = append(data, term...)
	}
	return Open(string(data))
}

// File is an indexed set of quads. It is immutable, and takes no memory besides its bytes.
type File struct{ data, ends, quads, byObject, text string }

func wordAt(words string, i int) int {
	w := words[i*word : (i+1)*word]
	return int(w[0]) | int(w[1])<<8 | int(w[2])<<16 | int(w[3])<<24
}

// Open checks all that the other methods rely on.
func Open(data string) (*File, error) {
	body, ok := strings.CutPrefix(data, magic)
	switch {
	case !ok && strings.HasPrefix(data, family):
		return nil, errors.New("its format is that of another version of qtserve")
	case !ok || len(body) < 2*word:
		return nil, errors.New("it is no file of quads")
	}
	terms, quads, body := wordAt(body, 0), wordAt(body, 1), body[2*word:]
	if terms < 1 || quads < 0 || int64(terms)*word+int64(quads)*QuadSize > int64(len(body)) {
		return nil, errors.New("it is cut short")
	}
	take := func(words int) (part string) {
		part, body = body[:words*word], body[words*word:]
		return part
	}
	f := &File{data: data, ends: take(terms), quads: take(4 * quads), byObject: take(quads)}
	if f.text = body; !f.hasSoundTerms() || !f.hasSoundQuads() {
		return nil, errors.New("its index is damaged")
	}
	return f, nil
}

func (f *File) hasSoundTerms() bool {
	for n := 1; n < f.terms(); n++ {
		if start, end := wordAt(f.ends, n-1), wordAt(f.ends, n); start < 0 || end < start || end > len(f.text) {
			return false
		}
		if _, ok := f.term(n).Unpack(); !ok || f.term(n-1) >= f.term(n) {
			return false
		}
	}
	return wordAt(f.ends, 0) == 0 && wordAt(f.ends, f.terms()-1) == len(f.text)
}

func (f *File) hasSoundQuads() bool {
	var last [4]int
	for i := range f.Len() {
		q := f.numbered(i)
		if slices.Max(q[:]) >= f.terms() || slices.Min(q[:Graph]) <= 0 || q[Graph] < 0 || slices.Compare(last[:], q[:]) >= 0 {
			return false
		}
		last = q
	}
	lastObject, lastQuad := 0, 0
	for i := range f.Len() {
		n := wordAt(f.byObject, i)
		if n < 0 || n >= f.Len() || cmp.Or(cmp.Compare(lastObject, f.numbered(n)[Object]), cmp.Compare(lastQuad, n)) >= 0 {
			return false
		}
		lastObject, lastQuad = f.numbered(n)[Object], n
	}
	return true
}

// Data returns the bytes that Open takes.
func (f *File) Data() string { return f.data }

// Len is the number of quads.
func (f *File) Len() int { return len(f.byObject) / word }

func (f *File) terms() int { return len(f.ends) / word }

func (f *File) term(n int) Term {
	if n == 0 {
		return ""
	}
	return Term(f.text[wordAt(f.ends, n-1):wordAt(f.ends, n)])
}

func (f *File) numbered(i int) [4]int {
	return [4]int{wordAt(f.quads, 4*i), wordAt(f.quads, 4*i+1), wordAt(f.quads, 4*i+2), wordAt(f.quads, 4*i+3)}
}

// Nodes yields, once each, the IRIs and blank nodes that are a subject or an object.
func (f *File) Nodes() iter.Seq[Term] {
	return func(yield func(Term) bool) {
		isNode := make([]bool, f.terms())
		for i := range f.Len() {
			q := f.numbered(i)
			isNode[q[Subject]], isNode[q[Object]] = true, true
		}
		for n := range isNode {
			if isNode[n] && f.term(n).IsResource() && !yield(f.term(n)) {
				return
			}
		}
	}
}

// Match yields the quads of the default graph, or of the named ones, that have the key's terms where those are not
// zero. Each comes with its position among the candidates; those before the position from are left out.
func (f *File) Match(key Quad, named bool, from int) iter.Seq2[int, Quad] {
	return func(yield func(int, Quad) bool) {
		var wanted [4]int
		for at, term := range key {
			n, found := sort.Find(f.terms(), func(n int) int { return cmp.Compare(term, f.term(n)) })
			if !found {
				return
			}
			wanted[at] = n
		}
		quadAt, start, end := f.candidates(wanted)
	candidates:
		for i := start + min(max(from, 0), end-start); i < end; i++ {
			q := f.numbered(quadAt(i))
			for at, n := range wanted {
				if n != 0 && n != q[at] {
					continue candidates
				}
			}
			if (q[Graph] != 0) == named && !yield(i-start, Quad{f.term(q[0]), f.term(q[1]), f.term(q[2]), f.term(q[3])}) {
				return
			}
		}
	}
}

// candidates returns the shorter of the ranges that the subject and the object have in their orders.
func (f *File) candidates(wanted [4]int) (quadAt func(int) int, start, end int) {
	rangeOf := func(quadAt func(int) int, at int) (start, end int) {
		if wanted[at] == 0 {
			return 0, f.Len()
		}
		first := func(n int) int {
			return sort.Search(f.Len(), func(i int) bool { return f.numbered(quadAt(i))[at] >= n })
		}
		return first(wanted[at]), first(wanted[at] + 1)
	}
	quadAt = func(i int) int { return i }
	start, end = rangeOf(quadAt, Subject)
	byObject := func(i int) int { return wordAt(f.byObject, i) }
	if from, to := rangeOf(byObject, Object); to-from < end-start {
		return byObject, from, to
	}
	return quadAt, start, end
}
