package engine

import (
	"cmp"
	"context"
	"slices"
	"sync/atomic"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/federation"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/sqlgen"
	"github.com/qtserve/qtserve/internal/translate"
)

// database is where a query runs: the pool, or one transaction.
type database interface {
	postgres.Querier
	Snapshot(ctx context.Context, use func(postgres.Querier) error) error
}

// Query is a translated query. It is immutable, and may be run any number of times at once.
type Query struct {
	db        database
	cluster   database // set if the SQL is Trino's
	route     string   // why it runs where it does, if there is a choice
	placement *placement
	form      sparql.Form
	template  []sparql.Triple

	// Either one statement does it all, or a plan in Go runs above several.
	statement *translate.Statement
	leftover  *eval.Plan
	federated *federation.Plan       // the leftover again, if it asks other servers
	edition   *federation.Edition    // nil without peers
	latest    func() (*Query, error) // set if the query is to follow their publications
	unplanned []string               // for a standing query, SQL that reads all that its runs may compile statements for
	outreach  Outreach
	memory    int64 // for the leftover's rows
	// first, if set, is the statement as its family shares it. It serves one run: a query that comes again is worth its own plan.
	first   *atomic.Pointer[call]
	renewal *renewal // nil without a store

	vars    []sparql.Var
	names   []string // of vars
	columns []int    // the place of each of vars in the rows of statement or leftover; nil if they are alike
}

func (e *Engine) translate(parsed *sparql.Query, r *Request, trace *translate.Trace) (q *Query, err error) {
	defer fault.Recover(&err)
	mappings, err := e.mappingsFor(e.numbering())
	if err != nil {
		return nil, err
	}
	whole := *r
	whole.onTrino = (*trinoGraph).whole
	if q, err = e.translateWith(mappings, parsed, &whole, trace); err == nil && e.store != nil {
		q.renewal = &renewal{store: e.store.Store, translate: func() (*Query, error) { return e.translate(parsed, r, nil) }}
	}
	return q, err
}

// translateWith translates for the graph of the mappings and of all sources.
func (e *Engine) translateWith(mappings block.TMappings, parsed *sparql.Query, r *Request, trace *translate.Trace) (*Query, error) {
	sources, edition := e.outside().all, r.edition
	if edition == nil {
		edition = e.edition()
	}
	if edition != nil {
		sources = sources.With(edition)
	}
	q, err := e.translateAmong(sources, mappings, parsed, r, trace)
	if err == nil {
		q.edition = edition
	}
	return q, err
}

// translateOver translates for the graph of the mappings alone. Only SERVICE goes to other servers.
func (e *Engine) translateOver(mappings block.TMappings, parsed *sparql.Query, r *Request, trace *translate.Trace) (*Query, error) {
	return e.translateAmong(e.outside().none, mappings, parsed, r, trace)
}

