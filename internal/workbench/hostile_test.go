package workbench

import (
	"fmt"
	"math/rand/v2"
	"net/url"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/web"
	"github.com/qtserve/qtserve/rdf"
)

var hostileParts = []string{
	"<script>hit()</script>", "<img src=x onerror=hit()>", "<svg onload=hit()>", `"><iframe srcdoc="x">`, "' onmouseover='hit()",
	"</textarea>", "</title>", "</pre>", "<!--", "]]>", "&lt;", "&#60;b&#62;", "<b>", "javascript:hit()", "${hit()}", "{{7*7}}", "$&", "%s",
	"<style>*{display:none}</style>", "<a href=javascript:hit()>", `\`, `"`, "'", "`", "\u202e", "😀", "__proto__", "#", " ",
}

func hostileText(random *rand.Rand) string {
	text := "x"
	for range 2 + random.IntN(3) {
		text += hostileParts[random.IntN(len(hostileParts))]
	}
	return text + "x"
}

func literal(text string) string { return rdf.NewLiteral(text, vocab.String).String() }

// staysText fails if the page has an element or an attribute that it does not make itself, or a link that is not to the web.
func (b *browser) staysText() {
	b.Helper()
	b.expect("", `[...$$('body :is(script, iframe, style, b, img:not(h1 > img), svg:not(.plot > svg), a:not([href^=http]))'),
		...$$('*').filter(e => e.getAttributeNames().some(name => name.startsWith('on')))].map(e => e.outerHTML)`)
}

func TestHostileStringsStayText(t *testing.T) {
	const cases = 6
	random := rand.New(rand.NewPCG(6, 1))
	// Each part comes up at least once, whatever the seed.
	texts := []string{"x" + strings.Join(hostileParts[:len(hostileParts)/2], "") + "x", "x" + strings.Join(hostileParts[len(hostileParts)/2:], "") + "x"}
	for len(texts) < cases {
		texts = append(texts, hostileText(random))
	}
	iris, variables := make([]string, cases), []string{"__proto__", "constructor", "toString", "innerHTML", "onerror", "1"}
	schema, ontology, mappings := "CREATE TABLE note (id int PRIMARY KEY, body text, url text);", "", ""
	var tabs []Example
	for i, text := range texts {
		iris[i] = []string{"javascript:hit()//", "data:text/html,", "JavaScript:hit('"}[i%3] + url.PathEscape(text)
		quoted := "'" + strings.ReplaceAll(text, "'", "''") + "'"
		schema += fmt.Sprintf("INSERT INTO note VALUES (%d, %s, $iri$%s$iri$);", i, quoted, iris[i])
		ontology += fmt.Sprintf("ex:Class%d rdfs:label %s ; rdfs:comment %[2]s .\n", i, literal(text))
		mappings += mapping(text, fmt.Sprintf("<{url}> a ex:Class%d ; ex:body {body} ; ex:id {id} .", i), "SELECT * FROM note WHERE body = "+quoted)
		tabs = append(tabs, Example{Name: text, Query: fmt.Sprintf("# %s\n%sSELECT ?%s ?url ?id { ?url a ex:Class%d ; ex:body ?%[3]s ; ex:id ?id FILTER (?%[3]s != %[5]s) }",
			text, ex, variables[i], i, literal(text+"!"))})
	}
	repository, _ := repositoryOf(t, web.Default, filesOf(schema, ontology, mappings))
	portal := map[string]any{"title": texts[0], "tabGroups": []any{map[string]any{"name": texts[1], "tabs": tabs}}}
	b := browse(t, serve(t, handlerOf(nil, portal, repository)))
	b.texts("#title", texts[0])
	b.texts("#examples h2", texts[1])

	for i, text := range texts {
		b.click("#tab-examples", "")
		b.click("#examples .entry strong", text)
		b.texts("[role=columnheader]", "#", variables[i], "url", "id")
		b.texts("[role=gridcell]", text, iris[i], fmt.Sprint(i))
		b.expect(tabs[i].Query, "$$('#highlights > div').map(line => line.textContent).join('\\n')")
		b.click("#tab-sql", "")
		b.shows("#sql", strings.ReplaceAll(strings.Split(text, `\`)[0], "'", "''"))
		b.click("#tab-explain", "")
		b.shows("#explain", text)
		b.click("#tab-chart", "")
		b.choose("#chart-label", "0")
		b.expect(fmt.Sprintf("%s: %d", text, i), "$('#chart title')?.textContent")
		b.click("#tab-table", "")
		b.click("#grid .iri", "")
		b.texts("#describe > code", iris[i])
		b.shows("#describe dd", text)
		b.staysText()

		b.click("#tab-ontology", "")
		b.click("[role=treeitem] .text", text)
		b.texts("#describe h2, #describe > p", text, text)
		b.texts("#describe .origin strong", text)
		b.shows("#describe .origin pre", strings.ReplaceAll(text, "'", "''"))
		b.paste("Cla")
		b.press("s")
		b.shows("#completions", text)
		b.staysText()

		b.run(ex+"ASK { ?x ex:id "+literal(text)+" }", "complete")
		b.shows(".reason", strings.Trim(literal(text), `"`))
		b.staysText()
		b.run("SELECT "+literal(text), "failed")
		b.shows("#notice", string([]rune(literal(text))[:8]))
		b.picture("hostile")
		b.staysText()
	}
}
