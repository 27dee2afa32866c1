package workbench

import (
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	cdpbrowser "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

const petroleum = "PREFIX : <http://example.org/petroleum#>\n"

// proxied serves only below /some/path, and only to a user.
func proxied(next http.Handler) http.Handler {
	return http.StripPrefix("/some/path", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if user, password, _ := r.BasicAuth(); user != "ada" || password != "secret" {
			w.Header().Set("WWW-Authenticate", `Basic realm="test"`)
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		next.ServeHTTP(w, r)
	}))
}

func TestDemo(t *testing.T) {
	address := strings.Replace(serve(t, proxied(demo(t))), "//", "//ada:secret@", 1) + "/some/path/"
	b := browse(t, address)
	b.in("examples", testExamples)
	b.in("chart", testChart)
	b.in("completion", testCompletion)
	b.in("marks", testMarks)
	b.in("empty", testEmpty)
	b.in("forms", testForms)
	b.in("ontology", testOntology)
	b.in("download", testDownload)
	b.in("memory", func(b *browser) { testMemory(b, address) })
	b.in("layout", testLayout)
}

func testExamples(b *browser) {
	b.texts("[role=columnheader]", "#", "field", "total", "years") // the first has run by itself
	b.picture("start")
	b.click("#examples .entry", "Tree witness")
	b.shows("#grid", "Tyttebær")
	b.shows("#sql", "SELECT", "PRODUCING")
	b.click("#tab-explain", "")
	b.shows("#explain summary", "Tree witnesses", "Datalog", "Rules that fired", "Mappings used")
	b.shows("#explain pre", "producing-field")
	b.picture("explain")
	b.choose("#reasoning", "hierarchy")
	b.expect("false", "$('#grid').textContent.includes('Tyttebær')")
	b.choose("#reasoning", "full")
	b.shows("#grid", "Tyttebær")
}

func testChart(b *browser) {
	b.run(`SELECT * { VALUES (?name ?n) { ("b" 10) ("a" -5) ("c" 2.5) ("d" UNDEF) } }`, "complete")
	b.click("[role=columnheader]", "name")
	b.click("#tab-chart", "")
	b.texts("#chart .label", "a", "b", "c")
	b.expect("2,4,1", "$$('#chart rect').map((r, _, all) => Math.round(r.width.baseVal.value / all[2].width.baseVal.value))")
	b.picture("bars")
	b.run(petroleum+"SELECT ?year ?oil ?field { [] :year ?year ; :oil ?oil ; :producedBy/:name ?field }", "complete")
	b.await("#chart polyline")
	b.expect("true", "$$('#chart polyline').length > 1") // one for each field
	b.picture("lines")
	b.choose("#chart-series", "-1")
	b.expect("1", "$$('#chart polyline').length")
	b.run(`SELECT ("text" AS ?t) {}`, "complete")
	b.texts("#result-tabs button", "Table")
	b.column(0, "text")
}

func testCompletion(b *browser) {
	b.paste("SELECT ?well {")
	b.press(kb.Enter + "?w")
	b.texts("#completions code", "?well")
	b.press(kb.Tab + " a wellb")
	b.shows("#completions [aria-selected=true]", ":Wellbore")
	b.picture("completion")
	b.press(kb.ArrowDown + kb.Enter + " ; :dep" + kb.Enter + " 1 } limi" + kb.Tab)
	b.expect(petroleum+"SELECT ?well {\n  ?well a :AppraisalWellbore ; :depth 1 } LIMIT", "$('#query').value")
	b.texts("#highlights .t-name", ":", ":AppraisalWellbore", ":depth")
	b.press("/", kb.ModifierCtrl)
	b.texts("#highlights .t-comment", "#   ?well a :AppraisalWellbore ; :depth 1 } LIMIT")
	b.eval("document.execCommand('undo')")
	b.texts("#highlights .t-comment")
}

func testMarks(b *browser) {
	b.paste("SELECT * {\n ?s ?p '😀😀😀' . ?s FILTRE ?o }")
	b.texts("#highlights .error", "FILTRE")
	b.shows("#problems", "Line 2:19 expected a predicate", "did you mean FILTER?")
	b.picture("error")
	b.paste("SELECT * { ?s a :Field OPTIONAL { ?s :anme ?n } }")
	b.click("#problems button", "Add PREFIX")
	b.texts("#highlights .warning", ":anme")
	b.click("#problems button", ":name")
	b.shows("#grid", "Tyttebær")
	b.texts("#problems p")
}

func testEmpty(b *browser) {
	b.run(petroleum+"SELECT * { ?w a :Welbore }", "complete")
	b.texts(".reason", "No mapping gives :Welbore any members. Did you mean :Wellbore?")
	b.run(petroleum+"SELECT * {\n  ?x a :Field ;\n     :depth ?d\n}", "complete")
	b.shows(".reason", "?x joins", "<http://example.org/field/{}>", "<http://example.org/wellbore/{}>")
	b.picture("empty")
	b.run(petroleum+`SELECT * { ?x :depth "100" }`, "complete")
	b.shows(".reason", `No mapping gives "100"`, `"{}"^^xsd:integer`)
	b.run(petroleum+"SELECT * { ?x :depth ?d OPTIONAL { ?x :none ?y } FILTER (?d < 0) }", "complete")
	b.shows("#outcome", "knows no reason")
	b.choose("#reasoning", "none")
	b.run(petroleum+"SELECT * { ?x a :Operator }", "complete")
	b.click(".reason button", "Use the reasoning mode hierarchy")
	b.shows("#grid", "http://example.org/company/")
	b.choose("#reasoning", "full")
}

