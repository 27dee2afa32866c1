package main

import (
	"bufio"
	"compress/gzip"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/testenv"
)

// TestOntopCommandLines runs Ontop's five commands on NPD, with only the program's name changed.
func TestOntopCommandLines(t *testing.T) {
	npd := testenv.Shared(t, "workloads", "npd")
	database, err := pgconn.ParseConfig(pgtest.Workload(t, "npd"))
	check(t, err)
	folder := t.TempDir()
	check(t, os.WriteFile(filepath.Join(folder, "npd.properties"), fmt.Appendf(nil,
		"jdbc.url=jdbc:postgresql://%s:%d/%s\njdbc.user=%s\njdbc.password=%s\njdbc.driver=org.postgresql.Driver\njdbc.initScript=SET jit=off\njdbc.fetchSize=5000\n",
		url.QueryEscape(database.Host), database.Port, database.Database, database.User, database.Password), 0o600))
	args := func(line string) []string {
		words := strings.Fields(line)[1:]
		for i := range words {
			words[i] = strings.NewReplacer("NPD", npd, "OUT", folder).Replace(words[i])
		}
		return words
	}
	ontop := func(t *testing.T, line string) string { return execute(t, "qtserve", args(line)...) }
	const inputs = " -m NPD/npd-v2-ql.obda -t NPD/npd-v2-ql.owl -p OUT/npd.properties"

	t.Run("validate", func(t *testing.T) {
		if got := ontop(t, "ontop validate"+inputs); got != "Validation completed\n" {
			t.Errorf("got %q", got)
		}
	})
	t.Run("endpoint and query", func(t *testing.T) {
		site := startCommand(t, args("ontop endpoint"+inputs+" --port 0 --cors-allowed-origins=* --dev"))
		query := url.Values{"query": {readFile(t, filepath.Join(npd, "queries", "01.rq"))}}
		if sql := post(t, site+"/ontop/reformulate", query); !strings.Contains(string(sql), "SELECT") {
			t.Errorf("the reformulation is %.200s", sql)
		}
		t.Log(execute(t, testenv.Tool(t, "python3"), testenv.Shared(t, "tools", "check-answers"), "npd", site+"/sparql", "--reasoning", "hierarchy"))

		ontop(t, "ontop query"+inputs+" -q NPD/queries/01.rq -o OUT/01.csv")
		rows, err := csv.NewReader(strings.NewReader(readFile(t, filepath.Join(folder, "01.csv")))).ReadAll()
		check(t, err)
		var answer struct{ Results struct{ Bindings []any } }
		check(t, json.Unmarshal(post(t, site+"/sparql", query), &answer))
		if want := len(answer.Results.Bindings); len(rows)-1 != want || want == 0 {
			t.Errorf("query gives %d rows, and the endpoint %d", len(rows)-1, want)
		}
	})
	t.Run("materialize", func(t *testing.T) {
		ontop(t, "ontop materialize -m NPD/npd-v2-ql.obda -p OUT/npd.properties -f ntriples -o OUT/npd --compression gzip")
		f, err := os.Open(filepath.Join(folder, "npd.nt.gz"))
		check(t, err)
		defer f.Close()
		text, err := gzip.NewReader(f)
		check(t, err)
		lines, count := bufio.NewScanner(text), 0
		for lines.Buffer(nil, 1<<24); lines.Scan(); {
			count++
		}
		const ontops = 2_049_604
		if check(t, lines.Err()); count != ontops {
			t.Errorf("got %d triples, want %d", count, ontops)
		}
	})
	t.Run("bootstrap", func(t *testing.T) {
		const made = " -m OUT/direct.obda -t OUT/direct.owl -p OUT/npd.properties"
		ontop(t, "ontop bootstrap -b http://example.org/npd"+made)
		ontop(t, "ontop extract-db-metadata -p OUT/npd.properties -o OUT/npd.json")
		check(t, os.WriteFile(filepath.Join(folder, "count.rq"), []byte("SELECT (COUNT(*) AS ?n) { ?x a <http://example.org/npd/company> }"), 0o600))
		got := strings.Fields(ontop(t, "ontop query"+made+" -d OUT/npd.json -q OUT/count.rq"))
		if !strings.Contains("\n"+readFile(t, filepath.Join(npd, "row-counts.tsv")), "\ncompany\t"+got[1]+"\n") {
			t.Errorf("the table company does not have %s rows", got[1])
		}
	})
}
