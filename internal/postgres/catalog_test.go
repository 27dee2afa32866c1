package postgres

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/pgtest"
)

const looseCollation = `CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level2', deterministic = false);`

const foreignServer = `CREATE FOREIGN DATA WRAPPER w; CREATE SERVER s FOREIGN DATA WRAPPER w;`

func readCatalog(t *testing.T, url string, opt Options) *catalog.Catalog {
	t.Helper()
	c, err := open(t, url, opt).Catalog(t.Context())
	must(t, err)
	return c
}

// constraints prints a table as its columns (! for NOT NULL), keys and foreign keys.
func constraints(t *catalog.Table) string {
	names := func(t *catalog.Table, positions []int) string {
		var names []string
		for _, i := range positions {
			names = append(names, t.Columns[i].Name)
		}
		return strings.Join(names, ",")
	}
	var parts []string
	for _, c := range t.Columns {
		if c.NotNull {
			c.Name += "!"
		}
		parts = append(parts, c.Name)
	}
	for _, key := range t.Keys {
		parts = append(parts, "key("+names(t, key)+")")
	}
	for _, fk := range t.ForeignKeys {
		parts = append(parts, fmt.Sprintf("%s->%s(%s)", names(t, fk.Columns), fk.Parent.Name, names(fk.Parent, fk.ParentColumns)))
	}
	return strings.Join(parts, " ")
}

