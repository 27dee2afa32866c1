package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/testenv"
)

// The process is killed once it has changed some tables, and a trigger on the last has made it wait.
func TestKillLeavesNothing(t *testing.T) {
	database, folder := pgtest.NewDatabase(t), t.TempDir()
	var data strings.Builder
	for i := range 21000 { // enough for indexes to be dropped and built again
		fmt.Fprintf(&data, "<urn:s%d> <urn:p> %d .\n", i, i)
	}
	file := filepath.Join(folder, "data.trig")
	check(t, os.WriteFile(file, []byte(data.String()+"<urn:s> <urn:p> 0 . <urn:g> { <urn:s> <urn:p> 1 }"), 0o600))
	execute(t, "qtserve", "update", "--db", database, "-e", "INSERT DATA { <urn:old> <urn:p> 1 }")
	pgtest.Exec(t, database, `CREATE FUNCTION pause() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_advisory_xact_lock(1); RETURN NULL; END';
		CREATE TRIGGER pause AFTER INSERT ON qtserve.semindex_graph_triples EXECUTE FUNCTION pause()`)
	conn, err := pgx.Connect(t.Context(), database)
	check(t, err)
	defer conn.Close(t.Context())
	state := func() string {
		var tables string
		check(t, conn.QueryRow(t.Context(), `SELECT concat_ws(' ', (SELECT count(*) FROM qtserve.semindex_terms), (SELECT count(*) FROM pg_indexes))`).Scan(&tables))
		return tables + execute(t, "qtserve", "query", "--store", "--db", database, "-e",
			"SELECT (COUNT(*) AS ?n) (MIN(?s) AS ?first) { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }")
	}
	for _, args := range [][]string{
		{"load", file},
		{"update", "-e", "DELETE { ?s <urn:p> 1 } INSERT { ?s <urn:q> 1 . GRAPH <urn:h> { ?s <urn:p> 1 } } WHERE { ?s <urn:p> 1 }"},
	} {
		args, before := append(args, "--db", database), state()
		_, err = conn.Exec(t.Context(), "SELECT pg_advisory_lock(1)")
		check(t, err)
		command := exec.CommandContext(t.Context(), "qtserve", args...)
		check(t, command.Start())
		for paused, deadline := false, time.Now().Add(time.Minute); !paused; time.Sleep(10 * time.Millisecond) {
			check(t, conn.QueryRow(t.Context(), "SELECT count(*) > 0 FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'").Scan(&paused))
			if time.Now().After(deadline) {
				t.Fatalf("%s never reached the last table", args[0])
			}
		}
		check(t, command.Process.Kill())
		_ = command.Wait() // which reports the kill
		_, err = conn.Exec(t.Context(), "SELECT pg_advisory_unlock(1); LOCK qtserve.semindex_state")
		check(t, err)
		if after := state(); after != before {
			t.Errorf("a killed %s has changed\n%sto\n%s", args[0], before, after)
		}
		if execute(t, "qtserve", args...); state() == before {
			t.Errorf("%s changes nothing even when it runs to its end", args[0])
		}
	}
}

func TestEmbeddedStoreIsKept(t *testing.T) {
	database := "embedded:" + filepath.Join(t.TempDir(), "db")
	execute(t, "qtserve", "update", "--db", database, "-e", "INSERT DATA { <urn:s> <urn:p> 1 }")
	if got := execute(t, "qtserve", "query", "--store", "--db", database, "-e", "SELECT ?o { ?s ?p ?o }"); got != "o\r\n1\r\n" {
		t.Errorf("got %q", got)
	}
}

// The graph is loaded without the ontology, so the server also reindexes it.
func TestNPDInStore(t *testing.T) {
	if os.Getenv("QTSERVE_TEST_STRICT") == "" {
		t.Skip("it loads two million triples: set QTSERVE_TEST_STRICT")
	}
	folder, graph, database := testenv.Shared(t, "workloads", "npd"), filepath.Join(t.TempDir(), "npd.nt"), pgtest.NewDatabase(t)
	execute(t, "qtserve", "materialize", "--db", pgtest.Workload(t, "npd"), "-m", filepath.Join(folder, "npd-v2-ql.obda"), "-o", graph)
	execute(t, "qtserve", "load", "--db", database, graph)
	if got := execute(t, "qtserve", "query", "--store", "--db", database, "-e", "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }"); got != "n\r\n2049604\r\n" {
		t.Errorf("the store has %q triples", got)
	}
	site := startServer(t, []string{"--store", "--db", database, "-t", filepath.Join(folder, "npd-v2-ql.owl")})
	for _, mode := range []string{"hierarchy", "full"} {
		t.Log(execute(t, testenv.Tool(t, "python3"), testenv.Shared(t, "tools", "check-answers"), "npd", site+"/sparql", "--reasoning", mode, "--timeout", "60"))
	}
}
