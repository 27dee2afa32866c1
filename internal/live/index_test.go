package live

import (
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/rdf"
)

func quadsOf(trig string) (quads []rdf.Quad) {
	for q, err := range rdf.Parse(strings.NewReader(prefixes+trig), rdf.TriG, "quads", "") {
		quads = append(quads, must(q, err))
	}
	return quads
}

func TestWhatWakes(t *testing.T) {
	ontology := must(engine.LoadOntology(t.Context(), configOf("", worldOntology+":loop a owl:ReflexiveProperty .")))
	// Each of wakes and sleeps lists changes. What follows a + is the rest that is known about the subject.
	for _, c := range []struct{ query, wakes, sleeps string }{
		{"SELECT * { :a :t ?o }", ":a :t 1", ":b :t 1 | :a :x 1 | :g { :a :t 1 }"},
		{"SELECT * { ?s :t 1 }", ":a :t 1 | :a :t 01 | :a :t 1.0 | :a :t 1e0", ":a :t 2 | :a :t '1'"},
		{"SELECT * { ?s :t '2020-01-01T01:00:00+01:00'^^xsd:dateTime }", ":a :t '2020-01-01T00:00:00Z'^^xsd:dateTime", ":a :t 1"},
		{"SELECT * FROM :g { ?s :t ?o }", ":g { :a :t 1 }", ":a :t 1 | :h { :a :t 1 }"},
		{"SELECT * FROM NAMED :g { GRAPH ?g { ?s :t ?o } }", ":g { :a :t 1 }", ":h { :a :t 1 } | :g { :a :x 1 }"},
		{"SELECT * { GRAPH ?g {} }", ":g { :a :x 1 }", ":a :x 1"},
		{"SELECT * { GRAPH :g { OPTIONAL { ?s :t ?o } } }", ":g { :a :x 1 }", ":h { :a :x 1 }"},
		{"ASK { :a :t 1 MINUS { :a :t 2 } OPTIONAL { :a :t 3 FILTER NOT EXISTS { :a :t 4 } } }", ":a :t 2 | :a :t 3 | :a :t 4", ":a :t 5"},
		{"SELECT (SUM(IF(EXISTS { :a :t 1 }, 1, 0)) AS ?n) { { SELECT * { :a :t 2 } } } ORDER BY (EXISTS { :a :t 3 })", ":a :t 1 | :a :t 2 | :a :t 3", ":a :t 5"},
		{"SELECT * { :a (:t|^:u)* ?o }", ":b :t :c | :b :v :c", ":b :x :c"},
		{"SELECT * { ?s :t* ?o }", ":b :x :c", ""},
		{"SELECT * { :a !:t ?o }", ":a :x :c", ""},
		{"SELECT * { :a a :B }", ":a a :A | :a :q :b | :b :r :a", ":b a :A | :b :q :a | :a a :C"},
		{"SELECT * { :a :p :b }", ":a :q :b | :b :r :a", ":b :q :a | :a :r :b"},
		{"SELECT ?s { ?s :w [] }", ":a a :C", ":a a :A"},
		{"ASK { [] a :D }", ":a a :C", ":a a :A"},
		{"SELECT * { ?s :loop ?o }", ":a :x :b", ""},
		{"SELECT * { ?s a owl:Thing }", ":a :x :b", ""},
		{"SELECT * { ?m :to :me; :text ?t }", ":m :text 1 | :m :text 1 + :m :to :me | :m :to :me; :text 1 +", ":m :text 1 + :m :to :you | :m :to :me + | :m :x 1 + :m :to :me; :text 1"},
		{"SELECT * { ?m :to :me OPTIONAL { ?m :seen ?t } }", ":m :seen 1 + :m :to :me | :m :to :me +", ":m :seen 1 + :m :to :you"},
		{"SELECT * { ?m :to :me { ?x :t ?y OPTIONAL { ?m :seen ?y } } }", ":m :seen 1 + :m :to :you", ""},
		{"SELECT * { ?m :to :me { SELECT ?m { ?m :seen ?y } LIMIT 1 } }", ":m :seen 1 + :m :to :you", ""},
		{"SELECT * { ?m :p :me; :text ?t }", ":m :text 1 +", ""},
	} {
		r := request(c.query)
		parsed := must(r.Parse())
		in := interestOf(parsed.Pattern, parsed.Dataset, &Query{Ontology: ontology, Existential: true, Unreported: func(string, bool) bool { return false }}, ByPatterns)
		var x index
		x.add(&unit{}, &in)
		for want, changes := range map[bool]string{true: c.wakes, false: c.sleeps} {
			for text := range strings.FieldsFuncSeq(changes, func(r rune) bool { return r == '|' }) {
				if woken := wakes(&x, text); woken != want {
					t.Errorf("%s, after %s: woken is %v", c.query, text, woken)
				}
			}
		}
	}
}

func wakes(x *index, text string) (woken bool) {
	parse := func(text string) []rdf.Quad {
		if text = strings.TrimSpace(text); text != "" && !strings.HasSuffix(text, "}") {
			text += " ."
		}
		return quadsOf(text)
	}
	changed, about, known := strings.Cut(text, " +")
	c := Change{Removed: parse(changed)}
	if known {
		c.About = map[rdf.Term][]rdf.Quad{c.Removed[0].Subject: parse(about)}
	}
	p := probeOf(&c)
	x.concerned(&p, func(*unit) { woken = true })
	return woken
}
