package remote

import (
	"context"
	"io"
	"iter"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// Endpoint is a SPARQL endpoint as a Source and Counter.
type Endpoint struct {
	client  *Client
	name    string
	url     *url.URL
	dataset url.Values // default-graph-uri and named-graph-uri, which go with the query
	err     error      // of parsing the URL
}

// Endpoint sends nothing. Whether the URL is valid, and its host allowed, shows at each request.
func (c *Client) Endpoint(address string) *Endpoint {
	e := &Endpoint{client: c, name: Redact(address), dataset: url.Values{}}
	if e.url, e.err = parseURL(address); e.err != nil {
		return e
	}
	var others []string
	for parameter := range strings.SplitSeq(e.url.RawQuery, "&") {
		key, value, _ := strings.Cut(parameter, "=")
		if graph, err := url.QueryUnescape(value); err == nil && (key == "default-graph-uri" || key == "named-graph-uri") {
			e.dataset.Add(key, graph)
		} else {
			others = append(others, parameter)
		}
	}
	e.url.RawQuery = strings.Join(others, "&")
	return e
}

// Name returns the URL, without secrets.
func (e *Endpoint) Name() string { return e.name }

// BatchSize returns Options.BatchSize.
func (e *Endpoint) BatchSize() int { return e.client.options.BatchSize }

// Accepts reports whether SPARQL can spell the pattern.
func (e *Endpoint) Accepts(p sparql.Pattern) bool {
	_, err := newStatement(Subquery{Pattern: p}, false)
	return err == nil
}

// errStopped unwinds a Select whose consumer has had enough.
var errStopped = errors.New("stopped")

// Select implements Source. Rows leave as they arrive; whether they were all is settled after the last.
func (e *Endpoint) Select(ctx context.Context, q Subquery) iter.Seq2[[]rdf.Term, error] {
	return func(yield func([]rdf.Term, error) bool) {
		if q.Bindings != nil && len(withoutBlanks(q.Bindings).Rows) == 0 {
			return
		}
		stopped := false
		s, err := e.statement(ctx, q)
		if err == nil {
			err = newAnswer(e, s, booleanColumns(q), func(row []rdf.Term) bool {
				stopped = !yield(row, nil)
				return !stopped
			}).fetch(ctx)
		}
		if err != nil && !stopped {
			yield(nil, e.blame(ctx, err))
		}
	}
}

// Count asks the endpoint to count.
func (e *Endpoint) Count(ctx context.Context, p sparql.Pattern) (int64, error) {
	s, err := e.statement(ctx, Subquery{Pattern: p, Vars: sparql.InScope(p)})
	if err != nil {
		return 0, e.blame(ctx, err)
	}
	n, err := e.count(ctx, s)
	return n, e.blame(ctx, err)
}

func (e *Endpoint) count(ctx context.Context, s statement) (n int64, err error) {
	query := s.prologue + "SELECT (COUNT(*) AS ?_n) WHERE { " + s.body + "}"
	err = e.client.retry(ctx, func() error {
		got, err := e.read(e.start(ctx, query), []string{"_n"}, func(row []rdf.Term) (err error) {
			n, err = parseCount(row[0])
			return err
		})
		if err == nil && got.rows == 0 && got.endless { // some endpoints do give no row for a count of zero
			return io.ErrUnexpectedEOF
		}
		return err
	})
	return n, err
}

func parseCount(t rdf.Term) (int64, error) {
	n, err := strconv.ParseInt(t.Value(), 10, 64)
	if err != nil || n < 0 {
		return 0, errors.Newf("it gave %q for a count", excerpt(t.Value()))
	}
	return n, nil
}

func (e *Endpoint) blame(ctx context.Context, err error) error {
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	}
	return &Error{Source: e.name, Err: err}
}

// resultTypes prefers the formats that show where they end. TSV cut after a line looks whole.
const resultTypes = "application/sparql-results+json, application/sparql-results+xml;q=0.8, text/tab-separated-values;q=0.1"

// opened is the outcome of sending a query.
type opened struct {
	*Response
	err error
}

// start makes one attempt at a query.
func (e *Endpoint) start(ctx context.Context, query string) opened {
	return e.startAccepting(ctx, query, resultTypes)
}

func (e *Endpoint) startAccepting(ctx context.Context, query, accept string) opened {
	if e.err != nil {
		return opened{err: e.err}
	}
	form := "query=" + url.QueryEscape(query)
	if len(e.dataset) > 0 {
		form += "&" + e.dataset.Encode()
	}
	site := e.client.site(e.url)
	if !site.needsGet.Load() {
		response, err := e.client.open(ctx, outgoing{url: e.url, accept: accept, form: form})
		if status := (*StatusError)(nil); !errors.As(err, &status) || status.Code != http.StatusMethodNotAllowed && status.Code != http.StatusNotImplemented {
			return opened{response, err}
		}
	}
	response, err := e.client.open(ctx, outgoing{url: e.url, accept: accept, query: form})
	site.needsGet.Store(err == nil)
	return opened{response, err}
}
