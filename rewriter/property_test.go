package rewriter_test

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/chase"
	"github.com/qtserve/qtserve/internal/datalog"
	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/dllite/cq"
	"github.com/qtserve/qtserve/internal/dllite/owltest"
	"github.com/qtserve/qtserve/rewriter"
)

var cases = flag.Int("cases", 1500, "how many random cases to check against the oracle")

var rewriters = map[string]func(*dllite.Ontology, datalog.Query) (*datalog.Rewriting, error){
	"tree witness": rewriter.Rewrite,
	"backchase":    chase.Rewrite,
}

// dice draws from small vocabularies, so that axioms and atoms meet often.
type dice struct {
	*rand.Rand
	properties []string
}

func (d dice) pick(from ...string) string { return from[d.IntN(len(from))] }
func (d dice) oneIn(n int) bool           { return d.IntN(n) == 0 }
func (d dice) role() string               { return d.pick("", "", "^") + d.pick(d.properties...) }

func (d dice) class() string {
	if d.oneIn(25) {
		return "Thing"
	}
	return d.pick("A", "B", "C", "D")
}

func (d dice) existential(depth int) *expression {
	if d.oneIn(12) {
		return &expression{role: "u"}
	}
	e := &expression{role: d.role()}
	for range d.IntN(3) {
		if depth > 0 && d.oneIn(3) {
			e.filler = append(e.filler, d.existential(depth-1))
		} else {
			e.filler = append(e.filler, &expression{class: d.class()})
		}
	}
	return e
}

func (d dice) tbox() (t tbox) {
	basic := func() *expression {
		switch {
		case d.oneIn(15):
			return &expression{role: "u"}
		case d.oneIn(3):
			return &expression{role: d.role()}
		}
		return &expression{class: d.class()}
	}
	for range 1 + d.IntN(4) {
		t.classes = append(t.classes, [2]*expression{basic(), d.existential(2)})
	}
	for range d.IntN(4) {
		t.classes = append(t.classes, [2]*expression{basic(), {class: d.class()}})
	}
	for range d.IntN(3) {
		t.roles = append(t.roles, [2]string{d.role(), d.role()})
	}
	if d.oneIn(8) {
		t.reflexive = []string{d.pick(d.properties...)}
	}
	return t
}

func (d dice) data() facts {
	individuals := []string{"a", "b", "c", "d"}
	data := facts{}
	for _, x := range individuals {
		data.add("Thing", x)
		data.add("triple", x, "label", d.pick(individuals...))
	}
	for range 1 + d.IntN(6) {
		switch x := d.pick(individuals...); {
		case d.oneIn(10):
			data.add("u", x, `"v"`)
		case d.oneIn(2):
			data.add(d.class(), x)
		default:
			data.relate(d.role(), x, d.pick(individuals...))
		}
	}
	return data
}

// query grows mostly trees, with some cycles, constants and loose parts.
func (d dice) query(size int) string {
	variables := []string{"?x0"}
	fresh := func() string {
		variables = append(variables, fmt.Sprint("?x", len(variables)))
		return variables[len(variables)-1]
	}
	var body []string
	for range size {
		x := d.pick(variables...)
		if d.oneIn(2) {
			x = variables[len(variables)-1]
		}
		if d.oneIn(15) {
			x = fresh()
		}
		y := d.pick(variables...)
		switch {
		case d.oneIn(4):
			body = append(body, x+" a "+name(d.class()))
			continue
		case d.oneIn(15):
			body = append(body, x+" :u "+d.pick("?v", "?v", "?w", `"v"`))
			continue
		case d.oneIn(10):
			y = d.pick(":a", ":b")
		case !d.oneIn(6):
			y = fresh()
		}
		if d.oneIn(3) {
			x, y = y, x
		}
		body = append(body, x+" :"+d.pick(d.properties...)+" "+y)
	}
	return d.project(append(variables, "?v"), body)
}

