package client

import (
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/sparql"
)

const profile = `{"host": "example.org", "extended": {"anything": [1]},
"sparql11seprotocol": {"protocol": "wss", "availableProtocols": {"ws": {"port": 9000, "path": "/subscribe"}, "wss": {"port": 9443, "path": "/secure/subscribe"}}},
"graphs": {"default-graph-uri": "urn:g"}, "namespaces": {"ex": "http://e/"},
"queries": {
 "ALL": {"sparql": "SELECT ?s2 { ?s ?s2 ?t, $n, ?l, '?s', \"\"\"a \" ?s\"\"\", <urn:a?s>, ex:a\\?s } # ?s", "forcedBindings": {
   "s": {"type": "uri", "value": "ex:a"}, "t": {"type": "literal", "value": "20", "datatype": "xsd:int"},
   "n": {"type": "literal", "value": 1.50}, "l": {"type": "literal", "value": "?t", "language": "en"}}},
 "MANY": {"sparql": "SELECT * { ?s ?p ?o }", "host": "::1", "graphs": {"named-graph-uri": ["urn:h"]}, "forcedBindings": {"s": {"type": "uri", "value": ["ex:a", "urn:b"]}}},
 "TWO": {"sparql": "ASK { ?s ex:p ?text }", "forcedBindings": {"s": {"type": "uri", "value": "ex:a"}, "text": {"type": "literal"}}}}}`

func requestOf(text, id string, values map[string][]string) (Request, error) {
	p, err := ParseProfile("a.jsap", []byte(text))
	if err != nil {
		return Request{}, err
	}
	return p.Request(id, values)
}

func TestProfile(t *testing.T) {
	const xsd = "^^<http://www.w3.org/2001/XMLSchema#"
	for id, want := range map[string]string{
		"ALL": `wss://example.org:9443/secure/subscribe urn:g| PREFIX ex: <http://e/> SELECT ?s2 { <http://e/a> ?s2 "20"` + xsd + `int> , "1.50"` + xsd +
			`decimal> , "?t"@en , '?s', """a " ?s""", <urn:a?s>, ex:a\?s } # ?s`,
		"MANY": `wss://[::1]:9443/secure/subscribe |urn:h PREFIX ex: <http://e/> SELECT * { VALUES ?s { <http://e/a> <urn:b> } ?s ?p ?o }`,
	} {
		r, err := requestOf(profile, id, nil)
		got := r.URL + " " + strings.Join(r.DefaultGraphs, "") + "|" + strings.Join(r.NamedGraphs, "") + " " + strings.Join(strings.Fields(r.Query), " ")
		if err != nil || got != want {
			t.Errorf("%v\ngot  %s\nwant %s", err, got, want)
		}
	}
}

func TestProfileFaults(t *testing.T) {
	for _, c := range []struct {
		text, id string
		values   map[string][]string
		want     string
	}{
		{text: "{\n\"host\" 1}", want: "a.jsap:2"},
		{text: "{\n\n\"queries\": []}", want: "a.jsap:3"},
		{text: `{"host": "h", "sparql11seprotocol": {"protocol": "WSS", "availableProtocols": {"ws": {"port": 1}}}, "queries": {"A": {"sparql": "ASK {}"}}}`,
			want: `the protocol "wss" is not available`},
		{text: profile, want: "its queries are ALL, MANY, TWO"},
		{text: profile, id: "TWO", want: "text: it has no value"},
		{text: profile, id: "TWO", values: map[string][]string{"x": {""}}, want: "its forced bindings are s, text"},
		{text: profile, id: "MANY", values: map[string][]string{"s": {"urn:a> <urn:b"}}, want: "is not an IRI"},
		{text: strings.Replace(profile, `"en"`, `"en . ?a ?b ?c"`, 1), id: "ALL", want: "forced binding l"},
		{text: strings.Replace(profile, `"http://e/"`, `"http://e/> ASK {} #"`, 1), id: "MANY", values: map[string][]string{"s": {"urn:a"}}, want: "namespace"},
	} {
		if _, err := requestOf(c.text, c.id, c.values); err == nil || !strings.Contains(fault.Text(err), c.want) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}

// FuzzValuesStayData parses the query, and finds each value as one term.
func FuzzValuesStayData(f *testing.F) {
	for _, text := range []string{`' } DROP ALL #`, `" . ?a ?b "`, `\u0022 . ?a ?b \u0022`, "a\r\n\\", "?s $1 ${s}", `"""`, "\x00", ""} {
		f.Add("urn:a?text", text)
		f.Add("ex:"+text, "a")
	}
	f.Fuzz(func(t *testing.T, name, text string) {
		r, err := requestOf(profile, "TWO", map[string][]string{"s": {name}, "text": {text}})
		if err != nil {
			if name == "urn:a?text" && strings.ToValidUTF8(text, "") == text {
				t.Fatal(err)
			}
			return
		}
		parsed, err := sparql.ParseQuery(r.Query, sparql.Options{})
		if err != nil {
			t.Fatalf("%s: %v", r.Query, err)
		}
		bgp, ok := parsed.Pattern.(*sparql.BGP)
		if !ok || len(bgp.Triples) != 1 || bgp.Triples[0].Object.Term.Value() != text || bgp.Triples[0].Subject.IsVar() {
			t.Errorf("%s means %s", r.Query, sparql.Format(parsed.Pattern))
		}
	})
}

func FuzzProfile(f *testing.F) {
	f.Add(profile, "ALL")
	f.Add(profile, "MANY")
	f.Add(`{"queries": {"a": {"forcedBindings": {"": {"value": [[], null]}}}}, "graphs": {"named-graph-uri": null}}`, "")
	f.Fuzz(func(t *testing.T, text, id string) {
		if _, err := requestOf(text, id, nil); err != nil && !strings.HasPrefix(err.Error(), "a.jsap") {
			t.Errorf("the error names no file: %v", err)
		}
	})
}

func FuzzNotification(f *testing.F) {
	f.Add(`{"notification":{"sequence":0,"addedResults":{"head":{"vars":["v"]},"results":{"bindings":[{"v":{"type":"uri","value":"urn:a"}}]}},"removedResults":{}}}`)
	f.Add(`{"error":"invalid_grant","error_description":"a\n  hint: b"}`)
	f.Fuzz(func(t *testing.T, text string) {
		if n, err := parseNotification([]byte(text)); err == nil && len(n.Removed) > 0 && len(n.Removed[0]) != len(n.Vars) {
			t.Errorf("got %v", n)
		}
	})
}
