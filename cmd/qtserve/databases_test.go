package main

import (
	"fmt"
	"io"
	"log/slog"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/internal/translate"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func databaseName(t testing.TB, database string) string {
	parsed, err := url.Parse(database)
	must(t, err)
	return `"` + parsed.Path[1:] + `"`
}

// splitNPD gives one database the mappings of wellbores, strata, companies and production, and another the rest. Each keeps only
// the tables that its mappings read, so a table that SQL joins from both sides is in both.
func splitNPD(t testing.TB) (databases, files [2]string) {
	folder, whole := testenv.Shared(t, "workloads", "npd"), pgtest.Workload(t, "npd")
	text, err := os.ReadFile(filepath.Join(folder, "npd-v2-ql.obda"))
	must(t, err)
	counts, err := os.ReadFile(filepath.Join(folder, "row-counts.tsv"))
	must(t, err)
	tables := regexp.MustCompile(`(?m)^\w+`).FindAllString(string(counts), -1)[1:]
	pieces := strings.Split(string(text[:strings.LastIndex(string(text), "]]")]), "\nmappingId")
	word, second := regexp.MustCompile(`\w+`), regexp.MustCompile(`^(wellbore|wlb|strat_litho|company|field_production)`) //nolint:misspell // the name of a table
	var halves [2]struct{ mappings, tables []string }
	for _, mapping := range pieces[1:] {
		_, sql, _ := strings.Cut(mapping, "\nsource")
		read := slices.DeleteFunc(word.FindAllString(sql, -1), func(w string) bool { return !slices.Contains(tables, w) })
		half := &halves[0]
		if second.MatchString(read[0]) {
			half = &halves[1]
		}
		half.mappings, half.tables = append(half.mappings, mapping), append(half.tables, read...)
	}
	lobby := pgtest.NewDatabase(t)
	for i, half := range halves {
		unread := slices.DeleteFunc(slices.Clone(tables), func(table string) bool { return slices.Contains(half.tables, table) })
		t.Logf("database %d has %d mappings over %d of %d tables", i, len(half.mappings), len(tables)-len(unread), len(tables))
		databases[i], files[i] = pgtest.NewDatabase(t), filepath.Join(t.TempDir(), "half.obda")
		pgtest.Exec(t, lobby, "DROP DATABASE "+databaseName(t, databases[i]))
		pgtest.Exec(t, lobby, "CREATE DATABASE "+databaseName(t, databases[i])+" TEMPLATE "+databaseName(t, whole))
		pgtest.Exec(t, databases[i], `DROP TABLE "`+strings.Join(unread, `", "`)+`" CASCADE`)
		must(t, os.WriteFile(files[i], []byte(strings.Join(append(pieces[:1:1], half.mappings...), "\nmappingId")+"\n]]\n"), 0o600))
	}
	return databases, files
}

func TestSplitNPD(t *testing.T) {
	python, tool := testenv.Tool(t, "python3"), testenv.Shared(t, "tools", "check-answers")
	databases, files := splitNPD(t)
	site := startServer(t, []string{
		"-t", testenv.Shared(t, "workloads", "npd", "npd-v2-ql.owl"),
		"--named-db", "one=" + databases[0], "--named-db", "two=" + databases[1], "-m", files[0] + "@one", "-m", files[1] + "@two",
	})
	for _, mode := range []string{"hierarchy", "full"} {
		t.Run(mode, func(t *testing.T) { t.Log(execute(t, python, tool, "npd", site+"/sparql", "--reasoning", mode)) })
	}
}

// BenchmarkSplitNPD runs each query on one database, on two, and on two with a store in turn, after a first time that is not counted.
func BenchmarkSplitNPD(b *testing.B) {
	folder := testenv.Shared(b, "workloads", "npd")
	databases, files := splitNPD(b)
	whole := engine.Config{
		Ontologies: []string{filepath.Join(folder, "npd-v2-ql.owl")}, Mappings: []string{filepath.Join(folder, "npd-v2-ql.obda")},
		Database: pgtest.Workload(b, "npd"), CacheSize: engine.DefaultCacheSize, Logger: slog.New(slog.DiscardHandler),
	}
	split := whole
	split.Database, split.Mappings = databases[0], files[:]
	split.Remote.Named = engine.Named{Databases: []string{"two=" + databases[1]}, Of: []string{"", "two"}}
	stored := split
	stored.Store = true
	var engines []*engine.Engine
	for _, config := range []engine.Config{whole, split, stored} {
		e, err := engine.Open(b.Context(), config)
		must(b, err)
		b.Cleanup(func() { must(b, e.Close()) })
		engines = append(engines, e)
	}
	queries, err := queryFiles(filepath.Join(folder, "queries"))
	must(b, err)
	times := make([][3][]time.Duration, len(queries))
	round := func() {
		for i, file := range queries {
			text, err := os.ReadFile(file)
			must(b, err)
			for side, e := range engines {
				times[i][side] = append(times[i][side], timed(func() {
					q, err := e.Prepare(engine.Request{Text: string(text), Options: engine.Options{Reasoning: translate.Full}})
					must(b, err)
					format, err := engine.FindFormat(q.Form(), "csv")
					must(b, err)
					must(b, q.Write(b.Context(), io.Discard, format))
				}))
			}
		}
	}
	round()
	clear(times)
	for b.Loop() {
		round()
	}
	var table markdown
	for side, title := range []string{"One database", "Two", "Two, with `--store`"} {
		var (
			total  time.Duration
			ratios []float64
		)
		for _, t := range times {
			total, ratios = total+medianOf(t[side]), append(ratios, medianOf(t[side]).Seconds()/medianOf(t[0]).Seconds())
		}
		worst := slices.Index(ratios, slices.Max(ratios))
		table.add("NPD", title)
		table.add(fmt.Sprintf("All %d queries", len(queries)), fmt.Sprintf("%.2f s", total.Seconds()))
		median, most := fmt.Sprintf("%.1f×", medianOf(ratios)), fmt.Sprintf("%.0f× (query %s, %s)", ratios[worst], stem(queries[worst]), milliseconds(medianOf(times[worst][side])))
		if side == 0 {
			median, most = "", ""
		}
		table.add("The median query, against one database", median)
		table.add("The worst query", most)
	}
	table.print()
}
