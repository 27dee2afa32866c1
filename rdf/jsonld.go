package rdf

import (
	"encoding/json"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/piprate/json-gold/ld"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/vocab"
)

// jsonldParser has json-gold expand each outermost object, and makes the quads itself (JSON-LD API §8.1): the library's
// own conversion silently drops IRIs that do not look like URLs, rounds long integers and has no stable order.
// It stops at the first error.
type jsonldParser struct {
	*Parser
	start  source.Pos // of the outermost object
	remote string     // a context that the document asked for
	err    error
}

const jsonldHint = "check the object that starts here against JSON-LD 1.1"

func (p *jsonldParser) document() (err error) {
	if p.in.skipJSONSpace(); p.in.peek(0) == '[' {
		err = p.jsonMembers("[", "]", p.member)
	} else {
		err = p.member()
	}
	if err != nil {
		return err
	}
	return p.jsonEnd()
}

func (p *jsonldParser) member() error {
	p.start = p.in.position()
	var object map[string]any
	if err := p.jsonValue(&object); err != nil {
		return err
	}
	p.notePrefixes(object["@context"])
	nodes, err := p.expand(object)
	switch {
	case p.remote != "":
		return source.Errorf(p.start, "put the context itself into the document, in place of its address",
			"the context <%s> is in another document, and contexts are never fetched", excerpt(p.remote))
	case err != nil:
		return source.Errorf(p.start, jsonldHint, "not valid JSON-LD: %.200s", err.Error())
	case len(nodes) == 0 && len(object) > 0 && !slices.ContainsFunc(slices.Collect(maps.Keys(object)), isKeyword):
		return source.Errorf(p.start, `add an "@context" that gives the keys their IRIs`, "this is plain JSON, which states no triples")
	}
	for _, node := range nodes {
		p.node(node, Term{})
	}
	return p.err
}

func isKeyword(key string) bool { return strings.HasPrefix(key, "@") }

func (p *jsonldParser) expand(object map[string]any) (_ []any, err error) {
	defer func() {
		if recover() != nil { // the library asserts the types of some values without checking them
			err = errors.New("a keyword has a value of the wrong type")
		}
	}()
	restoreVersions(object)
	options := ld.NewJsonLdOptions(p.base)
	options.DocumentLoader = p
	return ld.NewJsonLdProcessor().Expand(object, options)
}

// restoreVersions gives each @version the type that the library compares it with.
func restoreVersions(value any) {
	switch value := value.(type) {
	case []any:
		for _, item := range value {
			restoreVersions(item)
		}
	case map[string]any:
		for key, item := range value {
			if number, ok := item.(json.Number); ok && key == "@version" {
				value[key], _ = number.Float64()
			}
			restoreVersions(item)
		}
	}
}

// LoadDocument takes the place of the library's loader, which would go to the network.
func (p *jsonldParser) LoadDocument(address string) (*ld.RemoteDocument, error) {
	p.remote = address
	return nil, errors.New("not fetched")
}

func (p *jsonldParser) notePrefixes(context any) {
	for _, one := range ld.Arrayify(context) {
		terms, _ := one.(map[string]any)
		for term, definition := range terms {
			if namespace, _ := definition.(string); isNCName(term) && iri.IsValid(namespace) && strings.ContainsAny(namespace[len(namespace)-1:], "/#:") {
				p.prefixes[term] = namespace
			}
		}
	}
}

func (p *jsonldParser) keep(term Term, err error) Term {
	if p.err == nil {
		p.err = err
	}
	return term
}

func (p *jsonldParser) state(subject, predicate, object, graph Term) {
	if p.err == nil {
		p.graph = graph
		p.err = p.emit(subject, predicate, object, p.start)
	}
}

func (p *jsonldParser) name(value any) Term {
	name, ok := value.(string)
	if !ok {
		return p.keep(Term{}, source.Errorf(p.start, jsonldHint, "an @id or @type is not an IRI"))
	}
	return p.keep(p.jsonNode(name, p.start))
}

