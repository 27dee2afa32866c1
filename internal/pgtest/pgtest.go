// Package pgtest gives tests databases on a real PostgreSQL: one embedded server per test binary, started on first use.
package pgtest

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/embedded"
	"github.com/qtserve/qtserve/internal/testenv"
)

var (
	server    *embedded.Server // nil until a test needs it
	databases atomic.Int64
	workloads sync.Map // name to func() (string, error)

	start = sync.OnceValue(func() (err error) {
		server, err = embedded.Start(context.Background(), embedded.Options{})
		return err
	})

	// linguistic is the clause that makes a database sort as a dictionary does, where the server can.
	linguistic = sync.OnceValue(func() string {
		if run(server.URL(), `SELECT datlocprovider, '' COLLATE "en-x-icu" FROM pg_database`) != nil {
			return ""
		}
		return " LOCALE_PROVIDER icu ICU_LOCALE 'en-US'"
	})
)

// Main is the body of a TestMain: it runs the tests, stops the server if one was started, and exits.
// Without it the server still ends with the test binary, a moment later.
func Main(m *testing.M) {
	code := m.Run()
	if server != nil {
		if err := server.Stop(); err != nil {
			fmt.Fprintln(os.Stderr, err)
			code = 1
		}
	}
	os.Exit(code)
}

// NewDatabase returns the URL of an empty database, which is dropped when the test ends.
//
// Like most real databases it sorts text as a dictionary does (a < B), so that SQL which relies on the
// order of code points without saying so fails its test.
func NewDatabase(t testing.TB) string {
	t.Helper()
	check(t, start())
	name := fmt.Sprintf("test%d", databases.Add(1))
	url, err := create(name, linguistic())
	check(t, err)
	t.Cleanup(func() { check(t, run(server.URL(), "DROP DATABASE IF EXISTS "+name+" WITH (FORCE)")) })
	return url
}

// Exec runs a script (see embedded.RunScript), and ends the test if it fails.
func Exec(t testing.TB, url, sql string) {
	t.Helper()
	check(t, run(url, sql))
}

// Workload returns the URL of a database that holds a shared workload. Tests share it, and must only read it.
func Workload(t testing.TB, name string) string {
	t.Helper()
	dir, psql := testenv.Shared(t, "workloads", name), testenv.Tool(t, "psql")
	check(t, start())
	load, _ := workloads.LoadOrStore(name, sync.OnceValues(func() (string, error) {
		url, err := create(name, "")
		if err != nil {
			return "", err
		}
		cmd := exec.Command(psql, "--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1", "--dbname="+url, "--file=load.sql")
		cmd.Dir = dir
		out, err := cmd.CombinedOutput()
		return url, errors.Wrapf(err, "loading %s: %s", name, out)
	}))
	url, err := load.(func() (string, error))()
	check(t, err)
	return url
}

func create(name, options string) (string, error) {
	url := strings.Replace(server.URL(), "/postgres?", "/"+name+"?", 1)
	return url, run(server.URL(), `CREATE DATABASE "`+name+`" TEMPLATE template0`+options)
}

func run(url, sql string) error {
	return embedded.RunScript(context.Background(), url, "SQL", strings.NewReader(sql))
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v\n%s", err, errors.FlattenHints(err))
	}
}
