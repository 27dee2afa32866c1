// Package users knows who may use a server.
//
// In: a file of hashed passwords and tokens, and the credentials of a request. Out: who sent them, and
// whether they may write. No message repeats a credential or a line of the file.
package users

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"io/fs"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"unicode"
	"unicode/utf8"

	"github.com/cockroachdb/errors"
	"golang.org/x/crypto/bcrypt"

	"github.com/qtserve/qtserve/internal/source"
)

const (
	magic       = "qtserve-users"
	version     = "1"
	tokenPrefix = "sha256:"
	entryHint   = "write NAME read|write HASH, or let qtserve add-user do it"
)

// User is a recognised sender, with the rights of the credential that they showed.
type User struct {
	Name     string
	MayWrite bool
	// Credential stands for that password or token until it is revoked, or the process ends. It is no secret.
	Credential string
}

type digest = [sha256.Size]byte

// password is a slow hash, and a quick one of the text that has matched it.
type password struct {
	User
	line    int
	hash    []byte
	matched atomic.Pointer[digest]
}

// entries are what one reading of the file found.
type entries struct {
	passwords map[string]*password
	tokens    map[digest]User
	byID      map[string]User // by Credential
	salt      string          // keeps a Credential from telling anything of its hash
	decoy     []byte          // an unknown name is checked against it, so that it takes as long as a known one
}

func parse(file string, text []byte, salt string) (*entries, error) {
	all := &entries{passwords: map[string]*password{}, tokens: map[digest]User{}, byID: map[string]User{}, salt: salt}
	var faults []error
	begun := false
	for i, line := range strings.Split(string(source.UnixLines(text)), "\n") {
		at, fields := source.Pos{File: file, Line: i + 1}, strings.Fields(line)
		switch {
		case len(fields) == 0 || strings.HasPrefix(fields[0], "#"):
		case begun:
			faults = append(faults, all.add(at, fields))
		case len(fields) != 2 || fields[0] != magic:
			return nil, notUsers(at)
		case fields[1] != version:
			return nil, source.Errorf(at, "use a newer qtserve", "this qtserve reads only version %s of the file of users", version)
		default:
			begun = true
		}
	}
	if !begun {
		return nil, notUsers(source.Pos{File: file})
	}
	return all, errors.Join(faults...)
}

func notUsers(at source.Pos) error {
	return source.Errorf(at, "make it with qtserve add-user", "a file of users starts with the line %q", magic+" "+version)
}

func (all *entries) add(at source.Pos, fields []string) error {
	switch {
	case len(fields) != 3:
		return source.Errorf(at, entryHint, "expected 3 fields, found %d", len(fields))
	case !isName(fields[0]):
		return source.Errorf(at, nameHint, "the name is not valid")
	case fields[1] != "read" && fields[1] != "write":
		return source.Errorf(at, entryHint, "the rights must be read or write")
	}
	id := sha256.Sum256([]byte(all.salt + " " + fields[0] + " " + fields[2]))
	user, hash := User{Name: fields[0], MayWrite: fields[1] == "write", Credential: hex.EncodeToString(id[:16])}, []byte(fields[2])
	all.byID[user.Credential] = user
	if spelled, isToken := strings.CutPrefix(fields[2], tokenPrefix); isToken {
		sum, err := hex.DecodeString(spelled)
		if err != nil || len(sum) != sha256.Size {
			return source.Errorf(at, entryHint, "a token's hash has 64 hexadecimal digits")
		}
		if _, repeated := all.tokens[digest(sum)]; repeated {
			return source.Errorf(at, "remove one of the lines", "the token is listed twice")
		}
		all.tokens[digest(sum)] = user
		return nil
	}
	if _, err := bcrypt.Cost(hash); err != nil {
		return source.Errorf(at, entryHint, "the third field is neither a bcrypt hash nor %sHEX", tokenPrefix)
	}
	if other := all.passwords[user.Name]; other != nil {
		return source.Errorf(at, "remove one of the lines", "the user has a password on line %d already", other.line)
	}
	all.passwords[user.Name], all.decoy = &password{User: user, line: at.Line, hash: hash}, hash
	return nil
}

const nameHint = "use a name without spaces and colons, which does not start with #"

func isName(name string) bool {
	unfit := func(r rune) bool { return r == ':' || unicode.IsSpace(r) || !unicode.IsPrint(r) }
	return name != "" && name[0] != '#' && utf8.ValidString(name) && !strings.ContainsFunc(name, unfit)
}

// SetPassword gives a user a password, in place of any that they had. It creates the file if need be.
func SetPassword(file string, user User, text string) error {
	const mostBytes = 72 // bcrypt reads no more
	if text == "" || len(text) > mostBytes {
		return errors.WithHint(errors.Newf("a password has 1 to %d bytes", mostBytes), "choose another, or use a token")
	}
	hash, err := bcrypt.GenerateFromPassword([]byte(text), bcrypt.DefaultCost)
	if err != nil {
		return err
	}
	return save(file, user, string(hash))
}

// AddToken gives a user one more token, which only the caller learns. It creates the file if need be.
func AddToken(file string, user User) (token string, _ error) {
	token = "qts_" + rand.Text()
	sum := sha256.Sum256([]byte(token))
	return token, save(file, user, tokenPrefix+hex.EncodeToString(sum[:]))
}

func save(file string, user User, hash string) error {
	if !isName(user.Name) {
		return errors.WithHint(errors.Newf("%q cannot be the name of a user", user.Name), nameHint)
	}
	text := []byte(magic + " " + version + "\n")
	if info, err := os.Stat(file); !errors.Is(err, fs.ErrNotExist) && (err != nil || info.Size() > 0) {
		if text, err = source.ReadFile(file); err != nil {
			return err
		}
	}
	all, err := parse(file, text, "")
	if err != nil {
		return err
	}
	lines := strings.Split(strings.TrimRight(string(source.UnixLines(text)), "\n"), "\n")
	if old := all.passwords[user.Name]; old != nil && !strings.HasPrefix(hash, tokenPrefix) {
		lines = slices.Delete(lines, old.line-1, old.line)
	}
	rights := "read"
	if user.MayWrite {
		rights = "write"
	}
	return replace(file, strings.Join(append(lines, user.Name+" "+rights+" "+hash+"\n"), "\n"))
}

// replace writes in place, which keeps the file's owner, mode and links, and never leaves it empty.
func replace(file, text string) error {
	f, err := os.OpenFile(file, os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	if _, err = f.WriteString(text); err == nil {
		err = f.Truncate(int64(len(text)))
	}
	return errors.Join(err, f.Close())
}