func items(value any) []any {
	if value == nil {
		return nil
	}
	return ld.Arrayify(value)
}

// node states what an expanded node object says, and returns its subject.
func (p *jsonldParser) node(value any, graph Term) (subject Term) {
	object, _ := value.(map[string]any)
	if id, named := object["@id"]; named {
		subject = p.name(id)
	} else {
		subject = p.newBlank()
	}
	for _, class := range items(object["@type"]) {
		p.state(subject, rdfType, p.name(class), graph)
	}
	p.properties(object, graph, func(predicate, value Term) { p.state(subject, predicate, value, graph) })
	reverse, _ := object["@reverse"].(map[string]any)
	p.properties(reverse, graph, func(predicate, value Term) {
		if value.kind == Literal {
			p.keep(value, source.Errorf(p.start, jsonldHint, "the reverse property %v has a literal", predicate))
		}
		p.state(value, predicate, subject, graph)
	})
	for _, inner := range items(object["@included"]) {
		p.node(inner, graph)
	}
	for _, inner := range items(object["@graph"]) {
		p.node(inner, subject)
	}
	return subject
}

func (p *jsonldParser) properties(object map[string]any, graph Term, state func(predicate, value Term)) {
	for _, key := range slices.Sorted(maps.Keys(object)) {
		if isKeyword(key) || strings.HasPrefix(key, "_:") { // RDF has no blank predicates
			continue
		}
		predicate := p.name(key)
		for _, value := range items(object[key]) {
			state(predicate, p.object(value, graph))
		}
	}
}

func (p *jsonldParser) object(value any, graph Term) Term {
	object, _ := value.(map[string]any)
	if _, ok := object["@value"]; ok {
		return p.literal(object)
	}
	list, ok := object["@list"]
	if !ok {
		return p.node(value, graph)
	}
	head := rdfNil
	for _, item := range slices.Backward(items(list)) {
		cell := p.newBlank()
		p.state(cell, rdfFirst, p.object(item, graph), graph)
		p.state(cell, rdfRest, head, graph)
		head = cell
	}
	return head
}

// literal follows JSON-LD API §8.2.
func (p *jsonldParser) literal(object map[string]any) Term {
	datatype, _ := object["@type"].(string)
	language, _ := object["@language"].(string)
	if datatype == "@json" {
		return NewLiteral(canonicalJSON(object["@value"]), vocab.RDF+"JSON")
	}
	var lexical, natural string
	switch value := object["@value"].(type) {
	case string:
		lexical = value
	case bool:
		lexical, natural = strconv.FormatBool(value), vocab.Boolean
	case json.Number:
		lexical, natural = jsonNumber(value, datatype == vocab.Double)
	default:
		return p.keep(Term{}, source.Errorf(p.start, jsonldHint, "an @value is not a string, a number or a boolean"))
	}
	if datatype == "" {
		datatype = natural
	}
	return p.keep(p.jsonLiteral(lexical, datatype, language, p.start))
}

func jsonNumber(number json.Number, double bool) (lexical, datatype string) {
	const largestInteger = 1e21
	value, _ := number.Float64() // an infinity if it is out of range
	switch {
	case math.IsInf(value, 0):
		return strings.TrimPrefix(strings.ToUpper(strconv.FormatFloat(value, 'g', -1, 64)), "+"), vocab.Double
	case double || value != math.Trunc(value) || math.Abs(value) >= largestInteger:
		return ld.GetCanonicalDouble(value), vocab.Double
	case value == 0:
		return "0", vocab.Integer
	case !strings.ContainsAny(number.String(), ".eE"):
		return number.String(), vocab.Integer
	}
	return strconv.FormatFloat(value, 'f', 0, 64), vocab.Integer
}

// canonicalJSON sorts keys and spells numbers as doubles, as RFC 8785 does.
func canonicalJSON(value any) string {
	text, _ := json.Marshal(value) // it came from JSON
	var doubles any
	if json.Unmarshal(text, &doubles) == nil {
		value = doubles
	}
	var out strings.Builder
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value)
	return strings.TrimSuffix(out.String(), "\n")
}
