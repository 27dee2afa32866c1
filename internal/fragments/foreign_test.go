package fragments_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/fragments"
	"github.com/qtserve/qtserve/internal/remote"
)

// foreign is a server in the manner of others: controls first, numbered pages, its own parameters, and no care for
// the selectors but the predicate.
type foreign struct {
	graphs bool
	// change may replace the text of a page, or answer in its place by returning "".
	change   func(w http.ResponseWriter, page int, text string) string
	requests atomic.Int64
}

func (f *foreign) start(t *testing.T) (*fragments.Source, string) {
	server := httptest.NewServer(f)
	t.Cleanup(server.Close)
	address := server.URL + "/data"
	return fragments.New(clientFor(t, address), address, fragments.Options{Filtering: fragments.BGPBased}), address
}

func (f *foreign) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	f.requests.Add(1)
	params := r.URL.Query()
	if r.URL.Path != "/data" || params.Has("values") {
		http.NotFound(w, r)
		return
	}
	var triples []string
	for i := range 5 {
		for _, p := range []string{"next", "skip"} {
			if wanted := params.Get("verb"); wanted == "" || wanted == "http://e/"+p {
				triples = append(triples, fmt.Sprintf(":n%d :%s :n%d .\n", i, p, i+map[string]int{"next": 1, "skip": 2}[p]))
			}
		}
	}
	page, _ := strconv.Atoi(params.Get("n"))
	controls := fmt.Sprintf(`</#all> hydra:member </data#set> . </data#set> a void:Dataset; void:subset <%s>; hydra:search [
		hydra:template "/data{?who,verb,what%s}"; hydra:mapping [ hydra:variable "who"; hydra:property rdf:subject ],
		[ hydra:variable "verb"; hydra:property rdf:predicate ], [ hydra:variable "what"; hydra:property rdf:object ] %s ] .
		<%[1]s> hydra:totalItems %[4]d; hydra:itemsPerPage 2; ms:membershipFilter </missing>, <#broken> .
		</missing> ms:variable rdf:subject . <#broken> a ms:BloomFilter; ms:variable rdf:object; ms:bits 99; ms:hashes 2; ms:filter "AAAA" .
		`, r.RequestURI, map[bool]string{true: ",where"}[f.graphs],
		map[bool]string{true: `, [ hydra:variable "where"; hydra:property <` + fragments.Service + `graph> ]`}[f.graphs], len(triples))
	if params.Set("n", strconv.Itoa(page+1)); 2*page+2 < len(triples) {
		controls += fmt.Sprintf("<%s> hydra:next <?%s> .\n", r.RequestURI, params.Encode())
	}
	data := strings.Join(triples[min(2*page, len(triples)):min(2*page+2, len(triples))], "")
	text := controls + data
	if w.Header().Set("Content-Type", "text/turtle"); f.graphs {
		w.Header().Set("Content-Type", "application/trig")
		text = "<#meta> { " + controls + "</data#set> <" + fragments.Service + "defaultGraph> :default }\n:default { " + data + "} :g { :n0 :next :elsewhere }"
	}
	if f.change != nil && params.Has("verb") {
		text = f.change(w, page, text)
	}
	if text != "" {
		fmt.Fprint(w, prefixes+text)
	}
}

func TestOtherServersForms(t *testing.T) {
	for _, graphs := range []bool{false, true} {
		source, _ := (&foreign{graphs: graphs}).start(t)
		for query, want := range map[string]int{
			"SELECT * { ?s ?p ?o }":                                          10,
			"SELECT * { ?a :next ?b . ?b :next ?c . ?a :skip ?c }":           4,
			"SELECT * { ?a :skip ?b } VALUES ?b { :n2 :n3 :n3 :n4 :n5 :n9 }": 5,
			"SELECT DISTINCT ?g { GRAPH ?g { ?s ?p ?o } }":                   map[bool]int{true: 1}[graphs],
		} {
			if got := must(selected(t, source, query)); len(got) != want {
				t.Errorf("graphs %v: %s gives %v, want %d rows", graphs, query, got, want)
			}
		}
	}
}

