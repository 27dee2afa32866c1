package fragments

import (
	"net/url"
	"testing"

	"github.com/qtserve/qtserve/rdf"
)

func TestTemplates(t *testing.T) {
	values := map[string]string{"s": "a:b/c d", "o": `"東𝄞"`}
	for template, want := range map[string]string{
		"/d{?s,p,o}":     "/d?s=a%3Ab%2Fc%20d&o=%22%E6%9D%B1%F0%9D%84%9E%22",
		"/d?k=1{&p,s*}":  "/d?k=1&s=a%3Ab%2Fc%20d",
		"/{+s}{/p}{;s}x": "/a:b/c%20d;s=a%3Ab%2Fc%20dx",
		"/d?s={s}&p={p}": "/d?s=a%3Ab%2Fc%20d&p=",
		"/d{?s":          "", "/d{}": "", "/d{?s:3}": "",
	} {
		if got, ok := expand(template, values); got != want || ok != (want != "") {
			t.Errorf("%s gives %q, %v; want %q", template, got, ok, want)
		}
	}
}

func FuzzTermString(f *testing.F) {
	for _, seed := range []string{"http://e/a", "<a:b>", `"a"b"@en`, `"5"^^http://e/t`, `""`, `"`, "_:b", `"x"^^<>`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if term, ok := ParseTerm(text); ok && term.Kind() != rdf.IRI && term.Kind() != rdf.Literal {
			t.Errorf("%q is read as %s", text, term)
		}
		for _, term := range []rdf.Term{rdf.NewLiteral(text, ""), rdf.NewLangString(text, "en"), rdf.NewLiteral(text, "a:t"), rdf.NewIRI("a:" + text)} {
			address, _ := expand("{?o}", map[string]string{"o": TermString(term)})
			params, err := url.ParseQuery(address[1:])
			if again, ok := ParseTerm(params.Get("o")); err != nil || !ok || again != term {
				t.Errorf("%s comes back as %s", term, again)
			}
		}
	})
}

func FuzzPage(f *testing.F) {
	const controls = `<#set> v:subset <>; h:search [ h:template "/d{?s,p,o}"; h:mapping [ h:variable "s"; h:property r:subject ],
		[ h:variable "p"; h:property r:predicate ], [ h:variable "o"; h:property r:object ] ] .
		<> v:triples 2; h:next <?2>; m:membershipFilter <#f>, <#g> . <#g> a m:GCSFilter; m:variable r:object; m:filter "AAAAAwAAAEASmaA=" .
		<#f> a m:BloomFilter; m:variable r:subject; m:bits 26; m:hashes 6; m:filter "VVQVAQ==" .`
	f.Add("<a> <b> <c> . " + controls)
	f.Add("<a> <b> <c> . <#meta> { " + controls + " }")
	f.Fuzz(func(t *testing.T, text string) {
		d := &document{url: "http://e/d"}
		prefixes := "PREFIX h: <" + Hydra + "> PREFIX v: <" + Void + "> PREFIX m: <" + Membership + "> PREFIX r: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> "
		if d.parse([]byte(prefixes+text), rdf.TriG) != nil {
			return
		}
		p, err := pageOf(d)
		if err != nil {
			return
		}
		if p.count < 0 || len(p.data)+len(p.controls) != len(d.statements) {
			t.Errorf("the count is %d, and %d statements became %d and %d", p.count, len(d.statements), len(p.data), len(p.controls))
		}
		new(Source).filtersOf(p)
		if form, err := formOf(p); err == nil {
			form.address(selector{terms: [4]rdf.Term{rdf.NewIRI("a:a")}}, selector{})
		}
	})
}
