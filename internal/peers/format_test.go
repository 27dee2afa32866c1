package peers_test

import (
	"os"
	"slices"
	"testing"
)

// formatOne is what testdata/format1 was made of, as the second version of "d", beside a withdrawn "gone".
const formatOne = `:a a :C ; :p "text", "Text"@en, 1, "x"^^:type, [ :q :b ] . :g { :a :p :named }`

// TestFolderOfFormatOne opens a folder as the first release wrote it. Never write that anew: a new format gets its own.
func TestFolderOfFormatOne(t *testing.T) {
	w := newNetwork(t, 2)
	m := w.add()
	m.Stop()
	check(t, os.RemoveAll(m.Config.Dir))
	check(t, os.CopyFS(m.Config.Dir, os.DirFS("testdata/format1")))
	check(t, m.Start())
	if _, known := m.Known(); m.ID() != "182d06e9af264bb7" || known != 1 {
		t.Errorf("it is %s, and knows %d nodes", m.ID(), known)
	}
	w.add(m.Config.URL) // at the URL of the node that it remembers
	w.rounds(2)
	w.expect(w.Running(), "SELECT ?o { { ?s a :C ; :p ?o FILTER isLiteral(?o) } UNION { :a :p/:q ?o } UNION { GRAPH :g { ?s :p ?o } } }",
		`["1"^^<http://www.w3.org/2001/XMLSchema#integer>] ["Text"@en] ["text"] ["x"^^<urn:type>] [<urn:b>] [<urn:named>]`)

	before := m.Files()
	if d := w.publish(m, "d", formatOne).Dataset; d.Version != 3 || !slices.Equal(m.Files(), before) {
		t.Errorf("the same quads give %+v, in the files %v beside %v", d, m.Files(), before)
	}
	if d := w.publish(m, "gone", ":a :p :b .").Dataset; d.Version != 3 {
		t.Errorf("the withdrawal is forgotten: %+v", d)
	}
}
