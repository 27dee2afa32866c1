package differential

import (
	"os"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/trino/trinotest"
)

// trinoURL returns "" unless the random suites are to run on Trino alone, as the tests of package trino make them.
func trinoURL(t *testing.T, database string) string {
	cluster := os.Getenv(trinotest.URLVariable)
	if cluster == "" {
		return ""
	}
	return cluster + "/" + trinotest.Catalog(t, cluster, database, false)
}

// mostScansOnTrino leaves out the cases that would take a small cluster minutes.
const mostScansOnTrino = 25

// tryOnTrino asks in one way only, and shrinks no failure, as each statement takes Trino a good part of a second.
func (r *run) tryOnTrino(t *testing.T, seed int, query *syntax, q question) {
	f := failure{world: r.on.world, query: query, reasoning: q.reasoning, way: way{shape: shapes[seed%3]}}
	if strings.Count(r.rig.explained(q, f.way, "SQL"), `"public".`) > mostScansOnTrino {
		if r.cases--; hasAnswers(q) {
			r.answered--
		}
		return
	}
	if strings.TrimSpace(r.rig.explained(q, f.way, "Leftover")) == "none" {
		r.whole++
	}
	if f.mismatch = r.rig.check(q, f.way, r.on.quads); f.mismatch != nil {
		t.Errorf("on Trino; rerun with %s=%d %s=1\n%s", seedVariable, seed, casesVariable, f.report(r.suite, r.rig))
		r.on = nil
	}
}

// requireWork shows that Trino, and not the leftover, has done the work.
func (r *run) requireWork(t *testing.T) {
	t.Logf("on Trino: %d of %d cases, %d in one statement", r.cases, r.count, r.whole)
	if r.count >= 10 && (r.whole*2 < r.cases || r.cases*2 < r.count) {
		t.Error("too few cases have run, or are one statement")
	}
}
