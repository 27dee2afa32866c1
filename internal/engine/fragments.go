package engine

import (
	"context"
	"regexp"
	"slices"
	"strconv"

	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/datalog"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/optimize"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// Fragment selects quads of the graph that AllQuads gives. Unlike a triple pattern it matches only by term, and
// never the ontology's own triples, so a narrower fragment is always a part of a wider one.
type Fragment struct {
	// Terms are the subject, predicate, object and named graph. A zero term matches any, the default graph too.
	Terms [4]rdf.Term
	// InDefault leaves out the named graphs.
	InDefault bool
}

const fragmentPredicate, fragmentObject, fragmentGraph = 1, 2, 3

var (
	fragmentVars    = []sparql.Var{"s", "p", "o", "g"}
	typingPredicate = rdf.NewIRI(vocab.Type)
)

// ReadFragments calls yield with the quads of each fragment, in no order. Fragments that differ only in their
// individuals and values share a statement. A quad that is in several may come several times.
func (e *Engine) ReadFragments(ctx context.Context, options Options, fragments []Fragment, yield func(rdf.Quad) error) error {
	type likeness struct {
		part  Fragment
		bound [4]bool
	}
	groups := map[likeness][]Fragment{}
	for _, f := range fragments {
		key := likeness{part: Fragment{Terms: [4]rdf.Term{fragmentPredicate: f.Terms[fragmentPredicate], fragmentGraph: f.Terms[fragmentGraph]}, InDefault: f.InDefault}}
		if f.Terms[fragmentPredicate] == typingPredicate {
			key.part.Terms[fragmentObject] = f.Terms[fragmentObject]
		}
		for at, term := range f.Terms {
			key.bound[at] = !term.IsZero()
		}
		groups[key] = append(groups[key], f)
	}
	var statements [][]Fragment
	for key, group := range groups {
		// A constant rules out most properties' rules before the database plans them, which outweighs a few more statements.
		const few = 12
		if key.part.Terms[fragmentPredicate].IsZero() && len(group) <= few {
			statements = slices.AppendSeq(statements, slices.Chunk(group, 1))
		} else {
			statements = append(statements, group)
		}
	}
	for _, group := range statements {
		q, err := e.translateData(options, &sparql.Project{Input: fragmentPattern(group), Vars: fragmentVars})
		if err != nil {
			return err
		}
		err = q.Rows(ctx, func(row []rdf.Term) error {
			t := group[0].Terms
			for at, term := range row {
				if !term.IsZero() {
					t[at] = term
				}
			}
			return yield(rdf.Quad{Subject: t[0], Predicate: t[1], Object: t[2], Graph: t[3]})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// fragmentPattern matches fragments that bind the same positions. It leaves unbound some of the terms that they share.
func fragmentPattern(group []Fragment) sparql.Pattern {
	var nodes [4]sparql.Node
	values := &sparql.Values{Rows: make([][]rdf.Term, len(group))}
	for at, term := range group[0].Terms {
		varies := slices.ContainsFunc(group, func(f Fragment) bool { return f.Terms[at] != term })
		// Written in a pattern, these objects would match more than themselves.
		matchesMore := at == fragmentObject && (term == rdf.NewIRI(vocab.Thing) || term.Kind() == rdf.Literal && shape.AsMapped(term) != term)
		switch {
		case varies || matchesMore:
			nodes[at].Var, values.Vars = fragmentVars[at], append(values.Vars, fragmentVars[at])
			for i, f := range group {
				values.Rows[i] = append(values.Rows[i], f.Terms[at])
			}
		case term.IsZero():
			nodes[at].Var = fragmentVars[at]
		default:
			nodes[at].Term = term
		}
	}
	var triple sparql.Pattern = &sparql.BGP{Triples: []sparql.Triple{{Subject: nodes[0], Predicate: nodes[1], Object: nodes[2]}}}
	if values.Vars != nil {
		triple = &sparql.Join{Left: values, Right: triple}
	}
	named := &sparql.Graph{Name: nodes[fragmentGraph], Input: triple}
	switch {
	case group[0].InDefault:
		return triple
	case nodes[fragmentGraph].IsVar():
		return &sparql.Union{Branches: []sparql.Pattern{triple, named}}
	}
	return named
}

// translateData translates a SELECT over the engine's own data, without other servers and the ontology's triples.
func (e *Engine) translateData(options Options, p sparql.Pattern) (*Query, error) {
	mappings, err := e.mappingsFor(e.numbering())
	if err != nil {
		return nil, err
	}
	options.Reasoning = min(options.Reasoning, translate.Hierarchy)
	query := &sparql.Query{Form: sparql.Select, Pattern: p, Vars: sparql.InScope(p)}
	q, err := e.translateOver(mappings.WithoutSchema(), query, &Request{Options: options, onTrino: viewed((block.TMappings).WithoutSchema)}, nil)
	if err == nil && e.store != nil {
		q.renewal = &renewal{store: e.store.Store, translate: func() (*Query, error) { return e.translateData(options, p) }}
	}
	return q, err
}

// PartOf returns the fragment of SplitFragment that would hold a quad, if it were for all graphs.
func PartOf(q rdf.Quad) (f Fragment) {
	if f.Terms[fragmentPredicate] = q.Predicate; q.Predicate == typingPredicate {
		f.Terms[fragmentObject] = q.Object
	}
	return f
}

// IsWide reports whether a fragment has all classes, or all classes and properties, of some graphs.
func (f Fragment) IsWide() bool {
	return f.Terms[0].IsZero() && f.Terms[fragmentObject].IsZero() && (f.Terms[fragmentPredicate].IsZero() || f.Terms[fragmentPredicate] == typingPredicate)
}

// SplitFragment cuts a wide fragment into one for each class and property that may occur, and estimates its size.
// It gives no parts if it finds that there are fewer than small quads.
func (e *Engine) SplitFragment(ctx context.Context, options Options, f Fragment, small int64) (parts []Fragment, estimate int64, err error) {
	defer fault.Recover(&err)
	found, estimate, open, err := e.mappedParts(ctx, options, f)
	if err != nil {
		return nil, 0, err
	}
	// The catalog's estimates may be far too high, but the test is slow where they are right.
	const mistrust = 25
	if open || estimate < mistrust*small {
		if isSmall, err := e.hasFewer(ctx, options, f, small); isSmall || err != nil {
			return nil, 0, err
		}
	}
	if open {
		planned, err := e.findParts(ctx, options, f, found)
		if err != nil {
			return nil, 0, err
		}
		estimate = max(estimate, planned)
	}
	for part := range found {
		part.Terms[fragmentGraph], part.InDefault = f.Terms[fragmentGraph], f.InDefault
		parts = append(parts, part)
	}
	return parts, max(estimate, small), nil
}

// mappedParts finds the parts that the mappings name. If they are open, the data names more.
func (e *Engine) mappedParts(ctx context.Context, options Options, f Fragment) (parts map[Fragment]bool, estimate int64, open bool, _ error) {
	mappings, err := e.mappingsFor(e.numbering())
	if err != nil {
		return nil, 0, false, err
	}
	graphs := []sparql.Node{{}, {Var: "g"}}
	if f.InDefault || !f.Terms[fragmentGraph].IsZero() {
		graphs = []sparql.Node{{Term: f.Terms[fragmentGraph]}}
	}
	parts = map[Fragment]bool{}
	atom := datalog.Atom{Kind: datalog.Triple, Args: []sparql.Node{{Var: "s"}, {Var: "p"}, {Var: "o"}}}
	for _, graph := range graphs {
		for _, b := range mappings.Unfold(block.Request{Atoms: []datalog.Atom{atom}, Entailed: options.Reasoning != translate.None, Graph: graph}) {
			predicate, named := b.Vars.Get("p").AsConstant()
			if named && !f.Terms[fragmentPredicate].IsZero() && predicate != f.Terms[fragmentPredicate] {
				continue
			}
			rows, err := e.cluster.measured(ctx, b.Select(nil))
			if err != nil {
				return nil, 0, false, err
			}
			estimate += int64(optimize.Rows(rows))
			if object, fixed := b.Vars.Get("o").AsConstant(); named && (fixed || predicate != typingPredicate) {
				parts[PartOf(rdf.Quad{Predicate: predicate, Object: object})] = true
			} else {
				open = true
			}
		}
	}
	return parts, estimate, open, nil
}

func (e *Engine) hasFewer(ctx context.Context, options Options, f Fragment, limit int64) (bool, error) {
	q, err := e.translateData(options, &sparql.Slice{Input: &sparql.Project{Input: fragmentPattern([]Fragment{f}), Vars: fragmentVars}, Limit: limit})
	if err != nil {
		return false, err
	}
	err = q.Rows(ctx, func([]rdf.Term) error { limit--; return nil })
	return limit > 0, err
}

// findParts adds the parts that only the data names, and returns the planner's estimate of the rows that they come from.
func (e *Engine) findParts(ctx context.Context, options Options, f Fragment, parts map[Fragment]bool) (estimate int64, _ error) {
	// Rules of the known parts need not be read.
	known := map[sparql.Var][]sparql.Expr{"p": {sparql.Var("p"), &sparql.Constant{Term: typingPredicate}}, "o": {sparql.Var("o")}}
	for part := range parts {
		if class := part.Terms[fragmentObject]; class.IsZero() {
			known["p"] = append(known["p"], &sparql.Constant{Term: part.Terms[fragmentPredicate]})
		} else if class.Kind() == rdf.IRI {
			known["o"] = append(known["o"], &sparql.Constant{Term: class})
		}
	}
	typings := f
	typings.Terms[fragmentPredicate] = typingPredicate
	sought := map[sparql.Var]Fragment{"o": typings}
	if f != typings {
		sought["p"] = f
	}
	for v, among := range sought {
		unknown := &sparql.Call{Name: "!", Args: []sparql.Expr{&sparql.Call{Name: "IN", Args: known[v]}}}
		matches := &sparql.Filter{Input: fragmentPattern([]Fragment{among}), Cond: unknown}
		q, err := e.translateData(options, &sparql.Distinct{Input: &sparql.Project{Input: matches, Vars: []sparql.Var{v}}})
		if err != nil {
			return 0, err
		}
		err = q.Rows(ctx, func(row []rdf.Term) error {
			quad := rdf.Quad{Predicate: typingPredicate, Object: row[0]}
			if v == "p" {
				quad.Predicate = row[0]
			}
			parts[PartOf(quad)] = true
			return nil
		})
		if err != nil {
			return 0, err
		}
		rows, err := q.plannedRows(ctx)
		if err != nil {
			return 0, err
		}
		estimate += rows
	}
	return estimate, nil
}

// plannedRows returns the most rows that the database expects of any step of a query.
func (q *Query) plannedRows(ctx context.Context) (most int64, _ error) {
	figure := regexp.MustCompile(`(?:\(cost=\S+ rows=|Estimates: \{rows: )(\d{1,15}) `)
	for _, statement := range q.statements() {
		pieces := statement.Pieces
		if pieces == nil {
			pieces = []string{statement.SQL}
		}
		for _, sql := range pieces {
			err := q.databaseOf(statement).Query(ctx, "EXPLAIN "+sql, func(lines [][]byte) error {
				for _, match := range figure.FindAllSubmatch(lines[0], -1) {
					rows, _ := strconv.ParseInt(string(match[1]), 10, 64) // the digits fit
					most = max(most, rows)
				}
				return nil
			})
			if err != nil {
				return 0, err
			}
		}
	}
	return most, nil
}
