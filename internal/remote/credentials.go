package remote

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"

	"github.com/qtserve/qtserve/internal/source"
)

// account is the credentials of one source, and the token that they were last exchanged for.
type account struct {
	Credentials
	origin, path string

	turn    chan struct{} // a lock on what follows, for which waiting can be cancelled
	token   string
	expires time.Time
}

// SetCredentials gives a source credentials, unless they are zero. They go to the URL's scheme, host and
// port alone, for its path and those below.
func (c *Client) SetCredentials(address string, credentials Credentials) error {
	u, err := parseURL(address)
	if err != nil || credentials == (Credentials{}) {
		return err
	}
	if credentials.TokenServer != "" {
		if _, err := parseURL(credentials.TokenServer); err != nil {
			return errors.Wrap(err, "token server")
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.accounts = append(c.accounts, newAccount(u, credentials))
	return nil
}

// readCredentials quotes nothing of the file in its errors. It takes values as they are written, so that
// the password 007 does not become the number 7.
func (c *Client) readCredentials(path string) error {
	text, err := source.ReadFile(path)
	if err != nil {
		return err
	}
	malformed := func(at *token.Token) error {
		pos := source.Pos{File: path}
		if at != nil {
			pos.Line = at.Position.Line
		}
		return source.Errorf(pos, "under each source's URL give token, or username, password and perhaps token-server; quote unusual values",
			"these credentials are malformed")
	}
	file, err := parser.ParseBytes(source.UnixLines(text), 0)
	if syntax := yaml.Error(nil); errors.As(err, &syntax) {
		return malformed(syntax.GetToken())
	} else if err != nil || len(file.Docs) != 1 {
		return malformed(nil)
	}
	sources, ok := file.Docs[0].Body.(*ast.MappingNode)
	if !ok {
		return malformed(nil)
	}
	for _, entry := range sources.Values {
		var given Credentials
		fields := map[string]*string{"username": &given.Username, "password": &given.Password, "token": &given.Token, "token-server": &given.TokenServer}
		values, ok := entry.Value.(*ast.MappingNode)
		if !ok {
			return malformed(entry.Key.GetToken())
		}
		for _, value := range values.Values {
			field := fields[value.Key.GetToken().Value]
			switch value.Value.(type) {
			case *ast.StringNode, *ast.IntegerNode, *ast.FloatNode, *ast.BoolNode:
				if field != nil {
					*field = value.Value.GetToken().Value
					continue
				}
			}
			return malformed(value.Key.GetToken())
		}
		if c.SetCredentials(entry.Key.GetToken().Value, given) != nil {
			return malformed(entry.Key.GetToken())
		}
	}
	return nil
}

func newAccount(u *url.URL, credentials Credentials) *account {
	return &account{Credentials: credentials, origin: origin(u), path: strings.TrimSuffix(u.Path, "/") + "/", turn: make(chan struct{}, 1)}
}

func credentialsIn(u *url.URL) Credentials {
	password, _ := u.User.Password()
	return Credentials{Username: u.User.Username(), Password: password}
}

// accountFor returns the account with the longest path that covers u, the earliest of equals, or nil.
func (c *Client) accountFor(u *url.URL) (found *account) {
	if u.User != nil {
		return newAccount(u, credentialsIn(u))
	}
	// The URL of a SERVICE or LOAD is a user's. It must not borrow our rights for an operation of its own.
	if params := u.Query(); params.Has("update") || params.Has("query") || strings.Contains(u.Path, "..") {
		return nil
	}
	c.mu.RLock()
	defer c.mu.RUnlock()
	for _, a := range c.accounts {
		if a.origin == origin(u) && strings.HasPrefix(u.Path+"/", a.path) && (found == nil || len(a.path) > len(found.path)) {
			found = a
		}
	}
	return found
}

// authorization returns the value of the header. A token equal to the rejected one is replaced.
func (c *Client) authorization(ctx context.Context, a *account, rejected string) (string, error) {
	switch {
	case a.Token != "":
		return "Bearer " + a.Token, nil
	case a.TokenServer == "":
		return "Basic " + base64.StdEncoding.EncodeToString([]byte(a.Username+":"+a.Password)), nil
	}
	select {
	case a.turn <- struct{}{}:
		defer func() { <-a.turn }()
	case <-ctx.Done():
		return "", context.Cause(ctx)
	}
	if !time.Now().Before(a.expires) || rejected == "Bearer "+a.token {
		if err := c.renewToken(ctx, a); err != nil {
			return "", errors.Wrapf(err, "token server %s", Redact(a.TokenServer))
		}
	}
	return "Bearer " + a.token, nil
}

// renewToken uses OAuth's client credentials grant. It follows no redirect, and quotes no answer.
func (c *Client) renewToken(ctx context.Context, a *account) error {
	form := url.Values{"grant_type": {"client_credentials"}, "client_id": {a.Username}, "client_secret": {a.Password}}
	request, err := newRequest(ctx, a.TokenServer, "application/json", form.Encode())
	if err != nil {
		return err
	}
	asked := time.Now()
	response, err := c.transport.RoundTrip(request)
	if err != nil {
		return networkError(ctx, err)
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return &StatusError{Code: response.StatusCode}
	}
	answer := struct {
		Token   string      `json:"access_token"`
		Seconds json.Number `json:"expires_in"`
	}{Seconds: "300"}
	if json.NewDecoder(io.LimitReader(response.Body, 1<<20)).Decode(&answer) != nil || answer.Token == "" {
		return errors.New("the answer is not JSON with an access_token")
	}
	seconds, _ := answer.Seconds.Float64()
	life := time.Duration(min(seconds, 1e6) * float64(time.Second))
	a.token, a.expires = answer.Token, asked.Add(life*9/10)
	return nil
}

// scrub masks the secrets in what a server has said.
func (a *account) scrub(text, authorization string) string {
	_, sent, _ := strings.Cut(authorization, " ")
	for _, secret := range []string{sent, a.Password} {
		if secret != "" {
			text = strings.ReplaceAll(text, secret, "xxxxx")
		}
	}
	return text
}
