package postgres

import (
	"net/url"
	"strings"
	"testing"
)

// FuzzDatabaseURL stops short of the driver, which would open the files that parameters name.
func FuzzDatabaseURL(f *testing.F) {
	f.Add("postgres://me:p&w=?@[::1]:5,h/db?sslmode=disable&user=a@b", "p@ss w/rd+%")
	f.Add("jdbc:postgresql://h:5/db?ssl&currentSchema=a%2Cb&targetServerType=master&password=%zz", "&host=x")
	f.Add("jdbc:postgresql:db", "")
	f.Fuzz(func(t *testing.T, raw, password string) {
		if a, err := splitURL(raw); err == nil && (strings.ContainsAny(a.location, "@?") || strings.ContainsAny(a.user+a.password, "&=")) {
			t.Errorf("a part of %+v would be read as another", a)
		}
		a, err := splitURL("postgres://" + url.UserPassword("me", password).String() + "@h/db")
		if got, _ := url.PathUnescape(a.password); err != nil || got != password || a.location != "h/db" {
			t.Errorf("with the password %q: %+v, %v", password, a, err)
		}
	})
}
