package fragments_test

import (
	"context"
	"encoding/base64"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/fragments"
	"github.com/qtserve/qtserve/internal/fragments/fragmentstest"
	"github.com/qtserve/qtserve/internal/fragments/service"
	"github.com/qtserve/qtserve/internal/membership"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/server"
	"github.com/qtserve/qtserve/internal/users"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/web"
	"github.com/qtserve/qtserve/rdf"
)

func serve(t *testing.T, e *engine.Engine, options service.Options) *fragmentstest.Server {
	return fragmentstest.Serve(t, e, service.New(options))
}

func selecting(address string, terms [4]rdf.Term) string {
	params := url.Values{}
	for at, name := range []string{"subject", "predicate", "object", "graph"} {
		params.Set(name, fragments.TermString(terms[at]))
	}
	return address + "?" + params.Encode()
}

// filters returns those of a page by position, and fetches them if they are out of band.
func filters(t *testing.T, page *response) (found [3]membership.Filter) {
	const ms = fragments.Membership
	for _, q := range page.controls {
		if q[1].Value() != ms+"membershipFilter" {
			continue
		}
		name, holder := q[2].Value(), page
		if page.control(name, vocab.Type) == "" {
			holder = get(t, name)
		}
		at := slices.Index(fragments.Properties[:], page.control(name, ms+"variable"))
		data := must(base64.StdEncoding.DecodeString(holder.control(name, ms+"filter")))
		number := func(predicate string) uint64 {
			return must(strconv.ParseUint(holder.control(name, ms+predicate), 10, 64))
		}
		if holder.control(name, vocab.Type) == ms+"GCSFilter" {
			found[at] = must(membership.DecodeGolomb(data))
		} else {
			found[at] = must(membership.DecodeBloom(data, number("bits"), number("hashes")))
		}
	}
	return found
}

func TestEveryFragmentIsItsPartOfTheGraph(t *testing.T) {
	e := openWorld(t)
	for _, kind := range []service.FilterKind{service.Bloom, service.Golomb} {
		address := serve(t, e, service.Options{PageSize: 7, MaxAge: time.Hour, Filters: kind}).URL
		all := allQuads(t, e, address)
		iri := rdf.NewIRI
		selectors := [][4]rdf.Term{
			{}, {1: iri(vocab.Type)}, {1: iri(vocab.RDFS + "label")}, {1: iri(vocab.RDFS + "subClassOf")},
			{1: iri(vocab.Type), 2: iri(vocab.Thing)}, {1: iri(vocab.Type), 2: iri(vocab.OWL + "Class")},
			{2: rdf.NewLiteral("021", vocab.XSD+"integer")}, {1: iri("http://e/age"), 2: rdf.NewLiteral("+21", vocab.XSD+"integer")},
			{2: rdf.NewLiteral("1.50", vocab.XSD+"decimal")}, {2: rdf.NewLiteral("a\x00b", "")}, {0: iri("relative")}, {0: rdf.NewLiteral("x", "")},
		}
		random := rand.New(rand.NewPCG(1, uint64(kind)))
		for range 100 {
			terms := all[random.IntN(len(all))]
			for at := range terms {
				if choice := random.IntN(10); choice < 5 {
					terms[at] = rdf.Term{}
				} else if choice == 5 {
					terms[at] = all[random.IntN(len(all))][random.IntN(4)]
				}
			}
			selectors = append(selectors, terms)
		}
		for _, terms := range selectors {
			want := slices.DeleteFunc(slices.Clone(all), func(q [4]rdf.Term) bool {
				for at, term := range terms {
					if !term.IsZero() && term != q[at] {
						return true
					}
				}
				return false
			})
			if diff := cmp.Diff(sorted(want), sorted(crawl(t, selecting(address, terms)))); diff != "" {
				t.Fatalf("%v (-want +got):\n%s", terms, diff)
			}
			first := get(t, selecting(address, terms))
			if first.count() != len(want) {
				t.Errorf("%v has the count %d, want %d", terms, first.count(), len(want))
			}
			for at, filter := range filters(t, first) {
				if (filter != nil) != (terms[at].IsZero() && len(want) > 0) {
					t.Fatalf("%v has the filter %v at %d", terms, filter, at)
				}
				if filter != nil && slices.ContainsFunc(want, func(q [4]rdf.Term) bool { return !filter.MayContain(fragments.TermString(q[at])) }) {
					t.Errorf("the filter of %v at %d rejects a member", terms, at)
				}
			}
		}
	}
}

