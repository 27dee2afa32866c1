package sqlsource

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/postgres"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

type database struct {
	*postgres.DB
	t     *testing.T
	cat   *catalog.Catalog
	asked [][]string
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newDatabase(t *testing.T) *database {
	url := pgtest.NewDatabase(t)
	pgtest.Exec(t, url, string(must(os.ReadFile("testdata/schema.sql"))))
	db := must(postgres.Open(t.Context(), url, postgres.Options{}))
	t.Cleanup(db.Close)
	return &database{DB: db, t: t, cat: must(db.Catalog(t.Context()))}
}

// queries reads a file in which a blank line separates them.
func queries(name string) []string {
	return strings.Split(strings.TrimSpace(string(must(os.ReadFile("testdata/"+name)))), "\n\n")
}

func (db *database) resolve(queries ...string) []Result {
	return must(Resolve(db.t.Context(), queries, db.cat, func(ctx context.Context, queries []string) ([]catalog.Description, error) {
		db.asked = append(db.asked, queries)
		return db.Describe(ctx, queries)
	}))
}

func (db *database) rows(sql string) ([]string, error) {
	var rows []string
	err := db.Query(db.t.Context(), sql, func(values [][]byte) error {
		row := ""
		for _, v := range values {
			row += fmt.Sprintf("%t%q ", v == nil, v)
		}
		rows = append(rows, row)
		return nil
	})
	slices.Sort(rows)
	return rows, err
}

// checkMeaning compares a source with the query it came from: names, kinds, and rows with their duplicates.
func (db *database) checkMeaning(sql string, s *Source) {
	t := db.t
	t.Helper()
	described := must(db.Describe(t.Context(), []string{sql}))[0]
	if described.Err != nil {
		t.Errorf("%s\nis accepted, but PostgreSQL says: %v", sql, described.Err)
		return
	}
	var wantColumns, gotColumns []string
	for _, c := range described.Columns {
		wantColumns = append(wantColumns, fmt.Sprint(c.Name, " ", c.Type.Kind))
	}
	for _, c := range s.Columns {
		gotColumns = append(gotColumns, fmt.Sprint(c.Name, " ", c.Type.Kind))
	}
	if !slices.Equal(gotColumns, wantColumns) {
		t.Errorf("%s\nhas columns %q, want %q", sql, gotColumns, wantColumns)
	}
	want, err := db.rows(sql)
	if err != nil {
		return // a value that does not convert, say: no rows to compare
	}
	printed := s.SQL()
	if table := s.Tables[0]; table.Query != "" {
		printed = "SELECT * FROM (" + table.Query + ") q" // its columns may share a name
	}
	got, err := db.rows(printed)
	if strings.HasPrefix(strings.Join(strings.Fields(sql), " "), "SELECT DISTINCT") {
		got = slices.Compact(got)
	}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("%s\nbecomes %s\nwith rows %v (%v), want %v", sql, printed, got, err, want)
	}
}

func TestSourcesKeepTheirMeaning(t *testing.T) {
	db := newDatabase(t)
	for file, wantOpaque := range map[string]bool{"opened.txt": false, "opaque.txt": true} {
		all := queries(file)
		for i, result := range db.resolve(all...) {
			if _, err := db.rows(all[i]); err != nil || result.Fault != nil {
				t.Errorf("%s\n%v %+v", all[i], err, result.Fault)
				continue
			}
			if isOpaque := result.Source.Tables[0].Query != ""; isOpaque != wantOpaque {
				t.Errorf("%s\nopaque: %t, want %t", all[i], isOpaque, wantOpaque)
			}
			db.checkMeaning(all[i], result.Source)
		}
	}
	if len(db.asked) != 2 {
		t.Errorf("asked PostgreSQL %d times, want once for each file", len(db.asked))
	}
}

