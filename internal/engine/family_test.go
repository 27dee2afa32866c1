package engine

import (
	"fmt"
	"testing"
)

func TestQueriesThatDifferInConstantsShareAStatement(t *testing.T) {
	e, _ := openItems(t)
	var shared string
	// More than the five runs after which PostgreSQL may keep one plan.
	for i, c := range []struct{ item, name, want string }{
		{"1", "a", "one"}, {"2", "b", "two"}, {"2", "u", ""}, {"1", "'); --", "one"}, {"1", `\\`, "one"}, {"2", "$1", "two"},
		{"3", "a", ""}, {"9999999999", "a", ""}, {"1", "ø", ""}, {"2", "", "two"},
	} {
		q := must(e.Prepare(request(fmt.Sprintf(`SELECT ?n { :item%s :name ?n FILTER(?n > "%s" && ?n != "fixed") }`, c.item, c.name))))
		if (q.first != nil) != (i > 0) {
			t.Fatalf("query %d: shared is %v", i, q.first != nil)
		}
		if i > 0 {
			if first := q.first.Load(); len(first.parameters) != 2 || i > 1 && first.sql != shared {
				t.Errorf("query %d runs %q with %q", i, first.sql, first.parameters)
			}
			shared = q.first.Load().sql
		}
		want := "n\r\n"
		if c.want != "" {
			want += c.want + "\r\n"
		}
		for run := range 2 {
			if got := lines(t, q, "csv"); got != want || q.call().sql != q.statement.SQL {
				t.Errorf("query %d, run %d: got %q, want %q", i, run, got, want)
			}
		}
	}
}

// BenchmarkNewConstants compares a query from the cache with one that has a new constant each time.
func BenchmarkNewConstants(b *testing.B) {
	e, _ := openItems(b)
	for _, c := range []struct {
		name string
		step int
	}{{"same", 0}, {"new", 1}} {
		b.Run(c.name, func(b *testing.B) {
			for n := 0; b.Loop(); n += c.step {
				must(must(e.Prepare(request(fmt.Sprintf("ASK { ?i :name ?n ; :price ?p . ?j :name ?n ; :made ?m FILTER(?p > %d) }", n)))).Ask(b.Context()))
			}
		})
	}
}