func (e *Engine) translateFor(dialect translate.Dialect, sources *federation.Federation, mappings block.TMappings,
	parsed *sparql.Query, r *Request, trace *translate.Trace,
) (_ *Query, err error) {
	defer fault.Recover(&err)
	if err := refuseOntopFunctions(parsed.Pattern); err != nil {
		return nil, err
	}
	dataset := cmp.Or(r.Dataset, parsed.Dataset)
	translator := translate.New(mappings, e.catalog, translate.Options{
		Reasoning: r.Reasoning, Dataset: dataset, Dialect: dialect,
		Backchase: r.Backchase, Shape: r.Shape, Disabled: r.Disabled, Trace: trace,
	})
	pattern := translator.Prepare(e.widened(parsed))
	q := &Query{db: e.db, form: parsed.Form, template: parsed.Template, vars: parsed.Vars, outreach: r.Outreach}
	config := cmp.Or(e.config, &Config{})
	q.memory = int64(cmp.Or(config.LeftoverMemory, defaultLeftoverMemory))
	if q.form != sparql.Select {
		q.vars = sparql.InScope(pattern)
	}
	for _, v := range q.vars {
		q.names = append(q.names, string(v))
	}
	defaultGraph := sparql.Node{Term: r.defaultGraph}
	among := federation.Query{Translator: translator, Dataset: dataset, DefaultGraph: r.defaultGraph, KeepsIdentity: q.form == sparql.Construct}
	if !config.isRemoteOnly() {
		among.Local = leafCompiler(translator.Compile, nil, defaultGraph)
	}
	if r.Reasoning != translate.None {
		among.Ontology = mappings.Ontology()
	}
	if e.databases != nil {
		return e.databases.place(q, sources, pattern, among)
	}
	if q.federated, err = sources.Plan(pattern, among); err != nil {
		return nil, err
	} else if q.federated != nil {
		q.leftover, q.columns = q.federated.Plan, columnsOf(q.vars, q.federated.Vars())
		return q, nil
	}
	compile := e.compilerFor(translator, mappings, r, dataset)
	switch q.statement, err = compile(pattern, defaultGraph); {
	case err == nil:
		q.columns = columnsOf(q.vars, q.statement.Vars)
		if shared := e.families.join(pattern, q.statement); shared != nil {
			q.first = new(atomic.Pointer[call])
			q.first.Store(shared)
		}
		q.statement.Parts = sqlgen.Statement{} // the cache need not hold the SQL twice
	case errors.Is(err, plan.ErrLeftover):
		leaves := leafCompiler(func(p sparql.Pattern, graph sparql.Node) (*translate.Statement, error) { return compile(p, graph) }, pattern, defaultGraph)
		if q.leftover, err = eval.Build(pattern, leaves); err != nil {
			return nil, err
		}
		compile = translator.Compile // what runs compile for each row would crowd out all other kin
		q.statement, q.columns = nil, columnsOf(q.vars, q.leftover.Vars())
		if r.standing && q.leftover.PlansWhileRunning() {
			q.unplanned, err = readsOf(translator, pattern, defaultGraph)
			return q, err
		}
	default:
		return nil, err
	}
	return q, nil
}

// leafCompiler gives SQL the parts of a pattern that it is known not to do as a whole.
func leafCompiler(compile compiler, whole sparql.Pattern, defaultGraph sparql.Node) eval.Compiler {
	return func(p sparql.Pattern, graph sparql.Node) (eval.Leaf, error) {
		_, indivisible := p.(*sparql.BGP)
		path, isPath := p.(*sparql.PathPattern)
		if p == whole && !indivisible && !isPath {
			return nil, nil
		}
		statement, err := compile(p, cmp.Or(graph, defaultGraph))
		switch {
		case err == nil:
			return leaf{statement: statement}, nil
		case errors.Is(err, plan.ErrLeftover) && isPath && isRepeated(path):
			return newPathLeaf(path, leafCompiler(compile, nil, cmp.Or(graph, defaultGraph)))
		case errors.Is(err, plan.ErrLeftover) && (indivisible || isPath):
			return nil, source.Errorf(source.Pos{}, "split the pattern into groups, or run the query on another database",
				"the database cannot match a basic graph pattern: %v", err)
		case errors.Is(err, plan.ErrLeftover):
			return nil, nil
		}
		return nil, err
	}
}

// columnsOf finds each wanted variable among those given, at -1 if it is never bound.
func columnsOf(wanted, given []sparql.Var) []int {
	if slices.Equal(wanted, given) {
		return nil
	}
	columns := make([]int, len(wanted))
	for i, v := range wanted {
		columns[i] = slices.Index(given, v)
	}
	return columns
}

// Form returns the kind of the query's answer.
func (q *Query) Form() sparql.Form { return q.form }

// Vars names the columns of a SELECT query. The caller must not change the slice.
func (q *Query) Vars() []string { return q.names }

// statements lists the SQL that is known before a run.
func (q *Query) statements() (all []*translate.Statement) {
	if q.leftover == nil {
		return []*translate.Statement{q.statement}
	}
	for _, l := range withinPaths(q.leftover.Leaves()) {
		if local, ok := l.(leaf); ok && !slices.Contains(all, local.statement) {
			all = append(all, local.statement)
		}
	}
	return all
}

func (q *Query) sqlSize() (size int) {
	for _, statement := range q.statements() {
		size += len(statement.SQL)
	}
	return size
}
