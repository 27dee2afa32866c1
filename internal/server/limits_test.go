package server

import (
	"bufio"
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/qtserve/qtserve/internal/web"
)

// awaitMetric waits until /metrics has a line.
func (f *fixture) awaitMetric(line string) {
	f.Helper()
	for deadline := time.Now().Add(time.Minute); !strings.Contains(f.exchange("GET /metrics", nil), "\n"+line+"\n"); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			f.Fatalf("the metrics never had %s", line)
		}
	}
}

func TestQueue(t *testing.T) {
	f := start(t, 0, func(p *web.Policy) { p.MaxQueries, p.MaxQueue, p.QueueTimeout = 1, 1, 0 })
	ctx, hangUp := context.WithCancel(t.Context())
	go func() { _, _ = f.send(ctx, "GET /sparql?"+param("ASK { ?x a :slow }"), nil) }()
	f.awaitMetric("qtserve_queries_running 1")
	expect(t, f.exchange(ask+"&timeout=10ms", nil), "HTTP 504")
	queued := make(chan string)
	go func() { queued <- f.exchange(ask, nil) }()
	f.awaitMetric("qtserve_queries_waiting 1")
	for _, line := range []string{ask, "GET /rewrite?query=ASK{}", "GET /explain?query=ASK{}", "GET /store?default"} {
		expect(t, f.exchange(line, nil), "HTTP 503", "Retry-After: 1", "busy")
	}
	expect(t, f.exchange("GET /readyz", nil), "HTTP 200")
	hangUp()
	expect(t, <-queued, "HTTP 200")
	f.awaitMetric("qtserve_overloads_total 4")

	f = start(t, 0, func(p *web.Policy) { p.MaxQueries, p.QueueTimeout = 1, time.Millisecond })
	go func() { _, _ = f.send(t.Context(), "GET /sparql?"+param("ASK { ?x a :slow }"), nil) }()
	f.awaitMetric("qtserve_queries_running 1")
	expect(t, f.exchange(ask, nil), "HTTP 503", "no turn in 1ms")
}

func TestClientCannotRaiseTheTimeLimit(t *testing.T) {
	f := start(t, 0, func(p *web.Policy) { p.QueryTimeout = 50 * time.Millisecond })
	for _, timeout := range []string{"", "0", "600"} {
		expect(t, f.exchange("GET /sparql?timeout="+timeout+"&"+param("ASK { ?x a :slow }"), nil), "HTTP 504", "--query-timeout")
	}
	deep := "ASK " + strings.Repeat("{", 100_000) + strings.Repeat("}", 100_000)
	expect(t, f.exchange("POST /sparql", strings.NewReader(deep), "Content-Type: "+web.QueryType), "HTTP 400", "nest")
}

func TestUploadIsBounded(t *testing.T) {
	const triple = "<urn:s> <urn:p> 1 .\n"
	f := startWritable(t, func(p *web.Policy) { p.MaxUpload = 1000 * int64(len(triple)) })
	for _, body := range []io.Reader{strings.NewReader(strings.Repeat(triple, 1001)), io.MultiReader(strings.NewReader(strings.Repeat(triple, 1001)))} {
		expect(t, f.exchange("PUT /store?graph=urn:g", body, "Content-Type: text/turtle"), "HTTP 413", "--max-upload-size")
	}
	expect(t, f.exchange("PUT /store?graph=urn:g", strings.NewReader(strings.Repeat(triple, 1000)), "Content-Type: text/turtle"), "HTTP 201")
}

// stall sends a query whose answer is far larger than the network's buffers, and reads only the headers.
func (f *fixture) stall(query, version string) *http.Response {
	conn, err := net.Dial("tcp", strings.TrimPrefix(f.url, "http://"))
	check(f, err)
	f.Cleanup(func() { conn.Close() })
	check(f, conn.(*net.TCPConn).SetReadBuffer(128<<10))
	_, err = fmt.Fprintf(conn, "GET /sparql?%s HTTP/%s\r\nHost: localhost\r\nAccept: application/sparql-results+xml\r\n\r\n", param(query), version)
	check(f, err)
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	check(f, err)
	if response.StatusCode != http.StatusOK {
		f.Fatalf("status %d", response.StatusCode)
	}
	return response
}

const manyRows = "SELECT * { ?x a :many }"