// Each mutant must be refused if PostgreSQL refuses it, and must keep its meaning if not.
func TestMutantsAgreeWithPostgreSQL(t *testing.T) {
	db := newDatabase(t)
	var originals [][]string
	for _, sql := range queries("opened.txt") {
		tokens, _ := new(lexer).scan(sql)
		var texts []string
		for _, token := range tokens[:len(tokens)-1] {
			texts = append(texts, sql[token.start:token.end])
		}
		originals = append(originals, texts)
	}
	pool := slices.Concat(originals...)
	random := rand.New(rand.NewPCG(1, 2))
	mutants := make([]string, 4000)
	for n := range mutants {
		texts := slices.Clone(originals[random.IntN(len(originals))])
		switch i := random.IntN(len(texts)); random.IntN(3) {
		case 0:
			texts = slices.Delete(texts, i, min(i+1+random.IntN(3), len(texts)))
		case 1:
			texts = slices.Insert(texts, i, pool[random.IntN(len(pool))])
		default:
			texts[i] = pool[random.IntN(len(pool))]
		}
		mutants[n] = strings.Join(texts, " ")
	}
	opened, described := 0, must(db.Describe(t.Context(), mutants))
	for i, result := range db.resolve(mutants...) {
		switch {
		case result.Fault == nil:
			if db.checkMeaning(mutants[i], result.Source); result.Source.Tables[0].Query == "" {
				opened++
			}
		case described[i].Err == nil && len(described[i].Columns) > 0:
			t.Errorf("%s\nis valid, but refused: %+v", mutants[i], result.Fault)
		}
	}
	if opened < len(mutants)/40 {
		t.Errorf("only %d mutants were opened", opened)
	}
}

