package rdf

import (
	"bytes"
	"hash/maphash"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/source"
)

const (
	eof        = -1
	windowSize = 32 << 10
)

// scanner is a sliding window on valid UTF-8. Offsets count from the cursor, and stay good when the
// window moves; slices of the window do not. It grows only to hold a token that is larger than itself.
type scanner struct {
	r       io.Reader
	buf     []byte
	cursor  int
	read    int64 // bytes so far
	drained bool  // something looked past the end of the input
	err     error // why the input ended, unless it was complete

	at      source.Pos // the place of buf[counted]
	counted int
	pinned  bool // the text is not in the file, so all of it has the place at
}

func newScanner(r io.Reader, name string) *scanner {
	return &scanner{r: r, buf: make([]byte, 0, windowSize), at: source.Pos{File: name, Line: 1, Col: 1}}
}

// fill reads more, and reports whether there was any.
func (s *scanner) fill() bool {
	if s.drained {
		return false
	}
	if s.cursor > 0 {
		s.position()
		s.buf = s.buf[:copy(s.buf, s.rest())]
		s.cursor, s.counted = 0, 0
	}
	s.buf = slices.Grow(s.buf, windowSize/2)
	n, err := io.ReadAtLeast(s.r, s.buf[len(s.buf):cap(s.buf)], 1)
	s.buf = s.buf[:len(s.buf)+n]
	s.read += int64(n)
	if s.drained = err != nil; s.drained && !errors.Is(err, io.EOF) {
		s.err = err
	}
	return n > 0
}

// rest returns what the window holds from the cursor on.
func (s *scanner) rest() []byte { return s.buf[s.cursor:] }

// peek returns the byte at offset i, or eof.
func (s *scanner) peek(i int) int {
	if i += s.cursor; i < len(s.buf) {
		return int(s.buf[i])
	}
	return s.peekBeyond(i - s.cursor)
}

func (s *scanner) peekBeyond(i int) int {
	if ahead := s.ahead(i + 1); i < len(ahead) {
		return int(ahead[i])
	}
	return eof
}

// ahead returns the next n bytes, or as many as there are.
func (s *scanner) ahead(n int) []byte {
	for len(s.rest()) < n {
		if !s.fill() {
			return s.rest()
		}
	}
	return s.rest()[:n]
}

// peekRune returns the character at offset i, with size 0 at the end.
func (s *scanner) peekRune(i int) (r rune, size int) {
	c := s.peek(i)
	switch {
	case c == eof:
		return eof, 0
	case c < utf8.RuneSelf:
		return rune(c), 1
	}
	return utf8.DecodeRune(s.ahead(i + utf8.UTFMax)[i:])
}

func (s *scanner) skip(n int) { s.cursor += n }

// take consumes and returns n bytes that have been looked at.
func (s *scanner) take(n int) []byte {
	s.cursor += n
	return s.buf[s.cursor-n : s.cursor]
}

// accept consumes text if it comes next.
func (s *scanner) accept(text string) bool {
	for i := range len(text) {
		if s.peek(i) != int(text[i]) {
			return false
		}
	}
	s.skip(len(text))
	return true
}

// byteSet is a class of bytes.
type byteSet [256]bool

const (
	letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
	digits  = "0123456789"
	spaces  = " \t\r\n"
)

var spaceBytes = setOf(spaces)

func setOf(members string) (set byteSet) {
	for i := range len(members) {
		set[members[i]] = true
	}
	return set
}

func allBut(members string) byteSet {
	set := setOf(members)
	for c := range set {
		set[c] = !set[c]
	}
	return set
}

// span returns the first offset from i on whose byte is not in set.
func (s *scanner) span(i int, set *byteSet) int {
	for {
		for n, c := range s.buf[s.cursor+i:] {
			if !set[c] {
				return i + n
			}
		}
		if i = len(s.rest()); !s.fill() {
			return i
		}
	}
}

// spanWith is span for a function that measures the matching prefix of its argument.
func (s *scanner) spanWith(measure func([]byte) int) int {
	for i := 0; ; {
		if i += measure(s.rest()[i:]); i < len(s.rest()) || !s.fill() {
			return i
		}
	}
}

// index returns the offset of the next delimiter, or -1.
func (s *scanner) index(delimiter string) int {
	for i := 0; ; {
		if n := bytes.Index(s.rest()[i:], []byte(delimiter)); n >= 0 {
			return i + n
		}
		if i = max(0, len(s.rest())-len(delimiter)); !s.fill() {
			return -1
		}
	}
}

// position returns the place of the cursor.
func (s *scanner) position() source.Pos {
	if !s.pinned {
		s.at, s.counted = s.at.Advance(s.buf[s.counted:s.cursor]), s.cursor
	}
	return s.at
}

func (s *scanner) errorf(hint, format string, args ...any) error {
	return source.Errorf(s.position(), hint, format, args...)
}

// expected reports that something else than what stands at the cursor.
func (s *scanner) expected(what, hint string) error {
	found := "the end of the line"
	switch c := s.peek(0); c {
	case eof:
		found, hint = "the end of the file", "the file may be cut short; "+hint
	case '\r', '\n':
	default:
		text := s.rest()[:min(len(s.rest()), 2*excerptSize)]
		if end := bytes.IndexAny(text[1:], spaces); end >= 0 {
			text = text[:end+1]
		}
		found = strconv.Quote(excerpt(string(text)))
	}
	return s.errorf(hint, "expected %s, found %s", what, found)
}

const excerptSize = 60

// excerpt shortens a user's text for a message.
func excerpt(text string) string {
	if len(text) <= excerptSize {
		return text
	}
	return strings.ToValidUTF8(text[:excerptSize], "") + "..."
}

// interner shares the strings that a document repeats. It forgets on collision, so its size is fixed.
type interner [4096]string

var internSeed = maphash.MakeSeed()

func (t *interner) get(text []byte) string {
	slot := &t[maphash.Bytes(internSeed, text)%uint64(len(t))]
	if *slot != string(text) {
		*slot = string(text)
	}
	return *slot
}
