package remote

import (
	"context"
	"io"
	"mime"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"
	lru "github.com/hashicorp/golang-lru/v2"
)

// Client makes all requests to other servers. It is safe for concurrent use.
type Client struct {
	options   Options
	transport *http.Transport
	sites     *lru.Cache[string, *site]

	mu       sync.RWMutex
	allowed  map[string]bool
	accounts []*account
}

// site is what the requests to one URL share, whatever their parameters.
type site struct {
	*gate
	rowCap   capEvidence
	needsGet atomic.Bool // it has refused a query by POST

	isVirtuoso, hasOtherLayout atomic.Bool // see resultSetType

	twoKindsOfString atomic.Pointer[bool] // nil until tested
}

// NewClient checks the options, and reads the credentials. It connects to nothing.
func NewClient(options Options) (*Client, error) {
	o := options.withDefaults()
	if min(o.ConnectTimeout, o.FirstByteTimeout, o.StallTimeout, o.Backoff) < 0 || min(o.Attempts, o.Parallel, o.BatchSize) < 0 {
		return nil, errors.New("the time-outs and limits of sources cannot be negative")
	}
	sites, err := lru.New[string, *site](1024)
	if err != nil {
		return nil, err
	}
	c := &Client{options: o, sites: sites, allowed: map[string]bool{}, transport: &http.Transport{
		Proxy:               http.ProxyFromEnvironment,
		DialContext:         (&net.Dialer{Timeout: o.ConnectTimeout}).DialContext,
		TLSHandshakeTimeout: o.ConnectTimeout,
		ForceAttemptHTTP2:   true,
		MaxIdleConns:        100,
		MaxIdleConnsPerHost: 2 * o.Parallel,
		IdleConnTimeout:     30 * time.Second,
		ReadBufferSize:      64 << 10,
	}}
	for _, entry := range o.AllowHosts {
		hosts, err := allowedHosts(entry)
		if err != nil {
			return nil, err
		}
		for _, host := range hosts {
			c.allowed[host] = true
		}
	}
	if o.CredentialsFile != "" {
		if err := c.readCredentials(o.CredentialsFile); err != nil {
			return nil, err
		}
	}
	return c, nil
}

// Close drops the idle connections.
func (c *Client) Close() { c.transport.CloseIdleConnections() }

// AddSource allows the host of a configured source. A user and password in the URL become its
// credentials, and the URL comes back without them.
func (c *Client) AddSource(address string) (string, error) {
	u, err := parseURL(address)
	if err != nil {
		return "", err
	}
	c.mu.Lock()
	c.allowed[hostAndPort(u)] = true
	c.mu.Unlock()
	if u.User == nil {
		return address, nil
	}
	credentials := credentialsIn(u)
	u.User = nil
	return u.String(), c.SetCredentials(u.String(), credentials)
}

func (c *Client) site(u *url.URL) *site {
	key := origin(u) + u.Path
	if s, ok := c.sites.Get(key); ok {
		return s
	}
	s := &site{gate: newGate(c.options.Parallel)}
	if earlier, ok, _ := c.sites.PeekOrAdd(key, s); ok {
		return earlier
	}
	return s
}

// Response is a successful response. Its Body fails if the server stalls, and must be closed.
type Response struct {
	// URL is where redirects ended.
	URL string
	// MediaType is in lower case, without parameters.
	MediaType string
	Header    http.Header
	Body      io.ReadCloser
	// Unframed is set if only the connection's close ends the body, so that a cut does not show.
	Unframed bool
}

// Get requests a document, and retries until a response begins. Another status than success is a *StatusError.
func (c *Client) Get(ctx context.Context, address, accept string) (response *Response, err error) {
	u, err := parseURL(address)
	if err != nil {
		return nil, err
	}
	err = c.retry(ctx, func() (err error) {
		response, err = c.open(ctx, outgoing{url: u, accept: accept})
		return err
	})
	return response, err
}

// Fetch is Get for a reader that can start afresh: if the body breaks off, read gets another response.
// Fetch closes the bodies.
func (c *Client) Fetch(ctx context.Context, address, accept string, read func(*Response) error) error {
	u, err := parseURL(address)
	if err != nil {
		return err
	}
	return c.retry(ctx, func() error {
		response, err := c.open(ctx, outgoing{url: u, accept: accept})
		if err != nil {
			return err
		}
		defer func() { _ = response.Body.Close() }()
		return read(response)
	})
}

// outgoing is a GET, or the POST of a form.
type outgoing struct {
	url          *url.URL
	accept, form string
	// query is an encoded parameter of ours that a GET adds to the URL.
	query string
}

