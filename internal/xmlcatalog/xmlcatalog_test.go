package xmlcatalog

import (
	"strings"
	"testing"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/source"
)

const sample = `<?xml version="1.0" encoding="UTF-8" standalone="no"?>
<catalog prefer="public" xmlns="urn:oasis:names:tc:entity:xmlns:xml:catalog">
  <group id="Folder Repository" prefer="public" xml:base="">
    <uri id="Automatically generated entry" name="http://e/a" uri="sub\my a.owl"/>
    <uri name="duplicate:http://e/d" uri="d.owl"/>
    <group xml:base="x/"><uri name="http://e/a#" uri="hash.owl" xml:base="y/"/></group>
  </group>
  <rewriteURI uriStartString="http://e/r/" rewritePrefix="short/"/>
  <rewriteURI uriStartString="http://e/r/s/" rewritePrefix="/long/"/>
  <uriSuffix uriSuffix="/z.owl" uri="z.ttl"/>
  <delegateURI uriStartString="http://other/" catalog="other.xml"/>
  <nextCatalog catalog="../next.xml"/>
</catalog>`

func TestResolve(t *testing.T) {
	c, err := Parse([]byte(sample), "c", "file:///d/catalog.xml")
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{
		"http://e/a": "file:///d/sub/my%20a.owl", "http://e/a/": "file:///d/sub/my%20a.owl", "http://e/a#": "file:///d/x/y/hash.owl",
		"http://e/r/b": "file:///d/short/b", "http://e/r/s/z.owl": "file:///long/z.owl", "http://e/z.owl": "file:///d/z.ttl",
		"http://other/o": "ask file:///d/other.xml", "http://e/d": "ask file:///next.xml",
	} {
		got, next := c.Resolve(name)
		if got == "" {
			got = "ask " + strings.Join(next, " ")
		}
		if got != want {
			t.Errorf("%s: got %s, want %s", name, got, want)
		}
	}
}

func TestFaults(t *testing.T) {
	for text, want := range map[string]string{
		"<other/>": "not an XML catalog", "<catalog>\n<url/></catalog>": "c:2:1: a catalog has no entry <url>",
		`<catalog><uri name="a"/></catalog>`: "no attribute uri", "<catalog>": "not valid XML", "": "not valid XML",
	} {
		if _, err := Parse([]byte(text), "c", "file:///c"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
}

func FuzzCatalog(f *testing.F) {
	f.Add(sample, "http://e/r/s/t")
	f.Add(`<!DOCTYPE catalog [<!ENTITY e "http://e/">]><catalog><system systemId="&e;a" uri="a"/></catalog>`, "http://e/a")
	f.Fuzz(func(t *testing.T, text, name string) {
		c, err := Parse([]byte(text), "c", "file:///c")
		if input := (*source.InputError)(nil); err == nil {
			c.Resolve(name)
		} else if !errors.As(err, &input) || input.At.Line == 0 {
			t.Fatalf("no place in %v", err)
		}
	})
}
