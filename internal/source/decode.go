package source

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"io"
	"regexp"
	"strings"
	"sync"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/cockroachdb/errors"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/transform"
)

// NewReader decodes text as editors save it, and yields valid UTF-8 with no byte order mark.
// It knows UTF-8, UTF-16, and the encoding that an XML declaration names. Such a declaration
// is rewritten to say UTF-8, so decoding twice does no harm. Line ends are left as they are.
//
// Bytes that are not text end the stream with an InputError at their place in the file called name.
// Errors of r pass through unchanged.
func NewReader(r io.Reader, name string) io.Reader {
	return &textReader{raw: r, at: Pos{File: name, Line: 1, Col: 1}}
}

// Advance returns the place after text, which starts at p. Columns count characters.
func (p Pos) Advance(text []byte) Pos {
	if lines := bytes.Count(text, []byte{'\n'}); lines > 0 {
		p.Line, p.Col = p.Line+lines, 1
		text = text[bytes.LastIndexByte(text, '\n')+1:]
	}
	for _, c := range text {
		if utf8.RuneStart(c) {
			p.Col++
		}
	}
	return p
}

const (
	readSize        = 32 << 10
	declarationSize = 256 // room for an XML declaration
	utf8Name        = "UTF-8"
	utf16Name       = "UTF-16"
)

type textReader struct {
	raw      io.Reader
	decoded  io.Reader // nil until the first Read
	encoding string
	at       Pos // the place after ready
	buf      []byte
	ready    []byte // checked, and not yet handed out
	partial  []byte // the start of a character that the next read completes
	err      error
}

func (t *textReader) Read(p []byte) (int, error) {
	if t.decoded == nil && t.err == nil {
		t.err = t.detect()
	}
	for len(t.ready) == 0 {
		if t.err != nil {
			return 0, t.err
		}
		t.fill()
	}
	n := copy(p, t.ready)
	t.ready = t.ready[n:]
	return n, nil
}

var xmlEncoding = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^\s*<\?xml\s[^>]*?\bencoding\s*=\s*["']([\w.:-]+)["']`)
})

func (t *textReader) detect() error {
	in := bufio.NewReaderSize(t.raw, declarationSize)
	head, err := peek(in)
	if err != nil {
		return err
	}
	switch {
	case bytes.HasPrefix(head, []byte("\x1f\x8b")), bytes.HasPrefix(head, []byte("PK\x03\x04")):
		return Errorf(t.at, "unpack it first", "this is a compressed file, not text")
	case bytes.HasPrefix(head, []byte("\xff\xfe\x00\x00")), bytes.HasPrefix(head, []byte("\x00\x00\xfe\xff")):
		return Errorf(t.at, "save the file as UTF-8", "the encoding UTF-32 is not supported")
	}
	if order := utf16Order(head); order != nil {
		t.encoding = utf16Name
		in = bufio.NewReaderSize(transform.NewReader(in, utf16Decoder{order: order}), declarationSize)
		if head, err = peek(in); err != nil {
			return err
		}
	}
	if _, err := in.Discard(len(head)); err != nil {
		return err
	}
	head, marked := bytes.CutPrefix(bytes.Clone(head), []byte("\ufeff"))
	declared := utf8Name
	if bytes.Contains(head, []byte("<?xml")) {
		if m := xmlEncoding().FindSubmatchIndex(head); m != nil {
			declared = string(head[m[2]:m[3]])
			head = bytes.Join([][]byte{head[:m[2]], head[m[3]:]}, []byte(utf8Name))
		}
	}
	t.buf = make([]byte, readSize)
	t.decoded = io.MultiReader(bytes.NewReader(head), in)
	if t.encoding != "" {
		return nil
	}
	if marked {
		declared = utf8Name
	}
	return t.use(declared)
}

func peek(in *bufio.Reader) ([]byte, error) {
	head, err := in.Peek(declarationSize)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return head, err
}