// walk reads a query off the model, so that it has a match, mostly among anonymous elements.
// A few atoms are then changed, to make near misses.
func (d dice) walk(model facts, size int) string {
	var all []tuple
	for predicate, tuples := range model {
		for t := range tuples {
			if predicate != "triple" && (predicate != "Thing" || t[0] == "a") {
				all = append(all, tuple{t[0], t[1], predicate})
			}
		}
	}
	slices.SortFunc(all, func(a, b tuple) int { return slices.Compare(a[:], b[:]) })
	elements := []string{all[d.IntN(len(all))][0]} // by variable
	if near := slices.DeleteFunc(slices.Clone(all), func(t tuple) bool {
		return t[1] == "" || isNamed(tuple{t[0]}) == isNamed(tuple{t[1]})
	}); len(near) > 0 && !d.oneIn(6) {
		t := near[d.IntN(len(near))]
		elements[0] = max(t[0], t[1]) // the named end
	}
	var body []string
	for range size {
		at := max(d.IntN(len(elements)), d.IntN(len(elements)))
		around := slices.DeleteFunc(slices.Clone(all), func(t tuple) bool { return t[0] != elements[at] && t[1] != elements[at] })
		t := around[d.IntN(len(around))]
		for try := 0; try < 3 && isNamed(t); try++ {
			t = around[d.IntN(len(around))]
		}
		x, end := fmt.Sprint("?x", at), 1
		if t[1] == "" {
			body = append(body, x+" a "+name(d.pick(t[2], t[2], t[2], t[2], t[2], d.class())))
			continue
		}
		if t[0] != elements[at] {
			end = 0
		}
		if t[2] != "u" && d.oneIn(12) {
			t[2] = d.pick(d.properties...)
		}
		y := fmt.Sprint("?x", slices.Index(elements, t[end]))
		if len(t[end]) == 1 && d.oneIn(6) {
			y = ":" + t[end]
		} else if !slices.Contains(elements, t[end]) || !d.oneIn(3) {
			y, elements = fmt.Sprint("?x", len(elements)), append(elements, t[end])
		}
		if end == 0 {
			x, y = y, x
		}
		body = append(body, x+" :"+t[2]+" "+y)
	}
	var named []string
	for i, e := range elements {
		if isNamed(tuple{e}) {
			named = append(named, fmt.Sprint("?x", i))
		}
	}
	return d.project(named, body)
}

func (d dice) project(variables, body []string) string {
	var head []string
	for i, v := range variables {
		if len(head) < 3 && (d.oneIn(4) || i == 0 && !d.oneIn(5)) && strings.Contains(strings.Join(body, " "), v) {
			head = append(head, v)
		}
	}
	if len(head) == 0 {
		return "ASK { " + strings.Join(body, " . ") + " }"
	}
	if d.oneIn(10) {
		body, head = append(body, d.pick(head...)+" ?p ?o"), append(head, "?p", "?o")
	}
	return "SELECT " + strings.Join(head, " ") + " { " + strings.Join(body, " . ") + " }"
}

func name(local string) string {
	if property, inverse := strings.CutPrefix(local, "^"); inverse {
		return "[ owl:inverseOf :" + property + " ]"
	}
	if local == "Thing" {
		return "owl:Thing"
	}
	return ":" + local
}

func (e *expression) String() string {
	if e.role == "" {
		return name(e.class)
	}
	filler := "owl:Thing"
	if e.role == "u" {
		filler = "rdfs:Literal"
	} else if len(e.filler) > 0 {
		filler = "[ owl:intersectionOf ( "
		for _, part := range e.filler {
			filler += part.String() + " "
		}
		filler += ") ]"
	}
	return "[ owl:onProperty " + name(e.role) + "; owl:someValuesFrom " + filler + " ]"
}

func (t tbox) String() string {
	var out strings.Builder
	for _, axiom := range t.classes {
		fmt.Fprintf(&out, "%s rdfs:subClassOf %s .\n", axiom[0], axiom[1])
	}
	for _, axiom := range t.roles {
		fmt.Fprintf(&out, "%s rdfs:subPropertyOf %s .\n", name(axiom[0]), name(axiom[1]))
	}
	for _, property := range t.reflexive {
		fmt.Fprintf(&out, "%s a owl:ReflexiveProperty .\n", name(property))
	}
	return out.String()
}

