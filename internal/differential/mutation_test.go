package differential

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/testenv"
)

// TestMutants shows that the quick run of TestConjunctiveQueries finds faults, by building it against a broken product.
func TestMutants(t *testing.T) {
	if os.Getenv("QTSERVE_TEST_STRICT") == "" {
		t.Skip("it builds the product twice more: set QTSERVE_TEST_STRICT")
	}
	for _, m := range []struct{ name, file, right, wrong string }{{
		name: "a tree witness ignores the direction of its property", file: "internal/dllite/cq/witness.go",
		right: "f.SubsumesRole(r, g.Role.Inverse())",
		wrong: "f.SubsumesRole(r, g.Role.Inverse()) || f.SubsumesRole(r, g.Role)",
	}, {
		name: "DISTINCT is dropped without a key", file: "internal/optimize/distinct.go",
		right: "q.Distinct && props.Given(q.Select, q.facts(), q.Out).FixesAll()",
		wrong: "q.Distinct && (len(q.From) == 1 || props.Given(q.Select, q.facts(), q.Out).FixesAll())",
	}} {
		t.Run(m.name, func(t *testing.T) {
			overlay := overlayFor(t, filepath.Join(testenv.Root(t), m.file), m.right, m.wrong)
			cmd := exec.CommandContext(t.Context(), testenv.Tool(t, "go"), "test", "-overlay", overlay, "-vet=off", "-count=1", "-failfast", "-run", "^TestConjunctiveQueries$")
			cmd.Env = append(os.Environ(), seedVariable+"=", casesVariable+"=")
			out, err := cmd.CombinedOutput()
			if err == nil || !slices.ContainsFunc(strings.Split(string(out), "\n"), func(line string) bool { return strings.HasSuffix(line, ": wrong answer") }) {
				t.Fatalf("no wrong answer was found: %v\n%s", err, out)
			}
			t.Logf("%s", out)
		})
	}
}

// overlayFor returns a file that makes the go command read a patched copy of a source file.
func overlayFor(t *testing.T, path, right, wrong string) string {
	source, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	if n := strings.Count(string(source), right); n != 1 {
		t.Fatalf("%s has %q %d times, not once: update the mutant", path, right, n)
	}
	dir := t.TempDir()
	patched, overlay := filepath.Join(dir, "patched.go"), filepath.Join(dir, "overlay.json")
	config, err := json.Marshal(map[string]any{"Replace": map[string]string{path: patched}})
	if err := errors.Join(err,
		os.WriteFile(patched, []byte(strings.Replace(string(source), right, wrong, 1)), 0o600), os.WriteFile(overlay, config, 0o600)); err != nil {
		t.Fatal(err)
	}
	return overlay
}
