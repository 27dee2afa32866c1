package trino_test

import (
	"flag"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/trino/trinotest"
	"github.com/qtserve/qtserve/rdf"
)

var measuredQueries = flag.String("npd-queries", "", "time these queries of NPD, such as 01,17, on PostgreSQL and on Trino")

// TestFigures prints a table for docs/scaling.md. Its two catalogs read one database, which Trino does not know.
func TestFigures(t *testing.T) {
	if *measuredQueries == "" {
		t.Skip("name the queries with -npd-queries")
	}
	folder, database, c := testenv.Shared(t, "workloads", "npd"), pgtest.Workload(t, "npd"), startCluster(t)
	home, other := c.url+"/"+trinotest.Catalog(t, c.url, database, true), trinotest.Catalog(t, c.url, database, true)
	whole := []string{filepath.Join(folder, "npd-v2-ql.obda")}
	split, keys := splitNPD(t, whole[0], database, other)
	var engines []*engine.Engine
	table := "| NPD query | Rows | PostgreSQL: first row, all | Trino, one catalog | Trino, two catalogs |\n|---|--:|--:|--:|--:|\n| Setup | |"
	for _, config := range []engine.Config{
		{Database: database, Mappings: whole},
		{Database: database, Mappings: whole, Trino: home},
		{Database: home, Mappings: []string{split}, Constraints: keys},
	} {
		config.Ontologies, config.Logger = []string{filepath.Join(folder, "npd-v2-ql.owl")}, slog.New(slog.DiscardHandler)
		start := time.Now()
		e, err := engine.Open(t.Context(), config)
		check(t, err)
		t.Cleanup(func() { check(t, e.Close()) })
		engines, table = append(engines, e), table+fmt.Sprintf(" %.1f s |", time.Since(start).Seconds())
	}
	for name := range strings.SplitSeq(*measuredQueries, ",") {
		text, err := os.ReadFile(filepath.Join(folder, "queries", name+".rq"))
		check(t, err)
		cells, counts := "", []int{}
		for i, route := range []engine.Route{engine.PostgresRoute, engine.TrinoRoute, engine.TrinoRoute} {
			q, err := engines[i].Prepare(engine.Request{Text: string(text), Options: engine.Options{Reasoning: translate.Full, Route: route}})
			check(t, err)
			rows, first, all := medians(t, q)
			cells, counts = cells+fmt.Sprintf(" %.1f, %.1f ms |", first.Seconds()*1000, all.Seconds()*1000), append(counts, rows)
		}
		if slices.Min(counts) != slices.Max(counts) {
			t.Errorf("query %s has %v rows", name, counts)
		}
		table += fmt.Sprintf("\n| %s | %d |%s", name, counts[0], cells)
	}
	fmt.Println(table)
}

// medians gives the times to a query's first row and to its end, of three runs after two to warm up.
func medians(t *testing.T, q *engine.Query) (rows int, first, all time.Duration) {
	const warming, timed = 2, 3
	firsts, alls := make([]time.Duration, warming+timed), make([]time.Duration, warming+timed)
	for run := range warming + timed {
		start := time.Now()
		rows = 0
		check(t, q.Rows(t.Context(), func([]rdf.Term) error {
			if rows++; rows == 1 {
				firsts[run] = time.Since(start)
			}
			return nil
		}))
		alls[run] = time.Since(start)
	}
	median := func(times []time.Duration) time.Duration {
		return slices.Sorted(slices.Values(times[warming:]))[timed/2]
	}
	return rows, median(firsts), median(alls)
}
