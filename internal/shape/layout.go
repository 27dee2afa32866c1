package shape

import (
	"slices"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
)

// Layout carries a variable through the columns of a subquery or a result.
// If it can take several shapes, a first column numbers them, and they share the others.
type Layout struct {
	// Types are those of the columns.
	Types []catalog.Kind

	shapes   []*Shape
	slots    [][]int           // for each shape, the columns of its values
	position map[plan.Hash]int // from each original shape to the one that carries it
	numbered bool
	certain  bool
}

// NewLayout returns a layout that can carry each of the terms. If exact, equal terms
// give equal columns, as DISTINCT and GROUP BY need: shapes that meet are replaced by a more general one.
func NewLayout(terms []Term, exact bool) *Layout {
	l := &Layout{position: map[plan.Hash]int{}, certain: true}
	for _, t := range terms {
		l.certain = l.certain && t.Certain
		for _, f := range t.Forms {
			if _, known := l.position[f.Shape.id]; !known {
				l.position[f.Shape.id] = len(l.shapes)
				l.shapes = append(l.shapes, f.Shape)
			}
		}
	}
	if exact && len(l.shapes) > 1 {
		l.separate()
	} else if len(l.shapes) > 1 {
		l.absorbConstants()
	}
	l.numbered = len(l.shapes) > 1 || len(l.shapes) == 1 && l.shapes[0].IsConstant() && !l.certain
	if l.numbered {
		l.Types = append(l.Types, catalog.Int)
	}
	shared := len(l.Types)
	for _, s := range l.shapes {
		var slots []int
		for _, hole := range s.Holes {
			slot := shared
			for slot < len(l.Types) && (l.Types[slot] != hole || slices.Contains(slots, slot)) {
				slot++
			}
			if slot == len(l.Types) {
				l.Types = append(l.Types, hole)
			}
			slots = append(slots, slot)
		}
		l.slots = append(l.slots, slots)
	}
	return l
}

// separate merges shapes until no two meet.
func (l *Layout) separate() {
	type group struct {
		shape   *Shape
		members []*Shape
	}
	var groups []group
	for _, s := range l.shapes {
		next := group{shape: s, members: []*Shape{s}}
		for {
			i := slices.IndexFunc(groups, func(g group) bool { return Meets(g.shape, next.shape) })
			if i < 0 {
				break
			}
			next = group{shape: generalize(groups[i].shape, next.shape), members: append(groups[i].members, next.members...)}
			groups = slices.Delete(groups, i, i+1)
		}
		groups = append(groups, next)
	}
	l.shapes = make([]*Shape, len(groups))
	for i, g := range groups {
		l.shapes[i] = g.shape
		for _, member := range g.members {
			l.position[member.id] = i
		}
	}
}

// absorbConstants carries a constant as the values of a template or a native literal that gives it, if there is one.
func (l *Layout) absorbConstants() {
	all := l.shapes
	l.shapes = slices.DeleteFunc(slices.Clone(all), (*Shape).IsConstant)
	filled := len(l.shapes)
	for _, s := range all {
		at := slices.IndexFunc(l.shapes[:filled], func(host *Shape) bool {
			return host == s || s.IsConstant() && (host.IsNative() || host.IsTemplate()) && Meets(host, s) && generalize(host, s) == host
		})
		if at < 0 {
			at, l.shapes = len(l.shapes), append(l.shapes, s)
		}
		l.position[s.id] = at
	}
}

// Put returns the columns for one of the layout's terms.
func (l *Layout) Put(t Term) []*plan.Expr {
	if c := t.carrier; c != nil && c.layout.numbered == l.numbered &&
		slices.EqualFunc(c.layout.shapes, l.shapes, func(a, b *Shape) bool { return a.id == b.id }) {
		return c.columns
	}
	if t.Certain && len(l.shapes) == 1 && len(t.Forms) == 1 && !l.numbered {
		return t.Forms[0].as(l.shapes[0])
	}
	values := make(map[plan.Hash][]*plan.Expr, len(t.Forms))
	for _, f := range t.Forms {
		values[f.Shape.id] = f.as(l.shapes[l.position[f.Shape.id]])
	}
	columns := make([]*plan.Expr, len(l.Types))
	for column, kind := range l.Types {
		columns[column] = t.Choose(kind, func(f Form) *plan.Expr {
			at := l.position[f.Shape.id]
			if l.numbered && column == 0 {
				return plan.Int(int64(at))
			}
			if i := slices.Index(l.slots[at], column); i >= 0 {
				return values[f.Shape.id][i]
			}
			return nil
		})
	}
	return columns
}

// Take returns the term that the columns carry.
func (l *Layout) Take(columns []*plan.Expr) Term {
	t := Term{Forms: make([]Form, len(l.shapes)), Certain: l.certain && len(l.shapes) > 0}
	t.carrier = &carrier{layout: l, columns: slices.Clip(columns[:len(l.Types)])}
	for at, s := range l.shapes {
		f := Form{Shape: s, Args: make([]*plan.Expr, len(s.Holes)), When: plan.True}
		for i, slot := range l.slots[at] {
			f.Args[i] = columns[slot]
		}
		if l.numbered {
			f.When = plan.Eq(columns[0], plan.Int(int64(at)))
		} else if !l.certain {
			f.When = plan.NotNull(columns[0])
		}
		t.Forms[at] = f
	}
	return t
}

// Prefix returns text with which the IRI of each of the term's forms starts, or "" if some form is no IRI.
// Sorting can skip it.
func (t Term) Prefix() string {
	var prefix string
	for i, f := range t.Forms {
		if f.Shape.IsPacked() || f.Shape.Tag() != IRITag {
			return ""
		}
		own, n := f.Shape.text[0], 0
		if i == 0 {
			prefix = own
		}
		for n < len(prefix) && n < len(own) && prefix[n] == own[n] && own[n] < 0x80 {
			n++
		}
		prefix = prefix[:n]
	}
	return prefix
}

// LexicalAfter is Lexical without the text that Prefix gave.
func (t Term) LexicalAfter(prefix string) *plan.Expr {
	if prefix == "" {
		return t.Lexical()
	}
	return t.Choose(catalog.Text, func(f Form) *plan.Expr {
		text := slices.Clone(f.Shape.text)
		text[0] = text[0][len(prefix):]
		return spell(text, f.Args, f.Shape.encoded)
	})
}
