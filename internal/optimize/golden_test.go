package optimize_test

import (
	"cmp"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/cockroachdb/datadriven"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/optimize"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/rdf"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// TestRules runs the stories in testdata. Their commands are:
//
//	exec                               SQL
//	mapping                            lines of "target <- source"
//	store                              triples, which take the place of the mapping
//	query expect=rule expect-not=rule  SPARQL, giving the SQL and the rows
//	rows                               SPARQL, giving the rows alone
//
// Every query must give the same rows without the named rules, without any rule, and in each shape.
// Regenerate the SQL with -rewrite, and read the difference.
func TestRules(t *testing.T) {
	datadriven.Walk(t, "testdata", func(t *testing.T, path string) {
		datadriven.RunTest(t, path, (&story{url: pgtest.NewDatabase(t)}).run)
	})
}

func TestEveryRuleHasACaseWhereItFiresAndOneWhereItMustNot(t *testing.T) {
	var stories []byte
	files, _ := filepath.Glob("testdata/*")
	for _, file := range files {
		text, _ := os.ReadFile(file)
		stories = append(stories, text...)
	}
	for _, rule := range optimize.RuleNames() {
		for _, kind := range []string{"expect", "expect-not"} {
			if !regexp.MustCompile(kind + `=(\([\w, ]*)?\b` + rule + `\b`).Match(stories) {
				t.Errorf("no query has %s=%s", kind, rule)
			}
		}
	}
}

type story struct {
	url    string
	engine *engine.Engine
}

func (s *story) run(t *testing.T, d *datadriven.TestData) string {
	switch d.Cmd {
	case "exec":
		pgtest.Exec(t, s.url, d.Input+"; ANALYZE")
	case "mapping":
		s.open(t, d.Input)
	case "store":
		s.start(t, engine.Config{Store: true})
		if err := s.engine.Update(t.Context(), engine.Request{Text: "PREFIX : <http://e/> INSERT DATA { " + d.Input + " }"}); err != nil {
			d.Fatalf(t, "%s", fault.Text(err))
		}
	case "query":
		sql, rows := s.query(t, d)
		return "sql: " + sql + "\n" + rows
	case "rows":
		_, rows := s.query(t, d)
		return rows
	default:
		d.Fatalf(t, "unknown command %s", d.Cmd)
	}
	return ""
}

func (s *story) open(t *testing.T, lines string) {
	obda := "[PrefixDeclaration]\n: http://e/\n\n[MappingDeclaration] @collection [[\n"
	for line := range strings.Lines(lines) {
		target, source, _ := strings.Cut(strings.TrimSpace(line), " <- ")
		obda += "mappingId " + target + source + "\ntarget " + target + " .\nsource " + source + "\n\n"
	}
	s.start(t, engine.Config{Mappings: []string{"m.obda"}, Files: fstest.MapFS{"m.obda": {Data: []byte(obda + "]]\n")}}})
}

func (s *story) start(t *testing.T, config engine.Config) {
	config.Database, config.Logger = s.url, slog.New(slog.NewTextHandler(io.Discard, nil))
	e, err := engine.Open(t.Context(), config)
	if err != nil {
		t.Fatal(fault.Text(err))
	}
	t.Cleanup(func() { e.Close() })
	s.engine = e
}

func section(explanation, title string) string {
	_, rest, _ := strings.Cut(explanation, "== "+title+" ==\n")
	body, _, _ := strings.Cut(rest, "\n== ")
	return strings.TrimSpace(body)
}

func (s *story) query(t *testing.T, d *datadriven.TestData) (sql, rows string) {
	request := engine.Request{Text: "PREFIX : <http://e/> " + d.Input, Options: engine.Options{Reasoning: translate.Full}}
	explanation, err := s.engine.Explain(request)
	if err != nil {
		d.Fatalf(t, "%s", fault.Text(err))
	}
	variants := []engine.Options{{Shape: optimize.Flat}, {Shape: optimize.Factored}, {Shape: optimize.LookUps}, {Disabled: optimize.RuleNames()}}
	fired := strings.Fields(section(explanation, "Rules that fired"))
	for _, arg := range d.CmdArgs {
		for _, rule := range arg.Vals {
			variants = append(variants, engine.Options{Disabled: []string{rule}})
			if slices.Contains(fired, rule) != (arg.Key == "expect") {
				t.Errorf("%s: %s=%s, but these fired: %v", d.Pos, arg.Key, rule, fired)
			}
		}
	}
	rows = s.rows(t, request)
	for _, variant := range variants {
		request.Shape, request.Disabled = variant.Shape, variant.Disabled
		if other := s.rows(t, request); other != rows {
			t.Errorf("%s: with %+v the rows are\n%s", d.Pos, variant, other)
		}
	}
	sql = strings.NewReplacer(`"public".`, "", `"C"`, `"C"`, `"`, "").Replace(section(explanation, "SQL"))
	return strings.Join(strings.Fields(sql), " "), rows
}

func (s *story) rows(t *testing.T, request engine.Request) string {
	var rows []string
	q, err := s.engine.Prepare(request)
	if err == nil {
		err = q.Rows(t.Context(), func(row []rdf.Term) error {
			line := "row:"
			for _, term := range row {
				line += " " + cmp.Or(strings.TrimPrefix(term.Value(), "http://e/"), "-")
			}
			rows = append(rows, line+"\n")
			return nil
		})
	}
	if err != nil {
		t.Fatalf("%s with %+v: %s", request.Text, request.Options, fault.Text(err))
	}
	if !strings.Contains(request.Text, "ORDER BY") {
		slices.Sort(rows)
	}
	return strings.Join(rows, "")
}