func TestShape(t *testing.T) {
	db := newDatabase(t)
	got := db.resolve(`SELECT s.name, upper( /* c */ who ) AS w FROM site s JOIN visit v ON (s.site = v.site)
		WHERE 1 < id AND name != 'it''s' AND who IS NOT NULL AND (id = -2 OR name = '')`)[0].Source
	name, who, id := ColumnRef{Table: 0, Column: 1}, ColumnRef{Table: 1, Column: 2}, ColumnRef{Table: 1, Column: 0}
	text := catalog.Type{Kind: catalog.Text, Name: "text"}
	want := &Source{
		Tables: []*catalog.Table{db.cat.Lookup("", "site"), db.cat.Lookup("", "visit")},
		Where: []Expr{
			&Comparison{Op: "=", Left: ColumnRef{}, Right: &ColumnRef{Table: 1, Column: 1}},
			&Comparison{Op: ">", Left: id, Constant: "1"},
			&Comparison{Op: "<>", Left: name, Constant: "it's", Quoted: true},
			&NotNull{Column: who},
			&Raw{Text: []string{"", " = -2 OR ", " = ''"}, Refs: []ColumnRef{id, name}},
		},
		Columns: []Output{
			{Name: "name", Type: text, Expr: name},
			{Name: "w", Type: text, Expr: &Raw{Text: []string{"upper( ", " )"}, Refs: []ColumnRef{who}}},
		},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestJoin(t *testing.T) {
	db := newDatabase(t)
	const left, right = "SELECT id, site, lower(make) AS m FROM pump WHERE id < 3", "SELECT site, lower(make) AS m FROM site WHERE name IS NOT NULL AND site = site AND site + 0 < 30"
	sides := db.resolve(left, right)
	db.checkMeaning("SELECT * FROM ("+left+") l, ("+right+") r WHERE l.site = r.site AND l.m = r.m",
		Join(sides[0].Source, sides[1].Source, []Pair{{Left: 1, Right: 0}, {Left: 2, Right: 1}}))
	db.checkMeaning(right, sides[1].Source)
}

func TestAsksOnlyWhatTheCatalogCannotSettle(t *testing.T) {
	db := newDatabase(t)
	db.resolve("SELECT * FROM pump WHERE id = 1 AND make <> 'x' AND ok = true", "SELECT p.id n FROM pump p JOIN site s ON s.make = p.make")
	db.resolve("SELECT id FROM pump WHERE day = '2020-01-01'", "SELECT key FROM site, pump WHERE day = '2020-01-01'")
	want := [][]string{{`SELECT  FROM "public"."pump" t0 WHERE t0."day" = '2020-01-01'`}}
	if diff := cmp.Diff(want, db.asked); diff != "" {
		t.Error(diff)
	}
}

func TestDeepNestingIsOpaque(t *testing.T) {
	db := newDatabase(t)
	doubling := "SELECT key AS k FROM pump"
	for range 16 {
		doubling = "SELECT coalesce(k, k) AS k FROM (" + doubling + ") q"
	}
	deep := "SELECT id FROM pump WHERE " + strings.Repeat("(", 200) + "ok" + strings.Repeat(")", 200)
	for _, result := range db.resolve(doubling, deep) {
		if result.Fault != nil || result.Source.Tables[0].Query == "" {
			t.Errorf("got %+v, want an opaque source", result)
		}
	}
}

func TestFaults(t *testing.T) {
	db := newDatabase(t)
	// The ^ marks where the fault is.
	for sql, want := range map[string]string{
		"^ -- nothing\n;":                                    "empty",
		"SELECT 1^; SELECT 2":                                "more than one statement",
		"/**/^DELETE FROM pump RETURNING id":                 "starts with DELETE",
		"WITH ^d AS (DELETE FROM pump RETURNING id) TABLE d": "data-modifying",
		"SELECT id INTO ^copy FROM pump":                     "INTO is not allowed",
		"SELECT id FROM pump ^FOR UPDATE":                    "locks rows",
		"SELECT 1^) a, (SELECT 2":                            "not open",
		"SELECT ^(1":                                         "never closed",
		"SELECT ^'a":                                         "never closed",
		`SELECT ^E'a\'`:                                      "never closed",
		"SELECT ^$a$ $b$":                                    "never closed",
		"SELECT 1 ^/* /* */":                                 "never closed",
		"SELECT id FROM pump WHERE id = ^$1":                 "parameter",
		"SELECT '^\x00'":                                     "NUL",
		"SELECT 'éé', ^naem FROM site":                       `column "naem" does not exist`,
		"SELECT ^s.qqqqqqq FROM site s":                      "the columns are site, name, make",
		"SELECT * FROM ^pumps":                               "did you mean pump?",
		"SELECT * FROM ^hidden":                              `"other"."hidden"`,
		"SELECT ^site FROM pump, site":                       "ambiguous",
		"SELECT id FROM pump WHERE day = ^'2020-13-45'":      "out of range",
		"SELECT id FROM pump WHERE mood = ^'mad'":            "invalid input value",
		"SELECT id FROM pump WHERE key = ^1":                 "operator does not exist",
		"SELECT id FROM pump WHERE key ^= id":                "operator does not exist",
		"SELECT 1 FROM pump p, site JOIN visit ON ^p.id = 1": "invalid reference",
		"^SELECT\u00a0id FROM pump":                          "no-break space",
		"SELECT id FROM ^pump\u00a0p":                        "no-break space",
		"SELECT ^nope(id) FROM pump":                         "does not exist",
	} {
		fault := db.resolve(strings.Replace(sql, "^", "", 1))[0].Fault
		if fault == nil || fault.Offset != strings.Index(sql, "^") || fault.Hint == "" || !strings.Contains(fault.Message+" "+fault.Hint, want) {
			t.Errorf("%s\ngot %+v, want %q", sql, fault, want)
		}
	}
}

// FuzzTokenPass checks that tokens tile the text, and that an opened source prints as one well-quoted query.
func FuzzTokenPass(f *testing.F) {
	for _, sql := range slices.Concat(queries("opened.txt"), queries("opaque.txt")) {
		f.Add(sql)
	}
	cat := &catalog.Catalog{SearchPath: []string{"public"}}
	for _, name := range []string{"pump", "site", "visit"} {
		table := &catalog.Table{Schema: "public", Name: name}
		for _, column := range []string{"id", "site", "make", "key", name + "_no"} {
			table.Columns = append(table.Columns, catalog.Column{Name: column, Type: catalog.Type{Kind: catalog.Text}})
		}
		cat.Tables = append(cat.Tables, table)
	}
	open := func(sql string) *Source {
		var result Result
		newResolver(cat).read(sql, &result)
		return result.Source
	}
	f.Fuzz(func(t *testing.T, sql string) {
		tokens, _ := new(lexer).scan(sql)
		at := 0
		for _, token := range tokens {
			if next, _ := skipBlanks(sql, at); token.start != next || token.end <= token.start && token.kind != endOfInput {
				t.Fatalf("token %+v does not follow offset %d", token, at)
			}
			at = token.end
		}
		if s := open(sql); s != nil {
			printed, fault := new(lexer).scan(s.SQL())
			if fault == nil {
				_, fault = singleQuery(printed)
			}
			if fault != nil {
				t.Fatalf("%q is printed as %q: %+v", sql, s.SQL(), fault)
			}
		}
	})
}
