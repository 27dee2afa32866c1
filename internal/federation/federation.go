// Package federation answers a query over the local graph and other servers together.
//
// In: a pattern, the sources with their descriptions, and a compiler of SQL for the local graph. Out: a plan of
// package eval in which each part goes to those that can answer it. Its solutions are those over the set union
// of all their graphs.
package federation

// Decomposition says which triple patterns travel to a source in one request.
type Decomposition uint8

// The decompositions. All give the same answers.
const (
	Stars     Decomposition = iota // those with one subject, and stars that a source alone can join
	Exclusive                      // those that only one source can match
	Triples                        // each alone
)

// Decompositions gives the decompositions by the names that users write.
var Decompositions = map[string]Decomposition{"star": Stars, "exclusive": Exclusive, "triple": Triples}
