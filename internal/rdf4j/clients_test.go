package rdf4j

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/testenv"
)

const clients = "testdata/clients"

func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), program, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", filepath.Base(program), err, out)
	}
	return string(out)
}

func runClient(t *testing.T, repositories []string, program string, args ...string) {
	t.Helper()
	f := start(t, setUp{repositories: repositories, hasUsers: true})
	if out := run(t, program, append(args, f.url)...); !strings.Contains(out, "checks passed") {
		t.Errorf("the client checked nothing:\n%s", out)
	}
}

func TestJavaClients(t *testing.T) {
	libraries := os.Getenv("QTSERVE_TEST_CLIENTS")
	if libraries == "" {
		testenv.Missing(t, "QTSERVE_TEST_CLIENTS names no folder with the clients' jars; see .ci/install/clients.sh")
	}
	java, classes := testenv.Tool(t, "java"), t.TempDir()
	classPath := func(profiles ...string) string {
		path := classes
		for _, profile := range profiles {
			path += string(filepath.ListSeparator) + filepath.Join(libraries, profile, "*")
		}
		return path
	}
	// The two warnings that are off are about the libraries' jars.
	run(t, testenv.Tool(t, "javac"), append([]string{"-J-XX:TieredStopAtLevel=1", "-Xlint:all,-path,-classfile", "-Werror", "-proc:none",
		"-d", classes, "-cp", classPath("full", "jena")}, must(filepath.Glob(clients+"/*.java"))...)...)
	for _, client := range []struct {
		profile, class string
		repositories   []string
	}{
		{profile: "minimal", class: "Rdf4jClient", repositories: []string{"store", "mapped"}},
		{profile: "full", class: "Rdf4jManager", repositories: []string{"store", "mapped", "both"}},
		{profile: "jena", class: "JenaClient", repositories: []string{"store"}},
	} {
		t.Run(client.profile, func(t *testing.T) {
			t.Parallel()
			runClient(t, client.repositories, java, "-XX:TieredStopAtLevel=1", "-cp", classPath(client.profile), client.class)
		})
	}
}

func TestSPARQLWrapper(t *testing.T) {
	python := os.Getenv("QTSERVE_TEST_PYTHON")
	if python == "" || exec.CommandContext(t.Context(), python, "-c", "import SPARQLWrapper").Run() != nil {
		testenv.Missing(t, "QTSERVE_TEST_PYTHON names no Python that has SPARQLWrapper; see .ci/install/clients.sh")
	}
	runClient(t, []string{"store"}, python, filepath.Join(clients, "sparqlwrapper_client.py"))
}
