package main

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/qtserve/qtserve/internal/testenv"
)

func strictOnly(t *testing.T) {
	if os.Getenv("QTSERVE_TEST_STRICT") == "" {
		t.Skip("it builds qtserve and starts servers: set QTSERVE_TEST_STRICT")
	}
	testenv.Tool(t, "psql")
}

func runBench(ctx context.Context, t *testing.T, out string, args ...string) error {
	opt, err := parseOptions(append([]string{
		"-folder", testenv.Shared(t, "workloads"), "-workloads=lubm", "-starts=1", "-warmups=1", "-runs=2", "-budget=50ms", "-timeout=2m",
		"-results", filepath.Join(out, "results.json"), "-page", filepath.Join(out, "page.md"),
	}, args...), t.Output())
	check(t, err)
	return run(ctx, opt, io.Discard, t.Output())
}

func TestLUBM(t *testing.T) {
	strictOnly(t)
	out := t.TempDir()
	check(t, os.WriteFile(filepath.Join(out, "page.md"), []byte("# Prose\n"), 0o600))
	check(t, runBench(t.Context(), t, out))
	if _, err := syscall.Wait4(-1, nil, syscall.WNOHANG, nil); err != syscall.ECHILD { //nolint:errorlint // an errno
		t.Errorf("a child process is left: %v", err)
	}

	r, err := readReport(filepath.Join(out, "results.json"))
	check(t, err)
	for measure, want := range map[string]int{
		measureAnswers: 14, measureTranslate: 14, measureLatency: 14, measureMemory: 1, measureStream: 0, measureSQL: 5,
	} {
		equal(t, []any{measure, len(r.figures(lubm, measure))}, []any{measure, want})
	}
	equal(t, named(r.figures(lubm, measureLatency), "q06").Rows, 7790)
	for _, measure := range []string{measureStart, measureLatency, measureThroughput, measureMemory, measureSQL} {
		if slices.ContainsFunc(r.figures(lubm, measure), func(f figure) bool { return f.Ours <= 0 }) {
			t.Errorf("%s lacks a value: %v", measure, r.figures(lubm, measure))
		}
	}
	page, err := os.ReadFile(filepath.Join(out, "page.md"))
	check(t, err)
	contains(t, string(page), "# Prose\n", "| LUBM | 14 | 14 | – |", "| Start to first answer (ms) |", "(page.svg)")
}

func TestOnAGivenServer(t *testing.T) {
	strictOnly(t)
	s, err := openServer(t.Context(), "")
	check(t, err)
	defer s.close()
	db := s.database("postgres")

	t.Run("a loaded database is reused, and its wrong answers are not published", func(t *testing.T) {
		b := &bench{options: options{folder: testenv.Shared(t, "workloads")}, server: s, progress: t.Output()}
		loaded, err := b.load(t.Context(), lubm)
		check(t, err)
		check(t, execute(t.Context(), loaded.psql("--command=DELETE FROM takescourses")))
		out := t.TempDir()
		failsWith(t, runBench(t.Context(), t, out, "-db", db.String(), "-measures=start"), "query q01 is wrong: 0 rows, expected 4")
		files, err := os.ReadDir(out)
		check(t, err)
		equal(t, len(files), 0)
	})

	t.Run("psql", func(t *testing.T) {
		psql, err := startPsql(db)
		check(t, err)
		defer psql.close()
		for range 2 {
			_, err = psql.timed("SELECT generate_series(1, 1000)")
			check(t, err)
		}
		_, err = psql.timed("SELECT absent")
		failsWith(t, err, `"absent" does not exist`)
	})

	t.Run("only the named client's statements are cancelled", func(t *testing.T) {
		sleep := func(application string) chan error {
			conn, err := pgx.Connect(t.Context(), db.String()+"&application_name="+application)
			check(t, err)
			ended := make(chan error, 1)
			go func() {
				defer conn.Close(context.Background())
				_, err := conn.Exec(t.Context(), "SELECT pg_sleep(600)")
				ended <- err
			}()
			return ended
		}
		sleepers := func() (names string) {
			check(t, s.admin.QueryRow(t.Context(), `SELECT coalesce(string_agg(application_name, ' ' ORDER BY application_name), '')
				FROM pg_stat_activity WHERE wait_event = 'PgSleep'`).Scan(&names))
			return names
		}
		abandoned, _ := sleep("abandoned"), sleep("bystander")
		for len(strings.Fields(sleepers())) < 2 {
			time.Sleep(10 * time.Millisecond)
		}
		check(t, s.cancelStatements(t.Context(), "abandoned"))
		failsWith(t, <-abandoned, "canceling statement")
		equal(t, sleepers(), "bystander")
	})
}
