//go:build unix

package main

import (
	"flag"
	"fmt"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/qtserve/qtserve/internal/testenv"
)

var jobRows = flag.Int("job-rows", 30_000, "how many rows the jobs of TestLargeJob have")

// page returns the number of rows at an address, and the address of the next ones.
func (r replica) page(address string) (rows int, next string) {
	request, err := http.NewRequest(http.MethodGet, address, nil)
	check(r.T, err)
	request.Header.Set("Accept", "text/csv")
	body, header := bodyOf(r.T, r.client, request)
	if link := regexp.MustCompile(`<([^>]*)>; rel="next"`).FindStringSubmatch(header.Get("Link")); link != nil {
		next = link[1]
	}
	return strings.Count(body, "\n") - 1, next
}

func (r replica) peakMemory() float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", r.command.Process.Pid))
	if os.IsNotExist(err) {
		testenv.Missing(r.T, "only Linux tells a process's peak memory")
	}
	check(r.T, err)
	kibibytes, err := strconv.ParseFloat(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindStringSubmatch(string(status))[1], 64)
	check(r.T, err)
	return kibibytes * 1024
}

// TestLargeJob runs a job by each route and reads all its pages. It prints the times, and bounds only the memory.
func TestLargeJob(t *testing.T) {
	const pageSize, mostMemory = 10_000, 150e6
	database := readingsDatabase(t, *jobRows)
	var table markdown
	for _, c := range []struct{ route, query string }{
		{"database", allReadings},
		{"streamed", strings.Replace(allReadings, "}", `FILTER(SHA1(STR(?v)) != "") }`, 1)},
	} {
		r := launch(t, database, "--writable", "--gzip=false").ready()
		path := r.submit(c.query)
		job := jobOf(t, r.ask(path))
		for ; job.State == "running"; job = jobOf(t, r.ask(path)) {
			time.Sleep(100 * time.Millisecond)
		}
		if job.Route != c.route || job.Rows != int64(*jobRows) {
			t.Fatalf("want %d rows by the route %s, got %+v", *jobRows, c.route, job)
		}
		first, rows := r.url+path+"/results", 0
		reading := timed(func() {
			for address, n := first, 0; address != ""; rows += n {
				n, address = r.page(address)
			}
		})
		if rows != *jobRows {
			t.Errorf("the pages have %d rows", rows)
		}
		var times [2][]time.Duration
		for range 21 {
			for i, address := range [...]string{first, fmt.Sprint(first, "?offset=", max(rows-pageSize, 0))} {
				times[i] = append(times[i], timed(func() { r.page(address) }))
			}
		}
		peak := r.peakMemory()
		if peak > mostMemory {
			t.Errorf("by the route %s the server takes %.0f MB, which is more than %.0f MB", c.route, peak/1e6, mostMemory/1e6)
		}
		table.add(message.NewPrinter(language.English).Sprintf("%d rows", rows), "Route `"+c.route+"`")
		table.add("The job, with its index and summary", fmt.Sprintf("%.1f s", job.Finished.Sub(job.Created).Seconds()))
		table.add("Its table and index", fmt.Sprintf("%d MB", job.Bytes/1e6))
		table.add("All pages", fmt.Sprintf("%.1f s", reading.Seconds()))
		table.add("The first page", milliseconds(medianOf(times[0])))
		table.add("The last page", milliseconds(medianOf(times[1])))
		table.add("The server's peak memory", fmt.Sprintf("%.0f MB", peak/1e6))
		request, err := http.NewRequest(http.MethodDelete, r.url+path, nil)
		check(t, err)
		bodyOf(t, r.client, request) // so that no vacuum of this table slows the next job
	}
	table.print()
}