func TestRequests(t *testing.T) {
	address := serve(t, openWorld(t), service.Options{PageSize: 5, MaxAge: time.Hour}).URL
	restricted := "?subject=%3Fs&predicate=http://e/boss&object=%3Fo&values="
	for query, want := range map[string]int{
		"?predicate=%3Chttp://e/boss%3E":                                    11,
		"?predicate=http://e/likes&subject=%3Fx&object=%3Fx":                5,
		"?predicate=http://e/likes&subject=http://e/p1":                     4,
		"?predicate=http://e/nick&graph=urn:ldf:defaultGraph":               0,
		"?object=%22%E6%9D%B1%E4%BA%AC%22@EN-gb&other={a|b}":                2,
		"?predicate=http://e/boss&page=2":                                   6,
		"?predicate=http://e/boss&page=99":                                  0,
		restricted + url.QueryEscape("(?s ?o) { (<ex:comunica:unknown>) }"): 0,
		restricted + url.QueryEscape("(?s) { }"):                            0,
		restricted + url.QueryEscape("(?z) { (1) (2) }"):                    11,
		restricted + url.QueryEscape(`(?s ?o) { (<http://e/p2> UNDEF) (UNDEF <http://e/p1>) (<http://e/p9> <http://e/p4>) (<http://e/p8> <http://e/p5>) ("x" UNDEF) }`): 3,
	} {
		if got := crawl(t, address+query); len(got) != want {
			t.Errorf("%s gives %v, want %d quads", query, sorted(got), want)
		}
	}
	for query, want := range map[string]string{
		"?object=%22open": "not a term", "?object=%22a%22b": "not a term", "?subject=_:b": "not a term", "?object=%22%ff%22": "not UTF-8",
		"?page=0": "number of a page", "?after=xyz": "not a place", "?subject=a:a&subject=a:b": "2 times", "?subject=%zz": "malformed",
		restricted + "(%3Fs)%7B": "parameter values", restricted + url.QueryEscape("(?s) {"+strings.Repeat("(1)", 1001)+"}"): "limit is 1000",
		"/filter?position=graph": "has no filter",
	} {
		if r := get(t, address+query); r.StatusCode != http.StatusBadRequest || !strings.Contains(r.body, want) {
			t.Errorf("%.60s gives %s: %s; want %q", query, r.Status, r.body, want)
		}
	}
	if r := get(t, address+"?predicate=http://e/nick", "Accept", "text/turtle"); !strings.Contains(r.body, "{?subject,predicate,object}") || strings.Contains(r.body, "en-gb") {
		t.Errorf("Turtle has more than the default graph and the form of TPF:\n%s", r.body)
	}
}

const (
	numbersMapping = `[] rr:logicalTable [ rr:tableName "n" ]; rr:subjectMap [ rr:template "http://e/n{id}"; rr:class :Number ];
	rr:predicateObjectMap [ rr:predicate :half; rr:objectMap [ rr:template "http://e/n{half}" ] ] .`
	halves = "?predicate=http://e/half"
)

func numbers(n int) string {
	return fmt.Sprintf("CREATE TABLE n (id int PRIMARY KEY, half int); INSERT INTO n SELECT i, i / 2 FROM generate_series(1, %d) i; ANALYZE;", n)
}

func TestWideFragmentsAreReadInParts(t *testing.T) {
	e, database := open(t, numbers(7000), numbersMapping, ":Number rdfs:subClassOf :A . :stored rdfs:domain :B .", "", true)
	must(0, e.Update(t.Context(), engine.Request{Text: prefixes + `INSERT DATA { :x :stored 1; a :C, [], "text" . GRAPH :g { :x :named 2; :half :y } }`}))
	address := serve(t, e, service.Options{PageSize: 1500, MaxAge: time.Hour}).URL
	all, got := allQuads(t, e, address), crawl(t, address)
	if diff := cmp.Diff(sorted(all), sorted(got)); diff != "" {
		t.Fatalf("(-want +got):\n%.2000s", diff)
	}
	first := get(t, address)
	if first.count() < len(all)/2 || first.count() > 20*len(all) || filters(t, first)[0] != nil {
		t.Errorf("%d quads have the count %d, or were read whole", len(all), first.count())
	}
	if page := get(t, address+"?page=7"); !slices.Equal(page.data, got[9000:10500]) {
		t.Error("page 7 is not the seventh that the links lead to")
	}
	if filter := filters(t, get(t, address+halves))[2]; filter == nil || !filter.MayContain("http://e/n3500") || filter.MayContain("http://e/n3501") {
		t.Error("the filter out of band is not that of the objects")
	}
	// Pages come from the copies, not from the table.
	pgtest.Exec(t, database, "DROP TABLE n")
	if again := crawl(t, address); !slices.Equal(again, got) {
		t.Error("a second crawl differs")
	}
}

