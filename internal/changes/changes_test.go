package changes

import (
	"bufio"
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/postgres"
)

// childVariable makes the test binary a process that follows a database until it is killed.
const childVariable = "CHANGES_TEST_FOLLOW"

func TestMain(m *testing.M) {
	if url := os.Getenv(childVariable); url != "" {
		db := must(postgres.Open(context.Background(), url, postgres.Options{}))
		f := Follow(db, Options{Replicate: true, Insist: true, Interval: time.Second, Logger: slog.New(slog.DiscardHandler)}, func(_, _ []string) {})
		must(f.Watch(context.Background(), []string{"TABLE plain"}))
		fmt.Println("following")
		time.Sleep(patience)
		return
	}
	pgtest.Main(m)
}

const patience = time.Minute

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// probe is a follower with what it has reported.
type probe struct {
	*Follower
	t        *testing.T
	mu       sync.Mutex
	reported []string
}

func newProbe(t *testing.T, url string, options Options) *probe {
	db, p := must(postgres.Open(t.Context(), url, postgres.Options{})), &probe{t: t}
	t.Cleanup(db.Close)
	options.Logger = slog.New(slog.DiscardHandler)
	p.Follower = Follow(db, options, func(changed, redefined []string) {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.reported = slices.Concat(p.reported, changed, redefined)
	})
	t.Cleanup(p.Close)
	return p
}

// watch also does what follows a run of the statement.
func (p *probe) watch(sql string) *Watch {
	w := must(p.Watch(p.t.Context(), []string{sql}))
	p.witness(w)
	return w
}

func (p *probe) witness(w *Watch) {
	must(0, p.db.Snapshot(p.t.Context(), func(q postgres.Querier) error { return w.Witness(p.t.Context(), q) }))
}

func (p *probe) forget() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.reported = nil
}

func (p *probe) woke(w *Watch) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.ContainsFunc(w.Tables(), func(name string) bool { return slices.Contains(p.reported, name) })
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for start := time.Now(); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Since(start) > patience {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}

const schema = `CREATE TABLE plain AS SELECT 1 AS id; ALTER TABLE plain REPLICA IDENTITY FULL; CREATE TABLE idle (id int); CREATE TABLE "o, d"": d" (id int);
CREATE TABLE under (id int); CREATE VIEW inner_view AS TABLE under; CREATE VIEW outer_view AS TABLE inner_view;
CREATE TABLE parted (id int) PARTITION BY LIST (id); CREATE TABLE part1 PARTITION OF parted FOR VALUES IN (1); CREATE TABLE part2 AS SELECT 2 AS id;
CREATE TABLE parent (id int); CREATE TABLE child () INHERITS (parent); CREATE UNLOGGED TABLE unlogged (id int);
CREATE MATERIALIZED VIEW frozen AS SELECT random(); CREATE TABLE hidden (id int); CREATE TABLE unpublished (id int);
CREATE FUNCTION peek() RETURNS bigint IMMUTABLE LANGUAGE plpgsql AS $$ DECLARE n bigint; BEGIN EXECUTE 'SELECT count(*) FROM hidden' INTO n; RETURN n; END $$;
CREATE VIEW peeking AS SELECT peek(); CREATE TABLE guarded (id int); ALTER TABLE guarded ENABLE ROW LEVEL SECURITY;
CREATE PUBLICATION "Mapped's" FOR TABLE plain, idle, under, part1`

func TestNoChangeIsMissed(t *testing.T) {
	server := pgtest.StartLogical(t)
	for name, options := range map[string]Options{
		"polling": {}, "test_decoding": {Replicate: true, Insist: true}, "pgoutput": {Replicate: true, Insist: true, Publication: "Mapped's"},
	} {
		t.Run(name, func(t *testing.T) {
			pgtest.Exec(t, server.URL(), "CREATE DATABASE "+name)
			url := strings.Replace(server.URL(), "/postgres?", "/"+name+"?", 1)
			pgtest.Exec(t, url, schema)
			options.Interval = 5 * time.Millisecond
			p := newProbe(t, url, options)
			idle := p.watch("TABLE idle")
			if idle.NeedsWitness() == options.Replicate {
				t.Errorf("NeedsWitness is %v", options.Replicate)
			}
			for _, c := range [][2]string{
				{"TABLE plain", "UPDATE plain SET id = id"},
				{"TABLE plain", "DELETE FROM plain"},
				{"TABLE plain", "COPY plain FROM stdin;\n1\n\\.\n"},
				{"TABLE plain", "TRUNCATE under, plain"},
				{`TABLE "o, d"": d"`, `INSERT INTO "o, d"": d" VALUES (1)`},
				{"TABLE outer_view", "BEGIN; SAVEPOINT s; INSERT INTO under VALUES (1); COMMIT"},
				{"TABLE outer_view", "CREATE OR REPLACE VIEW inner_view AS SELECT 5 AS id"},
				{"TABLE parted", "INSERT INTO parted VALUES (1)"},
				{"TABLE parted", "ALTER TABLE parted ATTACH PARTITION part2 FOR VALUES IN (2)"},
				{"TABLE parent", "INSERT INTO child VALUES (1)"},
				{"TABLE unlogged", "INSERT INTO unlogged VALUES (1)"},
				{"TABLE unpublished", "INSERT INTO unpublished VALUES (1)"},
				{"TABLE guarded", "INSERT INTO guarded VALUES (1)"},
				{"TABLE frozen", "REFRESH MATERIALIZED VIEW frozen"},
				{"SELECT peek()", "INSERT INTO hidden VALUES (1)"},
				{"TABLE peeking", "INSERT INTO hidden VALUES (1)"},
				{"SELECT query_to_xml('TABLE hidden', true, true, '')", "INSERT INTO hidden VALUES (1)"},
				{"SELECT relname FROM pg_class", "CREATE TABLE another ()"},
			} {
				w := p.watch(c[0])
				if p.woke(idle) {
					t.Errorf("a table that nobody writes was reported before %s", c[1])
				}
				p.forget()
				pgtest.Exec(t, url, c[1])
				eventually(t, "a report of "+c[1]+" to "+c[0], func() bool { return p.woke(w) })
				w.Close()
			}
		})
	}
}

