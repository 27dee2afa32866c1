package differential

import (
	"context"
	"fmt"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/eval/evaltest"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// errUnfit is for a query that cannot be judged: it is invalid, its answer is too large, or the standard leaves it open.
var errUnfit = errors.New("the query is unfit for the test")

// world is all of a case but its query.
type world struct {
	tables   []*table
	mappings []mapping
	axioms   []axiom
}

func (w world) files() files {
	return files{schema: strings.Join(mapped(w.tables, (*table).script), ""), mapping: document(w.mappings), ontology: turtle(w.axioms)}
}

// oracle knows one world.
type oracle interface {
	// query makes one that is likely to have answers, or nil if the graph is empty.
	query(d dice) *syntax
	answer(q *sparql.Query, reasoning string) (answer, error)
}

// suite is a random test. Cases with neighbouring seeds share a world.
type suite struct {
	quick, perWorld int
	reasonings      []string // from weak to strong
	world           func(d dice) world
	oracle          func(w world, quads []rdf.Quad) oracle
	// opinion, if set, checks the oracle against another.
	opinion func(s *stage, q question) *mismatch
}

// stage is a world that is set up in the database.
type stage struct {
	world
	oracle
	quads []rdf.Quad
}

func (s *suite) setUp(r *rig, w world) (*stage, error) {
	if err := r.install(w.files()); err != nil {
		return nil, err
	}
	quads, err := materialize(w.mappings, r.read)
	if err != nil {
		return nil, err
	}
	return &stage{world: w, oracle: s.oracle(w, quads), quads: quads}, nil
}

func parse(text string) (*sparql.Query, error) {
	return sparql.ParseQuery(prologue+text, sparql.Options{File: "query"})
}

func (s *stage) question(query *syntax, reasoning string) (question, error) {
	q := question{text: query.String(), reasoning: reasoning}
	parsed, err := parse(q.text)
	if err != nil {
		return q, errors.Wrap(err, q.text)
	}
	a, err := s.answer(parsed, reasoning)
	q.ordered = orderOf(parsed.Pattern) != nil
	q.want = a.text(q.ordered)
	return q, err
}

// draw makes a query that can be judged. It keeps only some of those without answers.
func (s *stage) draw(d dice, reasonings []string) (*syntax, []question, error) {
next:
	for range 100 {
		query := s.query(d)
		if query == nil {
			break
		}
		var questions []question
		for _, reasoning := range reasonings {
			q, err := s.question(query, reasoning)
			if errors.Is(err, errUnfit) {
				continue next
			} else if err != nil {
				return nil, nil, err
			}
			questions = append(questions, q)
		}
		if hasAnswers(questions[len(questions)-1]) || d.percent(35) {
			return query, questions, nil
		}
	}
	return nil, nil, nil
}

// hasAnswers does not count the row that COUNT makes of nothing.
func hasAnswers(q question) bool {
	return q.want != "" && (strings.Count(q.want, "\n") > 1 || !strings.Contains(q.want, `="0"^^xsd:integer`))
}

func evaluate(ctx context.Context, data *evaltest.Dataset, p sparql.Pattern) (answer, error) {
	vars, rows, err := data.Select(ctx, p)
	return answer{vars: mapped(vars, func(v sparql.Var) string { return string(v) }), rows: rows}, err
}

// failure is a case that goes wrong.
type failure struct {
	world     world
	query     *syntax
	reasoning string
	way       way
	// amongOracles is set if the second opinion differs, and way means nothing.
	amongOracles bool
	*mismatch
}

// report ends with a file for testdata.
func (f failure) report(s *suite, r *rig) string {
	on, err := s.setUp(r, f.world)
	if err != nil {
		return err.Error()
	}
	q, _ := on.question(f.query, f.reasoning) // it has been asked before
	if f.amongOracles {
		return fmt.Sprintf("pyoxigraph differs from evaltest: %v\n%s\n%s", f.mismatch, q.text, strings.Join(mapped(on.quads, nquad), ""))
	}
	sql := ""
	if !f.way.stored {
		sql = r.explained(q, f.way, "SQL")
	}
	return fmt.Sprintf("%v, reasoning %s: %v\n%s\n%s", f.way, f.reasoning, f.mismatch, sql, archive(f.world.files(), q))
}
