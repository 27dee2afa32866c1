package differential

import (
	"context"
	"log/slog"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/optimize"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

const prologue = "PREFIX : <" + namespace + "> PREFIX rdf: <" + vocab.RDF + "> PREFIX xsd: <" + vocab.XSD + ">\n"

// patience ends a statement that would otherwise hang the test.
const patience = time.Minute

// files are what a user would give to qtserve.
type files struct{ schema, mapping, ontology string }

// rig is one database, in which one set of files after another is set up.
type rig struct {
	reused int // queries that were answered by the translation of their kin
	t      *testing.T
	url    string
	trino  string // if set, all queries run there
	conn   *pgconn.PgConn

	files
	mapped, stored *engine.Engine
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, url: pgtest.NewDatabase(t)}
	r.trino = trinoURL(t, r.url)
	var err error
	if r.conn, err = pgconn.Connect(t.Context(), r.url); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { r.closeEngines(); r.conn.Close(context.Background()) })
	if _, err := r.read("SET jit = off; SET synchronous_commit = off"); err != nil {
		t.Fatal(err)
	}
	return r
}

func (r *rig) closeEngines() {
	for _, e := range []*engine.Engine{r.mapped, r.stored} {
		if e != nil {
			e.Close()
		}
	}
	r.mapped, r.stored = nil, nil
}

// read runs a script, and returns the rows of its last statement.
func (r *rig) read(sql string) ([]record, error) {
	ctx, cancel := context.WithTimeout(r.t.Context(), patience)
	defer cancel()
	results, err := r.conn.Exec(ctx, sql).ReadAll()
	if err != nil {
		return nil, err
	}
	last := results[len(results)-1]
	return mapped(last.Rows, func(row [][]byte) record {
		values := record{}
		for i, value := range row {
			if value != nil {
				values[last.FieldDescriptions[i].Name] = string(value)
			}
		}
		return values
	}), nil
}

// install leaves the database as it was if the schema has a fault.
func (r *rig) install(f files) error {
	r.closeEngines()
	if f.schema != r.schema {
		if _, err := r.read("DROP SCHEMA public CASCADE; CREATE SCHEMA public;\n" + f.schema); err != nil {
			return err
		}
	}
	r.files = f
	return nil
}

func (r *rig) config() engine.Config {
	folder := fstest.MapFS{"mapping.obda": {Data: []byte(r.mapping)}, "ontology.ttl": {Data: []byte(r.ontology)}}
	config := engine.Config{Database: r.url, Trino: r.trino, Files: folder, CacheSize: 10, Logger: slog.New(slog.DiscardHandler)}
	if r.ontology != "" {
		config.Ontologies = []string{"ontology.ttl"}
	}
	return config
}

func (r *rig) mappedEngine() (_ *engine.Engine, err error) {
	if r.mapped == nil {
		config := r.config()
		config.Mappings = []string{"mapping.obda"}
		r.mapped, err = engine.Open(r.t.Context(), config)
	}
	return r.mapped, err
}

// storedEngine has the quads in the store, and no mappings.
func (r *rig) storedEngine(quads []rdf.Quad) (_ *engine.Engine, err error) {
	if r.stored != nil {
		return r.stored, nil
	}
	if _, err := r.read("DROP SCHEMA IF EXISTS qtserve CASCADE"); err != nil {
		return nil, err
	}
	config := r.config()
	config.Store = true
	if r.stored, err = engine.Open(r.t.Context(), config); err != nil {
		return nil, err
	}
	return r.stored, r.stored.Load(r.t.Context(), func(yield func(rdf.Quad, error) bool) {
		for _, q := range quads {
			if !yield(q, nil) {
				return
			}
		}
	})
}

// way is one of the ways to answer a query, which must all give the same rows.
type way struct {
	stored, backchase bool
	// lexical runs the SQL that the rewrite command prints.
	lexical bool
	// kin first asks the query with other constants, so that it may be answered by their translation.
	kin      bool
	shape    optimize.Shape
	disabled string
}

var shapeNames = map[optimize.Shape]string{optimize.Auto: "auto", optimize.Flat: "flat", optimize.Factored: "factored", optimize.LookUps: "look-ups"}

func (w way) String() string {
	text := "shape " + shapeNames[w.shape]
	for _, note := range []struct {
		applies bool
		text    string
	}{{w.stored, "from the store"}, {w.backchase, "by backchase"}, {w.lexical, "lexical SQL"}, {w.kin, "after its kin"}, {w.disabled != "", "without " + w.disabled}} {
		if note.applies {
			text += ", " + note.text
		}
	}
	return text
}

