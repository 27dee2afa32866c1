package client

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// binding is a forced binding. Its value is a string, a number, a boolean, or an array of those.
type binding struct {
	Type, Datatype, Language string
	Value                    json.RawMessage
}

// tokens finds variables and opening braces, and whatever else could hide something that looks like one.
var tokens = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?s)#[^\r\n]*|\\.|<[^<>"{}|^` + "`" + `\x00-\x20]*>` +
		`|"""(?:"{0,2}(?:[^"\\]|\\.))*"""|'''(?:'{0,2}(?:[^'\\]|\\.))*'''|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'` +
		`|[?$][\w\x{B7}\x{C0}-\x{10FFFF}]+|\{`)
})

// bind declares the namespaces, and puts terms in the place of variables. Several values become VALUES, at the start of
// the first group. No value is read again once it is in the text, so none can be more than a term.
func (p *Profile) bind(query string, bindings map[string]binding, values map[string][]string) (string, error) {
	spelled, block := map[string]string{}, ""
	for _, name := range slices.Sorted(maps.Keys(bindings)) {
		terms, err := p.spell(bindings[name], values[name])
		switch {
		case err != nil:
			return "", p.errorf(errors.FlattenHints(err), "the forced binding %s: %v", name, err)
		case tokens().FindString("?"+name) != "?"+name:
			return "", p.errorf("name it without a question mark", "the forced binding %q is not the name of a variable", name)
		case len(terms) == 1:
			spelled[name] = " " + terms[0] + " "
		default:
			block += " VALUES ?" + name + " { " + strings.Join(terms, " ") + " } "
		}
	}
	prologue, err := p.prologue()
	return prologue + tokens().ReplaceAllStringFunc(query, func(token string) string {
		switch token[0] {
		case '?', '$':
			return cmp.Or(spelled[token[1:]], token)
		case '{':
			token, block = token+block, ""
		}
		return token
	}), err
}

// prologue has no line break, so that a fault keeps its line.
func (p *Profile) prologue() (text string, _ error) {
	name := regexp.MustCompile(`^[\pL\pN_.-]*$`)
	for _, prefix := range slices.Sorted(maps.Keys(p.Namespaces)) {
		namespace, err := remote.Spell(rdf.NewIRI(p.Namespaces[prefix]))
		if err != nil || !name.MatchString(prefix) {
			return "", p.errorf(`write it as in "ex": "http://example.org/"`, "the namespace %q is not valid", prefix)
		}
		text += "PREFIX " + prefix + ": " + namespace + " "
	}
	return text, nil
}

// spell returns the given values, or without any the binding's own, as SPARQL.
func (p *Profile) spell(b binding, given []string) (spelled []string, _ error) {
	var values []any
	for _, value := range given {
		values = append(values, value)
	}
	if values == nil {
		var own any
		decoder := json.NewDecoder(bytes.NewReader(b.Value))
		decoder.UseNumber()
		if _ = decoder.Decode(&own); own == nil { // it is valid JSON, or missing
			return nil, errors.WithHint(errors.New("it has no value"), "give one with --bind NAME=VALUE")
		}
		var isArray bool
		if values, isArray = own.([]any); !isArray {
			values = []any{own}
		}
	}
	for _, value := range values {
		term, err := p.termOf(b, value)
		if err != nil {
			return nil, err
		}
		text, err := remote.Spell(term)
		if err != nil {
			return nil, err
		}
		spelled = append(spelled, text)
	}
	return spelled, nil
}

func (p *Profile) termOf(b binding, value any) (rdf.Term, error) {
	text, datatype := "", vocab.String
	switch value := value.(type) {
	case string:
		text = value
	case json.Number:
		text = value.String()
		_, datatype = rdftext.Number(text)
	case bool:
		text, datatype = map[bool]string{true: "true", false: "false"}[value], vocab.Boolean
	default:
		return rdf.Term{}, errors.New("a value must be a string, a number or a boolean")
	}
	var err error
	switch {
	case b.Type == "uri":
		text, err = p.expand(text)
		return rdf.NewIRI(text), err
	case b.Type != "literal":
		return rdf.Term{}, errors.WithHint(errors.Newf("the type %q is not supported", b.Type), "use uri or literal")
	case b.Language != "":
		return rdf.NewLangString(text, b.Language), nil
	case b.Datatype != "":
		datatype, err = p.expand(b.Datatype)
	}
	return rdf.NewLiteral(text, datatype), err
}

// expand takes a prefixed name, or an IRI with or without its brackets.
func (p *Profile) expand(name string) (string, error) {
	prefix, local, isPrefixed := strings.Cut(name, ":")
	namespace, declared := p.Namespaces[prefix]
	switch full := name; {
	case strings.HasPrefix(name, "<") && strings.HasSuffix(name, ">"):
		name = full[1 : len(full)-1]
	case !isPrefixed || strings.HasPrefix(local, "//"):
	case declared:
		name = namespace + local
	case prefix == "xsd":
		name = vocab.XSD + local
	}
	if !iri.IsValid(name) {
		return "", errors.WithHint(errors.Newf("%q is not an IRI", name), "write it whole, or with a prefix of the profile's namespaces")
	}
	return name, nil
}
