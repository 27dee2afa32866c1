package main

import (
	"cmp"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/testenv"
)

func TestTinyRun(t *testing.T) {
	testenv.Tool(t, cmp.Or(os.Getenv("QTSERVE_TEST_OXIGRAPH"), "oxigraph"))
	out := t.TempDir()
	page, results := filepath.Join(out, "page.md"), filepath.Join(out, "results.json")
	if err := os.WriteFile(page, []byte("before\n"+opening+"old"+closing+"\nafter\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	opt := parseOptions([]string{"-observations=2000", "-virtuoso=false", "-runs=1", "-page", page, "-results", results})
	if err := run(t.Context(), opt, io.Discard, t.Output()); err != nil {
		t.Fatal(err)
	}

	var r report
	if text, _ := os.ReadFile(results); json.Unmarshal(text, &r) != nil || len(r.Queries) != len(queries) {
		t.Fatalf("the results are %s", text)
	}
	for _, m := range r.Queries {
		if our := m.Traces[0]; m.Answers == 0 || our.Answers != m.Answers || our.First <= 0 || our.Megabytes <= 0 || m.Endpoints.Requests < 2 {
			t.Errorf("got %+v", m)
		}
	}
	written, _ := os.ReadFile(page)
	if text := string(written); !strings.HasPrefix(text, "before\n"+opening+"\n\n![") || !strings.HasSuffix(text, closing+"\nafter\n") || !strings.Contains(text, "| 5 | 2,000 |") {
		t.Errorf("the page is %s", text)
	}
}
