package subscribe

import (
	"crypto/hmac"
	"encoding/json"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/users"
	"github.com/qtserve/qtserve/internal/web"
)

const (
	clientCredentials = "client_credentials"
	mostOAuthBody     = 16 << 10
)

type registration struct {
	Identity string   `json:"client_identity"`
	Grants   []string `json:"grant_types"`
}

// serve registers a client, or gives it a token.
func (i *issuer) serve(w *web.Response, r *web.Request) error {
	w.Header.Set("Cache-Control", "no-store")
	if r.Method != http.MethodPost {
		w.Header.Set("Allow", http.MethodPost)
		return web.Refuse(http.StatusMethodNotAllowed, "use POST", "%s does not take the method %s", r.URL.Path, r.Method)
	}
	r.Body = http.MaxBytesReader(nil, r.Body, mostOAuthBody)
	body, err := web.ReadBody(w, r)
	if err != nil {
		return web.Refuse(http.StatusBadRequest, "send at most 16 KiB, uncompressed", "the body cannot be read")
	}
	var request struct {
		Register *registration `json:"register"`
	}
	isJSON := strings.HasPrefix(strings.TrimSpace(body), "{")
	if isJSON && json.Unmarshal([]byte(body), &request) != nil {
		return web.Refuse(http.StatusBadRequest, `send {"register": {"client_identity": "NAME", "grant_types": ["client_credentials"]}}`,
			"the body is not a registration")
	}
	if w.Status = http.StatusCreated; request.Register != nil {
		return i.register(w, r, request.Register)
	}
	var form url.Values
	if !isJSON {
		form, _ = url.ParseQuery(body) // what is malformed is missing
	}
	return i.grant(w, r, form)
}

func unsupportedGrant() error {
	return errors.Mark(web.Refuse(http.StatusBadRequest, "ask for "+clientCredentials, "the type of grant is not supported"), errBadGrant)
}

func unknownClient(hint string) error {
	return errors.Mark(web.Refuse(http.StatusUnauthorized, hint, "the client's credentials are missing or not valid"), errBadClient)
}

// register takes a user's token for the client's identity too, as the published clients send no header.
func (i *issuer) register(w *web.Response, r *web.Request, asked *registration) error {
	if asked.Grants != nil && !slices.Contains(asked.Grants, clientCredentials) {
		return unsupportedGrant()
	}
	user, known := i.byToken(asked.Identity)
	if !known {
		var err error
		if user, err = i.ownUser(r, "send a user's password by Basic authentication, or a user's token as the client_identity"); err != nil {
			return err
		}
	}
	id := clientPrefix + user.Credential
	return sendJSON(w, map[string]any{"credentials": map[string]any{"client_id": id, "client_secret": i.secretOf(id), "signature": i.publicKey()}})
}

func (i *issuer) byToken(token string) (users.User, bool) {
	if i.policy.Users == nil {
		return users.User{}, false
	}
	return i.policy.Users.ByToken(token)
}

// ownUser identifies the sender by a credential of the file. An issued token is none, or it could renew itself for ever.
// Nor is what a browser may have added for another site's page, which would get rights that it has only been lent.
func (i *issuer) ownUser(r *web.Request, hint string) (users.User, error) {
	authorization := r.Header.Get("Authorization")
	if authorization != "" && i.policy.Users != nil {
		if r.IsFromOtherOrigin() {
			return users.User{}, web.Refuse(http.StatusForbidden, "use a user's token, or a client's ID and secret",
				"a page of another origin cannot trade a user's password for a token")
		}
		_, token, _ := strings.Cut(authorization, " ")
		if _, err := i.verify(strings.TrimSpace(token)); err == nil {
			return users.User{}, unknownClient(hint)
		}
	}
	user, err := r.Identify(authorization)
	if err != nil && web.StatusOf(err) == http.StatusUnauthorized {
		err = unknownClient(hint)
	}
	return user, err
}

// grant answers both as SEPA does, before and after its 0.10, and to a form as RFC 6749 §4.4 does.
func (i *issuer) grant(w *web.Response, r *web.Request, form url.Values) error {
	if form.Has("grant_type") {
		if w.Status = http.StatusOK; form.Get("grant_type") != clientCredentials {
			return unsupportedGrant()
		}
	}
	user, err := i.clientOf(r, form)
	if err != nil {
		return err
	}
	signed, err := i.sign(user)
	if err != nil {
		return err
	}
	token := map[string]any{"access_token": signed, "token_type": "bearer", "expires_in": max(1, int(i.lifetime.Seconds()))}
	answer := maps.Clone(token)
	answer["token"] = token
	return sendJSON(w, answer)
}

// clientOf takes what register gave, or a user's name with their token or password.
func (i *issuer) clientOf(r *web.Request, form url.Values) (users.User, error) {
	const hint = "send a client's ID and secret, or a user's name and password, by Basic authentication; after a restart, register again"
	id, secret, inHeader := r.BasicAuth()
	if !inHeader {
		id, secret = form.Get("client_id"), form.Get("client_secret")
	}
	if credential, isClient := strings.CutPrefix(id, clientPrefix); isClient {
		if user, valid := i.userOf(credential); valid && hmac.Equal([]byte(secret), []byte(i.secretOf(id))) {
			return user, nil
		}
		return users.User{}, unknownClient(hint)
	}
	if user, known := i.byToken(secret); known && user.Name == id {
		return user, nil
	}
	if !inHeader && id != "" {
		r.SetBasicAuth(id, secret)
	}
	return i.ownUser(r, hint)
}

func sendJSON(w *web.Response, value any) error {
	w.SetType("application/json")
	return json.NewEncoder(w).Encode(value)
}
