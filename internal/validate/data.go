package validate

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"
	"golang.org/x/sync/errgroup"

	"github.com/qtserve/qtserve/internal/assertion"
	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// Selector calls yield with each solution of a SELECT query. Yield must not keep the slice.
type Selector func(ctx context.Context, q *sparql.Query, yield func([]rdf.Term) error) error

// Data checks a graph against its ontology's constraints.
type Data struct {
	Inputs
	// Entailed queries the whole graph, with the hierarchies.
	Entailed Selector
	// Asserted returns a selector over just the triples of one assertion, without reasoning.
	Asserted func(assertion.Assertion) (Selector, error)
	// Store is set if the graph also has stored triples.
	Store bool
	// Limit is how many clashes are listed for each constraint; 0 lists all.
	Limit int
}

// Violation is a constraint that the data breaks.
type Violation struct {
	Constraint string
	Count      int // of all clashes, listed or not
	Clashes    []Clash
}

// Clash is one way in which an individual breaks a constraint.
type Clash struct {
	Individual, Graph rdf.Term
	// Evidence has the asserted triples from which the clash follows, each with its origin.
	Evidence []string
}

// row is a solution of a constraint's query.
type row [rowWidth]rdf.Term

func compareRows(a, b row) int {
	return slices.CompareFunc(a[:], b[:], func(x, y rdf.Term) int {
		return cmp.Or(cmp.Compare(x.Value(), y.Value()), cmp.Compare(x.Kind(), y.Kind()),
			cmp.Compare(x.Datatype(), y.Datatype()), cmp.Compare(x.Language(), y.Language()))
	})
}

// checksAtOnce keeps the database busy while the next query is translated, and leaves it room for other users.
const checksAtOnce = 4

// Check returns the violations, sorted. It goes on after a constraint that cannot be checked, and joins those errors.
func (d *Data) Check(ctx context.Context) ([]Violation, error) {
	constraints := d.Ontology.Constraints()
	violations, faults := make([]Violation, len(constraints)), make([]error, len(constraints))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(checksAtOnce)
	for i, c := range constraints {
		group.Go(func() (err error) {
			if violations[i], err = d.check(ctx, c); ctx.Err() != nil || postgres.IsUnavailable(err) {
				return cmp.Or(ctx.Err(), err)
			}
			faults[i] = errors.Wrapf(err, "checking that %s", describe(c))
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	violations = slices.DeleteFunc(violations, func(v Violation) bool { return v.Count == 0 })
	slices.SortStableFunc(violations, func(a, b Violation) int { return cmp.Compare(a.Constraint, b.Constraint) })
	return violations, errors.Join(faults...)
}

func (d *Data) check(ctx context.Context, c dllite.Constraint) (v Violation, err error) {
	defer fault.Recover(&err)
	query, err := queryOf(d.Ontology, c)
	if err != nil || ctx.Err() != nil {
		return v, err
	}
	var rows []row
	keepFirst := func() {
		if slices.SortFunc(rows, compareRows); d.Limit > 0 {
			rows = rows[:min(len(rows), d.Limit)]
		}
	}
	v.Constraint = describe(c)
	err = d.Entailed(ctx, query, func(terms []rdf.Term) error {
		v.Count++
		if rows = append(rows, row(terms)); len(rows) == 2*d.Limit {
			keepFirst()
		}
		return nil
	})
	if err != nil || v.Count == 0 {
		return Violation{}, err
	}
	keepFirst()
	for _, r := range rows {
		v.Clashes = append(v.Clashes, Clash{Individual: r[offender], Graph: r[graph]})
	}
	for _, a := range atomsOf(d.Ontology, c) {
		evidence, err := d.trace(ctx, a, rows)
		if err != nil {
			return v, err
		}
		for i := range v.Clashes {
			clash := &v.Clashes[i]
			for _, line := range evidence[i] {
				if !slices.Contains(clash.Evidence, line) {
					clash.Evidence = append(clash.Evidence, line)
				}
			}
		}
	}
	return v, nil
}

// String prints the violation as an indented list.
func (v Violation) String() string {
	var out strings.Builder
	fmt.Fprintf(&out, "violated: %s\n", v.Constraint)
	for _, clash := range v.Clashes {
		out.WriteString("  " + clash.Individual.String())
		if !clash.Graph.IsZero() {
			out.WriteString(" in the graph " + clash.Graph.String())
		}
		out.WriteString("\n    " + strings.Join(clash.Evidence, "\n    ") + "\n")
	}
	if more := v.Count - len(v.Clashes); more > 0 {
		fmt.Fprintf(&out, "  and %d more\n", more)
	}
	return out.String()
}
