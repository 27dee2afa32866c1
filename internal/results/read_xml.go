package results

import (
	"bytes"
	"encoding/xml"
	"io"
	"strconv"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/rdf"
)

type xmlDecoder struct{ in *xml.Decoder }

func newXMLDecoder(r io.Reader) *xmlDecoder { return &xmlDecoder{in: xml.NewDecoder(r)} }

func (d *xmlDecoder) token() (xml.Token, error) {
	token, err := d.in.Token()
	if err != nil {
		var syntax *xml.SyntaxError
		if errors.As(err, &syntax) && strings.HasPrefix(syntax.Msg, "unexpected EOF") {
			return nil, io.ErrUnexpectedEOF
		}
	}
	return token, err
}

// child returns the next element at this level. Its name is empty at the end of the level.
func (d *xmlDecoder) child() (xml.StartElement, error) {
	for {
		token, err := d.token()
		switch t := token.(type) {
		case nil, xml.EndElement:
			return xml.StartElement{}, err
		case xml.StartElement:
			return t, nil
		case xml.CharData:
			if text := bytes.TrimSpace(t); len(text) > 0 {
				return xml.StartElement{}, errors.Newf("unexpected text %.60q", text)
			}
		}
	}
}

// expect reads the next child, which is either the named element or the end of the level.
func (d *xmlDecoder) expect(name string) (_ xml.StartElement, found bool, _ error) {
	e, err := d.child()
	if err == nil && e.Name.Local != name && e.Name.Local != "" {
		err = unexpected(e)
	}
	return e, err == nil && e.Name.Local != "", err
}

// leave reads the end of the current element.
func (d *xmlDecoder) leave() error {
	_, _, err := d.expect("")
	return err
}

func unexpected(e xml.StartElement) error {
	return errors.Newf("unexpected element <%s>", e.Name.Local)
}

// text reads the content and the end of the current element.
func (d *xmlDecoder) text() (string, error) {
	var text strings.Builder
	for {
		token, err := d.token()
		switch t := token.(type) {
		case nil, xml.EndElement:
			return text.String(), err
		case xml.StartElement:
			return "", unexpected(t)
		case xml.CharData:
			text.Write(t)
		}
	}
}

func attribute(e xml.StartElement, name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

func (d *xmlDecoder) head(h *header) error {
	if _, _, err := d.expect("sparql"); err != nil {
		return err
	}
	for {
		e, err := d.child()
		if err != nil {
			return err
		}
		switch e.Name.Local {
		case "head":
			if err := d.variables(h); err != nil {
				return err
			}
		case "results":
			return nil
		case "boolean":
			return d.boolean(h)
		case "":
			return errNoAnswer
		default:
			return unexpected(e)
		}
	}
}

func (d *xmlDecoder) variables(h *header) error {
	for {
		e, err := d.child()
		if e.Name.Local == "" {
			return err
		}
		if e.Name.Local == "variable" {
			h.vars = append(h.vars, attribute(e, "name"))
		}
		if err := d.leave(); err != nil {
			return err
		}
	}
}

func (d *xmlDecoder) boolean(h *header) error {
	text, err := d.text()
	if err != nil {
		return err
	}
	value, err := strconv.ParseBool(strings.TrimSpace(text))
	if err != nil {
		return errors.Newf("%.60q is not a boolean", text)
	}
	h.boolean = &value
	return d.tail()
}

func (d *xmlDecoder) row(h *header, row []rdf.Term) (bool, error) {
	if _, found, err := d.expect("result"); err != nil {
		return false, err
	} else if !found {
		return false, d.tail()
	}
	for {
		binding, found, err := d.expect("binding")
		if !found {
			return true, err
		}
		value, err := d.term()
		if err != nil {
			return false, err
		}
		if err := h.bind(row, attribute(binding, "name"), value); err != nil {
			return false, err
		}
	}
}

// term reads the content and the end of a binding.
func (d *xmlDecoder) term() (value rdf.Term, _ error) {
	e, err := d.child()
	if err != nil {
		return value, err
	}
	if e.Name.Local == "" {
		return value, errors.New("a binding has no value")
	}
	text, err := d.text()
	if err != nil {
		return value, err
	}
	switch e.Name.Local {
	case "uri":
		value = rdf.NewIRI(strings.Trim(text, " \t\r\n"))
	case "bnode":
		value = rdf.NewBlank(strings.Trim(text, " \t\r\n"))
	case "literal":
		value = literal(text, attribute(e, "datatype"), attribute(e, "lang"))
	default:
		return value, unexpected(e)
	}
	return value, d.leave()
}

func (d *xmlDecoder) tail() error {
	if err := d.leave(); err != nil {
		return err
	}
	if err := d.leave(); !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}
