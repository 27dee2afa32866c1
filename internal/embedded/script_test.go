package embedded

import (
	"strings"
	"testing"

	"testing/fstest"

	"golang.org/x/text/encoding/unicode"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/qtserve/qtserve/internal/source"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func start(t *testing.T, opt Options) *Server {
	t.Helper()
	s, err := Start(t.Context(), opt)
	must(t, err)
	t.Cleanup(func() { must(t, s.Stop()) })
	return s
}

func withScript(opt Options, script string) Options {
	opt.Init, opt.Files = []string{"init.sql"}, fstest.MapFS{"init.sql": {Data: []byte(script)}}
	return opt
}

// expect checks the first column of a result, joined by bars.
func expect(t *testing.T, url, sql, want string) {
	t.Helper()
	conn, err := pgconn.Connect(t.Context(), url)
	must(t, err)
	defer conn.Close(t.Context())
	results, err := conn.Exec(t.Context(), sql).ReadAll()
	must(t, err)
	var values []string
	for _, row := range results[len(results)-1].Rows {
		values = append(values, string(row[0]))
	}
	if got := strings.Join(values, "|"); got != want {
		t.Errorf("%s\n got %q\nwant %q", sql, got, want)
	}
}

func expectError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) || errors.FlattenHints(err) == "" {
		t.Errorf("got %v with the hint %q; want %q and a hint", err, errors.FlattenHints(err), part)
	}
}

func TestScriptsAreSplitAsPsqlDoes(t *testing.T) {
	long := strings.Repeat("x", 200<<10)
	s := start(t, withScript(Options{}, "\ufeff"+`\restrict key
\set ON_ERROR_STOP on
-- a comment; with a ' quote
CREATE TABLE t (n serial, "a;""b" text, a$b$ int); /* nested /* ; */ ' */ ;
INSERT INTO t VALUES (DEFAULT, 'it''s; \'), (DEFAULT, E'\';''\\'), (DEFAULT, $x$ $$;
COPY t FROM stdin; $x$);
CREATE RULE r AS ON DELETE TO t DO (NOTIFY a; NOTIFY b);
CREATE FUNCTION f() RETURNS text BEGIN ATOMIC SELECT 1; SELECT CASE WHEN true THEN 'body' END; END;
BEGIN; INSERT INTO t VALUES (DEFAULT, f()); END;
COPY t ("a;""b") FROM stdin; INSERT INTO t VALUES (DEFAULT, 'after'); -- rows follow
semi;colon ' --
tab\tø
`+long+`
\.
copy t ("a;""b") from STDIN (FORMAT csv);`+"\r\n\"a,b\"\r\n\\.\r\n"+`
COPY t FROM stdin;
\.
COPY (SELECT FROM t) TO stdout;
VACUUM t;
SET standard_conforming_strings = off;
INSERT INTO t VALUES (DEFAULT, 'old\';');
\unrestrict key
INSERT INTO t VALUES (DEFAULT, 'no semicolon') -- nor a line's end`))
	expect(t, s.URL(), `SELECT "a;""b" FROM t ORDER BY n`,
		"it's; \\|';'\\| $$;\nCOPY t FROM stdin; |body|semi;colon ' --|tab\tø|"+long+"|after|a,b|old';|no semicolon")
	expect(t, s.URL(), "SELECT count(*) FROM pg_stats WHERE tablename = 't'", "3")
}

func TestAScriptInUTF16(t *testing.T) {
	script, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String("CREATE TABLE t AS\r\nSELECT 'ø' AS a;")
	if err != nil {
		t.Fatal(err)
	}
	expect(t, start(t, withScript(Options{}, script)).URL(), "SELECT a FROM t", "ø")
}

func TestScriptErrorsHaveAPlace(t *testing.T) {
	s := start(t, withScript(Options{}, "CREATE TABLE t (a int UNIQUE)"))
	for script, want := range map[string]string{
		"SELECT 1;\n\nSELECT 'é'; SELECT 'é', nope;":         `a.sql:3:25: column "nope" does not exist`,
		"-- c\nSELECT 1,\n  FROM t;":                         "a.sql:3:3: syntax error",
		"\n INSERT INTO t\nVALUES (1), (1);":                 "a.sql:2:2: duplicate key",
		"SELECT;\nCOPY t\nFROM stdin;\n1\nx\n\\.\n":          "a.sql:5: invalid input syntax",
		"COPY t FROM stdin;\n1\n\\.\nSELECT nope;":           "a.sql:4:8: column",
		"COPY nope FROM stdin;\n1\n\\.\n":                    `a.sql:1:1: relation "nope"`,
		"COPY t FROM stdin;\n5\n6":                           "a.sql:3: the script ends inside a COPY",
		"SELECT 1;\nSELECT 'open;\nSELECT 2;":                "a.sql:2:8: this string never ends",
		"/* /* */":                                           "a.sql:1:1: this comment never ends",
		"SELECT;\n\\connect other\n":                         `a.sql:2:1: \connect is a command of psql`,
		"SELECT;\nBEGIN;\nINSERT INTO t VALUES (9);":         "a.sql:2:1: this transaction is never committed",
		"PGDMP\x01\x0e\x00":                                  "a.sql:1:1: this is not a text file",
		"SELECT;\nSELECT '\xff';":                            "a.sql:2:1: invalid byte sequence",
		"SELECT;\nALTER TABLE t OWNER TO someone_elsewhere;": "a.sql:2:1: role",
	} {
		err := RunScript(t.Context(), s.URL(), "a.sql", strings.NewReader(script))
		if expectError(t, err, want); !errors.HasType(err, (*source.InputError)(nil)) {
			t.Errorf("%q: %v is not an input error", script, err)
		}
	}
	expect(t, s.URL(), "SELECT a FROM t", "1")

	_, err := Start(t.Context(), Options{Init: []string{"absent.sql"}})
	expectError(t, err, "absent.sql: cannot read it")
}
