// Package wire carries messages between those who have one network key, without ever sending it.
//
// In: a message and the URL of a node; or an HTTP request. Out: the reply, or the message, once it is known to come
// from a holder of the key, unchanged, and for the first time. Nothing is encrypted: that is left to TLS.
//
// A request is a POST to /peer/v1/OPERATION. Its header Qtserve-Peer has a ticket of the receiver's, a nonce, the
// SHA-256 of the body, and the HMAC of these and the operation. The receiver takes a nonce once for each ticket, and
// replaces its ticket from time to time, so no clocks need agree, and a request is of no use to another node or after a
// restart. A response's header has the current ticket, and the HMAC of that, the nonce, the status and the body.
package wire

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"io"
	"net/http"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/source"
)

const (
	// Root is the path below which all versions of the protocol are served.
	Root   = "/peer"
	prefix = Root + "/v1/"
	header = "Qtserve-Peer"
	// MaxMessage bounds what is read into memory, in bytes.
	MaxMessage = 64 << 20
	// statusStale answers a request whose ticket is not, or no longer, the receiver's.
	statusStale = http.StatusPreconditionRequired
	// statusRefused answers a request with the Refusal that is the body.
	statusRefused = http.StatusUnprocessableEntity
)

// Key is a network key. It prints as nothing.
type Key struct {
	sign func(parts ...string) string
	// Weak is set if the secret is short enough to be guessed from recorded messages.
	Weak bool
}

// NewKey derives the key from a secret.
func NewKey(secret []byte) Key {
	const shortest = 16
	derived := sha256.Sum256(append([]byte("qtserve peer network\x00"), secret...))
	return Key{Weak: len(secret) < shortest, sign: func(parts ...string) string {
		var text []byte
		for _, part := range parts {
			text = append(binary.AppendUvarint(text, uint64(len(part))), part...)
		}
		mac := hmac.New(sha256.New, derived[:])
		mac.Write(text)
		return encode(mac.Sum(nil))
	}}
}

// ReadKey takes a file's bytes for the secret, without a byte order mark and the white space around them.
func ReadKey(path string) (Key, error) {
	file, err := source.Open(path)
	if err != nil {
		return Key{}, err
	}
	defer file.Close()
	const longest = 1 << 20
	secret, err := io.ReadAll(io.LimitReader(file, longest))
	if err != nil {
		return Key{}, err
	}
	if secret = bytes.Trim(bytes.TrimPrefix(secret, []byte("\ufeff")), " \t\r\n"); len(secret) == 0 {
		return Key{}, source.Errorf(source.Pos{File: path}, "make one with: openssl rand -hex 32", "the network key is empty")
	}
	return NewKey(secret), nil
}

func encode(data []byte) string { return base64.RawURLEncoding.EncodeToString(data) }

func digestOf(body []byte) string {
	sum := sha256.Sum256(body)
	return encode(sum[:])
}

func equal(a, b string) bool { return hmac.Equal([]byte(a), []byte(b)) }

// Refusal is the error of a node that has understood a request, and has not done what it asks.
type Refusal struct {
	Cause string `json:"cause"`
	Hint  string `json:"hint,omitempty"`
}

func (r *Refusal) Error() string { return r.Cause }

// ErrorHint implements the hints of package errors.
func (r *Refusal) ErrorHint() string { return r.Hint }

// ErrWrongKey marks the error of a request that its receiver took for that of a stranger.
var ErrWrongKey = errors.New("wrong network key")