// trial is one random case with the oracle's verdicts.
type trial struct {
	*testing.T
	story              string
	o                  *dllite.Ontology
	q                  datalog.Query
	data, named, model facts
	written, certain   map[tuple]bool
}

func (c trial) expect(what string, got, want map[tuple]bool, detail fmt.Stringer) {
	if !maps.Equal(got, want) {
		c.Fatalf("%s\n%s gives %v, want %v\n%s", c.story, what,
			slices.Collect(maps.Keys(got)), slices.Collect(maps.Keys(want)), owltest.Short(detail.String()))
	}
}

func (c trial) checkRewriters() {
	for what, rewrite := range rewriters {
		r, err := rewrite(c.o, c.q)
		if err != nil {
			c.Fatalf("%s\n%s: %v", c.story, what, err)
		}
		if r == nil {
			c.expect(what+", with no rewriting,", c.written, c.certain, c.q)
			continue
		}
		c.expect(what+" Certain", c.named.extension(r.Certain, r.Program), c.certain, r.Program)
		both := c.named.extension(r.Anonymous, r.Program)
		maps.Copy(both, c.written)
		c.expect(what+" Anonymous with the query", both, c.certain, r.Program)
	}
}

func (c trial) checkMinimize() {
	q := chase.Minimize(c.o, c.q, true)
	c.expect("Minimize", c.model.answers(q), c.certain, q)
	q = chase.Minimize(c.o, c.q, false)
	c.expect("Minimize among named individuals", c.named.answers(q), c.written, q)
}

func (c trial) checkReformulation(other cq.Pruning) {
	ucq, err := chase.Reformulate(c.o, c.q, cq.AllPrunings)
	if err != nil {
		c.Fatalf("%s\n%v", c.story, err)
	}
	c.expect("Reformulate", c.data.extension(c.q.Head("q"), ucq), c.certain, ucq)
	if len(c.q.Body) > 4 {
		return // too slow without the prunings
	}
	if again, err := chase.Reformulate(c.o, c.q, other); err != nil || len(again.Rules) != len(ucq.Rules) {
		c.Fatalf("%s\nprunings %03b give error %v and\n%s\nrather than\n%s", c.story, other, err, again, ucq)
	}
}

func TestAgainstOracle(t *testing.T) {
	checked, anonymous := 0, 0
	for seed := range uint64(*cases) {
		d := dice{Rand: rand.New(rand.NewPCG(seed, 1)), properties: []string{"p", "q", "r"}[:2+seed%2]}
		axioms, size := d.tbox(), 1+d.IntN(7)
		c := trial{T: t, o: owltest.Ontology(t, axioms.String()), data: d.data()}
		if c.model = axioms.chase(c.data, size); c.model == nil {
			continue
		}
		text := d.query(size)
		if !d.oneIn(4) {
			text = d.walk(c.model, size)
		}
		c.q, c.story = owltest.Query(t, text), fmt.Sprintf("seed %d\n%s%s\n%v", seed, axioms, text, c.data)
		if skipped := c.o.Skipped(); len(skipped) > 0 {
			t.Fatalf("%s\nskipped %v", c.story, skipped)
		}
		c.named = c.model.copyWhere(isNamed)
		c.written, c.certain = c.named.answers(c.q), c.model.answers(c.q)
		c.checkRewriters()
		c.checkMinimize()
		c.checkReformulation(cq.Pruning(seed) % cq.AllPrunings)
		if checked++; len(c.certain) > len(c.written) {
			anonymous++
		}
	}
	t.Logf("checked %d cases, %d with answers that need anonymous individuals", checked, anonymous)
	if checked < *cases*3/4 || anonymous < checked/4 {
		t.Error("too few cases are of interest")
	}
}
