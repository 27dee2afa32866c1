package main

import (
	"encoding/json"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/cockroachdb/errors"
)

// region is the part of the page between <!-- bench:NAME --> and <!-- /bench:NAME -->.
type region struct{ name, text string }

// publish writes the results, the page and the chart.
func publish(r report, resultsFile, pageFile string) error {
	chartFile := strings.TrimSuffix(pageFile, filepath.Ext(pageFile)) + ".svg"
	old, err := os.ReadFile(pageFile)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	page, err := replaceRegions(string(old), []region{
		{name: "chart", text: "![How many times better qtserve does than Ontop](" + filepath.Base(chartFile) + ")\n"},
		{name: "summary", text: summaryTable(r)},
		{name: "answers", text: answersTable(r)},
		{name: "stream", text: streamTable(r)},
		{name: "sql", text: sqlTable(r)},
		{name: "materialize", text: materializeTable(r)},
		{name: "queries", text: queryTables(r)},
		{name: "runs", text: runsTable(r)},
	})
	if err != nil || len(r) == 0 {
		return errors.Wrapf(err, "%s", pageFile)
	}
	results, err := json.MarshalIndent(r, "", " ")
	if err != nil {
		return err
	}
	return errors.Join(replaceFile(resultsFile, string(results)+"\n"), replaceFile(pageFile, page), replaceFile(chartFile, chart(r)))
}

// replaceRegions leaves the rest of the page as it is. A region that the page lacks is added at its end.
func replaceRegions(page string, regions []region) (string, error) {
	for _, r := range regions {
		opening, closing := "<!-- bench:"+r.name+" -->", "<!-- /bench:"+r.name+" -->"
		if !strings.Contains(page, opening) && !strings.Contains(page, closing) {
			page += "\n" + opening + closing + "\n"
		}
		before, rest, _ := strings.Cut(page, opening)
		inside, after, closed := strings.Cut(rest, closing)
		if !closed || strings.Contains(inside, "<!-- bench:") || strings.Contains(after, opening) {
			return "", errors.Newf("%s must occur once, and %s must be the next marker", opening, closing)
		}
		page = before + opening + "\n\n" + r.text + "\n" + closing + after
	}
	return page, nil
}

// replaceFile never leaves half a file, which for the page would lose its prose.
func replaceFile(file, text string) error {
	partial := file + ".partial"
	defer os.Remove(partial)
	if err := os.WriteFile(partial, []byte(text), 0o644); err != nil {
		return err
	}
	return os.Rename(partial, file)
}
