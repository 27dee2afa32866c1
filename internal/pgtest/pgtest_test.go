package pgtest

import (
	"strings"
	"testing"
)

func TestMain(m *testing.M) { Main(m) }

func TestDatabasesAreSeparateAndDropped(t *testing.T) {
	var urls []string
	for range 2 {
		t.Run("same table", func(t *testing.T) {
			url := NewDatabase(t)
			Exec(t, url, "CREATE TABLE t (a int)")
			urls = append(urls, url)
		})
	}
	for _, url := range urls {
		if err := run(url, ""); err == nil || !strings.Contains(err.Error(), "does not exist") {
			t.Errorf("connecting after the test ended: %v", err)
		}
	}
}

func TestTextSortsAsInADictionary(t *testing.T) {
	url := NewDatabase(t)
	if linguistic() == "" {
		t.Skip("needs PostgreSQL 15 or later with ICU")
	}
	Exec(t, url, "DO $$ BEGIN ASSERT 'a' < 'B'; END $$")
}

func TestWorkloadIsLoadedOnce(t *testing.T) {
	url := Workload(t, "lubm")
	Exec(t, url, "DO $$ BEGIN ASSERT (SELECT sum(reltuples) FROM pg_class WHERE relkind = 'r' AND oid >= 16384) > 1000; END $$")
	if again := Workload(t, "lubm"); again != url {
		t.Errorf("got %s, then %s", url, again)
	}
}