func TestSlowReadersHoldNoConnection(t *testing.T) {
	f := startWithPool(t, 2, 0, func(p *web.Policy) { p.MaxQueries = 2 })
	var responses []*http.Response
	for range 5 {
		responses = append(responses, f.stall(manyRows, "1.1"))
	}
	f.awaitMetric("qtserve_queries_running 0")
	f.awaitMetric(`qtserve_database_connections{repository="default",state="busy"} 0`)
	reject(t, f.exchange("GET /metrics", nil), "qtserve_spool_bytes 0\n")
	expect(t, f.exchange(ask, nil), "HTTP 200")
	for _, response := range responses {
		body, err := io.ReadAll(response.Body)
		if n := strings.Count(string(body), "http://e/many"); err != nil || n != 100_000 {
			t.Errorf("got %d rows and %v", n, err)
		}
	}
	f.awaitMetric("qtserve_spool_bytes 0")
}

func TestSlowReaderWithoutSpoolIsCutOnlyIfItIsInTheWay(t *testing.T) {
	const window = 100 * time.Millisecond
	f := startWithPool(t, 2, 0, func(p *web.Policy) { p.MaxSpool, p.ReadWindow = 0, window })
	first := f.stall(manyRows, "1.1")
	time.Sleep(10 * window)
	f.awaitMetric("qtserve_queries_running 1")
	responses := []*http.Response{first, f.stall(manyRows, "1.0"), f.stall(manyRows, "1.1")}
	expect(t, f.exchange(ask, nil), "HTTP 200")
	broken := 0
	for _, response := range responses {
		if body, err := io.ReadAll(response.Body); err != nil {
			broken++
		} else if n := strings.Count(string(body), "http://e/many"); n != 100_000 {
			t.Errorf("an answer of %d rows looks complete", n)
		}
	}
	if broken < 2 {
		t.Errorf("%d readers were cut off", broken)
	}
	expect(t, f.log.String(), "reads too slowly")
}

func TestGzip(t *testing.T) {
	f := start(t, 0)
	const coding = "Accept-Encoding: gzip"
	reject(t, f.exchange(ask, nil, coding), "Content-Encoding")
	for _, limit := range []string{"100", "20000"} {
		line := "GET /sparql?" + param(manyRows+" ORDER BY ?x LIMIT "+limit)
		response, err := f.send(t.Context(), line, nil, coding)
		check(t, err)
		z, err := gzip.NewReader(response.Body)
		check(t, err)
		body, err := io.ReadAll(z)
		check(t, err)
		plain := f.exchange(line, nil)
		if expect(t, plain, "Vary: Accept-Encoding"); response.Header.Get("Content-Encoding") != "gzip" || !strings.HasSuffix(plain, "nosniff\r\n"+string(body)) {
			t.Errorf("%s rows: %v, and %d bytes that are not the answer", limit, response.Header, len(body))
		}
	}
	f = start(t, 0, func(p *web.Policy) { p.Gzip = false })
	reject(t, f.exchange("GET /sparql?"+param(manyRows+" LIMIT 100"), nil, coding), "Encoding")
}

func TestFaultInMidStreamIsVisible(t *testing.T) {
	const faulty = "SELECT * { ?x :url ?u }"
	f := start(t, 0)
	if _, err := io.Copy(io.Discard, f.stall(faulty, "1.0").Body); err == nil {
		t.Error("with HTTP/1.0 the answer looks complete")
	}
	_, err := io.Copy(io.Discard, f.stall(manyRows, "1.0").Body)
	check(t, err)

	secure := httptest.NewUnstartedServer(f.server)
	secure.EnableHTTP2 = true
	secure.StartTLS()
	defer secure.Close()
	for site, client := range map[string]*http.Client{f.url: http.DefaultClient, secure.URL: secure.Client()} {
		for query, whole := range map[string]bool{faulty: false, manyRows: true} {
			response, err := client.Get(site + "/sparql?" + param(query))
			check(t, err)
			if !response.Uncompressed || (response.ProtoMajor == 2) != (site == secure.URL) {
				t.Errorf("%s did not use gzip, or used %s", site, response.Proto)
			}
			if n, err := io.Copy(io.Discard, response.Body); n == 0 || (err == nil) != whole {
				t.Errorf("%s, %s: %d bytes and %v", response.Proto, query, n, err)
			}
		}
	}
	f.awaitMetric(`qtserve_http_requests_total{route="/sparql",status="cut"} 3`)
}
