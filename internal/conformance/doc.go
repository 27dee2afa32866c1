// Package conformance holds the whole engine to the W3C test suites, on PostgreSQL. It has only tests.
//
// In: the suites' manifests. Out: a failure for each wrong answer, and for each listed miss that passes.
// docs/conformance.md has the results.
package conformance
