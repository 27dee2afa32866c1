//go:build unix

package main

import (
	"cmp"
	"context"
	"crypto/sha1"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/qtserve/qtserve/internal/embedded"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/postgres"
)

var soakTime = flag.Duration("soak", 3*time.Second, "how long TestSoak runs, not counting its outages")

const (
	soakClients, soakRows = 64, 20_000
	// soakSlack is how long after PostgreSQL is back a request may begin, and still fail.
	soakSlack = 500 * time.Millisecond
)

// soak has the generation of its mapping in every IRI, so each answer shows which engine gave it.
type soak struct {
	*deployment
	database *embedded.Server

	saved, loaded atomic.Int64 // generations
	// outages counts up when PostgreSQL is about to stop, and again soakSlack after it is back.
	outages atomic.Int64
	// back is when it last came back, and recovery how long it then took until a new request had its answer.
	back, recovery atomic.Int64

	right, hungUp, refused, broken atomic.Int64
}

// TestSoak checks every answer to many clients, through hang-ups, reloads, and a clean and a sudden restart of PostgreSQL.
func TestSoak(t *testing.T) {
	s := &soak{deployment: newDeployment(t, nil)}
	s.startDatabase()
	t.Cleanup(func() { check(t, s.database.Stop()) })
	database := "postgres://postgres@/postgres?port=5432&host=" + s.path("socket")
	pgtest.Exec(t, database, fmt.Sprintf("CREATE TABLE item (id int PRIMARY KEY, label text NOT NULL); "+
		"INSERT INTO item SELECT id, 'label ' || id * 7 FROM generate_series(1, %d) id; ANALYZE", soakRows))
	s.saveMapping()
	s.loaded.Store(1)
	s.start("-m", "m.obda", "--db", database, "--queue-timeout", "0")
	before := s.holdings()

	ctx, stop := context.WithCancel(t.Context())
	var clients sync.WaitGroup
	defer clients.Wait()
	defer stop()
	for i := range soakClients {
		clients.Go(func() { s.runClient(ctx, uint64(i)) })
	}
	reloads := s.reloadFor(*soakTime / 3)
	clean := s.restartDatabase(false)
	reloads += s.reloadFor(*soakTime / 3)
	sudden := s.restartDatabase(true)
	reloads += s.reloadFor(*soakTime / 3)
	stop()
	clients.Wait()

	s.await(before, s.holdings)
	s.await("as many", func() string { return s.sessions(database) })
	t.Logf("%d right answers, %d hang-ups, %d reloads; in the outages %d refusals and %d visibly broken answers",
		s.right.Load(), s.hungUp.Load(), reloads, s.refused.Load(), s.broken.Load())
	t.Logf("recovery: %s after a clean restart, %s after a crash; before and after: %s", clean, sudden, before)
	if s.hungUp.Load() == 0 || s.refused.Load() == 0 {
		t.Error("the clients met no hang-up or no outage")
	}
	// A short run shares the machine with other tests, so there only soakSlack is checked.
	if *soakTime >= time.Minute && max(clean, sudden) > 5*time.Second {
		t.Error("the recovery took more than 5 s")
	}
}

// startDatabase puts a link to the new server's socket where the last one was.
func (s *soak) startDatabase() {
	var err error
	s.database, err = embedded.Start(s.Context(), embedded.Options{Dir: s.path("db")})
	check(s.T, err)
	address, err := url.Parse(s.database.URL())
	check(s.T, err)
	check(s.T, os.Symlink(address.Query().Get("host"), s.path("socket~")))
	check(s.T, os.Rename(s.path("socket~"), s.path("socket")))
}

