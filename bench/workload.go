package main

import (
	"cmp"
	_ "embed"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
)

// workload is a folder with load.sql, queries/NAME.rq and answers/[MODE/]NAME.tsv.gz.
type workload struct {
	name, ontology, mapping string
	modes                   []string
	scaleSQL                string // a psql script that multiplies the rows by :scale
	triples                 int    // in the graph without the ontology; 0 if materialize is not measured
}

//go:embed scale_npd.sql
var scaleNPD string

// maxScale keeps shifted keys within 32 bits.
const maxScale = 20

var workloads = []workload{
	{name: "npd", ontology: "npd-v2-ql.owl", mapping: "npd-v2-ql.obda", modes: []string{"hierarchy", "full"}, scaleSQL: scaleNPD, triples: 2_049_604},
	{name: "gtfs", mapping: "gtfs-rdb.r2rml.ttl", modes: []string{"none"}},
	{name: "lubm", ontology: "univ-benchQL.owl", mapping: "univ-benchQL.obda", modes: []string{"hierarchy"}},
}

// benchCase is one setup of the engines. The case without a reasoning mode is that of materialize.
type benchCase struct {
	Workload  string `json:"workload"`
	Reasoning string `json:"reasoning,omitempty"`
	Scale     int    `json:"scale"`
}

func (c benchCase) index() int {
	return slices.IndexFunc(workloads, func(w workload) bool { return w.name == c.Workload })
}

func (c benchCase) workload() *workload { return &workloads[c.index()] }

func (c benchCase) String() string {
	name := strings.ToUpper(c.Workload)
	if c.Scale > 1 {
		name += fmt.Sprintf(" ×%d", c.Scale)
	}
	if c.Reasoning != "" && len(c.workload().modes) > 1 {
		name += ", " + c.Reasoning
	}
	return name
}

func (c benchCase) compare(d benchCase) int {
	modes := c.workload().modes
	return cmp.Or(c.index()-d.index(), c.Scale-d.Scale, slices.Index(modes, c.Reasoning)-slices.Index(modes, d.Reasoning))
}

// query is a workload's query, and what a case has found out about it.
type query struct {
	name, text string
	rows       int
	// best holds the fastest answer so far of each engine that answers the query.
	best map[*engine]time.Duration
}

func readQueries(folder string) ([]*query, error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, err
	}
	var queries []*query
	for _, entry := range entries {
		if name, ok := strings.CutSuffix(entry.Name(), ".rq"); ok {
			text, err := os.ReadFile(filepath.Join(folder, entry.Name()))
			if err != nil {
				return nil, err
			}
			queries = append(queries, &query{name: name, text: string(text), best: map[*engine]time.Duration{}})
		}
	}
	if len(queries) == 0 {
		return nil, errors.Newf("%s has no .rq files", folder)
	}
	// q2 comes before q10.
	slices.SortStableFunc(queries, func(a, b *query) int { return len(a.name) - len(b.name) })
	return queries, nil
}
