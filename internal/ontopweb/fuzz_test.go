package ontopweb

import (
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func FuzzPortalAndPredefinedQueries(f *testing.F) {
	f.Add(`title = "t"`+"\n[[tabGroups]]\nname = 'g'\n[[tabGroups.tabs]]\nname = 'n'\nquery = 'ASK {}'",
		`{"queries": {"q": {"queryType": "GRAPH", "parameters": {"a": {"type": "xsd:int", "required": true}, "b": {"type": "iri"}},
			"frame": {"@context": "a:c", "@type": "T", "p": {"@embed": "@never"}}}}}`,
		"[q]\nquery = 'CONSTRUCT WHERE { ?b ?p ?a }'", `{"a:c": {"@context": {"@vocab": "a:"}}}`, "a=1&b=a:b")
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, portal, config, queries, contexts, request string) {
		file := func(name, text string) string {
			path := filepath.Join(dir, name)
			if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
			return path
		}
		o := Options{Portal: file("p", portal), PredefinedConfig: file("c", config), PredefinedQueries: file("q", queries), Contexts: file("x", contexts)}
		content, err := o.read(quiet)
		if err != nil {
			if !strings.HasPrefix(err.Error(), dir) {
				t.Errorf("the error names no file: %v", err)
			}
			return
		}
		params, _ := url.ParseQuery(request)
		for _, p := range content.predefined {
			if values, err := p.values(params); err == nil && len(values) != len(params) {
				t.Errorf("%v became %v", params, values)
			}
		}
	})
}
