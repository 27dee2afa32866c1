package rdf

import (
	"bytes"
	"strings"

	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/internal/source"
)

// xmlReader is a non-validating reader of XML 1.0 with namespaces. It stands in for encoding/xml,
// which reads no DTD, does not normalise attribute values, and is several times slower.
type xmlReader struct {
	in      *scanner   // the file, or the entity being expanded
	outer   []*scanner // the inputs that in interrupts
	strings *interner
	scratch []byte
	dtd     dtd

	namespaces bindings
	open       []openElement
	selfClosed bool

	// The current token.
	at         source.Pos // of the last tag
	name       xmlName
	attributes []xmlAttribute
	text       []byte
}

type xmlToken uint8

const (
	xmlEOF xmlToken = iota
	xmlStart
	xmlEnd
	xmlText // a run of text may come in several pieces
	xmlComment
	xmlInstruction
)

type openElement struct {
	name     string
	line     int
	bindings int // the mark to undo to
}

const xmlSpecials = "\x00\x01\x02\x03\x04\x05\x06\x07\x08\x0b\x0c\r\x0e\x0f\x10\x11\x12\x13\x14\x15\x16\x17" +
	"\x18\x19\x1a\x1b\x1c\x1d\x1e\x1f<&\xef"

var (
	xmlTextBytes  = allBut(xmlSpecials)
	xmlValueBytes = allBut(xmlSpecials + "\t\n\"'")
)

const escapeHint = "in text and attribute values, write < as &lt; and & as &amp;"

// next reads a token. Its text and attributes last until the next call.
func (x *xmlReader) next() (xmlToken, error) {
	if x.selfClosed {
		x.selfClosed = false
		return x.closeElement(), nil
	}
	for x.in.peek(0) == eof {
		if x.leaveEntity() {
			continue
		}
		if len(x.open) > 0 {
			last := x.open[len(x.open)-1]
			return xmlEOF, x.in.errorf("the file may be cut short", "<%s> of line %d is never closed", last.name, last.line)
		}
		return xmlEOF, nil
	}
	in := x.in
	if in.peek(0) != '<' {
		return xmlText, x.characters()
	}
	switch in.peek(1) {
	case '/':
		return x.endTag()
	case '?':
		return xmlInstruction, x.delimited("<?", "?>")
	case '!':
		switch {
		case in.peek(2) == '-':
			return xmlComment, x.delimited("<!--", "-->")
		case in.peek(2) == '[':
			return xmlText, x.delimited("<![CDATA[", "]]>")
		case x.name.written == "" && in.accept("<!DOCTYPE"):
			x.text = nil
			return xmlComment, x.doctype()
		}
	}
	return xmlStart, x.startTag()
}

func (x *xmlReader) characters() (err error) {
	if n := x.in.span(0, &xmlTextBytes); n > 0 {
		x.text = x.in.take(n)
		return nil
	}
	if x.in.peek(0) == '&' {
		x.scratch, err = x.reference(x.scratch[:0])
	} else {
		x.scratch, err = x.character(x.scratch[:0])
	}
	x.text = x.scratch
	return err
}

// character moves one character to dst, with line ends normalised.
func (x *xmlReader) character(dst []byte) ([]byte, error) {
	in := x.in
	r, size := in.peekRune(0)
	switch {
	case !rdftext.IsXMLChar(r):
		return dst, in.errorf("remove it, or use Turtle, which can hold it", "XML does not allow the character %U", r)
	case r == '\r' && !in.pinned:
		in.skip(1)
		in.accept("\n")
		return append(dst, '\n'), nil
	}
	return append(dst, in.take(size)...), nil
}

