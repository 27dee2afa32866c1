package rdf

import (
	"bytes"
	"encoding/json"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/internal/source"
)

// What JSON-LD and RDF/JSON share. The outer array or object is read here, so that only one member is in memory.

const (
	jsonHint     = "the file must be JSON: look for a missing or extra comma, quote or bracket"
	maxJSONValue = 128 << 20
)

func (s *scanner) skipJSONSpace() { s.skip(s.span(0, &spaceBytes)) }

// jsonMembers calls member at the start of each member of the array or object that is at the cursor.
func (p *Parser) jsonMembers(opening, closing string, member func() error) error {
	in := p.in
	if in.skipJSONSpace(); !in.accept(opening) {
		return in.expected(opening, jsonHint)
	}
	if in.skipJSONSpace(); in.accept(closing) {
		return nil
	}
	for {
		if err := member(); err != nil {
			return err
		}
		if in.skipJSONSpace(); in.accept(closing) {
			return nil
		}
		if !in.accept(",") {
			return in.expected("a comma or "+closing, jsonHint)
		}
		in.skipJSONSpace()
	}
}

// jsonObject calls member at the start of each value.
func (p *Parser) jsonObject(member func(key string, at source.Pos) error) error {
	return p.jsonMembers("{", "}", func() error {
		var key string
		at := p.in.position()
		if err := p.jsonValue(&key); err != nil {
			return err
		}
		if p.in.skipJSONSpace(); !p.in.accept(":") {
			return p.in.expected("a colon", jsonHint)
		}
		return member(key, at)
	})
}

func (p *Parser) jsonEnd() error {
	if p.in.skipJSONSpace(); p.in.peek(0) != eof {
		return p.in.expected("the end of the file", "a file holds one JSON value")
	}
	return nil
}

// jsonValue decodes the string, array or object at the cursor.
func (p *Parser) jsonValue(into any) error {
	in := p.in
	if c := in.peek(0); c != '"' && c != '[' && c != '{' {
		return in.expected("a string or an object", jsonHint)
	}
	n, depth := 0, 0
	for quoted := false; n == 0 || depth > 0 || quoted; n++ {
		switch c := in.peek(n); {
		case c == eof:
			return in.errorf("the file may be cut short; "+jsonHint, "the JSON value that starts here never ends")
		case n > maxJSONValue:
			return in.errorf("make the document an array of smaller objects, or convert it to N-Quads",
				"the JSON value that starts here is larger than %d MiB", maxJSONValue>>20)
		case c == '"':
			quoted = !quoted
		case quoted:
			if c == '\\' {
				n++
			}
		case c == '[' || c == '{':
			depth++
		case c == ']' || c == '}':
			depth--
		}
	}
	at, text := in.position(), in.take(n)
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	decoder.DisallowUnknownFields()
	err := decoder.Decode(into)
	if err == nil {
		return nil
	}
	if syntax := (*json.SyntaxError)(nil); errors.As(err, &syntax) {
		at = at.Advance(text[:min(max(int(syntax.Offset)-1, 0), len(text))])
	}
	if wrong := (*json.UnmarshalTypeError)(nil); errors.As(err, &wrong) {
		return source.Errorf(at, "check that the file is "+p.format.String(), "a JSON %s is out of place in the value that starts here", wrong.Value)
	}
	return source.Errorf(at, jsonHint, "%s", strings.TrimPrefix(err.Error(), "json: "))
}

// jsonNode reads an IRI or _:label.
func (p *Parser) jsonNode(name string, at source.Pos) (Term, error) {
	if label, ok := strings.CutPrefix(name, "_:"); ok {
		if strings.HasPrefix(label, "-") {
			label = "-" + label // apart from those of newBlank
		}
		return NewBlank(label), nil
	}
	return p.jsonIRI(name, at)
}

func (p *Parser) jsonIRI(name string, at source.Pos) (Term, error) {
	if i := iri.IndexIllegal(name); i >= 0 {
		return Term{}, source.Errorf(at, "write it as "+iri.EncodeIllegal(name[i:i+1]), "the IRI %q cannot hold the character %q", excerpt(name), name[i])
	}
	return p.resolve(p.base, name, at)
}

func (p *Parser) jsonLiteral(lexical, datatype, language string, at source.Pos) (Term, error) {
	switch {
	case language != "":
		if err := rdftext.CheckLanguage(language); err != nil {
			return Term{}, &source.InputError{At: at, Err: err}
		}
		return NewLangString(lexical, language), nil
	case datatype == "":
		return NewLiteral(lexical, ""), nil
	}
	term, err := p.jsonIRI(datatype, at)
	return NewLiteral(lexical, term.value), err
}

// rdfjsonObject is a value of RDF/JSON. Graphs is an extension of RDF4J's, where null is the default graph.
type rdfjsonObject struct {
	Type, Lang, Datatype string
	Value                *string
	Graphs               []string
}

func (p *Parser) rdfjson() error {
	err := p.jsonObject(func(key string, at source.Pos) error {
		subject, err := p.jsonNode(key, at)
		if err != nil {
			return err
		}
		return p.jsonObject(func(key string, at source.Pos) error {
			predicate, err := p.jsonIRI(key, at)
			if err != nil {
				return err
			}
			return p.jsonMembers("[", "]", func() error { return p.rdfjsonStatement(subject, predicate) })
		})
	})
	if err != nil {
		return err
	}
	return p.jsonEnd()
}

func (p *Parser) rdfjsonStatement(subject, predicate Term) error {
	const hint = `a value of RDF/JSON has a "type" (uri, bnode or literal) and a "value"`
	at := p.in.position()
	var o rdfjsonObject
	err := p.jsonValue(&o)
	var object Term
	switch {
	case err != nil:
	case o.Value == nil:
		err = source.Errorf(at, hint, `the object has no "value"`)
	case o.Type == "literal":
		object, err = p.jsonLiteral(*o.Value, o.Datatype, o.Lang, at)
	case o.Type == "uri":
		object, err = p.jsonIRI(*o.Value, at)
	case o.Type == "bnode":
		object, err = p.jsonNode("_:"+strings.TrimPrefix(*o.Value, "_:"), at)
	default:
		err = source.Errorf(at, hint, "%q is not a type of term", excerpt(o.Type))
	}
	if len(o.Graphs) == 0 {
		o.Graphs = []string{""}
	}
	for _, graph := range o.Graphs {
		if p.graph = (Term{}); err == nil && graph != "" {
			p.graph, err = p.jsonNode(graph, at)
		}
		if err == nil {
			err = p.emit(subject, predicate, object, at)
		}
	}
	return err
}
