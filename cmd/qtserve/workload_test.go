package main

import (
	"bufio"
	"bytes"
	"io"
	"maps"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/internal/testenv"
)

func TestWorkloads(t *testing.T) {
	both := []string{"hierarchy", "full"}
	for _, w := range []struct {
		name, ontology, mapping string
		modes                   []string
	}{
		{name: "npd", ontology: "npd-v2-ql.owl", mapping: "npd-v2-ql.obda", modes: both},
		{name: "npd", ontology: "npd-v2-ql.owl", mapping: "npd-v2-ql.r2rml", modes: both},
		{name: "lubm", ontology: "univ-benchQL.owl", mapping: "univ-benchQL.obda", modes: both},
		{name: "gtfs", mapping: "gtfs-rdb.r2rml.ttl", modes: []string{"full"}},
	} {
		t.Run(w.mapping, func(t *testing.T) {
			folder, database := testenv.Shared(t, "workloads", w.name), pgtest.Workload(t, w.name)
			flags := []string{"--db", database, "-m", filepath.Join(folder, w.mapping)}
			if w.ontology != "" {
				flags = append(flags, "-t", filepath.Join(folder, w.ontology))
			}
			site, queries := startServer(t, flags), filepath.Join(folder, "queries")
			for _, mode := range w.modes {
				t.Run(mode+"/answers", func(t *testing.T) {
					t.Log(execute(t, testenv.Tool(t, "python3"), testenv.Shared(t, "tools", "check-answers"), w.name, site+"/sparql", "--reasoning", mode))
				})
				t.Run(mode+"/sql", func(t *testing.T) {
					scripts := t.TempDir()
					execute(t, "qtserve", append([]string{"rewrite", "--reasoning", mode, "-q", queries, "-o", scripts}, flags...)...)
					files, err := queryFiles(queries)
					check(t, err)
					for _, file := range files {
						t.Run(stem(file), func(t *testing.T) {
							params := url.Values{"query": {readFile(t, file)}, "reasoning": {mode}, "timeout": {"60"}}
							checkSQL(t, site, params, database, filepath.Join(scripts, stem(file)+".sql"))
						})
					}
				})
			}
		})
	}
}

// checkSQL holds a query to one statement, which in psql gives the lexical values of the endpoint's answers.
func checkSQL(t *testing.T, site string, params url.Values, database, script string) {
	if _, leftover, _ := bytes.Cut(post(t, site+"/explain", params), []byte("== Leftover ==\n")); !bytes.HasPrefix(leftover, []byte("none\n")) {
		t.Fatalf("it is not one statement:\n%.1000s", leftover)
	}
	answer, err := results.NewReader(bytes.NewReader(post(t, site+"/sparql", params)), results.JSON, "the answer")
	check(t, err)
	surplus := map[string]int{}
	for row, err := range answer.Rows() {
		check(t, err)
		values := make([]string, len(row))
		for i, term := range row {
			values[i] = term.Value()
		}
		surplus[strings.Join(values, "\t|")]++
	}
	output := execute(t, testenv.Tool(t, "psql"), "--no-psqlrc", "--quiet", "--no-align", "--pset=footer=off", "--field-separator=\t|",
		"--record-separator-zero", "--set=ON_ERROR_STOP=1", "--dbname="+database, "--command=SET statement_timeout = '60s'", "--file="+script)
	records := strings.Split(strings.TrimSuffix(output, "\x00"), "\x00")
	if want := strings.Join(answer.Vars(), "\t|"); records[0] != want {
		t.Errorf("the columns are %q, want %q", records[0], want)
	}
	for _, record := range records[1:] {
		surplus[record]--
	}
	maps.DeleteFunc(surplus, func(_ string, n int) bool { return n == 0 })
	for _, row := range slices.Sorted(maps.Keys(surplus))[:min(len(surplus), 4)] {
		t.Errorf("the endpoint has %+d of the row %q, against psql; %d rows differ", surplus[row], row, len(surplus))
	}
}

func post(t *testing.T, url string, params url.Values) []byte {
	t.Helper()
	response, err := http.PostForm(url, params)
	check(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		t.Fatalf("%s: %v: %.1000s", response.Status, err, body)
	}
	return body
}

var servingLine = regexp.MustCompile(`^Serving SPARQL at (\S+)/sparql`)

// startServer runs qtserve serve until the test ends, and returns its URL.
func startServer(t *testing.T, flags []string) string {
	t.Helper()
	return startCommand(t, append([]string{"serve", "--port=0"}, flags...))
}

func startCommand(t *testing.T, args []string) string {
	t.Helper()
	command := exec.Command("qtserve", args...)
	stderr, err := command.StderrPipe()
	check(t, err)
	check(t, command.Start())
	site, drained := make(chan string, 1), make(chan struct{})
	go func() {
		defer close(drained)
		defer close(site)
		for lines := bufio.NewScanner(stderr); lines.Scan(); {
			t.Log(lines.Text())
			if match := servingLine.FindStringSubmatch(lines.Text()); match != nil {
				site <- match[1]
			}
		}
	}()
	t.Cleanup(func() {
		check(t, command.Process.Signal(os.Interrupt))
		<-drained
		check(t, command.Wait())
	})
	url, ok := <-site
	if !ok {
		t.Fatal("the server did not start")
	}
	return url
}

func TestSharedCases(t *testing.T) {
	python, tool := testenv.Tool(t, "python3"), testenv.Shared(t, "tools", "check-cases")
	testenv.Tool(t, "psql")
	binary := filepath.Join(t.TempDir(), "qtserve")
	execute(t, "go", "build", "-buildvcs=false", "-o", binary, ".")
	t.Log(execute(t, python, tool, binary, pgtest.NewDatabase(t)))
}
