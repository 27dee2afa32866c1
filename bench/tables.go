package main

import (
	"fmt"
	"slices"
	"strings"
)

// headline is a comparison with Ontop that has one figure for each case.
type headline struct {
	title, unit, measure string
	pick                 func([]figure) figure
}

var headlines = []headline{
	{title: "Start to first answer", unit: "ms", measure: measureStart, pick: func(f []figure) figure { return named(f, fromFiles) }},
	{title: "Start from a bundle", unit: "ms", measure: measureStart, pick: func(f []figure) figure { return named(f, fromBundle) }},
	{title: "Translating a query", unit: "ms", measure: measureTranslate, pick: geometricMeans},
	{title: "Request to last byte", unit: "ms", measure: measureLatency, pick: geometricMeans},
	{title: "The query with the worst ratio", unit: "ms", measure: measureLatency, pick: worst},
	{title: "Throughput of 8 clients", unit: "queries/s", measure: measureThroughput, pick: only},
	{title: "Peak memory", unit: "MB", measure: measureMemory, pick: only},
}

func only(figures []figure) figure {
	if len(figures) == 0 {
		return figure{}
	}
	return figures[0]
}

// of returns a case's figure, and how many times better qtserve does in it.
func (h headline) of(r report, c benchCase) (figure, float64) {
	f := h.pick(r.figures(c, h.measure))
	if h.measure == measureThroughput {
		return f, ratio(f.Ours, f.Other)
	}
	return f, ratio(f.Other, f.Ours)
}

const summaryNote = `A cell gives how many times better qtserve does, then its value / Ontop's. Both come from one run.

- A start ends with the answer of ` + "`ASK {}`" + `. qtserve's is a median. Ontop starts once, from its files.
- Translation and requests are geometric means of each query's median, over the queries that both engines answer.
- A translation is a request to ` + "`/rewrite` or `/ontop/reformulate`" + ` with one variable renamed, less the same
  request sent again, which the engine answers from its cache. So neither HTTP nor work that a cache hit repeats is counted.
  A query whose difference is lost in the noise, and so not positive, is left out.
- Answers are JSON and never cached. The load is a shuffled mix of the queries that both engines answer within a second.
- Memory is the process's VmHWM after all of the above.`

func summaryTable(r report) string {
	titles, cases := []string{""}, r.servedCases()
	for _, c := range cases {
		titles = append(titles, c.String())
	}
	var rows [][]string
	for _, h := range headlines {
		row, measured := []string{h.title + " (" + h.unit + ")"}, false
		for _, c := range cases {
			f, advantage := h.of(r, c)
			cell := number(f.Ours)
			if advantage > 0 {
				cell = fmt.Sprintf("**%s** %s / %s", factor(advantage), cell, number(f.Other))
			}
			if f.Name != "" && h.measure != measureStart {
				cell += " (" + f.Name + ")"
			}
			row, measured = append(row, cell), measured || f.Ours > 0
		}
		if measured {
			rows = append(rows, row)
		}
	}
	return table(titles, rows, summaryNote)
}

func answersTable(r report) string {
	var rows [][]string
	for _, m := range r.of(measureAnswers) {
		right, faults := 0, []string{}
		for _, f := range m.Figures {
			reason, _, _ := strings.Cut(f.Note, ";")
			switch f.Verdict {
			case verdictRight:
				right++
			case verdictWrong:
				faults = append(faults, f.Name+": "+reason)
			case verdictNoAnswer:
				reason, _, _ = strings.Cut(reason, ":")
				faults = append(faults, f.Name+": "+reason+" (left out)")
			}
		}
		ours, theirs := count(len(m.Figures)), count(right)
		if m.Scale > 1 {
			ours = missing
		}
		if right+len(faults) == 0 {
			theirs = missing
		}
		rows = append(rows, []string{m.String(), count(len(m.Figures)), ours, theirs, strings.Join(faults, "; ")})
	}
	return table([]string{"Case", "Queries:", "qtserve right:", "Ontop right:", "Ontop's others"}, rows,
		"Answers are compared as bags, and in the order of ORDER BY. Scaled data has no expected answers: there Ontop's row\n"+
			"counts are compared with qtserve's. A query that Ontop answers wrongly is still timed.")
}

