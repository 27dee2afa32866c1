package engine

import (
	"fmt"
	"io"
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
		// The second query shows what varies, and the later ones are not translated.
		if (q.first != nil) != (i > 0) || e.Reused() != int64(max(i-1, 0)) {
			t.Fatalf("query %d: shared is %v, and %d were reused", i, q.first != nil, e.Reused())
		}
		if i > 0 {
			if first := q.first.Load(); len(first.parameters) != 2 || i > 2 && first.sql != shared {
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

func TestAConstantThatRulesOutMappingsIsAlwaysTranslated(t *testing.T) {
	_, url := openItems(t)
	e := open(t, configOf(url, io.Discard, "m.obda", obda(`:item{id} :kind "cheap" .`, "SELECT * FROM item WHERE id = 1")))
	for _, kind := range []string{"a", "b", "c", "cheap", "d"} {
		if got := must(must(e.Prepare(request(`ASK { ?i :kind "` + kind + `" }`))).Ask(t.Context())); got != (kind == "cheap") || e.Reused() > 0 {
			t.Errorf("%s: got %v, and %d queries were reused", kind, got, e.Reused())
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
