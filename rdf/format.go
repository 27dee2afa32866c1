package rdf

import (
	"bytes"
	"io"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/source"
)

// Format is an RDF syntax.
type Format uint8

// The syntaxes that can be read and written.
const (
	Turtle Format = iota
	TriG
	NTriples
	NQuads
	RDFXML
	JSONLD
	RDFJSON
)

var formatNames = [...]string{
	Turtle: "Turtle", TriG: "TriG", NTriples: "N-Triples", NQuads: "N-Quads", RDFXML: "RDF/XML", JSONLD: "JSON-LD", RDFJSON: "RDF/JSON",
}

// String returns the name that the format's standard has.
func (f Format) String() string {
	if int(f) < len(formatNames) {
		return formatNames[f]
	}
	return "Format(" + strconv.Itoa(int(f)) + ")"
}

// HoldsGraphs reports whether documents of the format can be written with named graphs.
func (f Format) HoldsGraphs() bool { return f == TriG || f == NQuads || f == JSONLD }

// detectSize bounds the work of DetectFormat, which may be handed a whole file.
const detectSize = 8 << 10

// DetectFormat tells a document's format from its first bytes, of which it looks at up to 8 KiB.
// Where they fit several formats, the extension of name decides. Failing that, it is Turtle.
func DetectFormat(name string, head []byte) Format {
	// A decoding error only shortens the sample; Parse will report it.
	head, _ = io.ReadAll(source.NewReader(bytes.NewReader(head[:min(len(head), detectSize)]), name))
	head = bytes.TrimLeft(head, spaces)
	if looksLikeXML(head) {
		return RDFXML
	}
	if looksLikeJSON(head) {
		return jsonFormat(name, head)
	}
	lines, blocks := try(head, NQuads), try(head, TriG)
	switch named := formatOfExtension(name); {
	case lines.sawGraph:
		return NQuads
	case blocks.sawGraph:
		return TriG
	case named == TriG || len(head) == 0:
		return named
	case blocks.in.drained && (named >= RDFXML || !lines.in.drained), len(blocks.prefixes) > 0:
		return Turtle
	default:
		return named
	}
}

// try parses a sample as far as it goes. The sample may be cut anywhere,
// so it fits the format if the parser has reached its end, with or without an error.
func try(sample []byte, format Format) *Parser {
	p := NewParser(bytes.NewReader(sample), format, "", "file:///")
	for q, err := range p.Quads() {
		if err == nil && !q.Graph.IsZero() {
			p.sawGraph = true
		}
	}
	return p
}

func formatOfExtension(name string) Format {
	switch strings.ToLower(filepath.Ext(name)) {
	case ".trig":
		return TriG
	case ".nt", ".ntriples":
		return NTriples
	case ".nq", ".nquads":
		return NQuads
	case ".rdf", ".rdfs", ".owl", ".xml":
		return RDFXML
	case ".jsonld", ".json":
		return JSONLD
	case ".rj":
		return RDFJSON
	}
	return Turtle
}

// looksLikeJSON goes by the second token, as Turtle and TriG may start with a bracket or a brace too.
func looksLikeJSON(head []byte) bool {
	if len(head) < 2 {
		return false
	}
	switch rest := bytes.Trim(head[1:], spaces); head[0] {
	case '{':
		return bytes.HasPrefix(rest, []byte(`"`))
	case '[':
		return bytes.HasPrefix(rest, []byte("{")) || string(rest) == "]"
	}
	return false
}

// jsonFormat tells RDF/JSON by a first statement that fits it.
func jsonFormat(name string, head []byte) Format {
	for _, err := range Parse(bytes.NewReader(head), RDFJSON, "", "") {
		if err == nil {
			return RDFJSON
		}
	}
	if formatOfExtension(name) == RDFJSON {
		return RDFJSON
	}
	return JSONLD
}

// looksLikeXML tells a tag from an IRI by the space before its first attribute: RDF/XML must declare a namespace.
func looksLikeXML(head []byte) bool {
	if bytes.HasPrefix(head, []byte("<!--")) {
		return true
	}
	tag, _, _ := bytes.Cut(head, []byte(">"))
	space := bytes.IndexAny(tag, " \t\r\n")
	return space > 0 && tag[0] == '<' && !bytes.ContainsAny(tag[:space], "/#")
}
