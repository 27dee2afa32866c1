package results

import (
	"bytes"
	"encoding/json"
	"io"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/rdf"
)

type jsonDecoder struct {
	in       *json.Decoder
	bindings map[string]jsonTerm
}

type jsonTerm struct {
	Type     string  `json:"type"`
	Value    *string `json:"value"`
	Datatype string  `json:"datatype"`
	Language string  `json:"xml:lang"`
}

func (d *jsonDecoder) expect(delimiter json.Delim) error {
	token, err := d.in.Token()
	if err == nil && token != delimiter {
		return errors.Newf("expected %v, found %v", delimiter, token)
	}
	return err
}

// seek skips members until one has a wanted key, which it returns. At the end of the object it returns "".
func (d *jsonDecoder) seek(wanted ...string) (string, error) {
	for d.in.More() {
		token, err := d.in.Token()
		if err != nil {
			return "", err
		}
		for _, key := range wanted {
			if token == key {
				return key, nil
			}
		}
		if err := d.in.Decode(new(json.RawMessage)); err != nil {
			return "", err
		}
	}
	return "", d.expect('}')
}

func (d *jsonDecoder) head(h *header) error {
	var early json.RawMessage // results that come before the head have to wait for it
	sawHead := false
	for err := d.expect('{'); ; {
		if err != nil {
			return err
		}
		var key string
		switch key, err = d.seek("head", "boolean", "results"); {
		case err != nil:
		case key == "head":
			var head struct{ Vars []string }
			err = d.in.Decode(&head)
			h.vars, sawHead = head.Vars, true
		case key == "boolean":
			err = d.in.Decode(&h.boolean)
		case key == "results" && sawHead && h.boolean == nil:
			return d.openBindings()
		case key == "results":
			err = d.in.Decode(&early)
		default:
			return d.endOfHead(h, early)
		}
	}
}

func (d *jsonDecoder) endOfHead(h *header, early json.RawMessage) error {
	if err := d.endOfInput(); err != nil || h.boolean != nil {
		return err
	}
	if early == nil {
		return errNoAnswer
	}
	// Read the results again, from where a document with its head first would be.
	d.in = json.NewDecoder(bytes.NewReader(bytes.Join([][]byte{[]byte(`{"results":`), early, []byte("}")}, nil)))
	if err := d.expect('{'); err != nil {
		return err
	}
	if _, err := d.seek("results"); err != nil {
		return err
	}
	return d.openBindings()
}

func (d *jsonDecoder) openBindings() error {
	if err := d.expect('{'); err != nil {
		return err
	}
	key, err := d.seek("bindings")
	if err != nil {
		return err
	}
	if key == "" {
		return errors.New("the results have no bindings")
	}
	return d.expect('[')
}

func (d *jsonDecoder) row(h *header, row []rdf.Term) (bool, error) {
	if !d.in.More() {
		return false, d.tail()
	}
	clear(d.bindings)
	if err := d.in.Decode(&d.bindings); err != nil {
		return false, err
	}
	delete(d.bindings, "__meta__") // DeTrusty's note on a row, and no term
	for name, t := range d.bindings {
		var value rdf.Term
		switch {
		case t.Value == nil:
			return false, errors.Newf("?%s has no value", name)
		case t.Type == "uri":
			value = rdf.NewIRI(*t.Value)
		case t.Type == "bnode":
			value = rdf.NewBlank(*t.Value)
		case t.Type == "literal", t.Type == "typed-literal": // the latter predates the standard, and is still sent
			value = literal(*t.Value, t.Datatype, t.Language)
		default:
			return false, errors.Newf("?%s has the unknown type %q", name, t.Type)
		}
		if err := h.bind(row, name, value); err != nil {
			return false, err
		}
	}
	return true, nil
}

func (d *jsonDecoder) tail() error {
	if err := d.expect(']'); err != nil {
		return err
	}
	for range 2 { // the results, then the document
		if _, err := d.seek(); err != nil {
			return err
		}
	}
	return d.endOfInput()
}

func (d *jsonDecoder) endOfInput() error {
	_, err := d.in.Token()
	switch {
	case err == nil:
		return errors.New("text follows the document")
	case errors.Is(err, io.EOF):
		return nil
	}
	return err
}
