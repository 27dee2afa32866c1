package subscribe

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/qtserve/qtserve/internal/web"
)

func basic(name, secret string) string {
	return "Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte(name+":"+secret))
}

func (f *fixture) tryRegister(identity string, headers ...string) string {
	return f.post("/oauth/register", fmt.Sprintf(`{"register":{"client_identity":%q,"grant_types":["client_credentials"]}}`, identity), headers...)
}

// register returns the header with the client's credentials.
func (f *fixture) register(identity string, headers ...string) string {
	f.Helper()
	var answer struct{ Credentials map[string]any }
	text := f.tryRegister(identity, headers...)
	f.expect(text, "201 ", `"crv":"Ed25519"`)
	must(0, json.Unmarshal([]byte(text[4:]), &answer))
	return basic(answer.Credentials["client_id"].(string), answer.Credentials["client_secret"].(string))
}

func (f *fixture) token(client string) string {
	f.Helper()
	var answer struct {
		Value string `json:"access_token"`
	}
	text := f.post("/oauth/token", "", client)
	must(0, json.Unmarshal([]byte(text[4:]), &answer))
	f.expect(text, "201 ", `"token":{"access_token":"`+answer.Value+`","expires_in":3600,"token_type":"bearer"}`)
	return answer.Value
}

func bearer(token string) string    { return "Authorization: Bearer " + token }
func inMessage(token string) string { return `"authorization":"Bearer ` + token + `"` }

const insert = "INSERT DATA { <urn:s> <urn:p> 1 }"

func TestEveryRouteNeedsAUser(t *testing.T) {
	a := newAccounts(t)
	f := start(t, Options{loginTimeout: 2 * time.Second}, func(p *web.Policy) { p.Users = a.Directory })
	for _, route := range f.service.Routes() {
		for _, credentials := range []string{"Accept: */*", basic("ada", "wrong"), basic("ada", a.readToken), bearer("wrong"), basic(clientPrefix, "")} {
			f.expect(f.post(route.Path, "query=ASK{}", "Content-Type: "+web.FormType, credentials), `401 {"error":"invalid_`)
		}
	}
	f.expect(f.tryRegister("ada"), "401 ", "invalid_client")
	if _, status := f.tryDial(basic("ada", "wrong")); status != http.StatusUnauthorized {
		t.Errorf("a wrong password got %d", status)
	}
	known, stranger := f.dial(basic("ada", "hunter2")), f.dial()
	f.expect(stranger.subscribe(values, `"alias":"a"`), `"error":"invalid_grant"`, `"status_code":401,"alias":"a"`)
	f.expect(stranger.read(), "StatusPolicyViolation", "needs credentials")
	f.notified(known.subscribe(values), "0")
	f.notified(f.dial().ask(`{"authorization":"`+a.readToken+`","subscribe":{"sparql":"ASK { <urn:a> <urn:b> 1 }"}}`), "0")
}

func TestTokens(t *testing.T) {
	a := newAccounts(t)
	f := start(t, Options{}, func(p *web.Policy) { p.Users, p.PublicRead = a.Directory, true })
	var ahead atomic.Int64
	f.service.tokens.now = func() time.Time { return time.Now().Add(time.Duration(ahead.Load())) }
	ada, bob, nobody := f.register("app", basic("ada", "hunter2")), f.register(a.readToken), f.register("ada")
	writer, reader := f.token(ada), f.token(bob)
	f.update(insert, bearer(writer))
	f.update(insert, bearer(f.token(basic("ada", "hunter2"))))
	f.expect(f.post("/update", insert, asUpdate, bearer(reader)), "403 ")
	f.expect(f.post("/update", insert, asUpdate, bearer(f.token(basic("bob", a.readToken)))), "403 ")
	f.expect(f.post("/update", insert, asUpdate, bearer(f.token(nobody))), "401 ")
	f.expect(f.post("/sparql", "ASK {}", asQuery, bearer(reader)), "200 ")
	f.expect(f.post("/oauth/token", "grant_type=client_credentials", ada), "200 ")
	f.expect(f.post("/oauth/token", "grant_type=password", ada), "400 ", "unsupported_grant_type")

	// A token neither renews itself, nor can its claims be changed.
	f.expect(f.tryRegister("app", bearer(writer)), "401 ")
	f.expect(f.post("/oauth/token", "", bearer(writer)), "401 ")
	claims, others := strings.Split(writer, "."), strings.Split(reader, ".")
	unsigned := base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`)) + "." + claims[1] + "."
	for _, forged := range []string{claims[0] + "." + claims[1] + "." + others[2], unsigned} {
		f.expect(f.post("/update", insert, asUpdate, bearer(forged)), "401 ")
	}

	ofAda, ofBob, events := f.dial(bearer(writer)), f.dial(), f.events("/subscribe", values, bearer(reader))
	f.notified(ofAda.subscribe(values), "0")
	f.notified(ofBob.subscribe(values, inMessage(reader), `"alias":"b"`), "0")
	events()
	ahead.Store(int64(time.Hour + time.Minute))
	f.expect(f.post("/query", "ASK {}", asQuery, bearer(writer)), "401 ", "invalid_grant", "has expired")
	f.expect(ofAda.subscribe(values), "invalid_grant", "has expired")
	writer, reader = f.token(ada), f.token(bob)

	a.edit("bob read", "# bob read")
	f.expect(ofBob.read(), "revoked", `"status_code":401,"alias":"b"`)
	f.expect(events(), "event: end", "revoked")
	f.expect(f.post("/query", "ASK {}", asQuery, bearer(reader)), "401 ")
	f.expect(f.post("/oauth/token", "", bob), "401 ")
	f.update("INSERT DATA { :a :p 1 }", bearer(writer))
	f.notified(ofAda.read(), "1 +1")
	a.edit("ada write", "ada read")
	f.expect(f.post("/update", insert, asUpdate, bearer(writer)), "403 ")
}

func TestOtherOrigins(t *testing.T) {
	const friend, other = "Origin: https://friend.example", "Origin: https://other.example"
	a, ada := newAccounts(t), basic("ada", "hunter2")
	f := start(t, Options{}, func(p *web.Policy) { p.Users, p.Origins = a.Directory, []string{"https://friend.example"} })
	for _, headers := range [][]string{{other}, {"Origin: null"}, {"Origin: http://127.0.0.1:1"}, {"Sec-Fetch-Site: cross-site"}} {
		if _, status := f.tryDial(append(headers, ada)...); status != http.StatusForbidden {
			t.Errorf("a handshake with %q got %d", headers, status)
		}
	}
	f.notified(f.dial("Origin: "+f.url, ada).subscribe(values), "0")
	f.notified(f.dial(friend, ada).subscribe(values), "0")
	f.expect(f.post("/update", insert, asUpdate, friend, ada), "403 ")
	f.expect(f.tryRegister("app", friend, ada), "403 ")
	f.expect(f.post("/oauth/token", "", friend, ada), "403 ")

	// A browser adds stored credentials to any page's handshake, and "*" lends none.
	f = start(t, Options{}, func(p *web.Policy) { p.Users, p.Origins = a.Directory, []string{"*"} })
	p := f.dial(other, ada)
	f.expect(p.subscribe(values), `"status_code":401`)
	f.notified(p.subscribe(values, inMessage(a.readToken)), "0")

	if _, status := start(t, Options{}, nil).tryDial(other); status != http.StatusForbidden {
		t.Errorf("without users and CORS, another origin got %d", status)
	}
}