func TestFaultsAreErrors(t *testing.T) {
	type change = func(w http.ResponseWriter, page int, text string) string
	second := func(change func(w http.ResponseWriter, text string) string) change {
		return func(w http.ResponseWriter, page int, text string) string {
			if page != 1 {
				return text
			}
			return change(w, text)
		}
	}
	before := func(text, mark string) string { return text[:strings.LastIndex(text, mark)] }
	endless := func(data string) change {
		return func(_ http.ResponseWriter, page int, _ string) string {
			return fmt.Sprintf("<> hydra:totalItems 5; hydra:next <?verb=x&n=%d> . %s", page+1, data)
		}
	}
	for name, c := range map[string]struct {
		change change
		want   string
	}{
		"status":  {second(func(w http.ResponseWriter, _ string) string { w.WriteHeader(http.StatusInternalServerError); return "" }), "500"},
		"garbage": {second(func(http.ResponseWriter, string) string { return "<html" }), "the response"},
		"HTML": {second(func(w http.ResponseWriter, text string) string {
			w.Header().Set("Content-Type", "text/html")
			return text
		}), "not one for RDF"},
		"cut in a statement":   {second(func(_ http.ResponseWriter, text string) string { return before(text, " .") }), "the response"},
		"cut before the count": {second(func(http.ResponseWriter, string) string { return ":n2 :next :n3 ." }), "no count"},
		"short of its length": {second(func(w http.ResponseWriter, text string) string {
			w.Header().Set("Content-Length", strconv.Itoa(len(prefixes+text)))
			return before(text, ":n3 :next")
		}), ""},
		"cut by closing": {second(func(w http.ResponseWriter, text string) string {
			w.Header().Set("Transfer-Encoding", "identity")
			return before(text, ":n3 :next")
		}), "cut short"},
		"link lost": {second(func(_ http.ResponseWriter, text string) string {
			return strings.Replace(text, "hydra:next", "rdfs:seeAlso", 1)
		}), "cut short"},
		"link back": {second(func(_ http.ResponseWriter, text string) string { return strings.Replace(text, "n=2", "n=1", 1) }), "loop"},
		"link to a host that is not allowed": {second(func(_ http.ResponseWriter, text string) string {
			other := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("the other server was asked") }))
			t.Cleanup(other.Close)
			return strings.Replace(text, "hydra:next <", "hydra:next <"+other.URL, 1)
		}), "allow"},
		"the same data for ever": {endless(":a :next :b ."), "loop"},
		"blank nodes for ever":   {endless("[] :next :b ."), "loop"},
		"no data for ever":       {endless(""), "loop"},
	} {
		source, address := (&foreign{change: c.change}).start(t)
		rows, err := selected(t, source, "SELECT * { ?s :next ?o }")
		if failure := (*remote.Error)(nil); !errors.As(err, &failure) || failure.Source != address || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: %d rows and the error %v, want one of the source with %q", name, len(rows), err, c.want)
		}
	}
}

func TestBlankNodesOfOtherServers(t *testing.T) {
	source, _ := (&foreign{change: func(_ http.ResponseWriter, _ int, text string) string {
		return strings.ReplaceAll(text, ":n1 ", "_:b ")
	}}).start(t)
	if rows := must(selected(t, source, "SELECT * { ?s :next ?o }")); len(rows) != 5 || !slices.ContainsFunc(rows, func(row string) bool { return strings.Contains(row, "_:") }) {
		t.Errorf("the rows are %v", rows)
	}
	if rows, err := selected(t, source, "SELECT * { ?a :next ?b . ?b :skip ?c }"); err == nil || !strings.Contains(err.Error(), "blank node") {
		t.Errorf("a join on a blank node gives %v, %v", rows, err)
	}
}

func TestAReaderThatStopsEndsTheRequests(t *testing.T) {
	server := &foreign{change: func(_ http.ResponseWriter, page int, _ string) string {
		return fmt.Sprintf("<> hydra:totalItems 5; hydra:next <?verb=x&n=%d> . :a :next %[1]d .", page+1)
	}}
	source, _ := server.start(t)
	for _, err := range source.Select(t.Context(), subquery("SELECT * { ?s :next ?o }")) {
		must(0, err)
		break
	}
	if n := server.requests.Load(); n > 3 {
		t.Errorf("%d requests for one row", n)
	}
}

func TestOpenTellsOtherServersApart(t *testing.T) {
	for _, c := range []struct {
		status          int
		mediaType, body string
		noForm          bool
	}{
		{http.StatusBadRequest, "text/plain", "no query", true},
		{http.StatusOK, "text/html", "<html>", true},
		{http.StatusOK, "text/turtle", "<> a <" + fragments.Service + "Service>; <" + fragments.Void + "triples> 5 .", true},
		{http.StatusServiceUnavailable, "text/plain", "later", false},
		{http.StatusUnauthorized, "text/plain", "who?", false},
	} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", c.mediaType)
			w.WriteHeader(c.status)
			fmt.Fprint(w, c.body)
		}))
		if _, err := fragments.Open(t.Context(), clientFor(t, server.URL), server.URL, fragments.Options{}); err == nil || errors.Is(err, fragments.ErrNoForm) != c.noForm {
			t.Errorf("%d %s gives %v", c.status, c.body, err)
		}
		server.Close()
	}
}
