package engine

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/store"
	"github.com/qtserve/qtserve/rdf"
)

func spellChange(c store.Change) string {
	var parts []string
	for sign, quads := range map[string][]rdf.Quad{"+": c.Added, "-": c.Removed} {
		for _, q := range quads {
			var terms []string
			for _, t := range [...]rdf.Term{q.Subject, q.Predicate, q.Object, q.Graph} {
				if t.Kind() == rdf.Blank {
					terms = append(terms, "_")
				} else if !t.IsZero() {
					terms = append(terms, t.Value()[strings.LastIndexAny(t.Value(), "/#")+1:])
				}
			}
			parts = append(parts, sign+strings.Join(terms, ","))
		}
	}
	slices.Sort(parts)
	return strings.Join(parts, " ")
}

func manyTriples(n int) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, ":many :p %d . ", i)
	}
	return text.String()
}

func TestFollowStore(t *testing.T) {
	url := pgtest.NewDatabase(t)
	e, reports := openStoreAt(t, url), make(chan store.Change, 10)
	defer must(e.FollowStore(t.Context(), time.Millisecond, func(c store.Change) { reports <- c }))()
	changeOf := func(update string) store.Change {
		e.update(update)
		return <-reports
	}
	// Names that are new go through the staged table, and those that are known do not.
	for range 2 {
		for _, c := range [][2]string{
			{"INSERT DATA { :a :p 1, 2; a :C }", "+a,p,1 +a,p,2 +a,type,C"},
			{"INSERT DATA { :a :p 2, 3 }; DELETE DATA { :a :p 1, 9; :unknown 1 }", "+a,p,3 -a,p,1"},
			{"DELETE { :a :p ?o } INSERT { :a :p 2 } WHERE { :a :p ?o }", "-a,p,3"},
			{"INSERT DATA { :x :p 1 }; DELETE DATA { :x :p 1 }", ""},
			{"INSERT DATA { GRAPH :g { [] :q 'x'@en } }", "+_,q,x,g +g"},
			{"MOVE :g TO :h", "+_,q,x,h +h -_,q,x,g -g"},
			{"DELETE WHERE { GRAPH :h { ?s ?p ?o } }", "-_,q,x,h"},
			{"DROP ALL", "-a,p,2 -a,type,C -h"},
		} {
			if change := changeOf(c[0]); spellChange(change) != c[1] || change.Unknown || len(change.Graphs) > 0 {
				t.Errorf("%s: got %+v, want %s", c[0], change, c[1])
			}
		}
	}
	e.refuses("INSERT DATA { :a :p 1 }; DROP GRAPH :none", "no graph")
	if c := changeOf("INSERT { :a :p ?id } WHERE { BIND(UUID() AS ?id) }"); len(c.Added) != 1 {
		t.Fatalf("got %+v", c)
	} else {
		e.expect("SELECT ?o { :a :p ?o }", c.Added[0].Object.Value())
	}
	if c := changeOf("INSERT DATA { GRAPH :g { :a a :C } }"); len(c.About[rdf.NewIRI("http://e/a")]) != 2 {
		t.Errorf("about :a there is %v", c.About)
	}
	if c := changeOf("INSERT DATA { GRAPH :g { " + manyTriples(600) + "} }"); len(c.Added) != 600 || c.About != nil {
		t.Errorf("got %d quads, and about their subject %d", len(c.Added), len(c.About))
	}
	for _, update := range []string{"INSERT DATA { GRAPH :g { " + manyTriples(11_000) + "} }", "CLEAR NAMED"} {
		if c := changeOf(update); !slices.Equal(c.Graphs, []rdf.Term{rdf.NewIRI("http://e/g")}) || c.Unknown {
			t.Errorf("%.30s: got the graphs %v", update, c.Graphs)
		}
	}
	openStoreAt(t, url).update("INSERT DATA { :a :p 1 }")
	if c := <-reports; !c.Unknown {
		t.Errorf("another engine's write gives %+v", c)
	}
}
