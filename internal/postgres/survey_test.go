package postgres_test

import (
	"math"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/postgres"
)

func TestSurvey(t *testing.T) {
	url := pgtest.NewDatabase(t)
	pgtest.Exec(t, url, `
		CREATE TABLE "odd ""{name}" (id int PRIMARY KEY, unit text, day date, note text, tags int[]);
		INSERT INTO "odd ""{name}" SELECT i, CASE WHEN i % 10 < 7 THEN 'a, "m"' WHEN i % 10 < 9 THEN 'ft' END,
			CASE WHEN i <= 500 THEN date '2020-01-01' + i ELSE '9999-12-31' END, i, ARRAY[i % 2] FROM generate_series(1, 1000) i;
		CREATE INDEX ON "odd ""{name}" (unit, lower(note), day);
		CREATE INDEX ON "odd ""{name}" (day) WHERE id > 5;
		CREATE INDEX ON "odd ""{name}" USING brin (day);
		CREATE INDEX ON "odd ""{name}" (note COLLATE "POSIX");
		CREATE VIEW seen AS SELECT * FROM "odd ""{name}";
		ANALYZE`)
	db, err := postgres.Open(t.Context(), url, postgres.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	c, err := db.Catalog(t.Context())
	if err == nil {
		err = db.Survey(t.Context(), c.Tables)
	}
	if err != nil {
		t.Fatal(err)
	}
	if c.Lookup("", "seen").Survey != nil {
		t.Error("a view has a survey")
	}
	s := c.Lookup("", `odd "{name}`).Survey
	if diff := cmp.Diff([][]int{{0}, {1}, nil}, s.Indexes); diff != "" {
		t.Errorf("indexes that serve any equality: %s", diff)
	}
	late, _ := catalog.Position(catalog.Date, "9999-12-31")
	for what, shares := range map[string][2]float64{
		"the common unit":   {0.7, s.Columns[1].ShareEqual(`a, "m"`)},
		"an absent unit":    {0, s.Columns[1].ShareEqual("km")},
		"no unit":           {0.1, s.Columns[1].NullShare},
		"the lowest ids":    {0.25, s.Columns[0].ShareBelow(250, true)},
		"before a late day": {0.5, s.Columns[2].ShareBelow(late, false)},
		"up to a late day":  {1, s.Columns[2].ShareBelow(late, true)},
	} {
		if math.Abs(shares[0]-shares[1]) > 0.03 {
			t.Errorf("the share of %s is %.3f, not %.3f", what, shares[1], shares[0])
		}
	}
}