// use decodes with the encoding that an XML declaration names.
func (t *textReader) use(declared string) error {
	// The declaration was legible as ASCII, so one that says UTF-16 is left over from a conversion.
	if upper := strings.ToUpper(declared); upper == utf8Name || upper == "UTF8" || strings.HasPrefix(upper, utf16Name) {
		t.encoding = utf8Name
		return nil
	}
	encoding, _ := ianaindex.IANA.Encoding(declared)
	if encoding == nil {
		encoding, _ = htmlindex.Get(declared)
	}
	if encoding == nil {
		return Errorf(t.at, "save the file as UTF-8, and say so in its XML declaration", "unknown encoding %q", declared)
	}
	t.encoding = declared
	t.decoded = encoding.NewDecoder().Reader(t.decoded)
	return nil
}

func (t *textReader) fill() {
	kept := copy(t.buf, t.partial)
	n, err := t.decoded.Read(t.buf[kept:])
	text := t.buf[:kept+n]
	end := len(text)
	if !errors.Is(err, io.EOF) {
		end = wholeCharacters(text)
	}
	t.ready, t.partial, t.err = text[:end], text[end:], err
	bad := t.indexInvalid(t.ready)
	if bad >= 0 {
		t.ready = t.ready[:bad]
	}
	t.at = t.at.Advance(t.ready)
	switch {
	case bad < 0:
	case t.encoding == utf8Name:
		t.err = Errorf(t.at, "save the file as UTF-8; `iconv -f windows-1252 -t utf-8` converts one from Windows or Latin-1",
			"the text is not valid UTF-8 (byte 0x%02X)", text[bad])
	default:
		t.err = Errorf(t.at, "save the file as UTF-8", "the text is not valid %s", t.encoding)
	}
}

// wholeCharacters returns the length of text without a last character that is cut short.
func wholeCharacters(text []byte) int {
	for i := len(text) - 1; i >= 0 && i > len(text)-utf8.UTFMax; i-- {
		if utf8.RuneStart(text[i]) && !utf8.FullRune(text[i:]) {
			return i
		}
	}
	return len(text)
}

func (t *textReader) indexInvalid(text []byte) int {
	if t.encoding != utf8Name && t.encoding != utf16Name {
		// The decoders of legacy encodings put U+FFFD for what they cannot read.
		return bytes.IndexRune(text, utf8.RuneError)
	}
	if utf8.Valid(text) {
		return -1
	}
	for i := 0; ; {
		r, size := utf8.DecodeRune(text[i:])
		if r == utf8.RuneError && size == 1 {
			return i
		}
		i += size
	}
}

// utf16Order tells UTF-16 by its byte order mark, or by the zero bytes of two leading ASCII characters.
func utf16Order(head []byte) binary.ByteOrder {
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		ascii := func(at int) bool {
			return len(head) >= at+2 && order.Uint16(head[at:]) > 0 && order.Uint16(head[at:]) < utf8.RuneSelf
		}
		if len(head) >= 2 && order.Uint16(head) == 0xFEFF || ascii(0) && ascii(2) {
			return order
		}
	}
	return nil
}

// utf16Decoder turns a broken character into invalid UTF-8, to be reported with its place.
// The decoder of x/text would hide it behind U+FFFD.
type utf16Decoder struct {
	transform.NopResetter
	order binary.ByteOrder
}

func (d utf16Decoder) Transform(dst, src []byte, atEOF bool) (written, read int, _ error) {
	for read < len(src) {
		rest := src[read:]
		if len(rest) < 4 && !atEOF {
			return written, read, transform.ErrShortSrc
		}
		if len(dst)-written < utf8.UTFMax {
			return written, read, transform.ErrShortDst
		}
		r, size := d.decode(rest)
		if size == 0 {
			dst[written] = 0xFF
			return written + 1, len(src), nil
		}
		written += utf8.EncodeRune(dst[written:], r)
		read += size
	}
	return written, read, nil
}

// decode returns the first character of src, with size 0 if it is broken.
func (d utf16Decoder) decode(src []byte) (r rune, size int) {
	if len(src) < 2 {
		return 0, 0
	}
	if r = rune(d.order.Uint16(src)); !utf16.IsSurrogate(r) {
		return r, 2
	}
	if len(src) >= 4 {
		if r = utf16.DecodeRune(r, rune(d.order.Uint16(src[2:]))); r != utf8.RuneError {
			return r, 4
		}
	}
	return 0, 0
}
