package settings

import (
	"bytes"
	"encoding/json"
	"io"
	"strings"

	"github.com/BurntSushi/toml"
	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/source"
)

// DecodeJSON fills target from one of Ontop's JSON files. A key that target lacks is an error, as it may change answers.
func DecodeJSON(file string, text []byte, target any) error {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	at := func(offset int64) source.Pos {
		return source.Pos{File: file, Line: 1, Col: 1}.Advance(text[:min(max(int(offset), 0), len(text))])
	}
	var (
		syntax   *json.SyntaxError
		mismatch *json.UnmarshalTypeError
	)
	const syntaxHint = "write JSON: quote names and texts, and put no comma before ] or }"
	switch err := decoder.Decode(target); {
	case errors.As(err, &syntax):
		return source.Errorf(at(syntax.Offset-1), syntaxHint, "%v", syntax)
	case errors.As(err, &mismatch):
		return source.Errorf(at(mismatch.Offset-1), "see docs/from-ontop.md for the file's form", "%q cannot be a JSON %s", mismatch.Field, mismatch.Value)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return source.Errorf(at(int64(len(text))), syntaxHint, "the JSON ends too early")
	case err != nil:
		key, _ := strings.CutPrefix(err.Error(), "json: unknown field ")
		return source.Errorf(PlaceOf(file, text, key), "check its spelling, or remove it", "the key %s is not supported", key)
	}
	if end := decoder.InputOffset(); len(bytes.TrimSpace(text[end:])) > 0 {
		return source.Errorf(at(end), syntaxHint, "there is text after the JSON")
	}
	return nil
}

// DecodeTOML is DecodeJSON for TOML. It returns the keys that target lacks.
func DecodeTOML(file string, text []byte, target any) (unknown []string, _ error) {
	const hint = `write TOML: key = "text", with """ around several lines`
	// The library recurses on brackets, and takes quadratic time over them.
	const deepest = 1000
	if nesting(text) > deepest {
		return nil, source.Errorf(source.Pos{File: file}, hint, "brackets nest more than %d deep", deepest)
	}
	meta, err := toml.Decode(string(source.UnixLines(text)), target)
	if syntax := (toml.ParseError{}); errors.As(err, &syntax) {
		return nil, source.Errorf(source.Pos{File: file, Line: syntax.Position.Line, Col: syntax.Position.Col}, hint, "%s", syntax.Message)
	} else if err != nil {
		return nil, source.Errorf(source.Pos{File: file}, hint, "%s", strings.TrimPrefix(err.Error(), "toml: "))
	}
	for _, key := range meta.Undecoded() {
		unknown = append(unknown, key.String())
	}
	return unknown, nil
}

// nesting estimates how deep brackets nest, without telling strings apart.
func nesting(text []byte) (deepest int) {
	depth := 0
	for _, c := range text {
		switch c {
		case '[', '{':
			depth++
			deepest = max(deepest, depth)
		case ']', '}':
			depth = max(depth-1, 0)
		}
	}
	return deepest
}

// PlaceOf returns where a file's text first has a part, or else just the file.
func PlaceOf(file string, text []byte, part string) source.Pos {
	before, _, found := bytes.Cut(text, []byte(part))
	if !found {
		return source.Pos{File: file}
	}
	return source.Pos{File: file, Line: 1, Col: 1}.Advance(before)
}
