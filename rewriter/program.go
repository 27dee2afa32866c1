package rewriter

import (
	"slices"
	"strconv"

	"github.com/qtserve/qtserve/internal/datalog"
	"github.com/qtserve/qtserve/internal/dllite/cq"
)

// maxSeparate is the most clusters for which Anonymous gets rules of its own. Each repeats the whole
// query, so beyond a few Certain is the smaller program.
const maxSeparate = 4

// program joins the rewritten clusters of a query.
type program struct {
	*cq.Space
	query    datalog.Query
	named    []cq.Atom // the atoms that no witness covers
	clusters []cluster
	defined  map[string]bool
	out      datalog.Rewriting
}

// build writes the rules. If the query became weaker by losing atoms, any of its matches may be a new answer.
func (p *program) build(weaker bool) *datalog.Rewriting {
	p.defined = map[string]bool{}
	p.out.Certain = p.query.Head("certain")
	p.out.Anonymous = p.out.Certain
	p.join(p.out.Certain, p.anyMatch)
	if weaker || len(p.clusters) > maxSeparate || len(p.clusters) == 1 && p.clusters[0].complete {
		return &p.out
	}
	// A rule for each cluster as the first that uses a witness.
	p.out.Anonymous = p.query.Head("anonymous")
	for first := range p.clusters {
		p.join(p.out.Anonymous, func(i int) []datalog.Atom {
			switch {
			case i < first:
				return p.Decode(p.clusters[i].written.Atoms...)
			case i == first:
				return p.anonymousMatch(i)
			}
			return p.anyMatch(i)
		})
	}
	return &p.out
}

func (p *program) join(head datalog.Atom, part func(cluster int) []datalog.Atom) {
	body := append(p.Decode(p.named...), p.Opaque...)
	for i := range p.clusters {
		body = append(body, part(i)...)
	}
	p.add(datalog.Rule{Head: head, Body: body})
}

func (p *program) add(r datalog.Rule) { p.out.Program.Rules = append(p.out.Program.Rules, r) }

// define reports whether the predicate still needs its rules.
func (p *program) define(name string) bool {
	isNew := !p.defined[name]
	p.defined[name] = true
	return isNew
}

// anyMatch returns atoms that hold when a cluster matches, as written or with a witness.
func (p *program) anyMatch(i int) []datalog.Atom {
	c := p.clusters[i]
	if c.complete {
		return p.anonymousMatch(i)
	}
	head := p.Derived("part"+strconv.Itoa(i+1), c.written.Head...)
	if p.define(head.Name) {
		body := p.anonymousMatch(i)
		p.add(p.Rule(head.Name, c.written))
		p.add(datalog.Rule{Head: head, Body: body})
	}
	return []datalog.Atom{head}
}

// anonymousMatch returns atoms that hold when a cluster matches with a witness.
func (p *program) anonymousMatch(i int) []datalog.Atom {
	c := p.clusters[i]
	for _, q := range c.anonymous {
		p.defineCauses(q.Atoms)
	}
	if len(c.anonymous) == 1 && slices.Equal(c.anonymous[0].Head, c.written.Head) {
		return p.Decode(c.anonymous[0].Atoms...)
	}
	name := "witness" + strconv.Itoa(i+1)
	if p.define(name) {
		for _, q := range c.anonymous {
			p.add(p.Rule(name, q))
		}
	}
	return []datalog.Atom{p.Derived(name, c.written.Head...)}
}

// defineCauses gives each atom that stands for a union of concepts a rule for each concept.
func (p *program) defineCauses(atoms []cq.Atom) {
	for _, a := range atoms {
		name := p.Decode(a)[0].Name
		if p.Union(a) == nil || !p.define(name) {
			continue
		}
		root, other := a.S, p.Fresh()
		if !root.IsVar() {
			root = p.Fresh()
		}
		for _, c := range p.Union(a) {
			p.add(p.Rule(name, cq.Query{Head: []cq.Term{root}, Atoms: []cq.Atom{p.ConceptAtom(c, root, other)}}))
		}
	}
}
