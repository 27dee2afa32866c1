package iri

import "testing"

func TestResolve(t *testing.T) {
	const rfc = "http://a/b/c/d;p?q" // the base of the examples in RFC 3986 §5.4
	for _, c := range []struct{ base, ref, want string }{
		{rfc, "g:h", "g:h"},
		{rfc, "./g", "http://a/b/c/g"},
		{rfc, "//g", "http://g"},
		{rfc, "?y", "http://a/b/c/d;p?y"},
		{rfc, "#s", "http://a/b/c/d;p?q#s"},
		{rfc, "", rfc},
		{rfc, ".", "http://a/b/c/"},
		{rfc, "..", "http://a/b/"},
		{rfc, "../../../g", "http://a/g"},
		{rfc, "/./g", "http://a/g"},
		{rfc, "..g", "http://a/b/c/..g"},
		{rfc, "g;x=1/../y", "http://a/b/c/y"},
		{rfc, "g?y/../x", "http://a/b/c/g?y/../x"},
		{rfc, "g#s/../x", "http://a/b/c/g#s/../x"},
		{rfc, "eX://a/./b/../%7b", "eX://a/./b/../%7b"},
		{"http://a", "b", "http://a/b"},
		{"http://a/b#f", "", "http://a/b"},
		{"http://a//b//", "../c", "http://a//b/c"},
		{"urn:x:y", "#z", "urn:x:y#z"},
		{"urn:x:y", "../z", "urn:z"},
		{"file:///a/b", "é", "file:///a/é"},
		{"", "../g", "../g"},
	} {
		if got := Resolve(c.base, c.ref); got != c.want {
			t.Errorf("Resolve(%q, %q) = %q, want %q", c.base, c.ref, got, c.want)
		}
	}
}

func TestValidity(t *testing.T) {
	for _, c := range []struct {
		iri             string
		absolute, valid bool
		encoded         string
	}{
		{"a+1.-:é%20", true, true, "a+1.-:é%20"},
		{"http://a/b|c d", true, false, "http://a/b%7Cc%20d"},
		{"1a:b", false, false, "1a:b"},
		{"a/b:c", false, false, "a/b:c"},
		{":a", false, false, ":a"},
		{"", false, false, ""},
	} {
		if IsAbsolute(c.iri) != c.absolute || IsValid(c.iri) != c.valid || EncodeIllegal(c.iri) != c.encoded {
			t.Errorf("%+v: got %v, %v, %q", c, IsAbsolute(c.iri), IsValid(c.iri), EncodeIllegal(c.iri))
		}
	}
}

func TestFromPath(t *testing.T) {
	if got, want := FromPath("/my files/50%#1?/é.ttl"), "file:///my%20files/50%25%231%3F/é.ttl"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
