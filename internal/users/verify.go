package users

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"
	"golang.org/x/crypto/bcrypt"

	"github.com/qtserve/qtserve/internal/source"
)

var (
	// ErrUnknown says that no user has these credentials.
	ErrUnknown = errors.New("the credentials are not valid")
	// ErrBusy says that a password got no turn at being checked.
	ErrBusy = errors.New("too many passwords are being checked")
)

const hashingWait = 10 * time.Second

// Directory checks credentials against a file. It is safe for concurrent use.
type Directory struct {
	file    string
	entries atomic.Pointer[entries]
	salt    string
	hashing chan struct{} // leaves half the processors to queries, however many wrong passwords come

	mu     sync.Mutex
	grants map[string]grant // by Credential
}

// Open reads a file of users.
func Open(file string) (*Directory, error) {
	d := &Directory{file: file, salt: rand.Text(), grants: map[string]grant{}, hashing: make(chan struct{}, max(1, runtime.GOMAXPROCS(0)/2))}
	if err := d.Reload(); err != nil {
		return nil, err
	}
	return d, nil
}

// Reload reads the file again. If it is bad, the users stay as they were.
func (d *Directory) Reload() error {
	text, err := source.ReadFile(d.file)
	if err != nil {
		return err
	}
	all, err := parse(d.file, text, d.salt)
	if err == nil {
		d.entries.Store(all)
		d.endRevoked()
	}
	return err
}

// ByToken returns the user who has a token.
func (d *Directory) ByToken(token string) (User, bool) {
	user, ok := d.entries.Load().tokens[sha256.Sum256([]byte(token))]
	return user, ok
}

// ByPassword returns the user with a name and a password. Only the first match takes the time of the slow hash.
func (d *Directory) ByPassword(ctx context.Context, name, text string) (User, error) {
	all := d.entries.Load()
	known, quick := all.passwords[name], sha256.Sum256([]byte(d.salt+text))
	if known.hasMatched(quick) {
		return known.User, nil
	}
	select {
	case d.hashing <- struct{}{}:
		defer func() { <-d.hashing }()
	case <-time.After(hashingWait):
		return User{}, ErrBusy
	case <-ctx.Done():
		return User{}, ctx.Err()
	}
	switch {
	case known == nil:
		_ = bcrypt.CompareHashAndPassword(all.decoy, []byte(text))
		return User{}, ErrUnknown
	case !known.hasMatched(quick) && bcrypt.CompareHashAndPassword(known.hash, []byte(text)) != nil:
		return User{}, ErrUnknown
	}
	known.matched.Store(new(quick))
	return known.User, nil
}

func (p *password) hasMatched(quick digest) bool {
	if p == nil {
		return false
	}
	matched := p.matched.Load()
	return matched != nil && subtle.ConstantTimeCompare(matched[:], quick[:]) == 1
}
