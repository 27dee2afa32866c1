package sqlsource

import (
	"testing"

	"github.com/qtserve/qtserve/internal/catalog"
)

var withLenses = &catalog.Catalog{Lenses: []*catalog.Lens{{Name: []string{"l", "a"}, SQL: "A"}, {Name: []string{"b"}, SQL: "B"}}}

func TestOnlyTablesAreReplacedByLenses(t *testing.T) {
	for sql, want := range map[string]string{
		`SELECT l.a.x, l.a.* FROM L."a";`:                                    `SELECT "a" .x, "a" .* FROM (A) "a" `,
		`SELECT b, b.x FROM t, b JOIN (l.a x CROSS JOIN b AS y) ON b`:        `SELECT b, b.x FROM t, (B) "b"  JOIN ((A)  x CROSS JOIN (B)  AS y) ON b`,
		`SELECT (SELECT 1 FROM b), b FROM (SELECT x, b FROM t) u, b v`:       `SELECT (SELECT 1 FROM (B) "b" ), b FROM (SELECT x, b FROM t) u, (B)  v`,
		`SELECT * FROM f(x, b) WITH ORDINALITY, b UNION SELECT x, b`:         `SELECT * FROM f(x, b) WITH ORDINALITY, (B) "b"  UNION SELECT x, b`,
		`SELECT extract(year FROM b), x IS DISTINCT FROM b, 'FROM b' FROM t`: "",
		`SELECT x FROM t JOIN u USING (x, b), s.b, b(1) ORDER BY x, b`:       "",
		`WITH c AS (SELECT 1), b (x) AS (SELECT 2) SELECT * FROM b`:          "",
		`SELECT l.a FROM l`: "",
	} {
		if want == "" {
			want = sql
		}
		if lens, fault := NewLens(nil, sql, withLenses); fault != nil || lens.SQL != want {
			t.Errorf("%s:\n got %+v %v\nwant %s", sql, lens, fault, want)
		}
	}
}

func FuzzLensExpansion(f *testing.F) {
	f.Add(`WITH c(x) AS (SELECT l.a.* FROM l.a) SELECT b[1] FROM c, (b JOIN "b" y ON true) -- FROM b`)
	f.Add(`SELECT FROM b.`)
	f.Fuzz(func(t *testing.T, sql string) {
		SplitName(sql)
		TableNames(sql)
		if lens, fault := NewLens(nil, sql, withLenses); fault == nil {
			if _, fault := new(lexer).scan(lens.SQL); fault != nil {
				t.Errorf("%q became %q: %s", sql, lens.SQL, fault.Message)
			}
		}
	})
}
