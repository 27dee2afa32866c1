package federation_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/remote/remotetest"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/w3c"
	"github.com/qtserve/qtserve/rdf"
)

// tabled holds quads as rows of one table, which has the same name in each database.
type tabled struct {
	maps []string // the triples maps of all databases, each of which reads the rows that have its number
	rows [3]string
	used [3][]int
}

// termMap spells a term as a constant, or as a template over a column.
func termMap(t rdf.Term, column string, constant bool) string {
	switch {
	case t.Kind() == rdf.Blank:
		return fmt.Sprintf(`rr:template "b{%s}"; rr:termType rr:BlankNode`, column)
	case constant:
		return "rr:constant " + t.String()
	case t.Kind() == rdf.Literal:
		return fmt.Sprintf(`rr:column %q; rr:datatype <%s>`, column, vocab.Integer)
	}
	return fmt.Sprintf(`rr:template "%s{%s}"`, namespace, column)
}

func (d *tabled) add(place int, q rdf.Quad, constantSubject, open bool) {
	text := fmt.Sprintf("rr:subjectMap [ %s ]; rr:predicateObjectMap [ rr:predicateMap [ %s ]; rr:objectMap [ %s ]", termMap(q.Subject, "s", constantSubject),
		termMap(q.Predicate, "p", !open || q.Predicate.Value() == vocab.Type), termMap(q.Object, "o", !open && q.Predicate.Value() == vocab.Type))
	if !q.Graph.IsZero() {
		text += "; rr:graph " + q.Graph.String()
	}
	if !slices.Contains(d.maps, text) {
		d.maps = append(d.maps, text)
	}
	n, local := slices.Index(d.maps, text), func(t rdf.Term) string { return strings.TrimPrefix(t.Value(), namespace) }
	d.used[place] = append(d.used[place], n)
	d.rows[place] += fmt.Sprintf("INSERT INTO quads VALUES (%d, '%s', '%s', '%s');", n, local(q.Subject), local(q.Predicate), local(q.Object))
}

func (d *tabled) mapping(place int) string {
	text := "@prefix rr: <http://www.w3.org/ns/r2rml#> .\n"
	for _, n := range slices.Compact(slices.Sorted(slices.Values(d.used[place]))) {
		text += fmt.Sprintf("<urn:m%d> rr:logicalTable [ rr:sqlQuery \"SELECT s, p, o FROM quads WHERE n = %[1]d\" ]; %s ] .\n", n, d.maps[n])
	}
	return text
}

// overDatabases spreads the world over the first three databases, and gives the fourth all their rows. What the world has at a
// fragments server becomes facts, or an endpoint. Some worlds are cut by subject, with subject maps that cannot meet.
func (w *world) overDatabases(t *testing.T, urls []string) (split, whole engine.Config) {
	var d tabled
	bySubject, open := w.IntN(3) == 0, w.IntN(4) == 0
	for place, quads := range w.parts[:atFragments] {
		for _, q := range quads {
			for _, term := range []*rdf.Term{&q.Subject, &q.Object} {
				if term.Kind() == rdf.Blank {
					*term = rdf.NewBlank(term.Value()[2:]) // the same node in each database
				}
			}
			if bySubject {
				place = int(q.Subject.Value()[len(q.Subject.Value())-1]) % len(d.rows)
			}
			d.add(place, q, bySubject, open && w.IntN(4) == 0)
		}
	}
	files := map[string]string{"ontology.ttl": w.ontology, "facts.nq": nquads(t, w.parts[atFragments])}
	var mappings, names []string
	for place, name := range []string{"", "b", "c"} {
		if len(d.used[place]) > 0 {
			files[name+"mapping.ttl"] = d.mapping(place)
			mappings, names = append(mappings, name+"mapping.ttl"), append(names, name)
		}
	}
	for i, rows := range append(d.rows[:], strings.Join(d.rows[:], "")) {
		pgtest.Exec(t, urls[i], "DROP TABLE IF EXISTS quads; CREATE TABLE quads (n int, s text, p text, o text);"+rows+"ANALYZE quads")
	}
	whole = configWith(files)
	whole.Database, whole.Ontologies, whole.Mappings, whole.Facts = urls[3], []string{"ontology.ttl"}, mappings, []string{"facts.nq"}
	split = whole
	split.Database, split.Remote.Named = urls[0], engine.Named{Databases: []string{"b=" + urls[1], "c=" + urls[2]}, Of: names}
	if quads := w.parts[atFragments]; len(quads) > 0 && w.IntN(2) == 0 {
		split.Facts, split.Remote.Sources = nil, []string{remotetest.NewEndpoint(t, quads).URL}
	}
	return split, whole
}

// TestSplitDatabases expects of three databases the answers of one that has all their rows.
func TestSplitDatabases(t *testing.T) {
	urls := []string{pgtest.NewDatabase(t), pgtest.NewDatabase(t), pgtest.NewDatabase(t), pgtest.NewDatabase(t)}
	var runs, answered, spread int
	for seed := *firstSeed; seed < *firstSeed+*worlds; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			w := newWorld(seed)
			splitConfig, wholeConfig := w.overDatabases(t, urls)
			split, whole := open(t, splitConfig), open(t, wholeConfig)
			for range queriesPerWorld {
				r := engine.Request{Text: prefixes + w.query()}
				r.Reasoning = []translate.Reasoning{translate.None, translate.Hierarchy, translate.Full, translate.Full}[w.IntN(4)]
				want, err := answer(t.Context(), whole, r)
				if err != nil {
					t.Fatalf("%s: %v", r.Text, err)
				}
				got, err := answer(t.Context(), split, r)
				plan, _ := split.Explain(r)
				_, plan, _ = strings.Cut(plan, "== Leftover ==")
				if diff := w3c.DiffRows(want, got); err != nil || diff != "" {
					t.Fatalf("reasoning %d: %+v\n%s\n%s\n%s\n%s", r.Reasoning, err, r.Text, diff, w.ontology, plan)
				}
				if runs, answered = runs+1, answered+min(len(want), 1); strings.Contains(plan, ", in b") && strings.Contains(plan, ", in c") {
					spread++
				}
			}
		})
	}
	t.Logf("of %d runs, %d have answers and %d read both named databases", runs, answered, spread)
	if answered < runs/3 || spread < runs/4 {
		t.Error("too few runs test anything")
	}
}
