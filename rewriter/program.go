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
				return p.union("witness", i, p.clusters[i].anonymous)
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

func (p *program) anyMatch(i int) []datalog.Atom {
	c := p.clusters[i]
	if c.complete {
		return p.union("witness", i, c.anonymous)
	}
	return p.union("part", i, append([]cq.Query{c.written}, c.anonymous...))
}

// union returns atoms that hold when one of the alternatives for a cluster does.
func (p *program) union(prefix string, cluster int, alternatives []cq.Query) []datalog.Atom {
	head := p.clusters[cluster].written.Head
	if len(alternatives) == 1 && slices.Equal(alternatives[0].Head, head) {
		p.defineCauses(alternatives[0].Atoms)
		return p.Decode(alternatives[0].Atoms...)
	}
	name := prefix + strconv.Itoa(cluster+1)
	if !p.defined[name] {
		p.defined[name] = true
		for _, q := range alternatives {
			if len(q.Atoms) == 1 && p.Union(q.Atoms[0]) != nil {
				p.spellOut(name, q.Head, q.Atoms[0])
			} else {
				p.defineCauses(q.Atoms)
				p.add(p.Rule(name, q))
			}
		}
	}
	return []datalog.Atom{p.Derived(name, head...)}
}

// defineCauses gives rules to those of the atoms that stand for a union of concepts.
func (p *program) defineCauses(atoms []cq.Atom) {
	for _, a := range atoms {
		if name := p.Decode(a)[0].Name; p.Union(a) != nil && !p.defined[name] {
			p.defined[name] = true
			if !a.S.IsVar() {
				a.S = p.Fresh()
			}
			p.spellOut(name, []cq.Term{a.S}, a)
		}
	}
}

// spellOut writes a rule for each concept of a union.
func (p *program) spellOut(name string, head []cq.Term, union cq.Atom) {
	other := p.Fresh()
	for _, c := range p.Union(union) {
		p.add(p.Rule(name, cq.Query{Head: head, Atoms: []cq.Atom{p.ConceptAtom(c, union.S, other)}}))
	}
}
