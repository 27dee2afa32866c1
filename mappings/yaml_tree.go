package mappings

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"

	"github.com/qtserve/qtserve/internal/near"
	"github.com/qtserve/qtserve/internal/source"
)

var yamlStart = lazyRegexp(`\A(?:\s*(?:#.*|%YAML.*|---.*)(?:\r|\n))*\s*\{?\s*["']?(?:version|base|prefixes|mappings)["']?\s*:(?:[\s\d"\[{]|\z)`)

// isYAML goes by the first key. The name only decides whose error a file gets that starts as no format does.
func isYAML(name, text string) bool {
	if yamlStart().MatchString(strings.ReplaceAll(text[:min(len(text), 16<<10)], "\r", "\n")) {
		return true
	}
	extension := strings.ToLower(filepath.Ext(name))
	return (extension == ".yaml" || extension == ".yml") && !isOBDA(text) && !strings.Contains(text, rr)
}

const (
	maxYAMLDepth = 50
	yamlHint     = `indent with spaces; quote a value that starts with { or holds ": " or " #", and within brackets one that holds { or a comma`
)

// value is a node of YAML: a scalar, a list or a map. Every scalar is text, as it was written.
type value struct {
	at            source.Pos
	text          string
	quoted, null  bool
	isList, isMap bool
	items         []*value // of a list, or the values of a map
	keys          []*value
	size          int // of the tree, with aliases expanded
}

func (v *value) isScalar() bool { return !v.isList && !v.isMap }

// each returns the items of a list, or else the value itself. A value that is absent has none.
func (v *value) each() []*value {
	switch {
	case v == nil:
		return nil
	case v.isList:
		return v.items
	}
	return []*value{v}
}

// yamlTree reads YAML into values, and checks their form.
type yamlTree struct {
	faults
	file, id string
	anchors  map[string]*value
	maxSize  int
}

func (t *yamlTree) place(at *token.Token) source.Pos {
	if at == nil {
		return source.Pos{File: t.file, Line: 1}
	}
	return source.Pos{File: t.file, Line: at.Position.Line, Col: at.Position.Column}
}

func (t *yamlTree) fail(v *value, hint, format string, args ...any) {
	t.add(v.at, t.id, hint, format, args...)
}

// read returns nil after a fault.
func (t *yamlTree) read(text string) (root *value) {
	defer func() {
		if recover() != nil { // the library does not check all that it assumes
			t.add(t.place(nil), "", yamlHint, "the file is not valid YAML")
			root = nil
		}
	}()
	tokens := lexer.Tokenize(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text))
	if deep := tooDeep(tokens); deep != nil {
		t.add(t.place(deep), "", "no mapping needs that", "nested more than %d levels deep", maxYAMLDepth)
		return nil
	}
	file, err := parser.Parse(tokens, 0)
	if err != nil {
		at, message := t.place(nil), err.Error()
		if placed := yaml.Error(nil); errors.As(err, &placed) {
			at, message = t.place(placed.GetToken()), placed.GetMessage()
		}
		hint := yamlHint
		if strings.Contains(text, "\u00a0") {
			hint = "the file holds a no-break space (U+00A0), which is not a space to YAML; " + hint
		}
		t.add(at, "", hint, "not valid YAML: %.200s", strings.ReplaceAll(message, "\t", `\t`))
		return nil
	}
	t.anchors, t.maxSize = map[string]*value{}, 100_000+10*len(text)
	for _, document := range file.Docs {
		if document.Body == nil || document.Body.Type() == ast.DirectiveType {
			continue
		}
		if root != nil {
			t.add(t.place(document.Body.GetToken()), "", "join them, or give each its own file", "the file holds a second YAML document")
		}
		root = t.value(document.Body)
	}
	if len(t.faults) > 0 {
		return nil
	}
	return cmp.Or(root, &value{at: t.place(nil), isMap: true})
}

