package semindex

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/plan"
)

// runs counts the conditions that select some names.
func runs(order, names []string) int {
	var numbers []int64
	for _, name := range names {
		numbers = append(numbers, int64(slices.Index(order, name)))
	}
	column := plan.NewSource(&plan.Values{Types: []catalog.Kind{catalog.Int}}).Column(0)
	if test := Within(column, numbers); test.Op == plan.OpOr {
		return len(test.Args)
	}
	return 1
}

func TestDescendantsAreFewRuns(t *testing.T) {
	const size = 60
	random := rand.New(rand.NewPCG(1, 1))
	for round := range 40 {
		b, extra, labels := dllite.NewBuilder(), round%4, random.Perm(size)
		include := func(sub, super int) {
			b.SubClass(b.Class(fmt.Sprint("c", labels[sub])), b.Class(fmt.Sprint("c", labels[super])))
			b.SubRole(b.Property(fmt.Sprint("p", labels[sub]), dllite.ObjectProperty), b.Property(fmt.Sprint("p", labels[super]), dllite.ObjectProperty))
		}
		for i := 3; i < size; i++ {
			parent := random.IntN(i)
			if include(i, parent); i%10 == 0 {
				include(parent, i)
			}
		}
		for range extra {
			sub := 3 + random.IntN(size-3)
			include(sub, random.IntN(sub))
		}
		o := b.Build(dllite.Document{})
		order := Order(o)
		if all := slices.Concat(o.Classes(), o.Properties()); !slices.Equal(slices.Sorted(slices.Values(order)), all) {
			t.Fatalf("got the names %v, want %v", order, all)
		}
		for _, name := range order {
			var below []string
			if name[0] == 'c' {
				for _, c := range o.SubConcepts(name) {
					below = append(below, c.Class)
				}
			} else {
				for _, r := range o.SubRoles(name) {
					below = append(below, r.Property)
				}
			}
			if n := runs(order, below); n > 1+extra {
				t.Errorf("round %d: %s needs %d runs with %d further parents", round, name, n, extra)
			}
		}
	}
}

func TestWithin(t *testing.T) {
	column := plan.NewSource(&plan.Values{Types: []catalog.Kind{catalog.Int}}).Column(0)
	want := plan.Or(plan.And(plan.Call(plan.LessEqual, plan.Int(2), column), plan.Call(plan.LessEqual, column, plan.Int(4))), plan.Eq(column, plan.Int(6)))
	if !plan.Same(Within(column, []int64{6, 3, 4, 2, 3}), want) {
		t.Error("2, 3, 4 and 6 are not the range from 2 to 4, or 6")
	}
	if Within(column, nil) != plan.False {
		t.Error("a column holds one of no numbers")
	}
}
