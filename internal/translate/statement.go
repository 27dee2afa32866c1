package translate

import (
	"strings"

	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/optimize"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/sqlgen"
)

// Statement is SQL whose rows are the solutions of a pattern. It is immutable.
type Statement struct {
	SQL  string
	Vars []sparql.Var
	// Parts is SQL with its constants set apart.
	Parts sqlgen.Statement
	// Cost estimates the rows that it reads. Only CostedPostgres sets it.
	Cost float64
	// Pieces is set if Trino cannot take a union whole. Their rows together are the solutions, and SQL only lists them.
	Pieces []string
	// MayFail is set if it cannot be cut, and has more stages than Trino allows by default, or decimals that may not fit.
	MayFail bool
	// OfGeneral says that it was made from a General, so that Parts.Shared is the same for all its kin.
	OfGeneral bool

	layouts []*shape.Layout
	// The plan is not kept, as statements are cached and few are ever asked for their lexical SQL.
	translator *Translator
	pattern    sparql.Pattern
	graph      sparql.Node
}

// Compile returns the statement for a part of what Prepare gave, in the active graph; the zero Node is the default graph.
// The error is plan.ErrLeftover if SQL cannot compute all of it.
func (t *Translator) Compile(p sparql.Pattern, graph sparql.Node) (*Statement, error) {
	statement, _, err := t.compile(p, graph)
	return statement, err
}

func (t *Translator) compile(p sparql.Pattern, graph sparql.Node) (*Statement, *plan.Select, error) {
	s, err := t.whole(p, graph)
	if err != nil {
		return nil, nil, err
	}
	columns := block.NewColumns(s.blocks, s.vars, false)
	statement := &Statement{Vars: s.vars, layouts: columns.Layouts, translator: t, pattern: p, graph: graph}
	if t.opt.Dialect == Trino {
		return statement, nil, statement.spellForTrino(s, columns.Put)
	}
	query, sql, err := t.generate(s.query(columns.Put), nil)
	if err != nil {
		return nil, nil, err
	}
	if statement.SQL, statement.Parts = sql.String(), sql; t.opt.Dialect == CostedPostgres {
		statement.Cost = optimize.Cost(query)
	}
	return statement, query, nil
}

// whole translates all of one statement, on a copy that counts the work.
func (t *Translator) whole(p sparql.Pattern, graph sparql.Node) (sequence, error) {
	own := *t
	own.work = 0
	return own.sequence(p, true, setting{graph: graph})
}

func (t *Translator) optimized(q *plan.Select, without ...string) *plan.Select {
	opt := optimize.Options{Shape: t.opt.Shape, Disabled: append(without, t.opt.Disabled...)}
	if trace := t.opt.Trace; trace != nil {
		opt.Fired = func(rule string) { trace.add(&trace.Rules, rule) }
	}
	return optimize.Run(q, opt)
}

// LexicalSQL returns SQL with the same rows, in which each variable is one column that holds its lexical value.
func (st *Statement) LexicalSQL() (string, error) {
	s, err := st.translator.whole(st.pattern, st.graph)
	if err != nil {
		return "", err
	}
	names := make([]string, len(s.vars))
	for i, v := range s.vars {
		names[i] = strings.TrimPrefix(string(v), ".")
	}
	lexical := func(b block.Block) []*plan.Expr {
		out := make([]*plan.Expr, len(s.vars))
		for i, v := range s.vars {
			out[i] = b.Vars.Get(v).Lexical()
		}
		return out
	}
	if st.translator.opt.Dialect == Trino {
		pieces, _, err := st.inPieces(s, lexical, names)
		return strings.Join(pieces, betweenPieces), err
	}
	_, sql, err := st.translator.generate(s.query(lexical), names)
	if err != nil {
		return "", err
	}
	return sql.String(), nil
}

// RowReader turns a statement's rows into terms without allocating.
type RowReader struct {
	readers []*shape.Reader
	widths  []int
	cells   []results.Cell
}

// Reader returns a reader for one run of the statement.
func (st *Statement) Reader() *RowReader {
	r := &RowReader{cells: make([]results.Cell, len(st.layouts))}
	for _, l := range st.layouts {
		r.readers, r.widths = append(r.readers, l.Reader()), append(r.widths, len(l.Types))
	}
	return r
}

// Read takes a row in PostgreSQL's text format, and returns a cell for each variable. They are good until the next row.
func (r *RowReader) Read(values [][]byte) ([]results.Cell, error) {
	for i, reader := range r.readers {
		if err := reader.Read(values[:r.widths[i]], &r.cells[i]); err != nil {
			return nil, err
		}
		values = values[r.widths[i]:]
	}
	return r.cells, nil
}
