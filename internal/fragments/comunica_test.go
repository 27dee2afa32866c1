package fragments_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/qtserve/qtserve/internal/fragments/service"
	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/internal/testenv"
)

// comunicaScript runs all jobs in one process, as Comunica takes seconds to start.
const comunicaScript = `
const { QueryEngine } = require('@comunica/query-sparql');
const { text } = require('node:stream/consumers');
(async () => {
  const answers = [];
  for (const { Query, Type, URL, Accept } of JSON.parse(await text(process.stdin))) {
    const engine = new QueryEngine();
    await engine.invalidateHttpCache();
    const result = await engine.query(Query, {
      sources: [Type ? { type: Type, value: URL } : URL],
      fetch: (url, init) => fetch(url, Accept ? { ...init, headers: { accept: Accept } } : init),
    });
    let answer = '';
    for await (const chunk of (await engine.resultToString(result, 'application/sparql-results+json')).data) answer += chunk;
    answers.push(answer);
  }
  console.log(JSON.stringify(answers));
})().catch(error => { console.error(error); process.exit(1); });
`

func TestComunicaGetsCompleteAnswers(t *testing.T) {
	folder := os.Getenv("QTSERVE_TEST_COMUNICA")
	if _, err := os.Stat(filepath.Join(folder, "node_modules", "@comunica", "query-sparql")); folder == "" || err != nil {
		testenv.Missing(t, "QTSERVE_TEST_COMUNICA names no npm project with Comunica: see .ci/install/comunica.sh")
	}
	node := testenv.Tool(t, "node")
	e := openWorld(t)
	server := serve(t, e, service.Options{PageSize: 5, MaxAge: time.Hour})
	type job struct{ Query, Type, URL, Accept string }
	var jobs []job
	for i, query := range []string{
		`SELECT ?a ?b ?c { ?a :boss ?b . ?b :knows ?c; a :Person }`,
		`SELECT ?a ?b ?n { ?a :boss :p2; rdfs:label ?n . ?b rdfs:label ?n }`,
		`SELECT ?a ?h { ?a rdfs:label "Zoë \"Z\" Ng"; :height ?h }`,
		`SELECT ?a ?b ?p { ?a :boss :p1; :town ?t . ?b ?p ?t }`,
		`SELECT ?a ?b ?n { ?a :height 1.75; rdfs:label ?n . ?b :boss ?a . ?c rdfs:label ?n }`,
		`SELECT ?s ?p ?o { ?s ?p ?o }`,
		`SELECT ?s ?p ?o ?g { GRAPH ?g { ?s ?p ?o } }`,
		`SELECT ?a ?n { ?a a :Boss GRAPH :g21 { ?a :nick ?n } }`,
		`SELECT ?g ?b { GRAPH ?g { ?a :nick "東京"@en-gb } ?a :boss ?b }`,
	} {
		jobs = append(jobs, job{Query: query, URL: server.URL}, job{Query: query, Type: "brtpf", URL: server.URL})
		if i < 2 {
			jobs = append(jobs, job{Query: query, Type: "qpf", URL: server.URL, Accept: "text/turtle"}, job{Query: query, URL: server.URL, Accept: "application/trig"})
		}
	}
	for i := range jobs {
		jobs[i].Query = prefixes + jobs[i].Query
	}
	var stderr bytes.Buffer
	command := exec.CommandContext(t.Context(), node, "-e", comunicaScript)
	command.Dir, command.Stdin, command.Stderr = folder, bytes.NewReader(must(json.Marshal(jobs))), &stderr
	out, err := command.Output()
	var documents []string
	if err != nil || json.Unmarshal(out, &documents) != nil || len(documents) != len(jobs) {
		t.Fatalf("%v: %s%s", err, out, &stderr)
	}
	for i, job := range jobs {
		query := strings.TrimPrefix(job.Query, prefixes)
		var got []string
		for row, err := range must(results.NewReader(strings.NewReader(documents[i]), results.JSON, "Comunica's answer")).Rows() {
			got = append(got, fmt.Sprint(must(row, err)))
		}
		slices.Sort(got)
		if diff := cmp.Diff(answers(t, e, server.URL, query), got); diff != "" || got == nil {
			t.Errorf("%s %s %s (-want +got):\n%s", job.Type, job.Accept, query, diff)
		}
	}
	if server.Restricted.Load() == 0 {
		t.Error("Comunica sent no bindings")
	}
}
