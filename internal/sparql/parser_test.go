package sparql_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/rdf"
)

func checkError(t *testing.T, err error) {
	t.Helper()
	var input *source.InputError
	if !errors.As(err, &input) || input.At.Line < 1 || input.At.Col < 1 || errors.FlattenHints(err) == "" {
		t.Errorf("no place or no hint: %v", err)
	}
}

func TestDeepInputIsRefused(t *testing.T) {
	many := func(s string) string { return strings.Repeat(s, 60_000) }
	const nests, chains = "nest more than", "operators"
	for text, want := range map[string]string{
		"ASK" + many("{"):                           nests,
		"ASK" + many("{SELECT*"):                    nests,
		"ASK" + many("{FILTER EXISTS"):              nests,
		"ASK{FILTER" + many("("):                    nests,
		"ASK{FILTER " + many("STR("):                nests,
		"ASK{?s ?p" + many("[?p"):                   nests,
		"ASK{?s ?p" + many("("):                     nests,
		"ASK{?s" + many("(^"):                       nests,
		"ASK{FILTER(1" + many("+1"):                 chains,
		"ASK{FILTER(true" + many("-true"):           chains,
		"ASK{FILTER(1" + many("*1"):                 chains,
		"ASK{" + many("OPTIONAL{}"):                 chains,
		"ASK{" + many("{?s ?p ?o}"):                 chains,
		"ASK{?s a" + many("|a"):                     chains,
		"ASK{?s a" + many("/a"):                     chains,
		"ASK{?s a/a 1" + many(",1"):                 chains,
		"ASK{}GROUP BY" + many("(1)"):               chains,
		"SELECT" + many("(1 AS ?x)"):                chains,
		"ASK{?s ?p '\xff'}":                         "q:1:12: invalid UTF-8",
		"ASK{" + many("\n") + "?s ?p 'é' ¤ }":       "q:60001:11: unexpected character",
		"ASK{?s ?p " + many("x") + "}":              "xxx…",
		"ASK{?s ?p " + many("y") + ":y}":            "not declared",
		"ASK{" + many("FILTER(1)") + "?s ?p ?o ?x}": `found "?x"`,
	} {
		_, err := sparql.ParseQuery(text, options)
		if checkError(t, err); err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q: got %.100v, want %q", text, err, want)
		}
	}
}

// Generated queries are long but flat, and no limit applies to them.
func TestWideInputIsAccepted(t *testing.T) {
	many := func(s string) string { return strings.Repeat(s, 60_000) }
	for _, text := range []string{
		"ASK{{}" + many("UNION{}") + "}",
		"ASK{FILTER(?x" + many("||?x") + ")}",
		"ASK{FILTER(?x IN(1" + many(",1") + "))}",
		"ASK{VALUES ?x{" + many("1 ") + "}}",
		"ASK{?s ?p(" + many("1 ") + ")}",
	} {
		if _, err := sparql.ParseQuery(text, options); err != nil {
			t.Errorf("%.30q: %v", text, err)
		}
	}
}

func TestOptionsAreNotChanged(t *testing.T) {
	q, err := sparql.ParseQuery("\ufeffBASE <x:/a/> PREFIX : <b#> ASK {}", options)
	if err != nil {
		t.Fatal(err)
	}
	if q.Base != "x:/a/" || q.Prefixes[""] != "x:/a/b#" || options.Prefixes[""] != "ex:" {
		t.Errorf("base %q, prefixes %v, options %v", q.Base, q.Prefixes, options.Prefixes)
	}
}

func addGoldenSeeds(f *testing.F, command string) {
	files, _ := filepath.Glob("testdata/*.txt")
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			f.Fatal(err)
		}
		for _, rest := range strings.Split(string(text), "\n"+command+"\n")[1:] {
			input, _, _ := strings.Cut(rest, "\n----")
			f.Add(input)
		}
	}
}

// checkPattern checks what holds of every parsed pattern.
func checkPattern(t *testing.T, p sparql.Pattern) {
	printed, scope := sparql.Format(p), sparql.InScope(p)
	if copied := sparql.Format(rebuild(t, p)); copied != printed {
		t.Errorf("a copy differs:\n%s", copied)
	}
	row := map[sparql.Var]rdf.Term{}
	for _, v := range scope {
		row[v] = rdf.NewIRI("ex:value")
	}
	after := sparql.InScope(sparql.Substitute(p, row))
	if !slices.Equal(slices.Sorted(slices.Values(after)), slices.Sorted(slices.Values(scope))) {
		t.Errorf("Substitute changes the scope from %v to %v", scope, after)
	}
	if sparql.Format(p) != printed {
		t.Error("Substitute changes its input")
	}
}

func rebuild(t *testing.T, p sparql.Pattern) sparql.Pattern {
	if p == nil || slices.Contains(sparql.Exprs(p), nil) {
		t.Fatal("the algebra has a hole")
	}
	if e, ok := p.(*sparql.Extend); ok && slices.Contains(sparql.InScope(e.Input), e.Var) {
		t.Errorf("?%s is bound twice", e.Var)
	}
	var children []sparql.Pattern
	for _, child := range sparql.Children(p) {
		children = append(children, rebuild(t, child))
	}
	return sparql.WithChildren(p, children)
}

func FuzzParseQuery(f *testing.F) {
	addGoldenSeeds(f, "query")
	f.Fuzz(func(t *testing.T, text string) {
		if q, err := sparql.ParseQuery(text, options); err != nil {
			checkError(t, err)
		} else {
			checkPattern(t, q.Pattern)
		}
	})
}

func FuzzParseUpdate(f *testing.F) {
	addGoldenSeeds(f, "update")
	f.Fuzz(func(t *testing.T, text string) {
		u, err := sparql.ParseUpdate(text, options)
		if err != nil {
			checkError(t, err)
			return
		}
		for _, op := range u.Operations {
			if m, ok := op.(*sparql.Modify); ok {
				checkPattern(t, m.Where)
			}
		}
	})
}

// BenchmarkParseQuery takes a workload's queries in turn, so its figures are for the mean query.
func BenchmarkParseQuery(b *testing.B) {
	for _, workload := range []string{"npd", "gtfs", "lubm"} {
		b.Run(workload, func(b *testing.B) {
			files, _ := filepath.Glob(filepath.Join(testenv.Shared(b, "workloads", workload, "queries"), "*.rq"))
			var queries []string
			for _, file := range files {
				text, err := os.ReadFile(file)
				if err != nil {
					b.Fatal(err)
				}
				queries = append(queries, string(text))
			}
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				if _, err := sparql.ParseQuery(queries[i%len(queries)], sparql.Options{}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
