package remote_test

import (
	"flag"
	"fmt"
	"io"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/remote/remotetest"
)

var streamRows = flag.Int("rows", 100_000, "how many rows BenchmarkStream reads")

// BenchmarkStream reports the time of Select over that of discarding the same pages unread.
func BenchmarkStream(b *testing.B) {
	const maxRows = 10_000
	data := things(b, *streamRows)
	q := subquery(b, `SELECT ?s ?n ?c { ?s a :Thing; :name ?n; :colour ?c }`)
	text, _, err := remote.Print(q)
	if err != nil {
		b.Fatal(err)
	}
	var pages []string
	for offset := 0; offset <= *streamRows; offset += maxRows {
		pages = append(pages, fmt.Sprintf("%s LIMIT %d OFFSET %d", text, maxRows, offset))
	}
	b.Run("Oxigraph", func(b *testing.B) { compareWithDownload(b, remotetest.Oxigraph(b, data), q, []string{text}) })
	b.Run("Virtuoso", func(b *testing.B) { compareWithDownload(b, remotetest.Virtuoso(b, data, maxRows), q, pages) })
}

func compareWithDownload(b *testing.B, address string, q remote.Subquery, queries []string) {
	separator := "?"
	if strings.Contains(address, "?") {
		separator = "&"
	}
	var raw, ours time.Duration
	for b.Loop() {
		c, start := newClient(b, remote.Options{}, address), time.Now()
		for _, query := range queries {
			err := c.Fetch(b.Context(), address+separator+"query="+url.QueryEscape(query), "application/sparql-results+json", func(r *remote.Response) error {
				_, err := io.Copy(io.Discard, r.Body)
				return err
			})
			if err != nil {
				b.Fatal(err)
			}
		}
		raw += time.Since(start)
		start = time.Now()
		rows := 0
		for _, err := range c.Endpoint(address).Select(b.Context(), q) {
			if rows++; err != nil {
				b.Fatal(err)
			}
		}
		if ours += time.Since(start); rows != *streamRows {
			b.Fatalf("%d rows", rows)
		}
	}
	b.ReportMetric(raw.Seconds()/float64(b.N), "download-s")
	b.ReportMetric(ours.Seconds()/raw.Seconds(), "select/download")
}
