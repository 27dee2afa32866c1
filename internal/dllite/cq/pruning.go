package cq

// Pruning is a set of ways to shorten the backchase. None changes its result.
type Pruning uint8

// The prunings.
const (
	// SkipSubsumed grows a subquery only by an atom that proves its first open goal, and not at
	// all once a reformulation subsumes it. Any other subquery would be subsumed in the end.
	SkipSubsumed Pruning = 1 << iota
	// SplitChecks tests containment goal by goal, rather than by matching the whole query in a chase.
	SplitChecks
	// CheckPredicates first tests whether the subquery's predicates could prove every goal.
	CheckPredicates

	AllPrunings = SkipSubsumed | SplitChecks | CheckPredicates
)
