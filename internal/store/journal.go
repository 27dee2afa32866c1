package store

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/jackc/pgx/v5"

	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// Change is the net effect of a write: a quad that it has deleted and inserted again is in neither list.
type Change struct {
	// Added and Removed also have a quad with nothing but a graph for each one that was created or dropped.
	Added, Removed []rdf.Quad
	// About has all quads that some of their subjects have after the write.
	About map[rdf.Term][]rdf.Quad
	// Graphs have more changes than are listed. The zero Term is the default graph.
	Graphs []rdf.Term
	// Unknown says that anything may have changed.
	Unknown bool
}

// Bounds on what a write lists: quads or graphs, the subjects that it tells about, and their quads.
const mostListed, mostSubjects, mostAbout = 10_000, 64, 512

type direction int8

const added, removed direction = 1, -1

// journal collects a Change from the rows that the write's own statements have really inserted and deleted.
// So a template is evaluated once, blank nodes are no obstacle, and no writer comes between a check and its change.
type journal struct {
	net     map[rdf.Quad]direction
	graphs  map[rdf.Term]bool
	unknown bool
	// subjects are those of the quads that may have changed, up to one more than mostSubjects. about has their quads.
	subjects map[rdf.Term]bool
	about    []rdf.Quad
	asked    bool
}

// touch takes a journal that may be nil.
func (j *journal) touch(subject rdf.Term) {
	if j != nil && len(j.subjects) <= mostSubjects && !subject.IsZero() {
		j.subjects[subject] = true
	}
}

func (j *journal) room() int { return mostListed - len(j.net) }

func (j *journal) note(q rdf.Quad, how direction) {
	j.touch(q.Subject)
	switch {
	case j.net[q] == -how:
		delete(j.net, q)
	case j.room() > 0:
		j.net[q] = how
	default:
		j.noteGraph(q.Graph)
	}
}

func (j *journal) noteGraph(graph rdf.Term) {
	if j.unknown = j.unknown || len(j.graphs) == mostListed; !j.unknown {
		j.graphs[graph] = true
	}
}

func (j *journal) change() Change {
	c := Change{Graphs: slices.Collect(maps.Keys(j.graphs)), Unknown: j.unknown}
	for q, how := range j.net {
		if how == added {
			c.Added = append(c.Added, q)
		} else {
			c.Removed = append(c.Removed, q)
		}
	}
	if j.asked && len(j.about) <= mostAbout {
		c.About = map[rdf.Term][]rdf.Quad{}
		for subject := range j.subjects {
			c.About[subject] = nil
		}
		for _, q := range j.about {
			c.About[q.Subject] = append(c.About[q.Subject], q)
		}
	}
	return c
}

// spelled gives the subject, name, object and graph of the row x of a table, as quadOf takes them.
func (t *table) spelled() string {
	if t == graphs {
		return "'', '', '', x.term"
	}
	text := func(column string) string {
		if !t.has(column) {
			return "''"
		}
		return fmt.Sprintf("(SELECT term FROM %s WHERE id = x.%s)", parents[column], column)
	}
	return strings.Join([]string{text("s"), "(SELECT iri FROM " + names.String() + " WHERE number = x.number)", text("o"), text("g")}, ", ")
}

func quadOf(subject, name, object, graph string) (q rdf.Quad) {
	if graph != "" {
		q.Graph = shape.Unpack(graph)
	}
	switch {
	case subject == "":
	case object == "":
		q.Subject, q.Predicate, q.Object = shape.Unpack(subject), rdf.NewIRI(vocab.Type), rdf.NewIRI(name)
	default:
		q.Subject, q.Predicate, q.Object = shape.Unpack(subject), rdf.NewIRI(name), shape.Unpack(object)
	}
	return q
}

// record runs a WITH clause whose query "done" gives changed rows of a table. It notes them, or if they are more
// than room only their graphs, and returns a number that is 0 if there are none.
func (tx *Tx) record(ctx context.Context, t *table, how direction, with string, room int) (n int, _ error) {
	graphsOnly := "SELECT ''"
	switch {
	case t == graphs:
		graphsOnly = "SELECT term FROM done"
	case t.has("g"):
		graphsOnly = "SELECT term FROM " + graphs.String() + " WHERE id IN (SELECT g FROM done)"
	}
	many := fmt.Sprintf("EXISTS (SELECT FROM done OFFSET %d)", room)
	sql := fmt.Sprintf("%s SELECT %s, true FROM done x WHERE NOT %s UNION ALL SELECT '', '', '', x.*, false FROM (%s) x WHERE %[3]s", with, t.spelled(), many, graphsOnly)
	conn, err := tx.conn(ctx)
	if err != nil {
		return 0, err
	}
	rows, _ := conn.Query(ctx, sql, pgx.QueryExecModeExec) // rows has the error
	defer rows.Close()
	for ; rows.Next(); n++ {
		var (
			subject, name, object, graph string
			exact                        bool
		)
		err := rows.Scan(&subject, &name, &object, &graph, &exact)
		switch q := quadOf(subject, name, object, graph); {
		case err != nil:
			return n, err
		case exact:
			tx.journal.note(q, how)
		default:
			tx.journal.noteGraph(q.Graph)
		}
	}
	return n, writeError(ctx, rows.Err())
}

// aboutSubjects spells the rows of all tables at once, as each look-up costs more to set up than to run.
var aboutSubjects = sync.OnceValue(func() string {
	var parts []string
	for _, t := range statementTables {
		columns := slices.Clone(graphTriples.columns)
		for i, name := range columns {
			if !t.has(name) {
				columns[i] = "NULL::uuid AS " + name
			}
		}
		parts = append(parts, fmt.Sprintf("SELECT %s FROM %s WHERE s = ANY ($1::uuid[])", strings.Join(columns, ", "), t))
	}
	return fmt.Sprintf("SELECT %s FROM (%s LIMIT %d) x", graphTriples.spelled(), strings.Join(parts, " UNION ALL "), mostAbout+1)
})

// askAbout returns the query for Change.About, if the subjects are few. The journal may be nil.
func (j *journal) askAbout() (_ postgres.Step, wanted bool) {
	if j == nil || len(j.graphs) > 0 || len(j.subjects) == 0 || len(j.subjects) > mostSubjects {
		return postgres.Step{}, false
	}
	var ids array
	for subject := range j.subjects {
		ids.add(idOf(subject).String())
	}
	j.asked = true
	return postgres.Step{SQL: aboutSubjects(), Parameters: [][]byte{ids.closed()}, Row: func(v [][]byte) {
		j.about = append(j.about, quadOf(string(v[0]), string(v[1]), string(v[2]), string(v[3])))
	}}, true
}
