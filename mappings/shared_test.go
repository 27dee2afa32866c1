package mappings

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/rdf"
)

var workloads = []struct{ name, file string }{
	{name: "npd", file: "npd-v2-ql.obda"},
	{name: "npd", file: "npd-v2-ql.r2rml"},
	{name: "lubm", file: "univ-benchQL.obda"},
	{name: "gtfs", file: "gtfs-rdb.r2rml.ttl"},
}

func (db *database) text(sql string) (text string) {
	if text, ok := db.answers[sql]; ok {
		return text
	}
	err := db.Query(db.t.Context(), sql, func(values [][]byte) error {
		text += string(values[0]) + "\n"
		return nil
	})
	if err != nil {
		db.t.Fatalf("%s\n%v", sql, err)
	}
	db.answers[sql] = text
	return text
}

// fingerprint sums up a query's rows, in any order, with their duplicates.
func (db *database) fingerprint(sql string) string {
	return db.text("SELECT count(*) || ' ' || coalesce(sum(hash_record_extended(q, 0)), 0) FROM (" + sql + ") q")
}

func (db *database) plan(sql string) string { return db.text("EXPLAIN (VERBOSE, COSTS OFF) " + sql) }

func TestWorkloadSourcesAreOpenedAndKeepTheirRows(t *testing.T) {
	databases := map[string]*database{}
	for _, w := range workloads {
		if databases[w.name] == nil {
			databases[w.name] = connect(t, pgtest.Workload(t, w.name))
		}
		db := databases[w.name]
		doc := must(Parse(w.file, must(os.ReadFile(testenv.Shared(t, "workloads", w.name, w.file)))))
		assertions := must(Bind(t.Context(), []*Document{doc}, db.cat, db.Describe, ""))
		for _, e := range doc.entries {
			for _, r := range e.rules {
				s, original, meaning := assertions[0].Source, e.table.sql(), db.fingerprint
				// Joins are compared by their plans: one has hundreds of millions of rows.
				if assertions = assertions[1:]; len(r.joins) > 0 {
					original, meaning = "SELECT * FROM "+e.table.name+" t0, "+r.parent.table.name+" t1 WHERE true", db.plan
					for _, j := range r.joins {
						original += fmt.Sprintf(" AND t0.%s = t1.%s", j.child, j.parent)
					}
				}
				if s.Tables[0].Query != "" || meaning(original) != meaning(s.SQL()) {
					t.Errorf("%s: %s\nbecomes %s", e.id, original, s.SQL())
				}
			}
		}
	}
}

// The quads of the valid cases are checked where there is an engine to make them.
func TestW3CMappingsAreAcceptedOrRefused(t *testing.T) {
	const terms = "http://purl.org/NET/rdb2rdf-test#"
	faultInData := []string{"R2RMLTC0019b", "R2RMLTC0020b"}
	dir := testenv.Shared(t, "suites", "r2rml")
	manifest := map[string]map[string]string{}
	for quad, err := range rdf.Parse(strings.NewReader(string(must(os.ReadFile(filepath.Join(dir, "manifest.ttl"))))), rdf.Turtle, "manifest", "") {
		_, id, _ := strings.Cut(must(quad, err).Subject.Value(), "#")
		if manifest[id] == nil {
			manifest[id] = map[string]string{}
		}
		manifest[id][strings.TrimPrefix(quad.Predicate.Value(), terms)] = quad.Object.Value()
	}
	url, cases := pgtest.NewDatabase(t), 0
	db := connect(t, url)
	for id, c := range manifest {
		if c["mappingDocument"] == "" {
			continue
		}
		cases++
		_, databaseID, _ := strings.Cut(c["database"], "#")
		script := strings.Replace(manifest[databaseID]["sqlScriptFile"], "d016", "d016-postgresql", 1)
		pgtest.Exec(t, url, "DROP SCHEMA public CASCADE; CREATE SCHEMA public;"+string(must(os.ReadFile(filepath.Join(dir, "databases", script)))))
		db.cat = must(db.Catalog(t.Context()))
		_, err := db.load(id, must(os.ReadFile(filepath.Join(dir, id, c["mappingDocument"]))), "")
		if valid := c["hasExpectedOutput"] == "true" || slices.Contains(faultInData, id); valid != (err == nil) {
			t.Errorf("%s: valid is %t, but the error is %v", id, valid, err)
		}
	}
	if cases != 62 {
		t.Errorf("found %d cases, want 62", cases)
	}
}

func BenchmarkParseAndBind(b *testing.B) {
	for _, w := range workloads {
		db := connect(b, pgtest.Workload(b, w.name))
		data := must(os.ReadFile(testenv.Shared(b, "workloads", w.name, w.file)))
		b.Run(w.file, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				must(db.load(w.file, data, ""))
			}
		})
	}
}
