// Package settings reads the files that stand in for flags.
//
// In: a YAML configuration, or Ontop's properties. Out: their values, as text with its place or as
// settings of a connection. No message repeats a password.
package settings

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"

	"github.com/qtserve/qtserve/internal/near"
	"github.com/qtserve/qtserve/internal/source"
)

// Value is one value of a key in a configuration.
type Value struct {
	Text string
	at   source.Pos
	line string
}

// mayHoldPassword matches a URL with a user's part, and any mention of a password.
var mayHoldPassword = regexp.MustCompile(`(?i)://.*@|passw`)

// Errorf reports a fault at the value, and shows its line.
func (v Value) Errorf(hint, format string, args ...any) error {
	message := fmt.Sprintf(format, args...)
	if v.line != "" && !mayHoldPassword.MatchString(v.line) {
		message += fmt.Sprintf("\n    %s\n    %*s", v.line, v.at.Col, "^")
	}
	return source.Errorf(v.at, hint, "%s", message)
}

const shapeHint = "write one KEY: VALUE a line, or KEY: [VALUE, VALUE] for a repeatable flag; the keys are the flags' long names"

// ParseConfig reads a mapping from the given keys to a value or a list of them. It reports all faults together.
func ParseConfig(name string, text []byte, keys []string) (map[string][]Value, error) {
	text = source.UnixLines(text)
	r := configReader{name: name, lines: strings.Split(string(text), "\n")}
	file, err := parser.ParseBytes(text, 0)
	if syntax := yaml.Error(nil); errors.As(err, &syntax) {
		return nil, r.at(syntax.GetToken()).Errorf(shapeHint, "%s", syntax.GetMessage())
	} else if err != nil {
		return nil, source.Errorf(source.Pos{File: name}, shapeHint, "this is not YAML")
	}
	config := map[string][]Value{}
	for _, document := range file.Docs {
		switch body := document.Body.(type) {
		case nil, *ast.CommentGroupNode, *ast.DirectiveNode:
		case *ast.MappingNode:
			for _, pair := range body.Values {
				r.addPair(config, pair, keys)
			}
		default:
			r.fail(body.GetToken(), shapeHint, "expected keys with values")
		}
	}
	return config, errors.Join(r.faults...)
}

type configReader struct {
	name   string
	lines  []string
	faults []error
}

func (r *configReader) at(t *token.Token) Value {
	v := Value{at: source.Pos{File: r.name}}
	if t != nil && t.Position.Line >= 1 && t.Position.Line <= len(r.lines) {
		v.Text, v.line = t.Value, r.lines[t.Position.Line-1]
		v.at.Line, v.at.Col = t.Position.Line, t.Position.Column
	}
	return v
}

func (r *configReader) fail(t *token.Token, hint, format string, args ...any) {
	r.faults = append(r.faults, r.at(t).Errorf(hint, format, args...))
}

func (r *configReader) addPair(config map[string][]Value, pair *ast.MappingValueNode, keys []string) {
	key := pair.Key.GetToken()
	if !slices.Contains(keys, key.Value) {
		r.fail(key, keyHint(key.Value, keys), "unknown key %q", key.Value)
		return
	}
	if _, repeated := config[key.Value]; repeated {
		r.fail(key, shapeHint, "the key %q is given twice", key.Value)
		return
	}
	items := []ast.Node{pair.Value}
	if list, ok := pair.Value.(*ast.SequenceNode); ok {
		items = list.Values
	}
	for _, item := range items {
		switch item.(type) {
		case *ast.StringNode, *ast.IntegerNode, *ast.FloatNode, *ast.BoolNode:
			config[key.Value] = append(config[key.Value], r.at(item.GetToken()))
		case *ast.NullNode:
			r.fail(key, "give it one, or remove the line", "the key %q has no value", key.Value)
		default:
			r.fail(item.GetToken(), shapeHint, "the key %q takes plain text", key.Value)
		}
	}
}

func keyHint(unknown string, keys []string) string {
	if key := near.Name(unknown, keys); key != "" {
		return fmt.Sprintf("did you mean %q?", key)
	}
	return "the keys are " + strings.Join(keys, ", ")
}
