package remotetest

import (
	"testing"

	"github.com/qtserve/qtserve/internal/testenv"
)

// WritableOxigraph returns the URLs for queries and for updates of a server that starts empty, and keeps its data in memory.
func WritableOxigraph(t testing.TB) (query, update string) {
	t.Helper()
	program := testenv.Tool(t, oxigraphProgram())
	addresses, err := freeAddresses(t.Context(), 1)
	if err != nil {
		t.Fatal(err)
	}
	base := "http://" + addresses[0]
	s, err := start(t.Context(), t.TempDir(), base+"/query", program, "serve", "--bind", addresses[0])
	return keep(t, s, err), base + "/update"
}