// question is a query with its right answer.
type question struct {
	text, reasoning string
	ordered         bool
	want            string // see answer.text
}

func (q question) request(w way) engine.Request {
	return engine.Request{Text: prologue + q.text, Options: engine.Options{
		Reasoning: engine.Reasonings[q.reasoning], Backchase: w.backchase, Shape: w.shape, Disabled: strings.Fields(w.disabled),
	}}
}

func (r *rig) request(q question, w way) engine.Request {
	request := q.request(w)
	if r.trino != "" {
		request.Route = engine.TrinoRoute
	}
	return request
}

// mismatch is a wrong answer, or an error in place of one.
type mismatch struct {
	got, want string
	err       error
}

func (m *mismatch) String() string {
	if m.err != nil {
		return "error: " + fault.Text(m.err) + "\n" + fault.Stack(m.err)
	}
	return "wrong answer\ngot:\n" + m.got + "want:\n" + m.want
}

var constantEnd = regexp.MustCompile(`[0-9]>|[0-9a-z]"|[=<>] [0-9]`)

// withOtherConstants changes a character in most constants that are data.
func withOtherConstants(text string, shift byte) string {
	return constantEnd.ReplaceAllStringFunc(text, func(end string) string {
		return strings.Map(func(c rune) rune {
			if c >= '0' && c <= '9' {
				return '1' + (c-'0'+rune(shift))%8
			} else if c >= 'a' && c <= 'z' {
				return 'a' + (c-'a'+rune(shift))%26
			}
			return c
		}, end)
	})
}

// check returns nil if the answer is right. The quads are needed for the store.
func (r *rig) check(q question, w way, quads []rdf.Quad) *mismatch {
	open := r.mappedEngine
	if w.stored {
		open = func() (*engine.Engine, error) { return r.storedEngine(quads) }
	}
	e, err := open()
	if err != nil {
		return &mismatch{err: err}
	}
	request, reused := r.request(q, w), e.Reused()
	if w.kin {
		request.Name = "kin" // which keeps it apart from the other ways in the cache
		for shift := range 2 {
			relative := request
			relative.Text = prologue + withOtherConstants(q.text, byte(shift+1))
			_, _ = e.Prepare(relative) // it need not be valid
		}
		reused = e.Reused()
	}
	prepared, err := e.Prepare(request)
	if err != nil {
		return &mismatch{err: err}
	}
	r.reused += int(e.Reused() - reused)
	limit := patience
	if r.trino != "" {
		limit *= 10
	}
	ctx, cancel := context.WithTimeout(r.t.Context(), limit)
	defer cancel()
	a := answer{vars: prepared.Vars()}
	if err := prepared.Rows(ctx, func(row []rdf.Term) error { a.rows = append(a.rows, slices.Clone(row)); return nil }); err != nil {
		return &mismatch{err: err}
	}
	got, want := a.text(q.ordered), q.want
	if got == want && w.lexical {
		printed, err := r.lexical(prepared, a.vars)
		if errors.Is(err, errUnfit) {
			return nil
		} else if err != nil {
			return &mismatch{err: err}
		}
		got, want = printed.text(q.ordered), a.lexical().text(q.ordered)
	}
	if got != want {
		return &mismatch{got: got, want: want}
	}
	return nil
}

func (r *rig) lexical(q *engine.Query, vars []string) (answer, error) {
	script, err := q.SQL()
	if err != nil {
		return answer{}, err
	}
	if strings.Contains(script, "These operators run in qtserve") {
		return answer{}, errUnfit
	}
	records, err := r.read(script)
	return answer{vars: vars, rows: mapped(records, func(values record) []rdf.Term {
		return mapped(vars, func(v string) rdf.Term {
			if value, bound := values[v]; bound {
				return rdf.NewLiteral(value, vocab.String)
			}
			return rdf.Term{}
		})
	})}, err
}

// explained returns a section of what the explain command prints for the mapped data, or "" if it fails.
func (r *rig) explained(q question, w way, section string) string {
	e, err := r.mappedEngine()
	if err != nil {
		return ""
	}
	text, _ := e.Explain(r.request(q, w)) // check reports the error
	_, text, _ = strings.Cut(text, "== "+section+" ==\n")
	text, _, _ = strings.Cut(text, "\n== ")
	return text
}
