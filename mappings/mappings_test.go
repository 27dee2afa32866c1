package mappings

import (
	"cmp"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"
	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/assertion"
	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sqlsource"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type database struct {
	*postgres.DB
	t       testing.TB
	cat     *catalog.Catalog
	answers map[string]string
}

func connect(t testing.TB, url string) *database {
	db := must(postgres.Open(t.Context(), url, postgres.Options{}))
	t.Cleanup(db.Close)
	return &database{DB: db, t: t, cat: must(db.Catalog(t.Context())), answers: map[string]string{}}
}

func smallDatabase(t *testing.T) *database {
	url := pgtest.NewDatabase(t)
	pgtest.Exec(t, url, string(must(os.ReadFile("testdata/schema.sql"))))
	return connect(t, url)
}

func (db *database) load(name string, data []byte, base string) ([]assertion.Assertion, error) {
	doc, err := Parse(name, data)
	if err != nil {
		return nil, err
	}
	return Bind(db.t.Context(), []*Document{doc}, db.cat, db.Describe, base)
}

var repeatedName = regexp.MustCompile(` AS "[^"]*"`)

var shorten = strings.NewReplacer("http://example.org/", ":", vocab.XSD, "xsd:", vocab.RDF, "rdf:", `"public".`, "")

// showTerm writes a column's value as it stands in (parentheses), and one in a template in {braces}.
func showTerm(s *sqlsource.Source, m assertion.TermMap) string {
	if !m.Constant.IsZero() {
		return m.Constant.String()
	}
	text := m.Text[0]
	for i, column := range m.Columns {
		name := s.Columns[column].Name
		if columnNamed(s.Columns, name) != column {
			name += "'"
		}
		text += fmt.Sprintf(map[bool]string{true: "{%s}", false: "(%s)"}[m.Template], name) + m.Text[i+1]
	}
	text = fmt.Sprintf(map[rdf.Kind]string{rdf.IRI: "<%s>", rdf.Blank: "_:%s", rdf.Literal: `"%s"`}[m.Kind], text)
	for _, suffix := range [][2]string{{"^^", m.Datatype}, {"@", m.Language}, {"+base=", m.Base}} {
		if suffix[1] != "" {
			text += suffix[0] + suffix[1]
		}
	}
	return text
}

func showQuad(a assertion.Assertion) string {
	text := showTerm(a.Source, a.Subject) + " " + showTerm(a.Source, a.Predicate) + " " + showTerm(a.Source, a.Object)
	if a.Graph != nil {
		text += " " + showTerm(a.Source, *a.Graph)
	}
	return text
}

func show(assertions []assertion.Assertion, err error) string {
	var b strings.Builder
	errs := []error{err}
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		errs = joined.Unwrap()
	}
	for _, err := range errs {
		if input := (*source.InputError)(nil); errors.As(err, &input) {
			fmt.Fprintf(&b, "%v\n  hint: %s\n", err, errors.FlattenHints(err))
		} else if err != nil {
			fmt.Fprintf(&b, "not an input error: %v\n", err)
		}
	}
	for i, a := range assertions {
		if i == 0 || a.Source != assertions[i-1].Source {
			fmt.Fprintln(&b, cmp.Or(a.Source.Tables[0].Query, repeatedName.ReplaceAllString(a.Source.SQL(), "")))
		}
		fmt.Fprintf(&b, "  %s:%d %s\n", a.ID, a.At.Line, showQuad(a))
	}
	return shorten.Replace(b.String())
}

const (
	obdaStart  = "[PrefixDeclaration]\n: http://example.org/\n[MappingDeclaration] @collection [[\n"
	r2rmlStart = "@prefix rr: <" + rr + "> . @prefix : <http://example.org/> . @prefix xsd: <" + vocab.XSD + "> . "
)

