package validate

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/qtserve/qtserve/internal/assertion"
	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// tracer finds the asserted triples from which an atom follows in each of some rows.
type tracer struct {
	ontology *dllite.Ontology
	atom     atom
	rows     []row
	places   map[rdf.Term][]int // in rows, by the atom's first term
	// found has for each row one triple of each origin: the first in alphabetical order.
	found []map[string]string
}

// trace returns the evidence for an atom in each row. It asks each assertion that could be to blame for its own triples.
func (d *Data) trace(ctx context.Context, a atom, rows []row) ([][]string, error) {
	t := &tracer{ontology: d.Ontology, atom: a, rows: rows, places: map[rdf.Term][]int{}}
	for i, r := range rows {
		t.places[r[a.from]], t.found = append(t.places[r[a.from]], i), append(t.found, map[string]string{})
	}
	for origin, quads := range map[string][]rdf.Quad{theOntology: d.Ontology.Assertions(), theFacts: d.Facts} {
		for _, q := range quads {
			t.consider(q, origin)
		}
	}
	for i := range d.Assertions {
		if err := t.ask(ctx, d, &d.Assertions[i]); err != nil {
			return nil, err
		}
	}
	evidence := make([][]string, len(rows))
	for i, found := range t.found {
		for _, origin := range slices.Sorted(maps.Keys(found)) {
			evidence[i] = append(evidence[i], found[origin]+" from "+origin)
		}
		if len(found) == 0 {
			evidence[i] = []string{d.unasserted(a, rows[i])}
		}
	}
	return evidence, nil
}

// unasserted explains an atom that no file's triple gives.
func (d *Data) unasserted(a atom, r row) string {
	origin := "the axioms of the ontology"
	isAxiom := slices.Contains(d.Ontology.Universal(), a.class) || slices.Contains(d.Ontology.Reflexive(), a.role.Property)
	if d.Store && !isAxiom {
		origin = theStore
	}
	if a.class != "" {
		return fmt.Sprintf("%s a <%s> follows from %s", r[a.from], a.class, origin)
	}
	to := variables[anyValue]
	if a.to != anyValue {
		to = r[a.to].String()
	}
	return fmt.Sprintf("%s %s %s follows from %s", r[a.from], a.role, to, origin)
}

// ends reports whether the atom may follow for the subject, and for the object, of such triples.
func (t *tracer) ends(u use) (subject, object bool) {
	switch role := (dllite.Role{Property: u.predicate}); {
	case u.predicate == "":
		return true, true
	case u.predicate != vocab.Type:
		return t.atom.follows(t.ontology, dllite.Concept{Some: role}), t.atom.follows(t.ontology, dllite.Concept{Some: inverse(role)})
	case u.class == "":
		return t.atom.class != "", false
	}
	return t.atom.follows(t.ontology, dllite.Concept{Class: u.class}), false
}

func (t *tracer) ask(ctx context.Context, d *Data, a *assertion.Assertion) error {
	subject, object := t.ends(useOf(a))
	if !subject && !object {
		return nil
	}
	selector, err := d.Asserted(*a)
	if err != nil {
		return err
	}
	origin := fmt.Sprintf("%s (%s)", originOf(a), a.At)
	for end, matters := range map[sparql.Var]bool{"s": subject, "o": object} {
		if !matters {
			continue
		}
		err := selector(ctx, t.quadsWith(end), func(q []rdf.Term) error {
			t.consider(rdf.Quad{Subject: q[0], Predicate: q[1], Object: q[2], Graph: q[3]}, origin)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// quadsWith returns the query for the quads that have one of the traced terms at an end.
// It is built as algebra, since SPARQL's syntax cannot name a blank node.
func (t *tracer) quadsWith(end sparql.Var) *sparql.Query {
	traced := &sparql.Values{Vars: []sparql.Var{end}}
	for term := range t.places {
		traced.Rows = append(traced.Rows, []rdf.Term{term})
	}
	query := translate.AllQuads()
	query.Pattern = &sparql.Project{Input: &sparql.Join{Left: traced, Right: sparql.Children(query.Pattern)[0]}, Vars: query.Vars}
	return query
}

func (t *tracer) consider(q rdf.Quad, origin string) {
	if t.places[q.Subject] == nil && t.places[q.Object] == nil {
		return
	}
	u := useOfQuad(q, origin)
	if u.predicate == vocab.Type && u.class == "" {
		return
	}
	subject, object := t.ends(u)
	if subject {
		t.note(q, origin, q.Subject, q.Object)
	}
	if object {
		t.note(q, origin, q.Object, q.Subject)
	}
}

func (t *tracer) note(q rdf.Quad, origin string, from, to rdf.Term) {
	predicate := q.Predicate.String()
	if q.Predicate.Value() == vocab.Type {
		predicate = "a"
	}
	triple := q.Subject.String() + " " + predicate + " " + q.Object.String()
	for _, i := range t.places[from] {
		if r := t.rows[i]; r[graph] != q.Graph || t.atom.to != anyValue && r[t.atom.to] != to {
			continue
		}
		if known, ok := t.found[i][origin]; !ok || triple < known {
			t.found[i][origin] = triple
		}
	}
}
