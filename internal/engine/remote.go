package engine

import (
	"context"
	"io"
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/federation"
	"github.com/qtserve/qtserve/internal/fragments"
	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/source"
)

// Remote says which other servers queries may use.
type Remote struct {
	// Sources are the URLs of SPARQL endpoints and fragments servers whose triples are part of the graph.
	Sources []string
	// Descriptions name files that describe sources. A source that they name need not be among Sources.
	Descriptions []string
	// Client has the limits of requests, and where else SERVICE and LOAD may go without Outreach.AnyHost.
	Client        remote.Options
	Decomposition federation.Decomposition
	Fragments     fragments.Options
	Named         Named
	// Network, unless nil, is one more source: what the peers have published.
	Network federation.Network
}

// Outreach is what one request asks of other servers. It is part of the cache's key.
type Outreach struct {
	// AnyHost lets SERVICE and LOAD go beyond the sources and the allowed hosts.
	AnyHost bool
	// Partial lets a query go on without a source that fails. See federation.WithReport for which did.
	Partial bool
	// Strict fails a query that the peers cannot answer completely. Otherwise it goes on, if it has a report to tell.
	Strict bool
}

// IsSet reports whether other servers give the graph any triples.
func (r *Remote) IsSet() bool { return len(r.Sources)+len(r.Descriptions) > 0 || r.Network != nil }

// outside is what an engine knows of other servers.
type outside struct {
	client *remote.Client
	// Queries of the whole graph are planned with all, and those of the local graph with none, for their SERVICE.
	all, none *federation.Federation
}

// openRemote runs once the rest is set up.
func (e *Engine) openRemote(ctx context.Context, config *Config, _ inputs) error {
	r := &config.Remote
	client, err := remote.NewClient(r.Client)
	if err != nil {
		return err
	}
	e.remote = &outside{client: client, none: federation.New(client, nil, r.Decomposition)}
	sources, err := describedSources(client, r.Descriptions)
	if err != nil {
		return err
	}
	var describing []func() error
	for _, given := range r.Sources {
		address, err := client.AddSource(given)
		if err != nil {
			return err
		}
		if endpoint := client.Endpoint(address); indexOfSource(sources, endpoint) < 0 {
			at := len(sources)
			sources = append(sources, federation.Source{Source: endpoint})
			describing = append(describing, func() error { return describeSource(ctx, client, config, address, &sources[at]) })
		}
	}
	if err := concurrently(describing...); err != nil {
		return err
	}
	e.remote.all = federation.New(client, sources, r.Decomposition)
	return nil
}

func indexOfSource(sources []federation.Source, endpoint *remote.Endpoint) int {
	return slices.IndexFunc(sources, func(s federation.Source) bool { return s.Name() == endpoint.Name() })
}

func describedSources(client *remote.Client, files []string) (sources []federation.Source, _ error) {
	for _, file := range files {
		described, err := remote.ReadDescriptions(file)
		if err != nil {
			return nil, err
		}
		for _, d := range described {
			address, err := client.AddSource(d.URL)
			if err == nil {
				err = client.SetCredentials(address, d.Credentials)
			}
			if err != nil {
				return nil, errors.Wrap(err, file)
			}
			endpoint := client.Endpoint(address)
			if indexOfSource(sources, endpoint) >= 0 {
				return nil, source.Errorf(source.Pos{File: file}, "describe each source in one file", "%s is described a second time", endpoint.Name())
			}
			sources = append(sources, federation.Source{Source: endpoint, Description: d.Description})
		}
	}
	return sources, nil
}

// describeSource asks a source what it is and what it holds. One that does not tell stays an endpoint that may hold
// anything: it may be back by the time of a query, and if not, that query says so.
func describeSource(ctx context.Context, client *remote.Client, config *Config, address string, s *federation.Source) error {
	isFragments, err := client.IsFragments(ctx, address)
	if isFragments {
		s.Source = fragments.New(client, address, config.Remote.Fragments)
	}
	if err == nil {
		s.Description, err = s.Describe(ctx)
	}
	if err != nil && ctx.Err() == nil {
		s.Description = nil
		config.Logger.Warn("cannot describe " + s.Name() + ", so it is asked what each query needs: " + err.Error())
	}
	return ctx.Err()
}

// outside has no source in an engine that is set up only in part, to run queries of our own.
func (e *Engine) outside() *outside {
	if e.remote != nil {
		return e.remote
	}
	none := federation.New(nil, nil, federation.Stars)
	return &outside{all: none, none: none}
}

func (o *outside) close() { o.client.Close() }

// within returns the context for a request's calls to other servers.
func (o Outreach) within(ctx context.Context) context.Context {
	if o.AnyHost {
		return remote.WithAnyHost(ctx)
	}
	return ctx
}

// Fetched is a document from another server. The caller must close Body.
type Fetched struct {
	Body io.ReadCloser
	// ContentType is the response's header. URL is where redirects ended, the base of relative IRIs.
	ContentType, URL string
}

// Fetch gets an http or https document for LOAD, from a host that the outreach allows.
func (e *Engine) Fetch(ctx context.Context, url, accept string, o Outreach) (*Fetched, error) {
	response, err := e.remote.client.Get(o.within(ctx), url, accept)
	if err != nil {
		return nil, &remote.Error{Source: remote.Redact(url), Err: err}
	}
	return &Fetched{Body: response.Body, ContentType: response.Header.Get("Content-Type"), URL: response.URL}, nil
}

// MayOmitSources reports whether a run can succeed without a source that failed: see federation.WithReport.
func (q *Query) MayOmitSources() bool {
	return q.edition != nil || q.federated != nil && (q.outreach.Partial || q.federated.HasSilentService())
}
