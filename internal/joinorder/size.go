package joinorder

import (
	"math"
	"slices"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
)

// Costs are in nanoseconds, as measured on cached tables. Only their proportions matter.
const (
	rowCost   = 50   // to pass a row on, or to probe a hash table with it
	pageCost  = 3500 // to scan a page
	testCost  = 40   // to test a row by one condition
	buildCost = 300  // to put a row into a hash table
	probeCost = 700  // to descend an index
	fetchCost = 300  // to fetch a row that an index has found
	stepCost  = 200  // to start a subquery for a row
)

// The share of rows that a filter keeps, where statistics do not tell.
const (
	equalShare = 0.01
	otherShare = 1.0 / 3
)

// size estimates a relation that is computed whole.
type size struct {
	rows, cost float64
	domains    []domain // nil for a table
	// sure is set if all the tables within have statistics.
	sure bool
}

// domain is the values of a column before any filter, which is taken to be independent of them.
type domain struct {
	count float64
	// root is a key that has the values, or most of them, if one is known, and rootCount their number there.
	root      *catalog.Column
	rootCount float64
	collation int
}

// unknownCollation is that of computed text, which no index is known to serve.
const unknownCollation = -1

func (o *orderer) sizeOf(rel plan.Relation) *size {
	if known := o.sizes[rel]; known != nil {
		return known
	}
	s := &size{rows: 1}
	switch r := rel.(type) {
	case plan.Table:
		if r.Survey != nil {
			s.rows, s.sure = max(r.Survey.Rows, 1), r.Survey.Rows >= 0 || o.always
			s.cost = probeCost + s.rows*rowCost + r.Survey.Pages*pageCost
		}
	case *plan.Select:
		s = o.joinOf(r).size()
	case *plan.Union:
		s = o.unionSize(r)
	case *plan.Values:
		s.rows, s.sure = max(float64(len(r.Rows)), 1), true
		s.cost = s.rows * rowCost
	}
	o.sizes[rel] = s
	return s
}

func (o *orderer) unionSize(u *plan.Union) *size {
	total := &size{sure: true}
	for _, branch := range u.Branches {
		s := o.sizeOf(branch)
		total.rows, total.cost, total.sure = total.rows+s.rows, total.cost+s.cost, total.sure && s.sure
		if total.domains == nil {
			total.domains = append([]domain{}, s.domains...)
			continue
		}
		for i, d := range s.domains {
			total.domains[i] = total.domains[i].with(d)
		}
	}
	return total
}

func (d domain) sharesRoot(other domain) bool { return d.root != nil && d.root == other.root }

func (d domain) with(other domain) domain {
	count := d.count + other.count
	if d.sharesRoot(other) {
		count = min(count, max(d.rootCount, d.count))
	} else if other.rootCount > d.rootCount {
		d.root, d.rootCount = other.root, other.rootCount
	}
	d.count = count
	if d.collation != other.collation {
		d.collation = unknownCollation
	}
	return d
}

func (o *orderer) domainOf(src plan.Source, column int) domain {
	s := o.sizeOf(src.Rel)
	switch t := src.Table(); {
	case t != nil && t.Survey != nil:
		return tableDomain(t, column, 0)
	case column < len(s.domains):
		return s.domains[column]
	}
	return computedDomain(src.Column(column), s.rows)
}

func computedDomain(e *plan.Expr, count float64) domain {
	if e.Type == catalog.Text {
		return domain{count: count, collation: unknownCollation}
	}
	return domain{count: count}
}

// deepestRoot bounds the chain of foreign keys, which may be a cycle.
const deepestRoot = 3

func tableDomain(t *catalog.Table, column, depth int) domain {
	spread, rows := &t.Survey.Columns[column], max(t.Survey.Rows, 1)
	d := domain{count: spread.Distinct, root: &t.Columns[column], collation: spread.Collation}
	if d.count < 1 {
		d.count = rows
	}
	d.rootCount = d.count
	for _, key := range t.ForeignKeys {
		if i := slices.Index(key.Columns, column); i >= 0 && depth < deepestRoot && key.Parent.Survey != nil {
			parent := tableDomain(key.Parent, key.ParentColumns[i], depth+1)
			d.root, d.rootCount = parent.root, max(parent.rootCount, d.count)
			break
		}
	}
	return d
}

// share estimates how many of a source's rows pass a condition on it alone.
func share(src plan.Source, cond *plan.Expr) float64 {
	switch cond.Op {
	case plan.OpNot:
		return max(1-share(src, cond.Args[0]), equalShare)
	case plan.OpAnd:
		return shareOfAll(src, cond.Args)
	case plan.OpOr:
		var sum float64
		for _, alternative := range cond.Args {
			sum += share(src, alternative)
		}
		return min(sum, 1)
	case plan.OpNotNull:
		if s := spreadOf(src, cond.Args[0]); s != nil {
			return 1 - s.NullShare
		}
		return 1
	case plan.IsFinite:
		return 1
	case plan.OpEq:
		if s := spreadOf(src, cond.Args[0]); s != nil && cond.Args[1].IsConst() {
			return s.ShareEqual(cond.Args[1].Text)
		}
		return equalShare
	}
	if _, from, to, ok := interval(src, cond); ok {
		return to - from
	}
	return otherShare
}

// shareOfAll takes the bounds on one column together, and all else to be independent.
func shareOfAll(src plan.Source, conds []*plan.Expr) float64 {
	product, ranges := 1.0, map[*catalog.Spread][2]float64{}
	var order []*catalog.Spread // so that rounding is the same each time
	for _, cond := range conds {
		s, from, to, ok := interval(src, cond)
		if !ok {
			product *= share(src, cond)
		} else if r, known := ranges[s]; known {
			ranges[s] = [2]float64{max(from, r[0]), min(to, r[1])}
		} else {
			ranges[s], order = [2]float64{from, to}, append(order, s)
		}
	}
	for _, s := range order {
		product *= max(ranges[s][1]-ranges[s][0], equalShare/2)
	}
	return product
}

// interval gives the shares of rows between which a comparison of a column with a constant holds.
func interval(src plan.Source, cond *plan.Expr) (s *catalog.Spread, from, to float64, ok bool) {
	if cond.Op != plan.Less && cond.Op != plan.LessEqual {
		return nil, 0, 0, false
	}
	column, bound := cond.Args[0], cond.Args[1]
	isLower := column.IsConst()
	if isLower {
		column, bound = bound, column
	}
	position, ok := catalog.Position(bound.Type, bound.Text)
	if s = spreadOf(src, column); s == nil || !s.HasMarks() || !bound.IsConst() || !ok {
		return nil, 0, 0, false
	}
	if cut := s.ShareBelow(position, isLower == (cond.Op == plan.Less)); !isLower {
		to = cut
	} else {
		from, to = cut, s.ShareBelow(float32(math.Inf(1)), true)
	}
	return s, from, to, true
}

// spreadOf looks through conversions that keep the order. It is nil for anything but a column with statistics.
func spreadOf(src plan.Source, e *plan.Expr) *catalog.Spread {
	for e.Op == plan.ToNumeric || e.Op == plan.ToDouble || e.Op == plan.Finite || e.Op == plan.ToTimestamp {
		e = e.Args[0]
	}
	t := src.Table()
	if t == nil || t.Survey == nil || e.Op != plan.OpColumn || e.Source != src.ID || t.Survey.Columns[e.Index].Distinct < 1 {
		return nil
	}
	return &t.Survey.Columns[e.Index]
}
