package ontopweb

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"

	"github.com/cockroachdb/errors"
	"github.com/piprate/json-gold/ld"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/web"
	"github.com/qtserve/qtserve/rdf"
)

// contexts holds JSON-LD documents by their URLs. It is the only place where the processor can find one.
type contexts map[string]any

// LoadDocument implements ld.DocumentLoader.
func (c contexts) LoadDocument(url string) (*ld.RemoteDocument, error) {
	if document, ok := c[url]; ok {
		return &ld.RemoteDocument{DocumentURL: url, Document: ld.CloneDocument(document)}, nil
	}
	return nil, errors.Newf("the context <%s> is not known", url)
}

// mostFramed bounds the bytes of an answer that is held in memory to be framed.
const mostFramed = 8 << 20

// write streams the answer, unless it is to be framed.
func (p *predefined) write(ctx context.Context, w io.Writer, query *engine.Query, syntax rdf.Format) error {
	var held bytes.Buffer
	out, framing, empty := rdf.NewWriter(w, syntax), p.Frame != nil && syntax == rdf.JSONLD, true
	if framing {
		out = rdf.NewWriter(&held, syntax)
	}
	err := query.Quads(ctx, func(q rdf.Quad) error {
		if empty = false; held.Len() > mostFramed {
			return web.Refuse(http.StatusUnprocessableEntity, "narrow the query, or accept text/turtle", "the answer is too large to frame: the limit is %d MiB", mostFramed>>20)
		}
		return out.Write(q)
	})
	switch {
	case err != nil:
		return err
	case empty && p.Return404IfEmpty:
		return web.Refuse(http.StatusNotFound, "check the parameters", "the query has no answer")
	}
	if err := out.Close(); err != nil || !framing {
		return err
	}
	var document any
	if err := json.Unmarshal(held.Bytes(), &document); err != nil {
		return errors.WithAssertionFailure(err)
	}
	framed, err := p.framed(document)
	if err != nil {
		return err
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(framed)
}

func (p *predefined) framed(document any) (_ map[string]any, err error) {
	const hint = "check the frame against JSON-LD 1.1; contexts are never fetched, so give each one with --contexts"
	defer func() {
		if recover() != nil { // the library asserts the types of some values without checking them
			err = errors.WithHint(errors.New("in the frame, a keyword has a value of the wrong type"), hint)
		}
	}()
	options := ld.NewJsonLdOptions("")
	options.DocumentLoader, options.OmitGraph = p.contexts, true
	framed, err := ld.NewJsonLdProcessor().Frame(document, ld.CloneDocument(p.Frame), options)
	if err != nil {
		return nil, errors.WithHint(errors.Newf("the frame cannot be applied: %v", err), hint)
	}
	if context, ok := p.Frame["@context"]; ok {
		framed["@context"] = context // as it was written, where the library spells it out
	}
	return framed, nil
}
