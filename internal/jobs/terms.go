package jobs

import (
	"bytes"
	"encoding/hex"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/rdf"
)

// A stored term is packed as in the store: a tag, a space and its spelling. A literal with U+0000, which
// PostgreSQL's text cannot hold, has hexTag before its tag, and is spelled in hexadecimal.
const hexTag = "!"

// packer spells the terms of one column.
type packer struct {
	last results.Cell // without its text
	tag  string
}

func (p *packer) append(out []byte, c *results.Cell) ([]byte, error) {
	if c.Kind != p.last.Kind || c.Datatype != p.last.Datatype || c.Language != p.last.Language {
		like := results.Cell{Kind: c.Kind, Datatype: c.Datatype, Language: c.Language}
		sample := like.Term()
		tag := shape.TagOf(sample.Kind(), sample.Datatype(), sample.Language())
		if strings.HasPrefix(tag, hexTag) || strings.ContainsAny(tag, " \x00") || shape.Unpack(tag+" ") != sample {
			return nil, errors.Newf("data error: %s has no valid datatype or language", c.Term())
		}
		p.last, p.tag = like, tag+" "
	}
	switch {
	case bytes.IndexByte(c.Text, 0) < 0:
		return append(append(out, p.tag...), c.Text...), nil
	case c.Kind == rdf.Literal:
		return hex.AppendEncode(append(out, hexTag+p.tag...), c.Text), nil
	}
	return nil, errors.Newf("data error: %q is no valid IRI or blank node", c.Text)
}

// unpacker reads the terms of one column.
type unpacker struct {
	tag    string
	sample rdf.Term
}

// read sets a cell, which borrows from packed.
func (u *unpacker) read(packed []byte, c *results.Cell) (err error) {
	if packed == nil {
		*c = results.Cell{}
		return nil
	}
	packed, isHex := bytes.CutPrefix(packed, []byte(hexTag))
	tag, text, found := bytes.Cut(packed, []byte{' '})
	if isHex {
		text, err = hex.AppendDecode(nil, text)
	}
	if !found || len(tag) == 0 || err != nil {
		return errors.Newf("%.80q is not a stored term", packed)
	}
	if string(tag) != u.tag {
		u.tag, u.sample = string(tag), shape.Unpack(string(tag)+" ")
	}
	*c = results.Cell{Kind: u.sample.Kind(), Text: text, Datatype: u.sample.Datatype(), Language: u.sample.Language()}
	return nil
}
