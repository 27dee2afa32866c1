package users

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cockroachdb/errors"
	"golang.org/x/crypto/bcrypt"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestCredentialsFollowTheFile(t *testing.T) {
	file, ada := filepath.Join(t.TempDir(), "users"), User{Name: "ada", MayWrite: true}
	check(t, SetPassword(file, ada, "first: sécret"))
	token, err := AddToken(file, User{Name: "ada"})
	check(t, err)
	d, err := Open(file)
	check(t, err)
	expect := func(name, password string, want User) {
		t.Helper()
		if got, err := d.ByPassword(t.Context(), name, password); rightsOf(got) != want || errors.Is(err, ErrUnknown) != (want == User{}) {
			t.Errorf("%s with %q: got %v and %v", name, password, got, err)
		}
	}
	expect("ada", "first: sécret", ada)
	expect("ada", "first", User{})
	expect("bob", "first: sécret", User{})
	expect("ada", token, User{})
	if got, ok := d.ByToken(token); !ok || rightsOf(got) != (User{Name: "ada"}) {
		t.Errorf("the token gives %v", got)
	}
	if _, ok := d.ByToken(token + "x"); ok {
		t.Error("a wrong token is accepted")
	}

	for range cap(d.hashing) {
		d.hashing <- struct{}{}
	}
	expect("ada", "first: sécret", ada) // which now needs no turn at hashing
	for range cap(d.hashing) {
		<-d.hashing
	}

	check(t, SetPassword(file, User{Name: "ada"}, "second"))
	check(t, d.Reload())
	expect("ada", "first: sécret", User{})
	text, err := os.ReadFile(file)
	check(t, err)
	if strings.Contains(string(text), "second") || strings.Contains(string(text), token) {
		t.Errorf("the file holds a credential:\n%s", text)
	}
	check(t, os.WriteFile(file, []byte("nonsense"), 0o600))
	if d.Reload() == nil || SetPassword(file, ada, "third") == nil {
		t.Error("a file that is not one of users is accepted")
	}
	expect("ada", "second", User{Name: "ada"})
}

const head = "qtserve-users 1\n"

var someToken = tokenPrefix + strings.Repeat("ab", 32)

func TestFaultsNameTheLineAndQuoteNothing(t *testing.T) {
	hash, err := bcrypt.GenerateFromPassword([]byte("x"), bcrypt.MinCost)
	check(t, err)
	for text, want := range map[string]string{
		"":                                "starts with",
		"ada write hunter2":               "users:1: a file of users starts with",
		"qtserve-users 2":                 "only version 1",
		head + "ada write hunter2":        "users:2: the third field",
		head + "ada:hunter2":              "users:2: expected 3 fields",
		head + "ada hunter2 " + someToken: "read or write",
		head + "a:hunter2 read x":         "name is not valid",
		head + "ada read sha256:hunter2":  "64 hexadecimal",
		head + strings.Repeat("ada read "+someToken+"\n", 2):    "users:3: the token is listed twice",
		head + strings.Repeat("ada read "+string(hash)+"\n", 2): "on line 2 already",
	} {
		if _, err := parse("users", []byte(text), ""); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
	all, err := parse("users", []byte("# ours\r\n# CR alone\rqtserve-users\t1\r\n  ada\twrite  "+someToken+"\r\n"), "")
	if check(t, err); len(all.tokens) != 1 {
		t.Errorf("got %v", all.tokens)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(head + "# c\nada write " + someToken + "\nbob read $2a$04$" + strings.Repeat("a", 53))
	f.Fuzz(func(t *testing.T, text string) {
		all, err := parse("users", []byte(text), "")
		if err != nil {
			return
		}
		for name, p := range all.passwords {
			if !isName(name) || p.MayWrite && !strings.Contains(text, "write") {
				t.Errorf("%q gives %v", text, p.User)
			}
		}
	})
}

func rightsOf(user User) User { return User{Name: user.Name, MayWrite: user.MayWrite} }
