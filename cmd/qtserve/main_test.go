package main

import (
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/rogpeppe/go-internal/testscript"

	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/testenv"
)

// TestMain puts this binary on the PATH as qtserve.
func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"qtserve": main}) }

// TestScripts runs testdata/*.txtar. $EXAMPLE is examples/npd, and scripts have these further commands:
//
//	exits CODE ARG...   run qtserve, and expect that exit code
//	database [FILE]     make a database from a script, and set $DB to its URL
//	closedport          set $PORT to a port of this machine at which nothing listens
//	await GLOB PATTERN  wait until a file matches, and set $MATCH to the pattern's last group
//	get URL             fetch CSV or text to standard output
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata",
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("EXAMPLE", filepath.Join(testenv.Root(t), "examples", "npd"))
			// An embedded database needs the user's cache, and a short path for its socket.
			env.Setenv("HOME", os.Getenv("HOME"))
			env.Setenv("TMPDIR", os.TempDir())
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": exits, "closedport": closedPort, "await": await, "get": get,
			"database": func(ts *testscript.TestScript, _ bool, args []string) {
				url := pgtest.NewDatabase(t)
				for _, file := range args {
					pgtest.Exec(t, url, ts.ReadFile(file))
				}
				ts.Setenv("DB", url)
				ts.Setenv("DB_WITHOUT_USER", strings.Replace(url, "postgres@", "", 1))
			},
		},
	})
}

func exits(ts *testscript.TestScript, _ bool, args []string) {
	code := 0
	if err, exit := ts.Exec("qtserve", args[1:]...), (*exec.ExitError)(nil); errors.As(err, &exit) {
		code = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}
}

func closedPort(ts *testscript.TestScript, _ bool, _ []string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	ts.Check(err)
	ts.Setenv("PORT", strconv.Itoa(listener.Addr().(*net.TCPAddr).Port))
	ts.Check(listener.Close())
}

func await(ts *testscript.TestScript, _ bool, args []string) {
	pattern := regexp.MustCompile(args[1])
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(5 * time.Millisecond) {
		var text []byte
		if files, _ := filepath.Glob(ts.MkAbs(args[0])); len(files) > 0 {
			text, _ = os.ReadFile(files[0])
		}
		if match := pattern.FindSubmatch(text); match != nil {
			ts.Setenv("MATCH", string(match[len(match)-1]))
			return
		}
		if time.Now().After(deadline) {
			ts.Fatalf("%s never matched; it holds:\n%s", args[0], text)
		}
	}
}

func get(ts *testscript.TestScript, _ bool, args []string) {
	request, err := http.NewRequest(http.MethodGet, args[0], nil)
	ts.Check(err)
	request.Header.Set("Accept", "text/csv")
	response, err := http.DefaultClient.Do(request)
	ts.Check(err)
	defer response.Body.Close()
	_, err = io.Copy(ts.Stdout(), response.Body)
	ts.Check(err)
}

func TestExampleAnswers(t *testing.T) {
	example := filepath.Join(testenv.Root(t), "examples", "npd")
	url := pgtest.NewDatabase(t)
	pgtest.Exec(t, url, readFile(t, filepath.Join(example, "schema.sql")))
	queries, err := queryFiles(filepath.Join(example, "queries"))
	check(t, err)
	for _, query := range queries {
		want := readFile(t, filepath.Join(example, "testdata", stem(query)+".tsv"))
		for _, flag := range []string{"--shape=auto", "--shape=flat", "--shape=factored", "--rewriter=backchase"} {
			if got := execute(t, "qtserve", "query", "--config", filepath.Join(example, "qt.yaml"), "--db", url, flag, "-q", query, "-f", "tsv"); got != want {
				t.Errorf("%s %s: got\n%swant\n%s", stem(query), flag, got, want)
			}
		}
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	check(t, err)
	return string(text)
}

// execute returns a program's standard output, and ends the test if it fails.
func execute(t *testing.T, program string, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	command := exec.CommandContext(t.Context(), program, args...)
	command.Stderr = &stderr
	stdout, err := command.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%.8000s%.8000s", command, err, stdout, &stderr)
	}
	return string(stdout)
}
