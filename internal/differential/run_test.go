package differential

import (
	"flag"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/optimize"
)

const (
	casesVariable = "QTSERVE_TEST_CASES"
	seedVariable  = "QTSERVE_TEST_SEED"

	// mostFailures ends a run, as one fault tends to fail many cases.
	mostFailures = 10
	// mostSearched is how many further seeds may be looked at for one in which a rare rule fires.
	mostSearched = 10_000
)

var shapes = []optimize.Shape{optimize.Auto, optimize.Flat, optimize.Factored, optimize.LookUps}

func setting(t *testing.T, name string, otherwise int) int {
	text := os.Getenv(name)
	if text == "" {
		return otherwise
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 0 {
		t.Fatalf("%s=%s is not a whole number", name, text)
	}
	return n
}

// run is one run of a suite. Its counts show that it was not vacuous.
type run struct {
	*suite
	rig *rig
	// on is the world of that number, or nil if the database holds another.
	on          *stage
	worldNumber int

	first, count              int
	cases, answered, failures int
	whole                     int            // cases that Trino answers in one statement
	changedBy                 map[string]int // cases by the reasoning mode that changes their answers
	fired, disabled           map[string]int // cases by rule
}

func (s *suite) run(t *testing.T) *run {
	r := &run{
		suite: s, rig: newRig(t), first: setting(t, seedVariable, 0), count: setting(t, casesVariable, s.quick),
		changedBy: map[string]int{}, fired: map[string]int{}, disabled: map[string]int{},
	}
	for seed := r.first; seed < r.first+r.count; seed++ {
		if query, questions := r.draw(t, seed); query != nil {
			r.try(t, seed, query, questions)
		}
		if (seed+1)%500 == 0 {
			t.Logf("up to seed %d: %d cases, %d failures", seed, r.cases, r.failures)
		}
	}
	if r.rig.trino != "" {
		r.requireWork(t)
	}
	if r.isTelling(t) && r.cases < r.count*9/10 {
		t.Errorf("only %d of %d seeds made a case", r.cases, r.count)
	}
	return r
}

// isTelling reports whether the run must meet the shares that the quick one does.
func (r *run) isTelling(t *testing.T) bool {
	return !t.Failed() && r.rig.trino == "" && (r.first == 0 && r.count >= r.quick || r.count >= 10*r.quick)
}

func (r *run) require(t *testing.T, what string, count, percent int) {
	t.Logf("%s: %d of %d", what, count, r.cases)
	if r.isTelling(t) && count*100 < r.cases*percent {
		t.Errorf("%s: only %d of %d, which is under %d%%", what, count, r.cases, percent)
	}
}

// requireEveryRule goes on through the seeds, and tries those that fire a rule which no case has run with and without.
func (r *run) requireEveryRule(t *testing.T) {
	seed := r.first + r.count
	for ; r.isTelling(t) && len(r.untried(optimize.RuleNames())) > 0; seed++ {
		if seed == r.first+r.count+mostSearched {
			t.Errorf("these rules never fired, so the generator must learn to make cases for them: %v", r.untried(optimize.RuleNames()))
		}
		query, questions := r.draw(t, seed)
		if query != nil && len(r.untried(r.firing(questions[len(questions)-1], way{shape: shapes[seed/2%len(shapes)]}))) > 0 {
			r.try(t, seed, query, questions)
		}
	}
	t.Logf("seeds up to %d\nrules that fired: %v\nrules switched off: %v", seed-1, r.fired, r.disabled)
}

// untried leaves out the rule that fires only on the store, whose answers are compared in a way of their own.
func (r *run) untried(rules []string) []string {
	return filter(rules, func(rule string) bool { return r.disabled[rule] == 0 && rule != "lookUpConstants" })
}

func (r *run) firing(q question, w way) []string {
	named := strings.Fields(r.rig.explained(q, w, "Rules that fired"))
	return filter(optimize.RuleNames(), func(rule string) bool { return slices.Contains(named, rule) })
}

// draw sets up the world of a seed, and returns its query with a question for each reasoning mode, or nil.
func (r *run) draw(t *testing.T, seed int) (*syntax, []question) {
	if number := seed / r.perWorld; r.on == nil || number != r.worldNumber {
		var err error
		if r.on, err = r.setUp(r.rig, r.world(newDice(number, worldStream))); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		r.worldNumber = number
	}
	query, questions, err := r.on.draw(newDice(seed, queryStream), r.reasonings)
	if err != nil {
		t.Fatalf("seed %d: %v", seed, err)
	}
	return query, questions
}

func (r *run) try(t *testing.T, seed int, query *syntax, questions []question) {
	r.cases++
	if hasAnswers(questions[len(questions)-1]) {
		r.answered++
	}
	if r.rig.trino != "" {
		r.tryOnTrino(t, seed, query, questions[len(questions)-1])
		return
	}
	for i, q := range questions {
		if i > 0 && q.want != questions[i-1].want {
			r.changedBy[q.reasoning]++
		}
		f := failure{world: r.on.world, query: query, reasoning: q.reasoning}
		for _, f.way = range r.ways(q, seed, i == len(questions)-1) {
			if f.mismatch = r.rig.check(q, f.way, r.on.quads); f.mismatch != nil {
				break
			}
		}
		if f.mismatch == nil && r.opinion != nil {
			f.mismatch, f.amongOracles = r.opinion(r.on, q), true
		}
		if f.mismatch != nil {
			t.Errorf("rerun with %s=%d %s=1\n%s", seedVariable, seed, casesVariable, r.shrink(r.rig, f).report(r.suite, r.rig))
			if r.failures, r.on = r.failures+1, nil; r.failures == mostFailures || flag.Lookup("test.failfast").Value.String() == "true" {
				t.FailNow()
			}
			return
		}
	}
}

// ways rotates with the seed through the shapes, and through the rules that fire. A run of one case takes all ways.
func (r *run) ways(q question, seed int, thorough bool) []way {
	if r.count == 1 {
		return everyWay(q)
	}
	ways := []way{{lexical: seed%4 == 0}, {stored: true}}
	if !thorough {
		return ways[:1+seed%2]
	}
	varied := way{shape: shapes[seed/2%len(shapes)], backchase: q.reasoning == "full" && seed%2 == 0}
	if rules := r.firing(q, varied); len(rules) > 0 {
		for _, rule := range rules {
			r.fired[rule]++
		}
		// The rarer a rule, the more often it gets its turn.
		varied.disabled = slices.MinFunc(rules, func(a, b string) int { return r.disabled[a] - r.disabled[b] })
		r.disabled[varied.disabled]++
	}
	ways = append(ways, varied, way{kin: true}, way{shape: shapes[1+seed%3]})
	if q.reasoning == "full" {
		ways = append(ways, way{backchase: true})
	}
	return ways
}

func everyWay(q question) []way {
	ways := []way{{lexical: true}, {stored: true}, {kin: true}}
	for _, rule := range append([]string{""}, optimize.RuleNames()...) {
		for _, shape := range shapes {
			if ways = append(ways, way{shape: shape, disabled: rule}); q.reasoning == "full" {
				ways = append(ways, way{shape: shape, disabled: rule, backchase: true})
			}
		}
	}
	return ways
}
