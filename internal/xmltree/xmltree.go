// Package xmltree reads small XML documents whole.
//
// In: UTF-8 text, as package source decodes it. Out: its root element, with places and base IRIs.
// Internal entities are expanded, within a bound. Nothing is ever fetched.
package xmltree

import (
	"bytes"
	"encoding/xml"
	"io"
	"regexp"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/source"
)

// Namespace is that of xml:lang and xml:base.
const Namespace = "http://www.w3.org/XML/1998/namespace"

const (
	maxDepth = 2000
	// Entities may add this many bytes, and as many again for each MiB of the document.
	maxExpansion = 4 << 20
	hint         = "the file must be well-formed XML; check that it is whole"
)

// Element is an element with all that it holds.
type Element struct {
	xml.StartElement
	At       source.Pos
	Base     string // with xml:base applied
	Children []*Element
	Text     []byte // all that is directly inside
}

// Attribute returns the value of an attribute, and whether it is there.
func (e *Element) Attribute(namespace, local string) (string, bool) {
	for _, a := range e.Attr {
		if a.Name.Space == namespace && a.Name.Local == local {
			return a.Value, true
		}
	}
	return "", false
}

func newDecoder(text []byte) *xml.Decoder {
	d := xml.NewDecoder(bytes.NewReader(text))
	d.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil } // decoded already
	return d
}

// RootTag returns the first tag of a document's start, as an element that holds nothing. Without one it has no name.
func RootTag(head []byte) *Element {
	d := newDecoder(head)
	d.Strict = false
	for {
		switch token, err := d.Token(); token := token.(type) {
		case xml.StartElement:
			return &Element{StartElement: token}
		case xml.Directive:
			d.Entity, _ = entities(token, head)
		default:
			if err != nil {
				return &Element{}
			}
		}
	}
}

// Parse reads a document. The name is for messages.
func Parse(text []byte, name, base string) (*Element, error) {
	d := newDecoder(text)
	document := &Element{Base: base}
	open := []*Element{document}
	at, counted := source.Pos{File: name, Line: 1, Col: 1}, int64(0)
	advance := func() { at, counted = at.Advance(text[counted:d.InputOffset()]), d.InputOffset() }
	for {
		advance()
		token, err := d.Token()
		current := open[len(open)-1]
		switch token := token.(type) {
		case xml.StartElement:
			if len(open) > maxDepth {
				return nil, source.Errorf(at, "give the inner parts names of their own", "nested more than %d levels deep", maxDepth)
			}
			e := &Element{StartElement: token, At: at, Base: current.Base}
			if base, ok := e.Attribute(Namespace, "base"); ok {
				e.Base = iri.Resolve(e.Base, iri.EncodeIllegal(base))
			}
			current.Children, open = append(current.Children, e), append(open, e)
		case xml.EndElement:
			open = open[:len(open)-1]
		case xml.CharData:
			current.Text = append(current.Text, token...)
		case xml.Directive:
			if d.Entity == nil {
				d.Entity, err = entities(token, text)
			}
		}
		if errors.Is(err, io.EOF) {
			break
		}
		if syntax := (*xml.SyntaxError)(nil); errors.As(err, &syntax) {
			advance()
			err = errors.Newf("%.200s", syntax.Msg)
		}
		if err != nil {
			return nil, source.Errorf(at, hint, "not valid XML: %w", err)
		}
	}
	if len(document.Children) != 1 || len(bytes.TrimSpace(document.Text)) > 0 {
		return nil, source.Errorf(at, hint, "not valid XML: a document is one element")
	}
	return document.Children[0], nil
}

// entities reads the internal entities of a DOCTYPE, each of which may use those before it.
func entities(doctype, document []byte) (map[string]string, error) {
	declaration := regexp.MustCompile(`<!ENTITY\s+([^\s%]+)\s+("[^"]*"|'[^']*')`)
	uses := map[string]int{}
	for _, reference := range regexp.MustCompile(`&[^\s&;]+;`).FindAll(document, -1) {
		uses[string(reference[1:len(reference)-1])]++
	}
	values, room := map[string]string{}, maxExpansion*(1+len(document)>>20)
	for _, m := range declaration.FindAllSubmatch(doctype, -1) {
		name := string(m[1])
		if _, declared := values[name]; declared {
			continue
		}
		d := xml.NewDecoder(strings.NewReader("<a b=" + string(m[2]) + ">"))
		d.Entity = values
		token, err := d.Token()
		if err != nil {
			continue // it is an error where it is used
		}
		values[name] = token.(xml.StartElement).Attr[0].Value
		if room -= uses[name] * len(values[name]); room < 0 {
			return nil, errors.Newf("the entity &%s; expands to too much text", name)
		}
	}
	return values, nil
}
