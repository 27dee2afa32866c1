package settings

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/postgres"
)

var keys = []string{"ontology", "mapping", "db", "port"}

func TestConfigValues(t *testing.T) {
	for text, want := range map[string]map[string][]string{
		"":            {},
		"# nothing\n": {},
		"---\r\nport: 080 # a comment\r\nmapping: 'a b.obda'\r\n":  {"port": {"080"}, "mapping": {"a b.obda"}},
		"ontology: [a, \"b\"]\nmapping:\n  - c\ndb: embedded:data": {"ontology": {"a", "b"}, "mapping": {"c"}, "db": {"embedded:data"}},
	} {
		config, err := ParseConfig("qt.yaml", []byte(text), keys)
		got := map[string][]string{}
		for key, values := range config {
			for _, v := range values {
				got[key] = append(got[key], v.Text)
			}
		}
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("%q: %v\n%s", text, err, diff)
		}
	}
}

func TestConfigFaults(t *testing.T) {
	for text, want := range map[string][]string{
		"db: x\nmappings: a\nzzz: b":             {"qt.yaml:2:1: unknown key \"mappings\"\n    mappings: a\n    ^\n", `did you mean "mapping"?`, "qt.yaml:3:1", "the keys are"},
		"db:":                                    {"qt.yaml:1:1", "no value"},
		"db:\n  url: x":                          {"qt.yaml:2:", "plain text"},
		"db: a\ndb: b":                           {"qt.yaml:2:1", `"db"`},
		"db: a\n---\ndb: b":                      {"qt.yaml:3:1", "twice"},
		"- a":                                    {"qt.yaml:1:1", "expected keys"},
		"mapping: [a\ndb: b":                     {"qt.yaml:", "hint: write one KEY"},
		"database: postgres://u:s3cr3t@host/db":  {"qt.yaml:1:1", "unknown key"},
		"db: \"postgres://u:s3cr3t@host/db\nx y": {"qt.yaml:1:"},
	} {
		_, err := ParseConfig("qt.yaml", []byte(text), keys)
		if err == nil {
			t.Errorf("%q: no error", text)
			continue
		}
		for _, part := range want {
			if got := fault.Text(err); !strings.Contains(got, part) || strings.Contains(got, "s3cr3t") {
				t.Errorf("%q: want %q, and no password, in:\n%s", text, part, got)
			}
		}
	}
}

func readProperties(t *testing.T, text string) (*Properties, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "o.properties")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return ReadProperties(path)
}

func TestProperties(t *testing.T) {
	const text = `# written by Java
jdbc.url=jdbc\:postgresql\://h/d?ssl\=false
jdbc.user = me
jdbc.password=${x}é
jdbc.driver=org.postgresql.Driver
jdbc.fetchSize=5000
jdbc.initScript=SET a=1; \
   SET b=2
jdbc.pool.maxSize=3
jdbc.property.currentSchema=a,b
jdbc.property.tcpKeepAlive=true
mapping.baseIri: http://example.org/
ontop.existentialReasoning=TRUE
ontop.cache.query.size=0
ontop.sameAs=true
jdbc.pool.initialSize=2
ontop.query.defaultTimeout=30
ontop.http.cacheControl=max-age=60
ontop.inferDefaultDatatype=true
ontop.cardinalityMode=LOOSE
`
	want := &Properties{
		URL: "jdbc:postgresql://h/d?ssl=false", DriverProperties: "currentSchema=a%2Cb", Driver: "org.postgresql.Driver",
		Timeout: new(30 * time.Second), CacheControl: "max-age=60", Switches: Switches{SameAs: true},
		Connection: postgres.Options{User: "me", Password: "${x}é", MaxConns: 3, MinConns: 2, InitSQL: "SET a=1; SET b=2"},
		BaseIRI:    "http://example.org/", Existential: true, CacheSize: new(0),
		Unused: []string{"jdbc.fetchSize", "jdbc.property.tcpKeepAlive", "ontop.cardinalityMode"},
	}
	for name, saved := range map[string]string{
		"UTF-8":        text,
		"BOM and CRLF": "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"),
		"Latin-1":      strings.ReplaceAll(text, "é", "\xe9"),
	} {
		got, err := readProperties(t, saved)
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
	if got := want.WithDriverProperties(want.URL); got != "jdbc:postgresql://h/d?currentSchema=a%2Cb&ssl=false" {
		t.Errorf("the URL is %s", got)
	}
}

func TestBadProperties(t *testing.T) {
	_, err := readProperties(t, "\nontop.existentialReasoning=yes\njdbc.pool.maxSize=0\nontop.cache.query.size=x\nontop.authorization=true")
	for _, part := range []string{`o.properties:2: ontop.existentialReasoning cannot be "yes"`, "true or false", "o.properties:3", "o.properties:4", "o.properties:5"} {
		if err == nil || !strings.Contains(fault.Text(err), part) {
			t.Errorf("%q is missing from %v", part, err)
		}
	}
	if _, err := readProperties(t, `jdbc.password=C:\users`); err == nil || !strings.Contains(fault.Text(err), "backslash") {
		t.Errorf("got %v", err)
	}
}