// delimited reads the text of a comment, a processing instruction or a CDATA section.
func (x *xmlReader) delimited(opening, closing string) error {
	in := x.in
	if !in.accept(opening) {
		return in.expected(opening, escapeHint)
	}
	n := in.index(closing)
	if n < 0 {
		return in.errorf("close it with "+closing, "the %s that starts here never ends", opening)
	}
	x.text = in.take(n + len(closing))[:n]
	if bytes.IndexByte(x.text, '\r') >= 0 {
		x.text = bytes.ReplaceAll(bytes.ReplaceAll(x.text, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	}
	return nil
}

// skipSpace reports whether there was any.
func (x *xmlReader) skipSpace() bool {
	n := x.in.span(0, &spaceBytes)
	x.in.skip(n)
	return n > 0
}

// readName reads a name, colons included.
func (x *xmlReader) readName(role string) (string, error) {
	in := x.in
	if r, _ := in.peekRune(0); !isNameStart(r) {
		return "", in.expected(role, escapeHint)
	}
	n := in.spanName(0)
	for in.peek(n) == ':' {
		n = in.spanName(n + 1)
	}
	return x.strings.get(in.take(n)), nil
}

func (x *xmlReader) startTag() error {
	in := x.in
	x.at = in.position()
	in.skip(1)
	name, err := x.readName("an element's name")
	if err != nil {
		return err
	}
	x.attributes = x.attributes[:0]
	for {
		spaced := x.skipSpace()
		if x.selfClosed = in.accept("/>"); x.selfClosed || in.accept(">") {
			break
		}
		if !spaced {
			return in.expected(`">" or a space`, "look for a missing quote before this place")
		}
		if err := x.attribute(); err != nil {
			return err
		}
	}
	if err := x.addDefaults(name); err != nil {
		return err
	}
	x.open = append(x.open, openElement{name: name, line: x.at.Line, bindings: x.namespaces.mark()})
	return x.applyNamespaces(name)
}

const attributeHint = `an attribute looks like name="value"`

func (x *xmlReader) attribute() error {
	name, err := x.readName(`an attribute or ">"`)
	if err != nil {
		return err
	}
	x.skipSpace()
	if !x.in.accept("=") {
		return x.in.expected(`"="`, attributeHint)
	}
	x.skipSpace()
	value, err := x.attributeValue()
	x.attributes = append(x.attributes, xmlAttribute{xmlName: xmlName{written: name}, value: value})
	return err
}

// attributeValue reads a quoted value and normalises it (XML 1.0 §3.3.3).
func (x *xmlReader) attributeValue() (string, error) {
	home := x.in
	quote := home.peek(0)
	if quote != '"' && quote != '\'' {
		return "", home.expected("a quote", attributeHint)
	}
	home.skip(1)
	x.scratch = x.scratch[:0]
	for {
		in := x.in
		x.scratch = append(x.scratch, in.take(in.span(0, &xmlValueBytes))...)
		var err error
		switch c := in.peek(0); {
		case c == quote && in == home:
			in.skip(1)
			return x.strings.get(x.scratch), nil
		case c == eof && in != home:
			x.leaveEntity()
		case c == eof || c == '<':
			err = in.expected("the closing quote", escapeHint)
		case c == '&':
			x.scratch, err = x.reference(x.scratch)
		default:
			if x.scratch, err = x.character(x.scratch); spaceBytes[c] {
				x.scratch[len(x.scratch)-1] = ' '
			}
		}
		if err != nil {
			return "", err
		}
	}
}

func (x *xmlReader) endTag() (xmlToken, error) {
	in := x.in
	x.at = in.position()
	in.skip(len("</"))
	name, err := x.readName("an element's name")
	if err != nil {
		return xmlEOF, err
	}
	if len(x.open) == 0 {
		return xmlEOF, x.errorf("remove it", "</%s> closes nothing", name)
	}
	if last := x.open[len(x.open)-1]; last.name != name {
		return xmlEOF, x.errorf("close the inner element first; an empty one ends with />",
			"found </%s>, but <%s> of line %d is still open", name, last.name, last.line)
	}
	x.skipSpace()
	if !in.accept(">") {
		return xmlEOF, in.expected(`">"`, "a closing tag holds nothing but the name")
	}
	return x.closeElement(), nil
}

func (x *xmlReader) closeElement() xmlToken {
	last := x.open[len(x.open)-1]
	x.open = x.open[:len(x.open)-1]
	x.namespaces.undo(last.bindings)
	x.name = xmlName{written: last.name}
	return xmlEnd
}

// errorf reports a fault of the last tag.
func (x *xmlReader) errorf(hint, format string, args ...any) error {
	return source.Errorf(x.at, hint, format, args...)
}

func isXMLSpace(text []byte) bool {
	for _, c := range text {
		if !spaceBytes[c] {
			return false
		}
	}
	return true
}

func trimXMLSpace(s string) string { return strings.Trim(s, spaces) }
