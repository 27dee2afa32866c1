//go:build unix

package main

import (
	"flag"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

var replicaRounds = flag.Int("replica-rounds", 1, "how often TestReplicaTimes repeats each measurement")

// load has four clients ask the servers in turn, and returns the time of one request.
func load(requests int, servers ...replica) time.Duration {
	var (
		clients sync.WaitGroup
		sent    atomic.Int64
	)
	return timed(func() {
		for range 4 {
			clients.Go(func() {
				for n := int(sent.Add(1)); n <= requests; n = int(sent.Add(1)) {
					r := servers[n%len(servers)]
					r.expect(r.ask("/sparql", "query", allReadings), "reading/1000,0")
				}
			})
		}
		clients.Wait()
	}) / time.Duration(requests)
}

// untilFailed polls without a pause, as its time is measured.
func (r replica) untilFailed(path string) {
	for deadline := time.Now().Add(time.Minute); !strings.Contains(r.ask(path), `"state": "failed"`); {
		if time.Now().After(deadline) {
			r.Fatalf("%s does not fail", path)
		}
	}
}

// TestReplicaTimes prints what it costs that two processes act as one. It bounds none of the times.
func TestReplicaTimes(t *testing.T) {
	const sleepers = "pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'"
	t.Setenv("GOMAXPROCS", "1") // as if each had a small machine of its own
	database := readingsDatabase(t, 1000)
	start := func() replica {
		r := launch(t, database, "--writable", "--gzip=false").ready()
		r.client.Transport = &http.Transport{MaxIdleConnsPerHost: 4}
		return r
	}
	b, times := start(), map[string][]time.Duration{}
	note := func(name string, d time.Duration) { times[name] = append(times[name], d) }
	for round := range *replicaRounds {
		a := start()
		requests := min(20**replicaRounds**replicaRounds, 1000)
		load(requests/2, a, b)
		note("one", load(requests, a))
		note("two", load(requests, a, b))
		for i, reader := range []replica{a, b, a, b} {
			value := fmt.Sprintf("round%d-%d", round, i)
			a.expect(a.ask("/sparql", "update", "INSERT DATA { <urn:s> <urn:p> '"+value+"' }"), " 204 ")
			if took := timed(func() { reader.expect(reader.objects("/sparql"), value) }); i >= 2 { // by then both have translated it
				note([]string{"own write", "other's write"}[i%2], took)
			}
		}
		for i, canceller := range []replica{a, b} {
			path := a.submit(slowJob)
			a.awaitCount(database, sleepers, 1)
			note([]string{"own job", "other's job"}[i], timed(func() {
				canceller.expect(canceller.ask(path+"/cancel", "", ""), "was cancelled")
				canceller.awaitCount(database, sleepers, 0)
			}))
		}
		path := a.submit(slowJob)
		a.awaitCount(database, sleepers, 1)
		note("crash", timed(func() { a.end(syscall.SIGKILL); b.untilFailed(path) }))
		b.awaitCount(database, sleepers, 0)
	}
	var table markdown
	add := func(row string, cells ...string) {
		for _, cell := range cells {
			table.add(row, cell)
		}
	}
	rate := func(name string) string { return fmt.Sprintf("%.0f", 1/medianOf(times[name]).Seconds()) }
	took := func(name string) string { return milliseconds(medianOf(times[name])) }
	add("", "One process", "Two")
	add("Queries a second, of 1,000 rows each, from 4 clients", rate("one"), rate("two"))
	add("The first query after a write, which it sees", took("own write"), took("other's write"))
	add("From cancelling a job until its SQL has stopped", took("own job"), took("other's job"))
	add("From `kill -9` until its job shows as failed", "", took("crash"))
	table.print()
}