func TestRowThatOnlyARunHasSeen(t *testing.T) {
	url := pgtest.NewDatabase(t)
	pgtest.Exec(t, url, "CREATE TABLE plain (id int)")
	p := newProbe(t, url, Options{Interval: time.Hour})
	w := p.watch("TABLE plain")
	pgtest.Exec(t, url, "BEGIN; INSERT INTO plain VALUES (1); ROLLBACK")
	if must(0, p.poll(t.Context())); p.woke(w) {
		t.Error("a rollback was reported")
	}
	pgtest.Exec(t, url, "INSERT INTO plain VALUES (1)")
	p.witness(w)
	pgtest.Exec(t, url, "DELETE FROM plain")
	if must(0, p.poll(t.Context())); !p.woke(w) {
		t.Error("the run is left with a row that is gone")
	}
}

func TestReplication(t *testing.T) {
	server := pgtest.StartLogical(t)
	url := server.URL()
	pgtest.Exec(t, url, "CREATE TABLE plain (id int); CREATE TABLE marker (id int)")
	db := must(postgres.Open(t.Context(), url, postgres.Options{}))
	defer db.Close()
	value := func(sql string) string { return must(queryText(t.Context(), db, sql))[0] }
	noSlot := func() bool { return value("SELECT count(*) FROM pg_replication_slots") == "0" }
	insisting := Options{Replicate: true, Insist: true, Interval: time.Hour}

	t.Run("no slot outlives its process", func(t *testing.T) {
		child := exec.Command(must(os.Executable()))
		child.Env = append(os.Environ(), childVariable+"="+url)
		out := bufio.NewReader(must(child.StdoutPipe()))
		must(0, child.Start())
		if line, _ := out.ReadString('\n'); line != "following\n" || noSlot() {
			t.Errorf("the child says %q, and has made no slot", line)
		}
		must(0, child.Process.Kill())
		_ = child.Wait()
		eventually(t, "the slot to go", noSlot)
	})

	t.Run("a name in another encoding", func(t *testing.T) {
		pgtest.Exec(t, url, "CREATE DATABASE latin ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0")
		url := strings.Replace(url, "/postgres?", "/latin?", 1)
		pgtest.Exec(t, url, `CREATE TABLE U&"br\00F8nn" (id int)`)
		p := newProbe(t, url, Options{Replicate: true, Insist: true, Interval: 5 * time.Millisecond})
		w := p.watch(`TABLE "brønn"`)
		pgtest.Exec(t, url, `INSERT INTO U&"br\00F8nn" VALUES (1)`)
		eventually(t, "a report", func() bool { return p.woke(w) })
	})

	t.Run("a commit is reported once it is visible", func(t *testing.T) {
		server.Restart("synchronous_standby_names=absent")
		p := newProbe(t, url, insisting)
		w, marker := p.watch("TABLE plain"), p.watch("TABLE marker")
		var writer sync.WaitGroup
		writer.Go(func() { pgtest.Exec(t, url, "INSERT INTO plain VALUES (1)") })
		const waiting = " FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
		eventually(t, "the commit to be logged", func() bool { return value("SELECT count(*)"+waiting) == "1" })
		pgtest.Exec(t, url, "SET synchronous_commit = local; INSERT INTO marker VALUES (1)")
		if eventually(t, "a later commit", func() bool { return p.woke(marker) }); p.woke(w) {
			t.Error("a commit was reported that no snapshot sees")
		}
		value("SELECT pg_cancel_backend(pid)" + waiting)
		writer.Wait()
		eventually(t, "the first commit", func() bool { return p.woke(w) })
		p.Close()
		eventually(t, "the slot to go", noSlot)
	})

	t.Run("refusals", func(t *testing.T) {
		server.Restart("synchronous_standby_names=*")
		for url, want := range map[string]string{url: "synchronous standby", pgtest.NewDatabase(t): "wal_level is minimal"} {
			if _, err := newProbe(t, url, insisting).Watch(t.Context(), []string{"TABLE pg_class"}); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		}
	})
}

func TestVisibilityAcrossWraparound(t *testing.T) {
	sees := visibilityIn("4294967290:4294967300:4294967290,4294967299")
	for xid, want := range map[uint32]bool{4294967289: true, 4294967290: false, 4294967295: true, 3: false, 4: false, 5: false} {
		if sees(xid) != want {
			t.Errorf("%d: got %v", xid, !want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{
		`table public.a, "b"":".c: TRUNCATE: (no-flags)`, "table public.a: INSERT: id[integer]:1", "COMMIT 735",
		"T\x00\x00\x00\x02\x00\x00\x00\x40\x00\x00\x00\x40\x01", "I\x00\x00\x40\x00N", "B0123456701234567\x00\x00\x02\xdf",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, message []byte) {
		for _, decode := range []func([]byte, *transaction) bool{decodeText, decodeBinary} {
			if tx := new(transaction); decode(message, tx) && len(tx.tables) > 0 {
				t.Errorf("a commit names the tables %v", tx.tables)
			}
		}
		visibilityIn(string(message))(1)
	})
}