// figureRows has a row for each figure of a measure, which starts with its case.
func figureRows(r report, measure string, cells func(figure) []string) [][]string {
	var rows [][]string
	for _, m := range r.of(measure) {
		for _, f := range m.Figures {
			rows = append(rows, append([]string{m.String()}, cells(f)...))
		}
	}
	return rows
}

func streamTable(r report) string {
	rows := figureRows(r, measureStream, func(f figure) []string {
		return []string{f.Name, count(f.Rows), number(f.Other), number(f.Ours), factor(ratio(f.Ours, f.Other)), number(f.OursAsJSON), factor(ratio(f.OursAsJSON, f.Other))}
	})
	return table([]string{"Case", "Query", "Rows:", "psql (ms):", "TSV (ms):", "TSV / psql:", "JSON (ms):", "JSON / psql:"}, rows,
		"Medians for answers of 10,000 rows or more; a lower ratio is better. psql runs the SQL that `/explain` shows, in an open\n"+
			"session with JIT off, and writes it unaligned to `/dev/null`. The HTTP client discards the answer.")
}

func sqlTable(r report) string {
	rows := figureRows(r, measureSQL, func(f figure) []string {
		return []string{f.Name, count(f.Rows), number(f.Ours), number(f.Other), factor(ratio(f.Ours, f.Other)), f.Note}
	})
	return table([]string{"Case", "Query", "Rows:", "qtserve's SQL (ms):", "Reference (ms):", "Ratio:", "The reference SQL"}, rows,
		"Medians for the five slowest requests that have SQL in `bench/reference`, which a model wrote query by query; a lower\n"+
			"ratio is better. Both statements are prepared, run with JIT off, and return raw columns in binary.")
}

func materializeTable(r report) string {
	rows := figureRows(r, measureMaterialize, func(f figure) []string {
		return []string{count(f.Rows), number(f.Ours / 1000), number(f.Other / 1000), factor(ratio(f.Other, f.Ours)), f.Note}
	})
	return table([]string{"Case", "Triples:", "qtserve (s):", "Ontop (s):", "Times faster:", ""}, rows,
		"The mapped graph without the ontology, to an N-Triples file, start included. qtserve writes each triple once.")
}

// queryTables has a folded table for each case.
func queryTables(r report) string {
	var parts []string
	for _, m := range r.of(measureLatency) {
		var rows [][]string
		for _, f := range m.Figures {
			t := named(r.figures(m.benchCase, measureTranslate), f.Name)
			rows = append(rows, []string{
				f.Name, count(f.Rows), number(f.Ours), number(f.Other), factor(ratio(f.Other, f.Ours)),
				number(t.Ours), number(t.Other), factor(ratio(t.Other, t.Ours)),
			})
		}
		titles := []string{"Query", "Rows:", "Request (ms):", "Ontop's:", "Times faster:", "Translation (ms):", "Ontop's:", "Times faster:"}
		parts = append(parts, fmt.Sprintf("<details><summary>%s</summary>\n\n%s\n</details>\n", m.benchCase, table(titles, rows, "")))
	}
	return strings.Join(parts, "\n")
}

func runsTable(r report) string {
	var stamps []stamp
	cases := map[stamp][]string{}
	for _, m := range r {
		if cases[m.Stamp] == nil {
			stamps = append(stamps, m.Stamp)
		}
		cases[m.Stamp] = append(cases[m.Stamp], m.String())
	}
	var rows [][]string
	for _, s := range stamps {
		rows = append(rows, []string{s.Time, s.Commit, s.Machine, strings.Join(slices.Compact(cases[s]), "; ")})
	}
	return table([]string{"Run", "Commit", "Machine", "Cases"}, rows, "")
}