func TestPagingSurvivesChange(t *testing.T) {
	e, database := open(t, numbers(60), numbersMapping, "", "", false)
	address := serve(t, e, service.Options{PageSize: 4}).URL + halves
	seen := map[rdf.Term]int{}
	for next, round := address, 0; next != ""; round++ {
		r := get(t, next)
		for _, q := range r.data {
			seen[q[0]]++
		}
		next = r.next()
		pgtest.Exec(t, database, fmt.Sprintf("DELETE FROM n WHERE id = 41 + %d; INSERT INTO n VALUES (-1 - %[1]d, 0); UPDATE n SET half = half", round))
		get(t, address) // replaces the copy
	}
	for id := 1; id <= 40; id++ {
		if n := seen[rdf.NewIRI(fmt.Sprint("http://e/n", id))]; n != 1 {
			t.Errorf("row %d came %d times", id, n)
		}
	}
}

func TestStalenessIsBounded(t *testing.T) {
	e, database := open(t, numbers(1100), numbersMapping, "", "", true)
	lasting, fleeting := serve(t, e, service.Options{PageSize: 5, MaxAge: time.Hour}).URL+halves, serve(t, e, service.Options{PageSize: 5}).URL+halves
	check := func(address, subject string, count int, has bool) {
		t.Helper()
		if r := get(t, address); r.count() != count || filters(t, r)[0].MayContain(subject) != has {
			t.Errorf("the count is %d, want %d; or the filter is wrong about %s", r.count(), count, subject)
		}
	}
	check(lasting, "http://e/n0", 1100, false)
	check(fleeting, "http://e/n0", 1100, false)
	before := get(t, lasting)
	var left int
	if _, err := fmt.Sscanf(before.Header.Get("Cache-Control"), "public, max-age=%d", &left); err != nil || left >= 3600 || left < 3000 {
		t.Errorf("Cache-Control is %q, want what is left of an hour", before.Header.Get("Cache-Control"))
	}
	tag := before.Header.Get("ETag")
	if r := get(t, lasting, "If-None-Match", `"other", `+tag); r.StatusCode != http.StatusNotModified || r.body != "" {
		t.Errorf("an unchanged page gives %s", r.Status)
	}
	if r := get(t, lasting, "If-None-Match", tag, "Accept", "application/n-triples"); r.StatusCode != http.StatusOK || !slices.Contains(r.Header.Values("Vary"), "Accept") {
		t.Errorf("another format gives %s, Vary %q", r.Status, r.Header.Values("Vary"))
	}

	pgtest.Exec(t, database, "INSERT INTO n VALUES (0, 0)")
	check(lasting, "http://e/n0", 1100, false)
	check(fleeting, "http://e/n0", 1101, true)

	must(0, e.Update(t.Context(), engine.Request{Text: prefixes + "INSERT DATA { :new :half :old }"}))
	check(lasting, "http://e/new", 1102, true)
	if r := get(t, lasting, "If-None-Match", tag); r.StatusCode != http.StatusOK {
		t.Errorf("a changed page gives %s", r.Status)
	}
}

func TestBehindAProxyWithUsersAndReloads(t *testing.T) {
	site, facts := web.NewSite(slog.New(slog.DiscardHandler)), "[] :p 1 ."
	t.Cleanup(site.Close)
	file := filepath.Join(t.TempDir(), "users")
	token, policy := must(users.AddToken(file, users.User{Name: "ada"})), web.DefaultPolicy()
	policy.Users, policy.PublicURL = must(users.Open(file)), must(url.Parse("https://example.org/data"))
	site.SetPolicy(policy)
	must(0, site.Load(t.Context(), web.Loader{Sources: func() ([]web.Source, error) {
		return []web.Source{{ID: web.Default, Open: func(context.Context) (*web.Repository, error) {
			e, _ := open(t, "", "", "", facts, false)
			return &web.Repository{ID: web.Default, Engine: e}, nil
		}}}, nil
	}}))
	served := service.New(service.Options{PageSize: 1, MaxAge: time.Hour})
	defer served.Close()
	listening := httptest.NewServer(server.New(site, served.Routes()...))
	defer listening.Close()
	address := listening.URL + "/fragments?predicate=http://e/p"

	if r := get(t, address); r.StatusCode != http.StatusUnauthorized {
		t.Errorf("a stranger gets %s", r.Status)
	}
	r := get(t, address, "Authorization", "Bearer "+token)
	if r.count() != 1 || !strings.HasPrefix(r.Header.Get("Cache-Control"), "private") || strings.Contains(r.body, listening.URL) {
		t.Errorf("Cache-Control is %q, and the page:\n%s", r.Header.Get("Cache-Control"), r.body)
	}
	facts += "[] :p 2 ."
	must(0, site.Reload(t.Context()))
	if r := get(t, address, "Authorization", "Bearer "+token); r.count() != 2 || !strings.HasPrefix(r.next(), "https://example.org/data/fragments?") {
		t.Errorf("after a reload the count is %d, and the next page %s", r.count(), r.next())
	}
}
