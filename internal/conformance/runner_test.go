package conformance

import (
	"bytes"
	"log/slog"
	"testing"
	"testing/fstest"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/rdf"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// suite scores the cases of one test.
type suite struct {
	t *testing.T
	// misses gives, for each case that is known to fail, the passage of the standard that excuses it.
	misses      map[string]string
	ran, passed int
}

func newSuite(t *testing.T, misses map[string]string) *suite {
	s := &suite{t: t, misses: misses}
	t.Cleanup(func() { t.Logf("%d of %d cases pass", s.passed, s.ran) })
	return s
}

// run runs a case, which returns "" or how its outcome is wrong.
func (s *suite) run(name string, diff func(t *testing.T) string) {
	s.t.Run(name, func(t *testing.T) {
		s.ran++
		wrong := diff(t)
		switch excuse, listed := s.misses[name]; {
		case wrong == "" && listed:
			t.Error("it passes: take it off the list of misses, and out of docs/conformance.md")
		case wrong == "":
			s.passed++
		case listed:
			t.Logf("a known miss: %s\n%s", excuse, wrong)
		default:
			t.Error(wrong)
		}
	})
}

func configFor(database string, files map[string][]byte) engine.Config {
	folder := fstest.MapFS{}
	for name, text := range files {
		folder[name] = &fstest.MapFile{Data: text}
	}
	return engine.Config{Database: database, Files: folder, Logger: slog.New(slog.DiscardHandler)}
}

// openEngine returns an engine that lasts until the test ends.
func openEngine(t *testing.T, config engine.Config) *engine.Engine {
	t.Helper()
	e, err := engine.Open(t.Context(), config)
	noError(t, err)
	t.Cleanup(func() { noError(t, e.Close()) })
	return e
}

func asNQuads(t *testing.T, quads []rdf.Quad) []byte {
	t.Helper()
	var text bytes.Buffer
	w := rdf.NewWriter(&text, rdf.NQuads)
	for _, q := range quads {
		noError(t, w.Write(q))
	}
	noError(t, w.Close())
	return text.Bytes()
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(fault.Text(err), fault.Stack(err))
	}
}
