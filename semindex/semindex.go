// Package semindex numbers classes and properties so that reasoning over stored triples needs only range
// conditions (Rodríguez-Muro and Calvanese, KR 2012).
//
// In: a classified ontology. Out: an order of its names in which each one's descendants are a few runs,
// and the conditions that select such runs. The tables themselves are described in docs/store.md.
//
// The package is a stage of the engine. Programs use it through package qt.
package semindex

import (
	"cmp"
	"slices"

	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/plan"
)

// Order lists the ontology's classes and then its properties, each name once. In a hierarchy that is a tree,
// a name's descendants are one run; each further parent of a name adds at most one run to its ancestors.
func Order(o *dllite.Ontology) []string {
	classes := preorder(o.Classes(), func(class string) []string { return o.SuperClasses(dllite.Concept{Class: class}) })
	position := make(map[string]int, len(classes))
	for i, class := range classes {
		position[class] = i + 1
	}
	// A class also has the members of the properties whose domain or range is below it, so those go together too.
	end := func(role dllite.Role) (last int) {
		for _, class := range o.SuperClasses(dllite.Concept{Some: role}) {
			last = max(last, position[class])
		}
		return last
	}
	properties := slices.DeleteFunc(slices.Clone(o.Properties()), func(name string) bool { return position[name] > 0 })
	domains, ranges := map[string]int{}, map[string]int{}
	for _, p := range properties {
		domains[p], ranges[p] = end(dllite.Role{Property: p}), end(dllite.Role{Property: p, Inverse: true})
	}
	slices.SortStableFunc(properties, func(a, b string) int {
		return cmp.Or(cmp.Compare(domains[a], domains[b]), cmp.Compare(ranges[a], ranges[b]))
	})
	return append(classes, preorder(properties, func(property string) (supers []string) {
		for _, role := range o.SuperRoles(dllite.Role{Property: property}) {
			if !role.Inverse {
				supers = append(supers, role.Property)
			}
		}
		return supers
	})...)
}

// preorder walks a spanning forest of a hierarchy, in which a name hangs below its deepest ancestor, and
// equivalent names below the first of them. Siblings keep their order. A name is among its own ancestors.
func preorder(names []string, ancestors func(name string) []string) []string {
	index, depth := make(map[string]int, len(names)), make([]int, len(names))
	for i, name := range names {
		index[name], depth[i] = i, len(ancestors(name))
	}
	root := len(names)
	children := make([][]int, root+1)
	for i, name := range names {
		parent := root
		for _, ancestor := range ancestors(name) {
			a, listed := index[ancestor]
			above := listed && (depth[a] < depth[i] || depth[a] == depth[i] && a < i)
			if above && (parent == root || depth[a] > depth[parent] || depth[a] == depth[parent] && a < parent) {
				parent = a
			}
		}
		children[parent] = append(children[parent], i)
	}
	order := make([]string, 0, len(names))
	for stack := []int{root}; len(stack) > 0; {
		next := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		if next != root {
			order = append(order, names[next])
		}
		for _, child := range slices.Backward(children[next]) {
			stack = append(stack, child)
		}
	}
	return order
}

// Within tests whether a column holds one of the numbers, with one condition for each run of them.
func Within(column *plan.Expr, numbers []int64) *plan.Expr {
	numbers = slices.Compact(slices.Sorted(slices.Values(numbers)))
	var runs []*plan.Expr
	for len(numbers) > 0 {
		n := 1
		for n < len(numbers) && numbers[n] == numbers[n-1]+1 {
			n++
		}
		first, last := plan.Int(numbers[0]), plan.Int(numbers[n-1])
		if n == 1 {
			runs = append(runs, plan.Eq(column, first))
		} else {
			runs = append(runs, plan.And(plan.Call(plan.LessEqual, first, column), plan.Call(plan.LessEqual, column, last)))
		}
		numbers = numbers[n:]
	}
	return plan.Or(runs...)
}
