package joinorder

import (
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
)

// step joins or tests one item.
type step struct {
	item *item
	// lookUp finds its rows by index, for each row so far. Otherwise the method is the database's to choose.
	lookUp bool
	// drives marks a test from whose rows the database had better look up the first source.
	drives bool
	progress
}

// progress is the estimate once some items are joined.
type progress struct {
	sources    set
	rows, cost float64
}

// best tries each required source as the first, and goes on greedily. It weighs the cost of an order both as
// estimated and as doubted. It returns the steps to take, and the estimate.
func (j *join) best() (best []step, estimate progress) {
	least := impossible
	try := func(start ...step) {
		steps := j.complete(start, false)
		last := steps[len(steps)-1].progress
		j.doubt(steps)
		if cost := last.cost * steps[len(steps)-1].cost; best == nil || cost < least {
			best, estimate, least = steps, last, cost
		}
	}
	for _, first := range j.items {
		if !first.required() {
			continue
		}
		alone := j.placed(first, progress{rows: first.rows, cost: first.cost})
		try(alone)
		for _, test := range j.items[len(j.query.From):] {
			if _, negated := tested(test.test); !negated && test.needs == alone.sources {
				try(alone, j.drivenBy(test, alone))
			}
		}
	}
	return best, estimate
}

// Joins are estimated as if every value found a partner, which errs on the large side, and a needless scan loses far
// more than a needless look-up. So the methods are chosen for a share of the estimated rows.
const (
	joinedShare = 0.5
	// unrelatedShare is for a join that no foreign key backs. It applies once, lest a schema without
	// foreign keys be read by look-ups alone.
	unrelatedShare = 0.2
)

// doubt chooses the methods again for fewer rows. The order stays, as it would chase the doubt.
func (j *join) doubt(steps []step) {
	doubted := false
	for i := 1; i < len(steps); i++ {
		it, before := steps[i].item, steps[i-1].progress
		if i == 1 {
			before.rows *= joinedShare
		}
		if !steps[i].drives {
			steps[i] = j.next(before, it, false)
		}
		unrelated := func(t tie) bool { return !j.domainOf(it.src, t.own).sharesRoot(t.other.domain) }
		if !doubted && it.required() && slices.ContainsFunc(j.tiesOf(it, before.sources), unrelated) {
			steps[i].rows, doubted = steps[i].rows*unrelatedShare, true
		}
	}
}

// drivenBy estimates the plan in which the database looks up a source from the rows of its test.
func (j *join) drivenBy(test *item, first step) step {
	var ties []tie
	for _, t := range test.ties {
		ties = append(ties, tie{own: t.other.Index, other: column{domain: j.domainOf(test.src, t.own)}})
	}
	s := j.next(first.progress, test, false)
	s.lookUp, s.drives, s.cost = false, true, test.cost+test.rows*(buildCost+j.lookUpCost(first.item, ties))
	return s
}

// complete adds the remaining items, each time the one that removes most rows for its cost.
// With onlyLookUps it returns nil if that cannot be done.
func (j *join) complete(steps []step, onlyLookUps bool) []step {
	for len(steps) < len(j.items) {
		before := steps[len(steps)-1].progress
		var chosen step
		var chosenRank float64
		for _, it := range j.items {
			if !before.sources.covers(it.needs) || slices.ContainsFunc(steps, func(s step) bool { return s.item == it }) {
				continue
			}
			s := j.next(before, it, onlyLookUps)
			rank := (s.rows - before.rows) / (s.cost - before.cost + 1)
			if !j.isTied(it, before.sources) {
				rank = impossible // a product, of what may be far more rows than estimated
			}
			if (s.lookUp || !onlyLookUps) && (chosen.item == nil || rank < chosenRank) {
				chosen, chosenRank = s, rank
			}
		}
		if chosen.item == nil {
			return nil
		}
		steps = append(steps, chosen)
	}
	return steps
}

func (j *join) isTied(it *item, placed set) bool {
	return !it.required() || len(j.tiesOf(it, placed)) > 0 || slices.ContainsFunc(j.conds, func(c condition) bool {
		return c.Op == plan.OpEq && c.needs.has(it.at) && (placed | 1<<it.at).covers(c.needs)
	})
}

// blindPenalty is for a union that the database joins as it likes: expecting a huge result, it often sorts both sides.
const blindPenalty = 1.5

func (j *join) next(before progress, it *item, onlyLookUps bool) step {
	ties := j.tiesOf(it, before.sources)
	// Several columns have no more combinations than their relations have rows.
	combinations, mostRows, mostValues := 1.0, it.whole, 1.0
	for _, t := range ties {
		values := max(j.domainOf(it.src, t.own).count, t.other.count)
		combinations, mostRows, mostValues = combinations*values, max(mostRows, j.items[t.other.at].whole), max(mostValues, values)
	}
	partners := it.rows / max(min(combinations, mostRows), mostValues)
	if it.test != nil {
		partners = min(partners, 1)
		if _, negated := tested(it.test); negated {
			partners = max(1-partners, otherShare)
		}
	} else if it.src.Optional {
		partners = max(partners, 1)
	}
	after := progress{sources: before.sources, rows: before.rows * partners}
	byHash := it.cost + (before.rows+it.rows)*rowCost + min(before.rows, it.rows)*buildCost
	if it.hasUnion {
		byHash *= blindPenalty
	}
	byIndex := before.rows * (stepCost + j.lookUpCost(it, ties))
	lookUp := byIndex < byHash || byIndex < impossible && (onlyLookUps || j.always)
	if after.cost = before.cost + byHash; lookUp {
		after.cost = before.cost + byIndex
	}
	s := j.placed(it, after)
	s.lookUp, s.cost = lookUp, s.cost+s.rows*rowCost
	return s
}

// placed applies the conditions for which an item was the last that they lacked.
func (j *join) placed(it *item, p progress) step {
	if it.test == nil {
		p.sources |= 1 << it.at
		for _, c := range j.conds {
			if c.needs.has(it.at) && p.sources.covers(c.needs) {
				p.rows *= c.share
			}
		}
	}
	return step{item: it, progress: p}
}

// tiesOf ties each of a required source's columns to the equal one with the fewest values among those placed.
func (j *join) tiesOf(it *item, placed set) []tie {
	if !it.required() {
		return it.ties
	}
	var ties []tie
	for _, class := range j.classes {
		var narrowest *column
		for i, c := range class {
			if placed.has(c.at) && (narrowest == nil || c.count < narrowest.count) {
				narrowest = &class[i]
			}
		}
		for _, c := range class {
			if c.at == it.at && narrowest != nil {
				ties = append(ties, tie{own: c.Index, other: *narrowest})
			}
		}
	}
	return ties
}