// The commands differ in what they put around the input: nothing (file), the sections of an .obda
// file (entries), an entry for each line (targets), or prefixes (r2rml). A line of ~ is a blank line.
func TestGolden(t *testing.T) {
	db := smallDatabase(t)
	datadriven.Walk(t, "testdata/golden", func(t *testing.T, path string) {
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			text, base := strings.ReplaceAll(d.Input, "\n~\n", "\n\n"), ""
			d.MaybeScanArgs(t, "base", &base)
			switch d.Cmd {
			case "targets":
				var entries strings.Builder
				for i, target := range strings.Split(text, "\n") {
					fmt.Fprintf(&entries, "mappingId m%d\ntarget %s\nsource TABLE well\n\n", i+1, target)
				}
				text = obdaStart + entries.String() + "]]"
			case "entries":
				text = obdaStart + text + "\n]]"
			case "r2rml":
				text = r2rmlStart + text
			}
			return show(db.load("m", []byte(text), base))
		})
	})
}

const twoEntries = obdaStart + `mappingId one
target :well/{id} :name {name} ;
  :label "é {name}" .
source SELECT id, -- the key
  name FROM well

mappingId two
target :field/{id} a :Field .
source SELECT id FROM field
]]
`

func TestFilesAsEditorsSaveThem(t *testing.T) {
	db := smallDatabase(t)
	want := show(db.load("m", []byte(twoEntries), ""))
	if strings.Count(want, "\n") != 5 {
		t.Fatalf("want two sources and three assertions, got\n%s", want)
	}
	utf16 := "\xff\xfe"
	for _, r := range twoEntries {
		utf16 += string([]byte{byte(r), byte(r >> 8)})
	}
	for name, text := range map[string]string{
		"byte order mark": "\ufeff" + twoEntries,
		"UTF-16":          utf16,
		"CRLF":            strings.ReplaceAll(twoEntries, "\n", "\r\n"),
		"CR":              strings.ReplaceAll(twoEntries, "\n", "\r"),
		"trailing blanks": strings.ReplaceAll(twoEntries, "\n", " \t\n"),
		"indented":        "\t" + strings.ReplaceAll(twoEntries, "\n", "\n\t"),
		"tabs":            strings.NewReplacer("Id ", "Id\t", "target ", "target\t\t", "source ", "source \t", "\n  ", "\n\t").Replace(twoEntries),
		"no last newline": strings.TrimSpace(twoEntries),
	} {
		if got := show(db.load("m", []byte(text), "")); got != want {
			t.Errorf("%s: got\n%swant\n%s", name, got, want)
		}
	}
}

func TestEqualSQLSharesOneSource(t *testing.T) {
	db := smallDatabase(t)
	const sql = "SELECT max(id) AS id FROM well"
	docs := []*Document{
		must(Parse("a", []byte(obdaStart+"mappingId a\ntarget :{id} a :A .\nsource "+sql+"\n]]"))),
		must(Parse("b", []byte(r2rmlStart+`[] rr:logicalTable [ rr:sqlQuery " `+sql+` " ]; rr:subjectMap [ rr:column "id"; rr:class :B ] .`))),
	}
	got := must(Bind(t.Context(), docs, db.cat, db.Describe, ""))
	if len(got) != 2 || got[0].Source != got[1].Source || got[0].Source.Tables[0].Query != sql {
		t.Errorf("got\n%s", show(got, nil))
	}
	for _, doc := range docs {
		if namespace := doc.Prefixes()[""]; namespace != "http://example.org/" {
			t.Errorf("the empty prefix is %q", namespace)
		}
	}
}

// FuzzOBDA checks that a file is refused at a place, or gives whole rules.
func FuzzOBDA(f *testing.F) {
	f.Add(twoEntries)
	for line := range strings.Lines(string(must(os.ReadFile("testdata/golden/targets")))) {
		f.Add(obdaStart + "mappingId m\ntarget " + line + "source TABLE t\n]]")
	}
	f.Fuzz(func(t *testing.T, text string) {
		doc, err := parseOBDA("m", text)
		if input := (*source.InputError)(nil); err != nil {
			if !errors.As(err, &input) || input.At.File != "m" {
				t.Fatalf("no place in %v", err)
			}
			return
		}
		for _, e := range doc.entries {
			if len(e.rules) == 0 || e.table.query == "" {
				t.Fatalf("entry %q is incomplete", e.id)
			}
			for _, r := range e.rules {
				for _, m := range []*termMap{r.subject, r.predicate, r.object} {
					if m.constant.IsZero() && (len(m.columns) == 0 || len(m.text) != len(m.columns)+1) {
						t.Fatalf("malformed term map %+v", m)
					}
				}
			}
		}
	})
}
