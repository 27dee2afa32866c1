package main

import (
	"encoding/xml"
	"os"
	"path/filepath"
	"testing"
)

var (
	npdFull = benchCase{Workload: "npd", Reasoning: "full", Scale: 10}
	lubm    = benchCase{Workload: "lubm", Reasoning: "hierarchy", Scale: 1}
	gtfs    = benchCase{Workload: "gtfs", Reasoning: "none", Scale: 1}
)

func measured(c benchCase, measure string, figures ...figure) measurement {
	return measurement{benchCase: c, Measure: measure, Figures: figures}
}

var sample = merge(nil, []measurement{
	measured(lubm, measureStart, figure{Name: fromFiles, Ours: 20}),
	measured(npdFull, measureStart, figure{Name: fromFiles, Ours: 200, Other: 13000}, figure{Name: fromBundle, Ours: 50, Other: 13000}),
	measured(npdFull, measureLatency, figure{Name: "01", Ours: 1, Other: 50}, figure{Name: "02", Rows: 1200, Ours: 4, Other: 2}, figure{Name: "03", Ours: 900}),
	measured(npdFull, measureThroughput, figure{Name: "2 queries", Ours: 300, Other: 15}),
	measured(npdFull, measureAnswers,
		figure{Name: "01", Verdict: verdictRight},
		figure{Name: "02", Verdict: verdictWrong, Note: "0 rows, expected 1; missing <a:x>"},
		figure{Name: "03", Verdict: verdictNoAnswer, Note: "HTTP 500: a trace"}),
	measured(npdFull, measureStream, figure{Name: "04", Rows: 20000, Ours: 15, OursAsJSON: 20, Other: 10}),
	measured(lubm, measureSQL, figure{Name: "q06", Rows: 7, Ours: 3, Other: 2, Note: "Assumes a|b."}),
	measured(benchCase{Workload: "npd", Scale: 1}, measureMaterialize, figure{Rows: 2049604, Ours: 3000, Other: 57000}),
})

func TestNumber(t *testing.T) {
	for value, want := range map[float64]string{0: "–", -1: "–", 0.01234: "0.0123", 1: "1.00", 9.996: "10.0", 12.34: "12.3", 99.96: "100", 1234567.8: "1,234,568"} {
		equal(t, number(value), want)
	}
}

func TestTables(t *testing.T) {
	equal(t, summaryTable(sample), `|  | NPD ×10, full | LUBM |
|---|---|---|
| Start to first answer (ms) | **65.0×** 200 / 13,000 | 20.0 |
| Start from a bundle (ms) | **260×** 50.0 / 13,000 | – |
| Request to last byte (ms) | **5.00×** 2.00 / 10.0 | – |
| The query with the worst ratio (ms) | **0.500×** 4.00 / 2.00 (02) | – |
| Throughput of 8 clients (queries/s) | **20.0×** 300 / 15.0 (2 queries) | – |

`+summaryNote+"\n")
	contains(t, answersTable(sample), "| NPD ×10, full | 3 | – | 1 | 02: 0 rows, expected 1; 03: HTTP 500 (left out) |")
	contains(t, streamTable(sample), "| 04 | 20,000 | 10.0 | 15.0 | 1.50× | 20.0 | 2.00× |")
	contains(t, sqlTable(sample), `| LUBM | q06 | 7 | 3.00 | 2.00 | 1.50× | Assumes a\|b. |`)
	contains(t, materializeTable(sample), "| NPD | 2,049,604 | 3.00 | 57.0 | 19.0× |")
	contains(t, queryTables(sample), "| 02 | 1,200 | 4.00 | 2.00 | 0.500× | – | – | – |", "| 03 | 0 | 900 | – | – |")
	equal(t, streamTable(nil), "Not measured.\n")
}

func TestChartBarsStartAtOne(t *testing.T) {
	var svg struct {
		Rects []struct {
			X     float64 `xml:"x,attr"`
			Width string  `xml:"width,attr"`
		} `xml:"rect"`
	}
	check(t, xml.Unmarshal([]byte(chart(report{
		measured(gtfs, measureMemory, figure{Ours: 1, Other: 1000}),
		measured(lubm, measureMemory, figure{Ours: 10, Other: 1}),
		measured(lubm, measureThroughput, figure{Ours: 10}),
	})), &svg))
	if len(svg.Rects) != 3 {
		t.Fatalf("want a background and two bars, got %v", svg.Rects)
	}
	win, loss := svg.Rects[1], svg.Rects[2]
	equal(t, []any{win.X, win.Width, loss.X, loss.Width}, []any{300.0, "390.0", 170.0, "130.0"})
}

func TestMergeReplacesOnlyWhatWasMeasured(t *testing.T) {
	old, fresh := figure{Ours: 1}, figure{Ours: 2}
	got := merge(
		report{measured(gtfs, measureStart, old), measured(lubm, measureStart, old), measured(lubm, measureMemory, old)},
		[]measurement{measured(lubm, measureStart, fresh), measured(npdFull, measureStart, fresh)})
	equal(t, got, report{
		measured(npdFull, measureStart, fresh), measured(gtfs, measureStart, old),
		measured(lubm, measureStart, fresh), measured(lubm, measureMemory, old),
	})
}

func TestReplaceRegions(t *testing.T) {
	regions := []region{{name: "a", text: "A\n"}, {name: "b", text: "B\n"}}
	page, err := replaceRegions("Before.\n<!-- bench:b -->old<!-- /bench:b -->\nAfter.\n", regions)
	check(t, err)
	equal(t, page, "Before.\n<!-- bench:b -->\n\nB\n\n<!-- /bench:b -->\nAfter.\n\n<!-- bench:a -->\n\nA\n\n<!-- /bench:a -->\n")
	again, err := replaceRegions(page, regions)
	check(t, err)
	equal(t, again, page)

	for _, broken := range []string{
		"<!-- bench:a --> prose", "prose <!-- /bench:a -->", page + page,
		"<!-- bench:a --> prose <!-- bench:b --><!-- /bench:a -->",
	} {
		_, err := replaceRegions(broken, regions)
		failsWith(t, err, "<!-- bench:a --> must occur once")
	}
}

func TestResultsSurviveTheFile(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "results.json")
	check(t, publish(sample, file, filepath.Join(dir, "page.md")))
	got, err := readReport(file)
	check(t, err)
	equal(t, got, sample)

	for text, says := range map[string]string{"[{": file, `[{"workload": "tpch"}]`: `unknown workload "tpch"`} {
		check(t, os.WriteFile(file, []byte(text), 0o600))
		_, err = readReport(file)
		failsWith(t, err, says)
	}
}
