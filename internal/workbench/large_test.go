package workbench

import (
	"context"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/jackc/pgx/v5"

	"github.com/qtserve/qtserve/internal/web"
)

const ex = "PREFIX ex: <http://e/>\n"

// cutter ends a response at the end of a row, as a proxy that gives up might.
type cutter struct {
	http.ResponseWriter
	done bool
}

func (c *cutter) Write(p []byte) (int, error) {
	if c.done {
		return 0, http.ErrHandlerTimeout
	}
	c.done = true
	return c.ResponseWriter.Write(p[:strings.LastIndexByte(string(p), '\n')+1])
}

func TestLargeResults(t *testing.T) {
	broken := serve(t, http.NotFoundHandler())
	repository, database := repositoryOf(t, web.Default, filesOf(
		`CREATE TABLE many AS SELECT id, id * 7919 % 100003 n, CASE WHEN id < 5000 THEN 'http://e/' || id ELSE 'not an IRI' END url FROM generate_series(1, 100000) id;
		ALTER TABLE many ADD PRIMARY KEY (id); CREATE VIEW slow AS SELECT 1 id FROM pg_sleep(600);`,
		`ex:n rdfs:domain ex:Many ; rdfs:label "scattered number" . ex:Many rdfs:label "One of many" .`,
		mapping("many", "ex:many{id} ex:id {id} ; ex:n {n} ; ex:url <{url}> .", "SELECT * FROM many")+mapping("slow", "ex:slow{id} a ex:Slow .", "SELECT * FROM slow")),
		strings.TrimPrefix(broken, "http://"))
	other, _ := repositoryOf(t, "other", filesOf("CREATE TABLE one AS SELECT 1 id;", "", mapping("one", "ex:one{id} a ex:One .", "SELECT * FROM one")))
	handler := handlerOf(nil, struct{}{}, repository, other)
	var cut atomic.Bool
	b := browse(t, serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/workbench/run" && cut.Swap(false) {
			defer func() { _ = recover() }() // the server aborts, and the proxy hides that
			r.Header.Del("Accept-Encoding")
			w = &cutter{ResponseWriter: w}
		}
		handler.ServeHTTP(w, r)
	})))
	const all = ex + "SELECT ?x ?id ?n { ?x ex:id ?id ; ex:n ?n } ORDER BY ?id"

	b.in("generated examples", func(b *browser) {
		b.texts("#status", "") // they may be slow, and so do not run by themselves
		b.click("#examples .entry", "One of many")
		b.texts("[role=columnheader]", "#", "many", "n")
		b.paste("scatt")
		b.press("e")
		b.texts("#completions li", "Pex:nscattered number")
		b.press(kb.Escape)
	})
	b.in("100,000 rows", func(b *browser) {
		b.run(all, "complete")
		b.shows("#status", "100,000 rows")
		b.click("[role=gridcell]", "7919")
		b.press(kb.End, kb.ModifierCtrl)
		b.texts("#grid .rows > :last-child > *", "100000", "ex:many100000", "100000", "76246")
		b.expect("true", "$$('#grid *').length < 400")
		b.picture("large")
		b.press(kb.Home, kb.ModifierCtrl)
		b.press(kb.Enter + kb.Enter)
		b.column(2, "100002", "100001", "100000")
		b.click("[role=columnheader]", "x")
		b.column(0, "ex:many1", "ex:many2", "ex:many3")
		b.click("#tab-chart", "")
		b.shows("#chart-note", "The first 100 of 100,000")
		b.choose("#chart-kind", "line")
		b.expect("true", "$('#chart polyline').points.length < 3000")
		b.click("#tab-table", "")
	})
	b.in("capped", func(b *browser) {
		b.run(ex+"SELECT ?k { ?x ex:id ?id VALUES ?k { 1 2 3 } }", "capped")
		b.shows("#status", "The first 200,000 rows")
		b.shows("#notice", "Incomplete")
	})
	b.in("cut short", func(b *browser) {
		b.run(ex+"SELECT ?url { ?x ex:url ?url ; ex:id ?id } ORDER BY ?id", "failed")
		b.texts("#status", "Failed after 4,999 rows")
		b.shows("#notice", "Incomplete", "not an IRI")
		b.picture("cut")
		b.click("#download", "")
		b.click("#formats [data-format=json]", "")
		b.shows("#notice", "no file was saved")
		cut.Store(true)
		b.run(ex+"SELECT ?x { ?x ex:id ?id }", "failed")
		b.shows("#notice", "Incomplete", "The connection ended")
	})
	b.in("a source fails", func(b *browser) {
		b.run("SELECT * { SERVICE SILENT <"+broken+"/sparql> { ?s ?p ?o } }", "complete")
		b.texts("#notice", "Incomplete: "+broken+"/sparql gave no answer.")
	})
	b.tolerated = []string{"/workbench/download"}
	b.in("cancel", func(b *browser) {
		conn := must(pgx.Connect(b.Context(), database))
		defer conn.Close(b.Context())
		sleeping := func(want int) {
			const count = "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_database()"
			for got, deadline := -1, time.Now().Add(patience); got != want; time.Sleep(20 * time.Millisecond) {
				if err := conn.QueryRow(b.Context(), count).Scan(&got); err != nil || time.Now().After(deadline) {
					b.Fatalf("%d statements are running, want %d: %v", got, want, err)
				}
			}
		}
		for _, cancel := range []func(){func() { b.click("#cancel", "") }, func() { b.press(kb.Escape) }} {
			b.start(ex + "SELECT * { ?x a ex:Slow }")
			sleeping(1)
			cancel()
			b.await("#results[data-state=cancelled]")
			sleeping(0)
		}
	})
	b.in("repositories", func(b *browser) {
		must(chromedp.RunResponse(b.ctx, chromedp.Func(func(context.Context, *chromedp.Target) error {
			b.choose("#repository", "other")
			return nil
		})))
		b.click("#examples .entry", "One")
		b.column(0, "ex:one1")
	})
}