// open makes one attempt.
func (c *Client) open(ctx context.Context, out outgoing) (*Response, error) {
	if err := c.check(ctx, out.url); err != nil {
		return nil, err
	}
	gate := c.site(out.url).gate
	if err := gate.enter(ctx); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	silence := time.AfterFunc(c.options.FirstByteTimeout, func() {
		err := errors.Mark(errors.Newf("no answer within %v", c.options.FirstByteTimeout), errSilent)
		cancel(errors.WithHint(err, "if the source is only slow, raise --source-timeout"))
	})
	release := func() {
		silence.Stop()
		cancel(nil)
		gate.leave()
	}
	response, err := c.follow(ctx, out)
	if err != nil {
		if status := (*StatusError)(nil); errors.As(err, &status) && status.retryAfter <= c.options.FirstByteTimeout {
			gate.holdBack(status.retryAfter)
		}
		release()
		return nil, err
	}
	mediaType, _, _ := mime.ParseMediaType(response.Header.Get("Content-Type"))
	unframed := response.ContentLength < 0 && len(response.TransferEncoding) == 0 && response.ProtoMajor == 1 && !response.Uncompressed
	body := newSpool(func() { cancel(nil) })
	go func() {
		err := body.pump(ctx, c.watched(ctx, cancel, response.Body, silence), gate.wanted)
		_ = response.Body.Close()
		release()
		body.finish(err)
	}()
	return &Response{URL: response.Request.URL.String(), MediaType: mediaType, Header: response.Header, Body: body, Unframed: unframed}, nil
}

// watched reads a body under the running timer until its first byte, and from then on under one that runs
// only during a read.
func (c *Client) watched(ctx context.Context, cancel func(error), body io.Reader, silence *time.Timer) func([]byte) (int, error) {
	var stall *time.Timer
	return func(p []byte) (int, error) {
		if stall != nil {
			stall.Reset(c.options.StallTimeout)
		}
		n, err := body.Read(p)
		if stall == nil {
			silence.Stop()
			stall = time.AfterFunc(c.options.StallTimeout, func() {
				err := errors.Mark(errors.Newf("the response stalled for %v", c.options.StallTimeout), errStalled)
				cancel(errors.WithHint(err, "if the source is only slow, raise --source-stall-timeout"))
			})
		}
		stall.Stop()
		if err != nil && (!errors.Is(err, io.EOF) || ctx.Err() != nil) {
			err = networkError(ctx, err)
		}
		return n, err
	}
}

const maxRedirects = 10

// follow does not leave redirects to net/http, which turns a POST into a GET without its query, and lets
// credentials go on to other ports and to subdomains.
func (c *Client) follow(ctx context.Context, out outgoing) (*http.Response, error) {
	for range maxRedirects {
		response, err := c.send(ctx, out)
		if err != nil || response.StatusCode < http.StatusMultipleChoices {
			return response, err
		}
		_ = response.Body.Close()
		target, err := out.url.Parse(response.Header.Get("Location"))
		if err != nil {
			return nil, errors.New("a redirect has no valid URL")
		}
		if out.url, err = parseURL(target.String()); err == nil {
			err = c.check(ctx, out.url)
		}
		if err != nil {
			return nil, errors.Wrap(err, "redirected")
		}
		if out.query = ""; response.StatusCode == http.StatusSeeOther {
			out.form = ""
		}
	}
	return nil, errors.Newf("redirected %d times", maxRedirects)
}

// send returns a success or a redirect.
func (c *Client) send(ctx context.Context, out outgoing) (*http.Response, error) {
	account, u := c.accountFor(out.url), *out.url
	if u.User = nil; out.query != "" {
		u.RawQuery = strings.TrimPrefix(u.RawQuery+"&"+out.query, "&")
	}
	for rejected := ""; ; {
		request, err := newRequest(ctx, u.String(), out.accept, out.form)
		if err != nil {
			return nil, err
		}
		authorization := ""
		if account != nil {
			if authorization, err = c.authorization(ctx, account, rejected); err != nil {
				return nil, err
			}
			request.Header.Set("Authorization", authorization)
		}
		response, err := c.transport.RoundTrip(request)
		if err != nil {
			return nil, networkError(ctx, err)
		}
		code := response.StatusCode
		if code/100 == 2 && code != http.StatusPartialContent || code/100 == 3 && response.Header.Get("Location") != "" {
			return response, nil
		}
		err = refusal(response, account, authorization)
		if code != http.StatusUnauthorized || account == nil || account.TokenServer == "" || rejected != "" {
			return nil, err
		}
		rejected = authorization // a token can be revoked before it expires
	}
}

func refusal(response *http.Response, account *account, authorization string) error {
	defer func() { _ = response.Body.Close() }()
	status := &StatusError{Code: response.StatusCode, retryAfter: retryAfter(response.Header)}
	if status.Code == http.StatusUnauthorized {
		return errors.WithHint(status, "check the source's credentials: see --source-credentials")
	}
	if status.Code != http.StatusPartialContent && !strings.Contains(response.Header.Get("Content-Type"), "html") {
		start, _ := io.ReadAll(io.LimitReader(response.Body, 16<<10))
		if status.Message = string(start); account != nil {
			status.Message = account.scrub(status.Message, authorization)
		}
		status.Message = excerpt(status.Message)
	}
	return status
}

func newRequest(ctx context.Context, address, accept, form string) (*http.Request, error) {
	method := http.MethodGet
	if form != "" {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(ctx, method, address, strings.NewReader(form))
	if err != nil {
		return nil, errors.Newf("%q cannot be requested", Redact(address))
	}
	if form != "" {
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		request.Header["Idempotency-Key"] = nil // not sent; lets net/http replace a connection that went stale
	}
	request.Header.Set("Accept", accept)
	request.Header.Set("User-Agent", "qtserve")
	return request, nil
}