func testForms(b *browser) {
	b.run(petroleum+"ASK { ?x a :Field }", "complete")
	b.texts("#outcome", "true")
	b.run(petroleum+"ASK { ?x a :Feild }", "complete")
	b.shows("#outcome", "false", "Did you mean :Field?")
	b.run(petroleum+"CONSTRUCT { ?f :called ?n } { ?f :name ?n FILTER (?n = 'Tyttebær') }", "complete")
	b.shows("#status", "1 triple in")
	b.column(1, ":called")
	b.click("#grid .iri", "example.org/field/")
	b.shows("#describe dl", "Tyttebær", ":ProducingField", ":inField")
	b.picture("describe")
	b.click("#describe dd button", ":ProducingField")
	b.shows("#describe .origin", "producing-field")
	b.click("#describe button", "Back")
	b.click("#query-term", "")
	b.shows("#grid", "rdf:type", ":ProducingField")
}

func testOntology(b *browser) {
	b.click("#tab-examples", "")
	b.press(kb.ArrowRight + kb.Tab + "explo")
	b.texts("[role=treeitem] .text", "1 found", "ExplorationWellbore")
	b.press(strings.Repeat(kb.Backspace, 5) + kb.Tab + kb.ArrowDown + kb.ArrowRight + kb.Enter)
	b.texts("#describe h2", "Operator")
	b.shows("#describe .origin", "from the objects of :operatedBy")
	b.press(kb.ArrowLeft + kb.ArrowLeft)
	b.texts("[role=treeitem][aria-expanded=false] .text", "Company")
	b.click("[role=treeitem]", "ExplorationWellbore")
	b.texts("#describe h3", "Inherited mappings (2)")
	b.shows("#describe .origin", "wildcat-wellbore", "mapping.obda:27", "from the subclass :WildcatWellbore",
		"<http://example.org/wellbore/{id}> a :WildcatWellbore .", `"purpose" = 'WILDCAT'`)
	b.click("#query-term", "")
	b.shows("[role=columnheader]", "wellbore", "depth")
	b.picture("ontology")
}

func testDownload(b *browser) {
	folder := b.TempDir()
	must(chromedp.CallBrowser(b.ctx, cdpbrowser.SetDownloadBehavior, cdpbrowser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: folder}))
	for _, c := range []struct{ query, format, file, want string }{
		{`SELECT ("a,b" AS ?t) {}`, "csv", "result.csv", "t\r\n\"a,b\"\r\n"},
		{`CONSTRUCT { <x:s> <x:p> <x:o> } {}`, "ntriples", "result.nt", "<x:s> <x:p> <x:o> .\n"},
	} {
		b.run(c.query, "complete")
		b.click("#download", "")
		b.picture("download")
		b.click("#formats [data-format="+c.format+"]", "")
		var got []byte
		for deadline := time.Now().Add(patience); string(got) != c.want; time.Sleep(20 * time.Millisecond) {
			if got, _ = os.ReadFile(filepath.Join(folder, c.file)); time.Now().After(deadline) {
				b.Fatalf("%s holds %q, want %q", c.file, got, c.want)
			}
		}
	}
}

func testMemory(b *browser, address string) {
	b.run(petroleum+"SELECT (42 AS ?remembered) {}", "complete")
	b.paste("ASK { draft")
	b.visit(address)
	b.expect("ASK { draft", "$('#query').value")
	b.click("#tab-history", "")
	b.picture("history")
	b.click("#history .entry", "?remembered")
	b.column(0, "42")
	b.click("#clear-history", "")
	b.texts("#history .entry")

	b.visit(address + "?shared#" + url.Values{"query": {"ASK { } # shared"}, "reasoning": {"none"}}.Encode())
	b.expect("ASK { } # shared,none,", "[$('#query').value, $('#reasoning').value, $('#status').textContent]")
	b.eval("addEventListener('copy', e => window.copied = e.clipboardData.getData('text/plain'))")
	b.click("#share", "")
	b.expect("/some/path/?shared#query=ASK+%7B+%7D+%23+shared&reasoning=none", "copied.replace(location.origin, '')")
}

func testLayout(b *browser) {
	b.choose("#reasoning", "full")
	b.click("#examples .entry", "Optional")
	b.await("#results[data-state=complete]")
	b.expect("true", "document.documentElement.scrollHeight <= innerHeight")
	b.click("#theme", "Dark")
	b.expect("rgb(17, 22, 27)", "getComputedStyle(document.body).backgroundColor")
	b.picture("dark")
	b.click("#theme", "Light")
	b.eval("$('#split-rows').focus()")
	b.press(kb.ArrowUp + kb.ArrowUp)
	b.expect("42", "Math.round(100 * $('.query').offsetHeight / $('#centre').offsetHeight)")
	b.expect("", "$$('button, select, input, textarea, [role=grid], [role=separator]').filter(e => e.checkVisibility() && !e.ariaLabel && !e.labels?.length && !e.textContent.trim()).map(e => e.outerHTML)")
	for name, width := range map[string]int64{"tablet": 820, "phone": 360} {
		b.do(chromedp.EmulateViewport(width, 800))
		b.picture(name)
		b.expect("true", "document.documentElement.scrollWidth <= document.documentElement.clientWidth")
	}
}
