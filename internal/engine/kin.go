package engine

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/sqlgen"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/rdf"
)

// kin are queries that differ only in constants. Once one of those has varied, the query is translated with a
// parameter in its place, and later members need no translation. Where that fails, families still spare the planning.
type kin struct {
	mu     sync.Mutex
	first  []rdf.Term
	varies []bool
	// generals are by the shapes of the constants that vary.
	generals map[plan.Hash]*general
}

type general struct {
	pattern            sparql.Pattern
	*translate.General // nil if it would be slower
	query              Query
}

// Bounds on the memory of kin.
const (
	mostKin         = 200
	mostGenerals    = 4
	longestKinQuery = 8 << 10
	longestKinSQL   = 32 << 10
)

func (e *Engine) translateOrReuse(parsed *sparql.Query, r *Request, key cacheKey) (_ *Query, err error) {
	defer fault.Recover(&err)
	// In the store, among remote sources and in the choice of a route, what is quick depends on the constants.
	if e.families == nil || e.store != nil || e.cluster != nil || e.databases != nil || e.config.Remote.IsSet() || len(r.Text) > longestKinQuery {
		return e.translate(parsed, r, nil)
	}
	dataset := cmp.Or(r.Dataset, parsed.Dataset)
	translator := translate.New(e.mappings, e.catalog, translate.Options{
		Reasoning: r.Reasoning, Dataset: dataset, Backchase: r.Backchase, Shape: r.Shape, Disabled: r.Disabled,
	})
	pattern := translator.Prepare(e.widened(parsed))
	bare := translator.Outline(pattern, func(int) bool { return true })
	if len(bare.Constants) == 0 {
		return e.translate(parsed, r, nil)
	}
	key.text, key.dataset = fmt.Sprint(parsed.Form, parsed.Vars, len(bare.Constants), sparql.Format(bare.Pattern)), datasetKey(dataset)
	k := e.families.kinOf(key, bare.Constants)
	varies := k.note(bare.Constants)
	if !slices.Contains(varies, true) {
		return e.translate(parsed, r, nil)
	}
	outline := bare
	if slices.Contains(varies, false) {
		outline = translator.Outline(pattern, func(i int) bool { return varies[i] })
	}
	g, room := k.find(outline)
	if g != nil && g.General != nil {
		e.families.reused.Add(1)
		return g.member(parsed, g.For(translator, pattern, outline)), nil
	}
	q, err := e.translate(parsed, r, nil)
	if err == nil && g == nil && room {
		g = &general{pattern: outline.Pattern}
		if q.statement != nil && len(q.statement.SQL) <= longestKinSQL {
			g.General, g.query = translator.Generalize(pattern, outline), *q
		}
		k.keep(outline, g)
	}
	return q, err
}

// Reused counts the queries that needed no translation, as they differed from earlier ones only in constants.
func (e *Engine) Reused() int64 {
	if e.families == nil {
		return 0
	}
	return e.families.reused.Load()
}

func (g *general) member(parsed *sparql.Query, statement *translate.Statement) *Query {
	q := g.query
	q.template, q.statement, q.columns = parsed.Template, statement, columnsOf(q.vars, statement.Vars)
	sql, parameters := statement.Parts.Shared()
	q.first = new(atomic.Pointer[call])
	q.first.Store(&call{sql: sql, parameters: parameters})
	statement.Parts = sqlgen.Statement{}
	return &q
}

func (fs *families) kinOf(key cacheKey, constants []rdf.Term) *kin {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	k, known := fs.kin.Get(key)
	if !known {
		k = &kin{first: constants, varies: make([]bool, len(constants))}
		fs.kin.Add(key, k)
	}
	return k
}

// note adds a member, and returns which constants have varied so far.
func (k *kin) note(constants []rdf.Term) []bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	for i, constant := range constants {
		if !k.varies[i] && constant != k.first[i] {
			k.varies[i], k.generals = true, nil
		}
	}
	return slices.Clone(k.varies)
}

// find compares the patterns themselves, so that no answer rests on how they are printed.
func (k *kin) find(o *translate.Outline) (_ *general, room bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if g := k.generals[o.Shapes()]; g != nil && reflect.DeepEqual(g.pattern, o.Pattern) {
		return g, false
	}
	return nil, len(k.generals) < mostGenerals
}

func (k *kin) keep(o *translate.Outline, g *general) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.generals == nil {
		k.generals = map[plan.Hash]*general{}
	}
	k.generals[o.Shapes()] = g
}
