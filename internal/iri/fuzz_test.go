package iri

import (
	"strings"
	"testing"
)

func FuzzResolve(f *testing.F) {
	for _, ref := range []string{"", "g:h", "//g/../h", "?y#s", "#s", "../../../g", "./g/.", "g;x=1/../y", "a b<"} {
		f.Add("http://a/b/c/d;p?q#f", ref)
		f.Add("urn:a", ref)
	}
	f.Fuzz(func(t *testing.T, base, ref string) {
		Resolve(base, ref)
		if base, ref = EncodeIllegal(base), EncodeIllegal(ref); !IsAbsolute(base) {
			return
		}
		resolved := Resolve(base, ref)
		_, want, _ := strings.Cut(ref, "#")
		if _, fragment, _ := strings.Cut(resolved, "#"); !IsValid(resolved) || fragment != want {
			t.Errorf("<%s> against <%s> is <%s>", ref, base, resolved)
		}
	})
}
