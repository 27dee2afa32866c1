package subscribe

import (
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/golang-jwt/jwt/v5"

	"github.com/qtserve/qtserve/internal/users"
	"github.com/qtserve/qtserve/internal/web"
)

// issuer makes and checks the secrets of clients, and access tokens. It stores neither: each names a credential of
// the file of users, has that one's present rights, and dies with it. The keys last as long as the process.
type issuer struct {
	policy    *web.Policy
	lifetime  time.Duration
	key       func() ed25519.PrivateKey
	secretKey string
	now       func() time.Time
}

func newIssuer(policy *web.Policy, lifetime time.Duration) *issuer {
	return &issuer{policy: policy, lifetime: lifetime, secretKey: rand.Text(), now: time.Now, key: sync.OnceValue(func() ed25519.PrivateKey {
		seed := make([]byte, ed25519.SeedSize)
		rand.Read(seed)
		return ed25519.NewKeyFromSeed(seed)
	})}
}

// clientPrefix comes before the credential in a client's ID. It needs no escaping in a form.
const clientPrefix = "qtserve-client-"

func (i *issuer) secretOf(clientID string) string {
	mac := hmac.New(sha256.New, []byte(i.secretKey))
	mac.Write([]byte(clientID))
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}

// userOf takes the empty credential for that of someone who needed none.
func (i *issuer) userOf(credential string) (users.User, bool) {
	if i.policy.Users == nil || credential == "" {
		return users.User{}, i.policy.Users == nil || i.policy.PublicRead
	}
	return i.policy.Users.ByCredential(credential)
}

type claims struct {
	jwt.RegisteredClaims
	Credential string `json:"credential"`
}

func (i *issuer) sign(user users.User) (string, error) {
	now := i.now()
	return jwt.NewWithClaims(jwt.SigningMethodEdDSA, claims{Credential: user.Credential, RegisteredClaims: jwt.RegisteredClaims{
		Issuer: "qtserve", Subject: user.Name, ID: rand.Text(), IssuedAt: jwt.NewNumericDate(now),
		ExpiresAt: jwt.NewNumericDate(now.Add(i.lifetime + time.Second - 1)), // which is cut to whole seconds
	}}).SignedString(i.key())
}

func (i *issuer) verify(token string) (c claims, err error) {
	_, err = jwt.ParseWithClaims(token, &c, func(*jwt.Token) (any, error) { return i.key().Public(), nil },
		jwt.WithValidMethods([]string{jwt.SigningMethodEdDSA.Alg()}), jwt.WithExpirationRequired(), jwt.WithTimeFunc(i.now))
	return c, err
}

func (i *issuer) accepts(token string) (users.User, bool) {
	c, err := i.verify(token)
	if err != nil {
		return users.User{}, false
	}
	return i.userOf(c.Credential)
}

// explain replaces the refusal of a token that has expired by one that says so.
func (i *issuer) explain(refusal error, authorization string) error {
	if refusal == nil {
		return nil
	}
	_, token, _ := strings.Cut(authorization, " ")
	if _, err := i.verify(strings.TrimSpace(token)); errors.Is(err, jwt.ErrTokenExpired) {
		return web.Refuse(http.StatusUnauthorized, "get a new one at /oauth/token", "the token has expired")
	}
	return refusal
}

// publicKey is a JWK (RFC 8037).
func (i *issuer) publicKey() map[string]string {
	return map[string]string{
		"kty": "OKP", "crv": "Ed25519", "alg": "EdDSA", "use": "sig",
		"x": base64.RawURLEncoding.EncodeToString(i.key().Public().(ed25519.PublicKey)),
	}
}
