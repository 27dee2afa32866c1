package postgres_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/postgres"
)

func TestPipeline(t *testing.T) {
	url, ctx := pgtest.NewDatabase(t), t.Context()
	pgtest.Exec(t, url, "CREATE TABLE t (id int PRIMARY KEY)")
	db, err := postgres.Open(ctx, url, postgres.Options{MaxConns: 1})
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	var seen []string
	insert := func(between func(*postgres.Pipeline) error, ids ...string) error {
		return db.Pipelined(ctx, func(p *postgres.Pipeline) error {
			p.Queue(postgres.Step{SQL: "BEGIN READ WRITE"})
			for _, id := range ids {
				p.Queue(postgres.Step{SQL: "INSERT INTO t VALUES ($1) RETURNING id", Parameters: [][]byte{[]byte(id)}, Row: func(v [][]byte) { seen = append(seen, string(v[0])) }})
			}
			return between(p)
		})
	}
	list := func(p *postgres.Pipeline) error {
		return p.Query(ctx, "SELECT string_agg(id::text, '+' ORDER BY id) FROM t", func(v [][]byte) error { seen = append(seen, string(v[0])); return nil })
	}
	if err := insert(list, "1", "1"); err == nil || !strings.Contains(err.Error(), "duplicate") {
		t.Errorf("a step that fails gives %v", err)
	}
	enough := errors.New("enough")
	err = insert(func(p *postgres.Pipeline) error {
		if err := p.Query(ctx, "SELECT generate_series(1, 1000000000)", func([][]byte) error { return enough }); !errors.Is(err, enough) {
			t.Errorf("a query that is stopped gives %v", err)
		}
		if p.Query(ctx, "SELECT 1/0", nil) == nil {
			t.Error("a query that fails gives no error")
		}
		return list(p)
	}, "2")
	err = errors.Join(err, insert(list, "3"))
	err = errors.Join(err, db.Query(ctx, "DEALLOCATE ALL", nil), insert(list, "4"))
	pgtest.Exec(t, url, "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()")
	err = errors.Join(err, insert(list, "5"))
	if got, want := strings.Join(seen, " "), "1 2 2 3 2+3 4 2+3+4 5 2+3+4+5"; err != nil || got != want {
		t.Errorf("got %q and %v, want %q", got, err, want)
	}
}