func (s *soak) restartDatabase(crash bool) (recovery time.Duration) {
	s.outages.Add(1)
	s.back.Store(0)
	s.recovery.Store(0)
	if crash {
		var pid int
		_, err := fmt.Sscan(readFile(s.T, s.path("db/qtserve-postgres/data/postmaster.pid")), &pid)
		check(s.T, err)
		check(s.T, syscall.Kill(pid, syscall.SIGQUIT))
	}
	check(s.T, s.database.Stop())
	s.expect(s.ask("/readyz"), " 503 ")
	time.Sleep(*soakTime / 60)
	s.startDatabase()
	s.back.Store(time.Now().UnixNano())
	time.Sleep(soakSlack)
	s.outages.Add(1)
	s.await("true", func() string { return fmt.Sprint(s.recovery.Load() > 0) })
	return time.Duration(s.recovery.Load()).Round(time.Millisecond)
}

func (s *soak) saveMapping() {
	s.save("m.obda", fmt.Sprintf("[MappingDeclaration] @collection [[\nmappingId m\ntarget <http://e/%d/{id}> <http://e/id> {id} ; "+
		"<http://e/label> {label} .\nsource SELECT id, label FROM item\n]]\n", s.saved.Add(1)))
}

// reloadFor alternates between bad and good files.
func (s *soak) reloadFor(period time.Duration) (reloads int) {
	for end := time.Now().Add(period); time.Now().Before(end) && !s.Failed(); reloads += 2 {
		s.save("m.obda", "[MappingDeclaration] @collection [[\nmappingId m\ntarget <\n")
		if s.reload() {
			s.Error("a bad mapping loads")
		}
		time.Sleep(min(period/4, time.Second))
		if s.saveMapping(); !s.reload() {
			s.Error("a good mapping does not load")
		}
		s.loaded.Store(s.saved.Load())
		time.Sleep(min(period/4, time.Second))
	}
	return reloads
}

func (s *soak) runClient(ctx context.Context, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 0))
	client := &http.Client{Transport: &http.Transport{DisableCompression: seed%2 == 0}}
	defer client.CloseIdleConnections()
	for ctx.Err() == nil && !s.Failed() {
		q := newSoakQuery(random)
		start, oldest, outages := time.Now().UnixNano(), s.loaded.Load(), s.outages.Load()
		status, body, err := s.fetch(client, q)
		excused := outages%2 == 1 || s.outages.Load() != outages
		switch {
		case err == nil && status == http.StatusOK:
			if !q.isAnsweredBy(body, oldest, s.saved.Load()) {
				s.Errorf("%s has a wrong answer of %d bytes:\n%.300s", q.text(), len(body), body)
			}
			s.right.Add(1)
			if back := s.back.Load(); back != 0 && start > back {
				s.recovery.CompareAndSwap(0, time.Now().UnixNano()-back)
			}
		case err != nil && q.patience > 0:
			s.hungUp.Add(1)
		case err != nil && excused:
			s.broken.Add(1)
		case status == http.StatusServiceUnavailable && excused:
			s.refused.Add(1)
			time.Sleep(50 * time.Millisecond)
		default:
			s.Errorf("%s failed with %d and %v:\n%.300s", q.text(), status, err, body)
		}
	}
}

func (s *soak) fetch(client *http.Client, q soakQuery) (status int, _ string, _ error) {
	ctx, hangUp := context.WithTimeout(context.Background(), cmp.Or(q.patience, time.Minute))
	defer hangUp()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, s.url+"/sparql", strings.NewReader(q.text()))
	if err != nil {
		return 0, "", err
	}
	request.Header = http.Header{"Content-Type": {"application/sparql-query"}, "Accept": {"text/csv"}}
	response, err := client.Do(request)
	if err != nil {
		return 0, "", err
	}
	defer response.Body.Close()
	if q.leaves {
		return response.StatusCode, "", context.Canceled
	}
	time.Sleep(q.pause)
	body, err := io.ReadAll(response.Body)
	return response.StatusCode, string(body), err
}

// soakQuery asks for a range of items, and says how its client behaves.
type soakQuery struct {
	first, count    int
	hashed          bool // which is computed outside the database, in a snapshot
	patience, pause time.Duration
	leaves          bool // once the answer has begun
}