// tooDeep guards the library's stack against nesting that needs no indentation.
func tooDeep(tokens token.Tokens) *token.Token {
	brackets, marks := 0, 0
	for _, t := range tokens {
		switch t.Type {
		case token.SequenceStartType, token.MappingStartType:
			brackets++
		case token.SequenceEndType, token.MappingEndType:
			brackets = max(0, brackets-1)
		case token.SequenceEntryType, token.MappingKeyType, token.TagType, token.AnchorType, token.AliasType:
			marks++
		default:
			if t.Prev == nil || t.Prev.Type != token.AnchorType {
				marks = 0
			}
		}
		if brackets+marks > maxYAMLDepth {
			return t
		}
	}
	return nil
}

func (t *yamlTree) value(n ast.Node) *value {
	v := &value{at: t.place(n.GetToken()), size: 1}
	switch n := n.(type) {
	case *ast.AnchorNode:
		v = t.value(n.Value)
		t.anchors[n.Name.GetToken().Value] = v
		return v
	case *ast.AliasNode:
		if anchored := t.anchors[n.Value.GetToken().Value]; anchored != nil {
			return anchored
		}
		t.fail(v, "define it above, with &NAME", "the alias has no anchor")
	case *ast.MappingNode:
		v.isMap = true
		for _, pair := range n.Values {
			v.keys, v.items = append(v.keys, t.value(pair.Key)), append(v.items, t.value(pair.Value))
		}
		if !n.IsFlowStyle && len(v.keys) > 0 {
			v.at = v.keys[0].at
		}
	case *ast.SequenceNode:
		v.isList = true
		for _, item := range n.Values {
			v.items = append(v.items, t.value(item))
		}
	case *ast.LiteralNode:
		v.text, v.quoted = n.Value.Value, true
	case *ast.TagNode, *ast.MappingKeyNode:
		t.fail(v, "quote a value that starts with ! or ?", "tags and explicit keys of YAML are not supported")
	case *ast.NullNode:
		v.null = true
	default:
		written := n.GetToken()
		v.text, v.quoted = written.Value, written.Type == token.SingleQuoteType || written.Type == token.DoubleQuoteType
	}
	for _, item := range v.items {
		v.size += item.size
	}
	if v.size > t.maxSize {
		t.fail(v, "write the repeated parts out", "the aliases expand to too many values")
		v.size = 1
	}
	return v
}

// fields returns the values of a map, which may have only the given keys.
func (t *yamlTree) fields(v *value, what string, keys ...string) map[string]*value {
	fields := map[string]*value{}
	hint := "its keys are " + strings.Join(keys, ", ")
	if !v.isMap {
		t.fail(v, hint, "%s must be a map of keys and values", what)
	}
	for i, key := range v.keys {
		switch nearest := near.Name(key.text, keys); {
		case slices.Contains(keys, key.text):
			fields[key.text] = v.items[i]
		case nearest != "":
			t.fail(key, "did you mean "+nearest+"?", "%s has no key %.40q", what, key.text)
		default:
			t.fail(key, hint, "%s has no key %.40q", what, key.text)
		}
	}
	return fields
}

// oneOf returns the only one of the keys that a map has, or "".
func (t *yamlTree) oneOf(v *value, fields map[string]*value, what string, keys ...string) string {
	given := slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return fields[key] == nil })
	switch {
	case len(given) == 1:
		return given[0]
	case len(given) > 1:
		t.fail(fields[given[1]], "keep one of them", "%s and %s exclude each other", given[0], given[1])
	case v.isMap:
		t.fail(v, "add one", "%s has no %s", what, strings.Join(keys, " or "))
	}
	return ""
}

// text returns a scalar, or "" for a value that is absent.
func (t *yamlTree) text(v *value, what string) string {
	if v == nil {
		return ""
	}
	if !v.isScalar() || v.null {
		t.fail(v, "give it a value, in quotes if that starts with { or [ or is null", "%s must be text", what)
	}
	return v.text
}

// pairs calls visit for each key of a map that may be absent.
func (t *yamlTree) pairs(v *value, what, hint string, visit func(key, item *value)) {
	if v == nil {
		return
	}
	if !v.isMap {
		t.fail(v, hint, "%s must be a map of keys and values", what)
	}
	for i, key := range v.keys {
		visit(key, v.items[i])
	}
}
