package trino_test

import (
	"bufio"
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/internal/trino/trinotest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

const script = "../../scripts/trino.sh"

// cluster is a real coordinator with one worker.
type cluster struct {
	url, dir string
	long     bool
	program  string // qtserve
}

// startCluster takes one that the script has started in that TRINO_ZONE, if QTSERVE_TEST_TRINO_URL and QTSERVE_TEST_TRINO_DIR name it.
func startCluster(t *testing.T) *cluster {
	c := &cluster{url: os.Getenv(trinotest.URLVariable), dir: os.Getenv("QTSERVE_TEST_TRINO_DIR")}
	c.program = cmp.Or(os.Getenv("QTSERVE_TEST_PROGRAM"), filepath.Join(t.TempDir(), "qtserve"))
	if _, err := os.Stat(c.program); err != nil {
		execute(t, "go", "build", "-buildvcs=false", "-o", c.program, "../../cmd/qtserve")
	}
	t.Setenv("TRINO_ZONE", "America/St_Johns") // which must change no answer
	if c.url == "" {
		c.dir = t.TempDir()
		t.Cleanup(func() {
			if out, err := exec.Command(script, "stop", c.dir).CombinedOutput(); err != nil {
				t.Errorf("%v: %s", err, out)
			}
		})
		c.url = strings.TrimSpace(execute(t, script, "start", c.dir))
	}
	return c
}

// TestCluster starts one cluster for all its parts. QTSERVE_TEST_TRINO is short or long.
func TestCluster(t *testing.T) {
	length := os.Getenv("QTSERVE_TEST_TRINO")
	if length == "" {
		testenv.Missing(t, "set QTSERVE_TEST_TRINO=short or long to download and start Trino")
	}
	c := startCluster(t)
	c.long = length == "long"
	t.Run("terms", c.testTerms)
	t.Run("expressions", c.testExpressions)
	t.Run("routing", c.testRouting)
	t.Run("workloads", c.testWorkloads)
	t.Run("differential", c.testDifferential)
	t.Run("cancellation", c.testCancellation)
	if c.long {
		t.Run("constants", c.testConstants)
		t.Run("sources", c.testSources)
		t.Run("schemas", c.testSchemas)
		t.Run("wide unions", c.testWideUnions)
		t.Run("sameAs", c.testSameAs)
		t.Run("writable", c.testWritable)
		t.Run("validation", c.testValidation)
		t.Run("fragment estimate", c.testFragmentEstimate)
		t.Run("retry", c.testRetry)
	}
	t.Run("lost worker", c.testLostWorker)
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func execute(t *testing.T, program string, args ...string) string {
	t.Helper()
	command := exec.Command(program, args...)
	var stderr strings.Builder
	command.Stderr = &stderr
	out, err := command.Output()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s%s", program, args[0], err, out, &stderr)
	}
	return string(out)
}

// serve runs qtserve serve until the test ends, and returns its URL.
func (c *cluster) serve(t *testing.T, flags ...string) site {
	t.Helper()
	command := exec.Command(c.program, append([]string{"serve", "--port=0"}, flags...)...)
	stderr, err := command.StderrPipe()
	check(t, err)
	check(t, command.Start())
	found, drained := make(chan string, 1), make(chan struct{})
	go func() {
		defer close(drained)
		defer close(found)
		serving := regexp.MustCompile(`^Serving SPARQL at (\S+)/sparql`)
		for lines := bufio.NewScanner(stderr); lines.Scan(); {
			t.Log(lines.Text())
			if match := serving.FindStringSubmatch(lines.Text()); match != nil {
				found <- match[1]
			}
		}
	}()
	t.Cleanup(func() {
		_ = command.Process.Signal(os.Interrupt) // it may have ended
		<-drained
		check(t, command.Wait())
	})
	url, ok := <-found
	if !ok {
		t.Fatal("the server did not start")
	}
	return site(url)
}

func (c *cluster) testDifferential(t *testing.T) {
	cases := "8"
	if c.long {
		cases = "400"
	}
	t.Setenv(trinotest.URLVariable, c.url)
	t.Setenv("QTSERVE_TEST_CASES", cmp.Or(os.Getenv("QTSERVE_TEST_CASES"), cases))
	out := execute(t, "go", "test", "-count=1", "-v", "-timeout=0", "-run=^(TestSPARQL|TestConjunctiveQueries)$", "../differential")
	if t.Log(out); strings.Count(out, "on Trino: ") != 2 {
		t.Error("the suites did not both run on Trino")
	}
}
