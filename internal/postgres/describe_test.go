package postgres

import (
	"fmt"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/pgtest"
)

var _ catalog.Describer = (*DB)(nil).Describe

func TestOneFailureHidesNoOther(t *testing.T) {
	db, _ := newDB(t, "CREATE TABLE t (name text NOT NULL)")
	failures := map[string][]string{
		"SELECT 'é',\n  'é', names FROM t": {`column "names" does not exist (line 2, column 8`, `"t.name"`},
		"SELECT FROM":                      {"syntax error at end of input (line 1, column 12"},
		"SELECT 1; SELECT 2":               {"multiple commands"},
		"SELECT $1::int":                   {"parameter"},
		"DELETE FROM t":                    {"not a query"},
		"":                                 {"not a query"},
		"SELECT 1\x00":                     {"U+0000"},
	}
	var queries []string
	for sql := range failures {
		queries = append(queries, sql, `SELECT name AS "A b", pg_sleep(9999) || name FROM t;`)
	}
	described, err := db.Describe(t.Context(), queries)
	must(t, err)
	for i := 0; i < len(queries); i += 2 {
		expectError(t, described[i].Err, failures[queries[i]]...)
		good := described[i+1]
		if must(t, good.Err); len(good.Columns) != 2 || good.Columns[0] != (catalog.Column{Name: "A b", Type: good.Columns[1].Type}) {
			t.Errorf("got %+v", good.Columns)
		}
	}
}

func TestCollationsOfComputedColumns(t *testing.T) {
	db, url := newDB(t, `CREATE TABLE t (plain text, en text COLLATE "en-x-icu", de text COLLATE "de-x-icu")`)
	check := func(sql, want string) {
		t.Helper()
		described, err := db.Describe(t.Context(), []string{sql})
		must(t, err)
		must(t, described[0].Err)
		var got []string
		for _, c := range described[0].Columns {
			got = append(got, fmt.Sprint(c.Type.Collation, ":", c.Type.Loose))
		}
		if got := strings.Join(got, " "); got != want {
			t.Errorf("%s\n got %s\nwant %s", sql, got, want)
		}
	}
	check("SELECT 1, upper(plain), upper(en), en || de, 'a' FROM t -- a comment", ":false :false en-x-icu:false unknown:false :false")
	check("SELECT en FROM t UNION ALL SELECT plain FROM t", "en-x-icu:false")
	pgtest.Exec(t, url, `CREATE SCHEMA "Other"; SET search_path = "Other";`+looseCollation)
	check(`SELECT * FROM (SELECT plain COLLATE "Other".loose, en || de, plain || '' FROM t) s`, "loose:true unknown:true :false")
	check("SELECT (1 / 0)::text; -- which cannot be a subquery", "unknown:true")
}

// More is sent, and more comes back, than the socket's buffers hold.
func TestDescribeManyQueries(t *testing.T) {
	db, _ := newDB(t, "")
	var queries []string
	for i := range 1500 {
		queries = append(queries, fmt.Sprintf("SELECT 1 AS c%d, * FROM pg_class %s", i, strings.Repeat(" ", 1000)))
	}
	described, err := db.Describe(t.Context(), queries)
	must(t, err)
	for i, d := range described {
		if must(t, d.Err); d.Columns[0].Name != fmt.Sprint("c", i) {
			t.Fatalf("query %d has the column %s", i, d.Columns[0].Name)
		}
	}
}