func newSoakQuery(random *rand.Rand) soakQuery {
	q := soakQuery{count: 1 + random.IntN(20), hashed: random.IntN(4) == 0}
	if random.IntN(8) == 0 {
		q.count = 3000 + random.IntN(soakRows/2)
	}
	q.first = 1 + random.IntN(soakRows-q.count)
	switch random.IntN(20) {
	case 0:
		q.patience = time.Duration(1+random.IntN(200)) * time.Millisecond
	case 1:
		q.patience, q.leaves = time.Minute, true
	case 2:
		q.pause = time.Duration(random.IntN(600)) * time.Millisecond
	}
	return q
}

func (q soakQuery) text() string {
	value := "?label"
	if q.hashed {
		value = "SHA1(?label)"
	}
	return fmt.Sprintf("SELECT ?x (%s AS ?v) { ?x <http://e/id> ?id ; <http://e/label> ?label FILTER (?id >= %d && ?id < %d) } ORDER BY ?id",
		value, q.first, q.first+q.count)
}

// isAnsweredBy accepts exactly the answer of one generation that was current at some time during the request.
func (q soakQuery) isAnsweredBy(body string, oldest, newest int64) bool {
	var generation int64
	if _, err := fmt.Sscanf(strings.TrimPrefix(body, "x,v\r\n"), "http://e/%d/", &generation); err != nil {
		return false
	}
	var want strings.Builder
	for id := q.first; id < q.first+q.count; id++ {
		value := "label " + strconv.Itoa(id*7)
		if q.hashed {
			value = fmt.Sprintf("%x", sha1.Sum([]byte(value)))
		}
		fmt.Fprintf(&want, "http://e/%d/%d,%s\r\n", generation, id, value)
	}
	return oldest <= generation && generation <= newest && body == "x,v\r\n"+want.String()
}

// gauges reads the server's metrics. One that this system does not have is 0.
func (s *soak) gauges() func(name string) int {
	text := s.ask("/metrics")
	return func(name string) (value int) {
		if match := regexp.MustCompile(`(?m)^` + regexp.QuoteMeta(name) + ` (\d+)$`).FindStringSubmatch(text); match != nil {
			value, _ = strconv.Atoi(match[1])
		}
		return value
	}
}

const idleConnections = `qtserve_database_connections{repository="default",state="idle"}`

// holdings tells the least that the server holds in a few looks, besides the idle connections of its pool.
func (s *soak) holdings() string {
	goroutines, files, work := 1<<30, 1<<30, 0
	for range 5 {
		gauge := s.gauges()
		goroutines, files = min(goroutines, gauge("go_goroutines")), min(files, max(0, gauge("process_open_fds")-gauge(idleConnections)))
		work += gauge("qtserve_queries_running") + gauge("qtserve_queries_waiting") + gauge("qtserve_spool_bytes") +
			gauge(strings.Replace(idleConnections, "idle", "busy", 1))
		time.Sleep(20 * time.Millisecond)
	}
	return fmt.Sprintf("(%d goroutines, %d other open files, %d at work)", goroutines, files, work)
}

// sessions compares what PostgreSQL sees of the server with its pool.
func (s *soak) sessions(database string) (text string) {
	db, err := postgres.Open(s.Context(), database, postgres.Options{})
	check(s.T, err)
	defer db.Close()
	const sql = "SELECT count(*), count(*) FILTER (WHERE state = 'idle') FROM pg_stat_activity WHERE application_name = 'qtserve' AND pid <> pg_backend_pid()"
	check(s.T, db.Query(s.Context(), sql, func(values [][]byte) error {
		pool := strconv.Itoa(s.gauges()(idleConnections))
		if text = fmt.Sprintf("%s sessions, %s idle, %s in the pool", values[0], values[1], pool); string(values[0]) == pool && string(values[1]) == pool {
			text = "as many"
		}
		return nil
	}))
	return text
}
