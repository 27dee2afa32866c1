package remote

import (
	"context"
	"net"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"sync"

	"github.com/cockroachdb/errors"
)

// ErrHostNotAllowed marks a request that was not sent, because of where it would have gone.
var ErrHostNotAllowed = errors.New("host not allowed")

type anyHostKey struct{}

// WithAnyHost lifts the list of allowed hosts for the requests made under the context.
func WithAnyHost(ctx context.Context) context.Context {
	return context.WithValue(ctx, anyHostKey{}, true)
}

// Check reports, without sending anything, whether a request to the URL would be refused.
func (c *Client) Check(ctx context.Context, address string) error {
	u, err := parseURL(address)
	if err != nil {
		return err
	}
	return c.check(ctx, u)
}

// check compares hosts as they are written. A name is never resolved, so no other spelling of an address passes.
func (c *Client) check(ctx context.Context, u *url.URL) error {
	host := hostAndPort(u)
	c.mu.RLock()
	defer c.mu.RUnlock()
	if c.allowed[host] || ctx.Value(anyHostKey{}) != nil {
		return nil
	}
	return errors.WithHintf(errors.Wrap(ErrHostNotAllowed, host), "to allow it, start qtserve with --allow-host %s", host)
}

func parseURL(address string) (*url.URL, error) {
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		err = errors.Mark(errors.Newf("%q is not an http or https URL", Redact(address)), ErrHostNotAllowed)
		return nil, errors.WithHint(err, "write it like http://example.org/sparql")
	}
	u.Fragment = ""
	return u, nil
}

func hostAndPort(u *url.URL) string {
	port := u.Port()
	switch {
	case port != "":
	case u.Scheme == "https":
		port = "443"
	default:
		port = "80"
	}
	return net.JoinHostPort(strings.ToLower(u.Hostname()), port)
}

func origin(u *url.URL) string { return u.Scheme + "://" + hostAndPort(u) }

// allowedHosts returns what one entry of Options.AllowHosts stands for.
func allowedHosts(entry string) ([]string, error) {
	host, port, err := net.SplitHostPort(entry)
	ports := []string{port}
	if err != nil {
		host, ports = strings.Trim(entry, "[]"), []string{"80", "443"}
	}
	_, badPort := strconv.ParseUint(ports[0], 10, 16)
	if badPort != nil || host == "" || strings.ContainsAny(host, "/@*?#, ") || strings.Contains(host, ":") && net.ParseIP(host) == nil {
		return nil, errors.WithHint(errors.Newf("the allowed host %q is not HOST or HOST:PORT", Redact(entry)),
			"write it like example.org or example.org:8890, with no scheme, path or wildcard")
	}
	for i, port := range ports {
		ports[i] = net.JoinHostPort(strings.ToLower(host), port)
	}
	return ports, nil
}

// Redact returns a URL, well-formed or not, without its user and password, and with the values of
// parameters such as api_key masked.
func Redact(address string) string {
	if u, err := url.Parse(address); err != nil || u.User != nil || u.Host == "" {
		end := len(address)
		if err == nil && u.User != nil {
			if i := strings.IndexAny(address, "?#"); i >= 0 {
				end = i
			}
		}
		if at := strings.LastIndexByte(address[:end], '@'); at >= 0 {
			scheme := ""
			if i := strings.Index(address[:at], "://"); i >= 0 {
				scheme = address[:i+len("://")]
			}
			address = scheme + address[at+1:]
		}
	}
	if !strings.Contains(address, "=") {
		return address
	}
	return secretParameter().ReplaceAllString(address, "${1}xxxxx")
}

var secretParameter = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?i)([?&][\w.-]*(?:key|token|secret|password|passwd|auth)=)[^&#]*`)
})
