package w3c

import (
	"maps"
	"path/filepath"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/vocab"
)

// Namespaces of the manifests.
const (
	MF    = "http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#"
	dawgt = "http://www.w3.org/2001/sw/DataAccess/tests/test-dawg#"
)

// Case is an entry of a manifest. Files are named by their file: IRIs; see Node.Path.
type Case struct {
	Node
	Name           string // the manifest's folder and the end of the entry's IRI, as in "bind/bind01"
	Type           string // the end of its class's IRI, as in "QueryEvaluationTest"
	Approved       bool
	Action, Result Node

	folder, assumedBase string
}

// Base returns the base IRI with which to parse one of the case's files.
func (c Case) Base(file Node) string {
	if c.assumedBase == "" {
		return file.Value()
	}
	return c.assumedBase + strings.TrimPrefix(file.Value(), c.folder)
}

// ReadManifest returns the entries of a manifest and of those it includes, in order.
func ReadManifest(t testing.TB, path string) []Case {
	t.Helper()
	manifests := NewGraph(ReadQuads(t, path, "")).OfType(MF + "Manifest")
	if len(manifests) == 0 {
		t.Fatalf("%s describes no mf:Manifest", path)
	}
	var cases []Case
	for _, manifest := range manifests {
		for _, entry := range members(manifest, MF+"entries") {
			cases = append(cases, Case{
				Node:        entry,
				Name:        filepath.Base(filepath.Dir(path)) + "/" + localName(entry),
				Type:        localName(entry.Get(vocab.Type)),
				Approved:    entry.Get(dawgt+"approval").Value() == dawgt+"Approved",
				Action:      entry.Get(MF + "action"),
				Result:      entry.Get(MF + "result"),
				folder:      iri.FromPath(filepath.Dir(path)) + "/",
				assumedBase: manifest.Get(MF + "assumedTestBase").Value(),
			})
		}
		for _, included := range members(manifest, MF+"include") {
			cases = append(cases, ReadManifest(t, included.Path())...)
		}
	}
	return cases
}

func members(n Node, predicate string) []Node {
	var all []Node
	for _, list := range n.All(predicate) {
		all = append(all, list.List()...)
	}
	return all
}

func localName(n Node) string { return n.Value()[strings.LastIndexAny(n.Value(), "#/")+1:] }

// AssertCounts fails unless there are exactly so many cases of each type, so that none can go missing unseen.
func AssertCounts(t testing.TB, cases []Case, want map[string]int) {
	t.Helper()
	got := map[string]int{}
	for _, c := range cases {
		got[c.Type]++
	}
	if !maps.Equal(got, want) {
		t.Errorf("cases by type: got %v, want %v", got, want)
	}
}
