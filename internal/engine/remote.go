package engine

import (
	"context"
	"io"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/federation"
	"github.com/qtserve/qtserve/internal/fragments"
	outward "github.com/qtserve/qtserve/internal/remote"
)

// Remote says which other servers queries may use.
type Remote struct {
	// Sources are the URLs of SPARQL endpoints and fragments servers whose triples are part of the graph.
	Sources []string
	// Descriptions name files that describe sources. A source that they name need not be among Sources.
	Descriptions []string
	// Client has the limits of requests, and where else SERVICE and LOAD may go without Outreach.AnyHost.
	Client        outward.Options
	Decomposition federation.Decomposition
	Fragments     fragments.Options
}

// Outreach is what one request asks of other servers. It is part of the cache's key.
type Outreach struct {
	// AnyHost lets SERVICE and LOAD go beyond the sources and the allowed hosts.
	AnyHost bool
	// Partial lets a query go on without a source that fails. See federation.WithReport for which did.
	Partial bool
}

// remote is what an engine knows of other servers.
type remote struct{}

// openRemote runs once the rest is set up.
func (e *Engine) openRemote(context.Context, *Config, inputs) error {
	e.remote = &remote{}
	return nil
}

// IsSet reports whether other servers give the graph any triples.
func (r *Remote) IsSet() bool { return len(r.Sources)+len(r.Descriptions) > 0 }

func (r *remote) close() {}

// Fetched is a document from another server. The caller must close Body.
type Fetched struct {
	Body io.ReadCloser
	// ContentType is the response's header. URL is where redirects ended, the base of relative IRIs.
	ContentType, URL string
}

// Fetch gets an http or https document for LOAD, from a host that the outreach allows.
func (e *Engine) Fetch(_ context.Context, url, accept string, _ Outreach) (*Fetched, error) {
	return nil, errors.Newf("cannot fetch %s as %s: there is no HTTP client", url, accept)
}

// MayOmitSources reports whether a run can succeed without a source that failed: see federation.WithReport.
func (q *Query) MayOmitSources() bool { return false }
