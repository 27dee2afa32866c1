package differential

import (
	"cmp"
	"encoding/json"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/rdf"
)

const (
	pythonVariable = "QTSERVE_TEST_PYTHON"
	// oxigraphVersion is the one whose departures are listed.
	oxigraphVersion = "0.5.13"
)

// oxigraph is a Python process that answers one query after another.
type oxigraph struct {
	t        *testing.T
	python   string
	stop     func() error
	requests *json.Encoder
	replies  *json.Decoder

	agreed  int
	excused map[string]int
}

func findPython(t *testing.T) string {
	python := testenv.Tool(t, cmp.Or(os.Getenv(pythonVariable), "python3"))
	version, _ := exec.Command(python, "-c", "import pyoxigraph; print(pyoxigraph.__version__)").Output()
	if strings.TrimSpace(string(version)) != oxigraphVersion {
		testenv.Missing(t, "needs pyoxigraph=="+oxigraphVersion+" for python3, or for the Python that "+pythonVariable+" names")
	}
	return python
}

func startOxigraph(t *testing.T, python string) *oxigraph {
	o := &oxigraph{t: t, python: python, excused: map[string]int{}}
	o.start()
	t.Cleanup(func() {
		if err := o.stop(); err != nil {
			t.Error(err)
		}
	})
	return o
}

func (o *oxigraph) start() {
	var complaints strings.Builder
	cmd := exec.Command(o.python, "testdata/oxigraph.py")
	cmd.Stderr = &complaints
	in, inErr := cmd.StdinPipe()
	out, outErr := cmd.StdoutPipe()
	if err := errors.Join(inErr, outErr, cmd.Start()); err != nil {
		o.t.Fatal(err)
	}
	o.requests, o.replies = json.NewEncoder(in), json.NewDecoder(out)
	o.stop = func() error {
		err := errors.Join(in.Close(), cmd.Wait())
		return errors.Wrapf(err, "pyoxigraph: %.500s", complaints.String())
	}
}

type jsonTerm struct{ Kind, Value, Datatype, Language string }

func (t jsonTerm) term() rdf.Term {
	switch {
	case t.Kind == "iri":
		return rdf.NewIRI(t.Value)
	case t.Kind == "blank":
		return rdf.NewBlank(t.Value)
	case t.Language != "":
		return rdf.NewLangString(t.Value, t.Language)
	case t.Kind == "literal":
		return rdf.NewLiteral(t.Value, t.Datatype)
	}
	return rdf.Term{}
}

// compare returns nil if pyoxigraph gives the wanted answer.
func (o *oxigraph) compare(quads []rdf.Quad, q question) *mismatch {
	var reply struct {
		Vars  []string
		Rows  [][]jsonTerm
		Error string
	}
	request := map[string]string{"quads": strings.Join(mapped(quads, nquad), ""), "query": prologue + q.text}
	if err := errors.Join(o.requests.Encode(request), o.replies.Decode(&reply)); err != nil {
		defer o.start() // sorting unlike literals can abort the process
		return &mismatch{err: errors.Join(err, o.stop())}
	}
	if reply.Error != "" {
		return &mismatch{err: errors.New(reply.Error)}
	}
	a := answer{vars: reply.Vars, rows: mapped(reply.Rows, func(row []jsonTerm) []rdf.Term { return mapped(row, jsonTerm.term) })}
	if got := a.text(q.ordered); got != q.want {
		return &mismatch{got: got, want: q.want}
	}
	return nil
}

// check is compare, but accepts a difference where pyoxigraph is known to depart from the standard.
func (o *oxigraph) check(on *stage, q question) *mismatch {
	m := o.compare(on.quads, q)
	if m == nil {
		o.agreed++
		return nil
	}
	parsed, err := parse(q.text)
	if err != nil {
		return &mismatch{err: err}
	}
	s := newMemory(o.t, on.quads).survey(parsed)
	for _, d := range departures {
		if d.applies(s) {
			o.excused[d.name]++
			return nil
		}
	}
	return m
}
