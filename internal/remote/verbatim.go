package remote

import (
	"context"
	"io"
	"maps"
	"net/url"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// Spell returns a term as SPARQL that no server can take for more than that term. It fails on a blank node.
func Spell(t rdf.Term) (string, error) {
	var p printer
	p.term(t)
	return p.String(), p.err
}

// IsPassing reports whether a request that has failed may succeed later.
func IsPassing(err error) bool { return isTransient(err) }

// In returns the endpoint with a dataset in place of that of its URL, unless that is nil.
func (e *Endpoint) In(dataset *sparql.Dataset) *Endpoint {
	if dataset == nil {
		return e
	}
	other := *e
	other.dataset = DatasetParams(dataset, "default-graph-uri", "named-graph-uri")
	return &other
}

// DatasetParams spells a dataset, which may be nil, as the parameters with these names.
func DatasetParams(dataset *sparql.Dataset, defaultGraphs, namedGraphs string) url.Values {
	params := url.Values{}
	if dataset != nil {
		for _, graph := range dataset.Default {
			params.Add(defaultGraphs, graph.Value())
		}
		for _, graph := range dataset.Named {
			params.Add(namedGraphs, graph.Value())
		}
	}
	return params
}

// Relay sends a query as it is written, and returns the response unread.
func (e *Endpoint) Relay(ctx context.Context, query, accept string) (response *Response, err error) {
	if e.err != nil {
		return nil, e.blame(ctx, e.err)
	}
	form := maps.Clone(e.dataset)
	form.Set("query", query)
	err = e.client.retry(ctx, func() (err error) {
		response, err = e.client.open(ctx, outgoing{url: e.url, accept: accept, form: form.Encode()})
		return err
	})
	return response, e.blame(ctx, err)
}

// Verbatim sends a SELECT query as it is written, and returns the rows of one response, with the endpoint's own labels
// for blank nodes. It stops after most rows. Unless whole, there may be more.
func (e *Endpoint) Verbatim(ctx context.Context, query string, names []string, most int) (rows [][]rdf.Term, whole bool, err error) {
	var got received
	err = e.client.retry(ctx, func() (err error) {
		rows = rows[:0]
		got, err = e.read(e.start(ctx, query), names, func(row []rdf.Term) error {
			if rows = append(rows, row); len(rows) >= most {
				return errStopped
			}
			return nil
		})
		return err
	})
	switch {
	case len(rows) >= most:
		return rows, false, nil
	case err != nil:
		return nil, false, e.blame(ctx, err)
	}
	return rows, !got.capped && !got.endless && (got.rows == 0 || e.belowCap(ctx, got.rows)), nil
}

// Post sends a form once, such as an update, and reads the response to its end. Should a connection that an earlier
// request left open break, net/http sends the form again: Close first if that would do harm.
func (c *Client) Post(ctx context.Context, address string, form url.Values) error {
	u, err := parseURL(address)
	if err != nil {
		return err
	}
	response, err := c.open(ctx, outgoing{url: u, accept: "*/*", form: form.Encode()})
	if err != nil {
		return &Error{Source: Redact(address), Err: err}
	}
	_, _ = io.Copy(io.Discard, response.Body) // the status has said that it is done
	return response.Body.Close()
}
