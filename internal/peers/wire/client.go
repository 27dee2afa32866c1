package wire

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
	lru "github.com/hashicorp/golang-lru/v2"
)

// Client sends requests. It follows no redirect, and is safe for concurrent use.
type Client struct {
	// Authorization, unless empty, is sent as that header.
	Authorization string

	key       Key
	transport http.RoundTripper
	tickets   *lru.Cache[string, string] // by URL
}

// NewClient returns a client with connections of its own if transport is nil.
func NewClient(key Key, transport http.RoundTripper) *Client {
	if transport == nil {
		transport = &http.Transport{
			Proxy: http.ProxyFromEnvironment, DialContext: (&net.Dialer{Timeout: 10 * time.Second}).DialContext,
			MaxIdleConns: 128, MaxIdleConnsPerHost: 32, IdleConnTimeout: time.Minute,
		}
	}
	const mostTickets = 1024
	tickets, _ := lru.New[string, string](mostTickets) // only a size that is not positive is an error
	return &Client{key: key, transport: transport, tickets: tickets}
}

// Close drops the idle connections.
func (c *Client) Close() { (&http.Client{Transport: c.transport}).CloseIdleConnections() }

// Call sends a message as JSON to the node with a base URL, and reads its reply.
func (c *Client) Call(ctx context.Context, node, operation string, message, reply any) error {
	body, err := json.Marshal(message)
	if err != nil {
		return err
	}
	return c.send(ctx, node, operation, payload{bytes.NewReader(body), int64(len(body)), digestOf(body)}, reply)
}

// Upload is Call for a body of any size.
func (c *Client) Upload(ctx context.Context, node, operation string, body *io.SectionReader, reply any) error {
	sum := sha256.New()
	if _, err := io.Copy(sum, body); err != nil {
		return err
	}
	return c.send(ctx, node, operation, payload{body, body.Size(), encode(sum.Sum(nil))}, reply)
}

type payload struct {
	content io.ReaderAt
	size    int64
	digest  string
}

func (c *Client) send(ctx context.Context, node, operation string, p payload, reply any) error {
	const attempts = 3
	for range attempts {
		ticket, known := c.tickets.Get(node)
		sent := p
		if !known { // it will be turned down, so the body can wait
			sent.size = 0
		}
		status, body, err := c.exchange(ctx, node, operation, ticket, sent)
		switch refusal := new(Refusal); {
		case err != nil:
			c.tickets.Remove(node)
			return err
		case status == http.StatusOK:
			return errors.Wrap(json.Unmarshal(body, reply), "its reply is malformed")
		case status == statusRefused && json.Unmarshal(body, refusal) == nil:
			return refusal
		case status != statusStale:
			return errors.Newf("it answers with the status %d", status)
		}
	}
	return errors.New("it does not accept its own tickets; do several nodes share this URL?")
}

// exchange returns a response that a holder of the key has made for this very request.
func (c *Client) exchange(ctx context.Context, node, operation, ticket string, p payload) (status int, body []byte, _ error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, node+prefix+operation, http.NoBody)
	if err != nil {
		return 0, nil, err
	}
	if p.size > 0 {
		request.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(io.NewSectionReader(p.content, 0, p.size)), nil }
		request.Body, _ = request.GetBody()
		request.ContentLength = p.size
	}
	nonce := rand.Text()
	request.Header.Set(header, strings.Join([]string{ticket, nonce, p.digest, c.key.sign("request", prefix+operation, ticket, nonce, p.digest)}, "."))
	request.Header["Idempotency-Key"] = nil // Go may send it again if an idle connection has died: the nonce lets it count once
	if c.Authorization != "" {
		request.Header.Set("Authorization", c.Authorization)
	}
	response, err := c.transport.RoundTrip(request)
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	next, mac, signed := strings.Cut(response.Header.Get(header), ".")
	if !signed {
		return 0, nil, unsigned(response.StatusCode)
	}
	if body, err = io.ReadAll(io.LimitReader(response.Body, MaxMessage)); err != nil {
		return 0, nil, err
	}
	if !equal(mac, c.key.sign("response", next, nonce, strconv.Itoa(response.StatusCode), digestOf(body))) {
		return 0, nil, errors.New("its reply is not signed with the network key")
	}
	c.tickets.Add(node, next)
	return response.StatusCode, body, nil
}

// unsigned explains a response that anyone may have sent. Nothing of its text is believed.
func unsigned(status int) error {
	switch status {
	case http.StatusForbidden:
		return errors.WithHint(errors.Mark(errors.New("it refuses the network key"), ErrWrongKey), "give all nodes the same --network-key-file")
	case http.StatusNotImplemented:
		return errors.New("it speaks another version of the protocol")
	}
	return errors.WithHint(errors.Newf("it answers with the status %d, and not as a peer", status), "give the URL of a server that runs with --peer")
}

// IsBase reports whether text is an http or https URL to which paths can be added, without credentials.
func IsBase(text string) bool {
	const longest = 1024
	u, err := url.Parse(text)
	return err == nil && len(text) <= longest && (u.Scheme == "http" || u.Scheme == "https") && u.Hostname() != "" && u.User == nil && !strings.ContainsAny(text, "?#")
}
