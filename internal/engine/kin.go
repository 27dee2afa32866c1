package engine

import (
	"reflect"
	"slices"
	"sync"

	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/rdf"
)

// kin are patterns that differ only in constants. Once one of those has varied, the pattern is translated with a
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
}

// Bounds on the memory of kin.
const (
	mostKin         = 200
	mostGenerals    = 4
	longestKinQuery = 8 << 10
)

// kinKey has all that a translation rests on. Its text is the pattern without its constants.
type kinKey struct {
	cacheKey
	constants int
	graph     sparql.Node
	mappings  block.TMappings
	// names counts those that the store has numbered. SQL that was made before one was is right, but slower.
	names int
	// anyTerms takes all constants to vary from the start, as their values would not change the plan.
	anyTerms bool
}

// compiler is translate.Translator.Compile, or does the same.
type compiler func(p sparql.Pattern, graph sparql.Node) (*translate.Statement, error)

// compilerFor returns one that reuses the translations of kin, if the request allows that.
func (e *Engine) compilerFor(t *translate.Translator, mappings block.TMappings, r *Request, dataset *sparql.Dataset) compiler {
	// Among remote sources and in the choice of a route, what is quick depends on the constants.
	if !r.hasKin || e.families == nil || e.cluster != nil || e.config.Remote.IsSet() {
		return t.Compile
	}
	key := kinKey{cacheKey: keyOf(&Request{Options: r.Options, Dataset: dataset}), mappings: mappings}
	if n := e.numbering(); n != nil {
		key.names = n.Size()
	}
	key.anyTerms = r.plannedOnce && len(e.inputs.assertions) == 0
	return func(p sparql.Pattern, graph sparql.Node) (*translate.Statement, error) {
		return e.families.compile(t, key, p, graph)
	}
}

// amongKin lets a request reuse translations, unless its text is unknown or so long that outlines would cost too much.
func (r Request) amongKin() *Request {
	r.hasKin = r.Text != "" && len(r.Text) <= longestKinQuery
	return &r
}

func (fs *families) compile(t *translate.Translator, key kinKey, p sparql.Pattern, graph sparql.Node) (*translate.Statement, error) {
	bare := t.Outline(p, func(int) bool { return true })
	if len(bare.Constants) == 0 {
		return t.Compile(p, graph)
	}
	key.text, key.graph, key.constants = sparql.Format(bare.Pattern), graph, len(bare.Constants)
	k := fs.kinOf(key, bare.Constants)
	varies := k.note(bare.Constants)
	if !slices.Contains(varies, true) {
		return t.Compile(p, graph)
	}
	outline := bare
	if slices.Contains(varies, false) {
		outline = t.Outline(p, func(i int) bool { return varies[i] })
	}
	switch g, room := k.find(outline); {
	case g != nil && g.General != nil:
		statement, err := g.For(t, p, outline)
		if err == nil {
			fs.reused.Add(1)
		}
		return statement, err
	case g != nil || !room:
		return t.Compile(p, graph)
	}
	statement, translated, err := t.Generalize(p, graph, outline)
	k.keep(outline, &general{pattern: outline.Pattern, General: translated})
	if key.anyTerms && translated != nil {
		return translated.For(t, p, outline)
	}
	return statement, err
}

// Reused counts the statements that needed no translation, as they differed from earlier ones only in constants.
func (e *Engine) Reused() int64 {
	if e.families == nil {
		return 0
	}
	return e.families.reused.Load()
}

func (fs *families) kinOf(key kinKey, constants []rdf.Term) *kin {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	k, known := fs.kin.Get(key)
	if !known {
		k = &kin{first: constants, varies: slices.Repeat([]bool{key.anyTerms}, len(constants))}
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
	if g := k.generals[o.Shapes()]; g != nil && samePattern(g.pattern, o.Pattern) {
		return g, false
	}
	return nil, len(k.generals) < mostGenerals
}

// samePattern is reflect.DeepEqual, which for the commonest patterns would cost more than all else in reusing a translation.
func samePattern(a, b sparql.Pattern) bool {
	switch a := a.(type) {
	case *sparql.BGP:
		b, ok := b.(*sparql.BGP)
		return ok && slices.Equal(a.Triples, b.Triples)
	case *sparql.Graph:
		b, ok := b.(*sparql.Graph)
		return ok && a.Name == b.Name && samePattern(a.Input, b.Input)
	case *sparql.Project:
		b, ok := b.(*sparql.Project)
		return ok && slices.Equal(a.Vars, b.Vars) && samePattern(a.Input, b.Input)
	case *sparql.Extend:
		b, ok := b.(*sparql.Extend)
		return ok && a.Var == b.Var && reflect.DeepEqual(a.Expr, b.Expr) && samePattern(a.Input, b.Input)
	}
	return reflect.DeepEqual(a, b)
}

func (k *kin) keep(o *translate.Outline, g *general) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.generals == nil {
		k.generals = map[plan.Hash]*general{}
	}
	k.generals[o.Shapes()] = g
}