func TestOnlyEnforcedConstraintsAreTrusted(t *testing.T) {
	db, url := newDB(t, looseCollation+foreignServer+`
CREATE TABLE parent (gone int, id int PRIMARY KEY, a text, b text NOT NULL, UNIQUE (b, a), UNIQUE (a, b)); ALTER TABLE parent DROP gone;
CREATE TABLE child (id bigint REFERENCES parent REFERENCES parent, x text, y varchar(3), FOREIGN KEY (y, x) REFERENCES parent (a, b));
CREATE TABLE deferred_fk (id int REFERENCES parent DEFERRABLE INITIALLY DEFERRED);

CREATE TABLE partial (a int); CREATE UNIQUE INDEX ON partial (a) WHERE a > 0;
CREATE TABLE expression (a int, b text); CREATE UNIQUE INDEX ON expression (a, lower(b));
CREATE TABLE covering (a int, b int, UNIQUE (a) INCLUDE (b));
CREATE TABLE deferred (a int PRIMARY KEY DEFERRABLE);
CREATE TABLE invalid AS SELECT 1 a FROM generate_series(1, 2);
CREATE TABLE pattern (a varchar(9)); CREATE UNIQUE INDEX ON pattern (a varchar_pattern_ops, a DESC);
CREATE TABLE collated (a text COLLATE loose, b text COLLATE loose UNIQUE); CREATE UNIQUE INDEX ON collated (a COLLATE "C");
CREATE EXTENSION citext; CREATE TABLE cased (a citext, b citext UNIQUE); CREATE UNIQUE INDEX ON cased (a text_ops);
CREATE TYPE mood AS ENUM ('ok'); CREATE DOMAIN required AS int NOT NULL; CREATE TABLE typed (a mood UNIQUE, b required UNIQUE);

CREATE TABLE unchecked (id int); ALTER TABLE unchecked ADD FOREIGN KEY (id) REFERENCES parent NOT VALID;
CREATE TABLE disabled (id int REFERENCES parent); ALTER TABLE disabled DISABLE TRIGGER ALL;
CREATE TABLE lax (id int PRIMARY KEY); CREATE TABLE to_lax (id int REFERENCES lax); ALTER TABLE lax DISABLE TRIGGER ALL;
CREATE TABLE secured (id int PRIMARY KEY); ALTER TABLE secured ENABLE ROW LEVEL SECURITY; CREATE TABLE to_secured (id int REFERENCES secured);
CREATE TABLE padded (a char(3) UNIQUE); CREATE TABLE to_padded (a text REFERENCES padded (a));
CREATE TABLE to_collated (b text COLLATE loose REFERENCES collated (b));

CREATE TABLE base (id int PRIMARY KEY REFERENCES parent); CREATE TABLE heir (UNIQUE (id)) INHERITS (base);
CREATE TABLE to_base (id int REFERENCES base);

CREATE TABLE split (id int PRIMARY KEY REFERENCES parent) PARTITION BY RANGE (id);
CREATE TABLE low PARTITION OF split FOR VALUES FROM (0) TO (9); CREATE TABLE high PARTITION OF split DEFAULT;
CREATE TABLE to_split (id int REFERENCES split);
CREATE TABLE half (id int REFERENCES parent) PARTITION BY RANGE (id); CREATE TABLE half_off PARTITION OF half DEFAULT;
ALTER TABLE half_off DISABLE TRIGGER ALL; CREATE UNIQUE INDEX ON ONLY half (id);
CREATE TABLE mixed (id int NOT NULL) PARTITION BY RANGE (id); CREATE TABLE middle PARTITION OF mixed DEFAULT PARTITION BY RANGE (id);
CREATE FOREIGN TABLE remote PARTITION OF middle DEFAULT SERVER s;

CREATE VIEW seen AS SELECT id FROM parent;
CREATE MATERIALIZED VIEW stored AS SELECT id FROM parent; CREATE UNIQUE INDEX ON stored (id);
`)
	expect(t, db, "SET default_transaction_read_only = off", "")
	expectError(t, db.Query(t.Context(), "CREATE UNIQUE INDEX CONCURRENTLY ON invalid (a)", discard), "could not create")

	want := map[string]string{
		"parent": "id! a b! key(id) key(a,b)", "child": "id x y id->parent(id) y,x->parent(a,b)", "deferred_fk": "id id->parent(id)",
		"partial": "a", "expression": "a b", "covering": "a b key(a)", "deferred": "a!", "invalid": "a", "pattern": "a key(a)",
		"collated": "a b key(b)", "cased": "a b key(b)", "typed": "a b key(a) key(b)",
		"unchecked": "id", "disabled": "id", "lax": "id! key(id)", "to_lax": "id", "secured": "id! key(id)", "to_secured": "id",
		"padded": "a key(a)", "to_padded": "a", "to_collated": "b",
		"base": "id", "heir": "id! key(id)", "to_base": "id",
		"split": "id! key(id) id->parent(id)", "low": "id! key(id) id->parent(id)", "high": "id! key(id) id->parent(id)",
		"to_split": "id id->split(id)", "half": "id", "half_off": "id", "mixed": "id", "middle": "id", "remote": "id",
		"seen": "id", "stored": "id key(id)",
	}
	if readCatalog(t, url, Options{}).Version >= 180000 {
		pgtest.Exec(t, url, `CREATE TABLE recent (a int, b int REFERENCES parent NOT ENFORCED, r int4range, s int4range, UNIQUE (r, s WITHOUT OVERLAPS));
			ALTER TABLE recent ADD NOT NULL a NOT VALID`)
		want["recent"] = "a b r s"
	}
	got := map[string]string{}
	for _, table := range readCatalog(t, url, Options{}).Tables {
		got[table.Name] = constraints(table)
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestCatalogOfAnOrdinaryUser(t *testing.T) {
	_, url := newDB(t, `
CREATE SCHEMA closed; CREATE TABLE closed.far (id int PRIMARY KEY);
CREATE TABLE hidden (id int PRIMARY KEY); CREATE TABLE shown (id int PRIMARY KEY);
CREATE TABLE t (a int REFERENCES hidden, b int REFERENCES shown, c int REFERENCES closed.far);
INSERT INTO shown VALUES (1), (2); ANALYZE shown;
DROP ROLE IF EXISTS guest; CREATE ROLE guest; GRANT SELECT ON t, shown, closed.far TO guest`)
	c := readCatalog(t, url, Options{InitSQL: "SET ROLE guest"})
	if got, want := constraints(c.Lookup("", "t")), "a b c b->shown(id)"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if got := c.Lookup("", "shown").Columns[0].Distinct; got != 2 {
		t.Errorf("%v distinct values", got)
	}
}

func TestNamesAndEstimates(t *testing.T) {
	_, url := newDB(t, `
CREATE SCHEMA "My Schema"; CREATE TABLE "My Schema"."Mixed" ("Id" int); CREATE TABLE "Mixed" (); CREATE TABLE mixed ();
CREATE TABLE counted AS SELECT n, n % 3 m FROM generate_series(1, 100) n;
CREATE TABLE split (n int) PARTITION BY RANGE (n); CREATE TABLE part PARTITION OF split DEFAULT;
INSERT INTO split SELECT n FROM counted; ANALYZE counted, part; CREATE VIEW v AS TABLE counted;
CREATE FUNCTION lower(int) RETURNS int VOLATILE LANGUAGE sql AS 'SELECT 1'`)
	c := readCatalog(t, url, Options{Settings: map[string]string{"search_path": `absent, "My Schema", public`}})
	counted := c.Lookup("", "counted")
	for what, pair := range map[string][2]any{
		"search path":     {c.SearchPath, []string{"My Schema", "public"}},
		"first on path":   {constraints(c.Lookup("", "Mixed")), "Id"},
		"qualified":       {c.Lookup("public", "Mixed").Schema, "public"},
		"case matters":    {c.Lookup("", "mixed").Schema, "public"},
		"absent":          {c.Lookup("My Schema", "mixed") == nil && c.Lookup("", "MIXED") == nil, true},
		"rows":            {[]float64{counted.Rows, c.Lookup("", "split").Rows, c.Lookup("", "v").Rows, c.Lookup("", "mixed").Rows}, []float64{100, 100, -1, -1}},
		"distinct values": {[]float64{counted.Columns[0].Distinct, counted.Columns[1].Distinct}, []float64{100, 3}},
	} {
		if diff := cmp.Diff(pair[1], pair[0]); diff != "" {
			t.Errorf("%s: %s", what, diff)
		}
	}
	for name, plain := range map[string]bool{
		"upper": true, "now": true, "coalesce": true, "lower": false, "random": false, "unnest": false, "sum": false, "row_number": false,
	} {
		if c.IsPlainFunction(name) != plain {
			t.Errorf("IsPlainFunction(%s) is %v", name, !plain)
		}
	}
	expect(t, open(t, url, Options{}), `SELECT upper('ßø' COLLATE "`+c.UnicodeCollation+`")`, "SSØ")
}

func TestCatalogAndDescribeAgreeOnTypes(t *testing.T) {
	types := map[string]catalog.Type{
		"bool": {Kind: catalog.Bool, Name: "boolean"}, "int2": {Kind: catalog.Int, Name: "smallint"},
		"int8": {Kind: catalog.Int, Name: "bigint"}, "numeric": {Kind: catalog.Numeric, Name: "numeric"},
		"numeric(5)": {Kind: catalog.Numeric, Name: "numeric(5,0)", FixedScale: true},
		"nested":     {Kind: catalog.Numeric, Name: "numeric(13,6)", Scale: 6, FixedScale: true},
		"real":       {Kind: catalog.Float4, Name: "real"}, "float": {Kind: catalog.Float8, Name: "double precision"},
		"varchar(3)": {Kind: catalog.Text, Name: "character varying(3)"}, "char(2)": {Kind: catalog.Char, Name: "character(2)"},
		`text COLLATE "C"`:        {Kind: catalog.Text, Name: "text"},
		`text COLLATE "en-x-icu"`: {Kind: catalog.Text, Name: "text", Collation: "en-x-icu"},
		"sloppy":                  {Kind: catalog.Text, Name: "text", Collation: "loose", Loose: true},
		"date":                    {Kind: catalog.Date, Name: "date"}, "interval": {Kind: catalog.Interval, Name: "interval"},
		"time": {Kind: catalog.Time, Name: "time without time zone"}, "timetz": {Kind: catalog.TimeTZ, Name: "time with time zone"},
		"timestamp(0)": {Kind: catalog.Timestamp, Name: "timestamp(0) without time zone"},
		"timestamptz":  {Kind: catalog.TimestampTZ, Name: "timestamp with time zone"},
		"uuid":         {Kind: catalog.UUID, Name: "uuid"}, "bytea": {Kind: catalog.Bytea, Name: "bytea"},
		"int[]": {Name: "integer[]"}, "jsonb": {Name: "jsonb"}, "name": {Name: "name"}, `"Mood"`: {Name: `"Mood"`},
	}
	var definitions, casts []string
	var want []catalog.Column
	for sql, typ := range types {
		name := fmt.Sprint("c", len(want))
		definitions, casts = append(definitions, name+" "+sql), append(casts, "NULL::"+sql+" AS "+name)
		want = append(want, catalog.Column{Name: name, Type: typ})
	}
	db, url := newDB(t, looseCollation+`CREATE DOMAIN amount AS numeric(13,6); CREATE DOMAIN nested AS amount;
		CREATE DOMAIN sloppy AS text COLLATE loose; CREATE TYPE "Mood" AS ENUM (); CREATE TABLE t (`+strings.Join(definitions, ", ")+")")
	described, err := db.Describe(t.Context(), []string{"TABLE t", "SELECT " + strings.Join(casts, ", ")})
	must(t, err)
	listed := readCatalog(t, url, Options{}).Lookup("", "t").Columns
	for i, c := range listed {
		if listed[i].Domain = false; c.Domain != (strings.HasSuffix(definitions[i], " nested") || strings.HasSuffix(definitions[i], " sloppy")) {
			t.Errorf("%s: Domain is %v", definitions[i], c.Domain)
		}
	}
	for what, got := range map[string][]catalog.Column{"catalog": listed, "table": described[0].Columns, "casts": described[1].Columns} {
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%s: %s", what, diff)
		}
	}
}

func BenchmarkCatalog(b *testing.B) {
	db := open(b, pgtest.Workload(b, "npd"), Options{})
	for b.Loop() {
		_, err := db.Catalog(b.Context())
		must(b, err)
	}
}
