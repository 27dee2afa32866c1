package client

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"io"
	"net/http"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/remote"
)

// OAuth is that member of a JSAP file. Without a secret, the client first registers with its ID as its identity.
type OAuth struct {
	Enable       bool   `json:"enable"`
	Register     string `json:"register"`
	TokenRequest string `json:"tokenRequest"`
	ClientID     string `json:"client_id"`
	ClientSecret string `json:"client_secret"`
}

func (o *OAuth) token(ctx context.Context) (string, error) {
	client := *o
	if client.ClientSecret == "" {
		registration, _ := json.Marshal(map[string]any{"register": map[string]any{ // strings cannot fail
			"client_identity": cmp.Or(o.ClientID, "qtserve"), "grant_types": []string{"client_credentials"},
		}})
		if err := post(ctx, o.Register, registration, nil, &struct{ Credentials *OAuth }{Credentials: &client}); err != nil {
			return "", errors.Wrap(err, "cannot register")
		}
	}
	type token struct {
		Value string `json:"access_token"`
	}
	var answer struct {
		token
		Token token
	}
	if err := post(ctx, o.TokenRequest, nil, &client, &answer); err != nil {
		return "", errors.Wrap(err, "cannot get a token")
	}
	return cmp.Or(answer.Value, answer.Token.Value), nil
}

func post(ctx context.Context, address string, body []byte, client *OAuth, answer any) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address, bytes.NewReader(body))
	if err != nil {
		return errors.Newf("%q is not a URL", remote.Redact(address))
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Accept", "application/json")
	if client != nil {
		request.SetBasicAuth(client.ClientID, client.ClientSecret)
	}
	response, err := web.Do(request)
	if err != nil {
		return errors.Newf("%s: %v", remote.Redact(address), errors.UnwrapAll(err))
	}
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		return refusalIn(response)
	}
	return json.NewDecoder(io.LimitReader(response.Body, 1<<20)).Decode(answer)
}
