package sparql

import "slices"

// InScope returns the variables that p may bind (§18.2.1), hidden ones included,
// each once and in order of first appearance.
func InScope(p Pattern) []Var {
	var s varSet
	s.addInScope(p)
	return s.list
}

// ExprVars returns the variables whose values e may depend on, each once and in order of
// first appearance. For EXISTS these are all that its pattern mentions, in filters and
// MINUS too, except the ones that a subquery keeps to itself.
func ExprVars(e Expr) []Var {
	var s varSet
	s.addExpr(e)
	return s.list
}

// varSet is a set in order of insertion. Most are so small that a search beats a map.
type varSet struct {
	list  []Var
	index map[Var]struct{}
}

const maxUnindexedVars = 32

func (s *varSet) has(v Var) bool {
	if s.index == nil {
		return slices.Contains(s.list, v)
	}
	_, ok := s.index[v]
	return ok
}

// add ignores the empty name, which is what a constant Node holds.
func (s *varSet) add(vars ...Var) {
	for _, v := range vars {
		if v == "" || s.has(v) {
			continue
		}
		if s.list == nil {
			s.list = make([]Var, 0, 8)
		}
		s.list = append(s.list, v)
		if s.index != nil {
			s.index[v] = struct{}{}
		} else if len(s.list) > maxUnindexedVars {
			s.index = make(map[Var]struct{}, 2*len(s.list))
			for _, known := range s.list {
				s.index[known] = struct{}{}
			}
		}
	}
}

// addBound adds the variables that p itself binds or passes on by name, whatever its children do.
func (s *varSet) addBound(p Pattern) {
	switch p := p.(type) {
	case *BGP:
		for i := range p.Triples {
			t := &p.Triples[i]
			s.add(t.Subject.Var, t.Predicate.Var, t.Object.Var)
		}
	case *PathPattern:
		s.add(p.Subject.Var, p.Object.Var)
	case *Values:
		s.add(p.Vars...)
	case *Graph:
		s.add(p.Name.Var)
	case *Extend:
		s.add(p.Var)
	case *Project:
		s.add(p.Vars...)
	case *Group:
		s.add(p.Keys...)
		for _, a := range p.Aggregates {
			s.add(a.Var)
		}
	}
}

func (s *varSet) addInScope(p Pattern) {
	switch p := p.(type) {
	case *Project, *Group:
		s.addBound(p)
	case *Minus:
		s.addInScope(p.Left)
	case *Extend:
		s.addInScope(p.Input)
		s.add(p.Var)
	default:
		s.addBound(p)
		for _, child := range Children(p) {
			s.addInScope(child)
		}
	}
}

func (s *varSet) addExpr(e Expr) {
	switch e := e.(type) {
	case Var:
		s.add(e)
	case *Call:
		for _, arg := range e.Args {
			s.addExpr(arg)
		}
	case *Exists:
		s.addMentioned(e.Pattern)
	}
}

func (s *varSet) addMentioned(p Pattern) {
	switch p := p.(type) {
	case *Project:
		s.add(p.Vars...)
		return
	case *Graph:
		s.add(p.Name.Var)
	case *Service:
		s.add(p.Endpoint.Var)
	}
	for _, child := range Children(p) {
		s.addMentioned(child)
	}
	for _, e := range Exprs(p) {
		s.addExpr(e)
	}
	s.addBound(p)
}
