// Package differential holds the tests that look for wrong answers with random inputs. It has no product code.
//
// In: a seed. Out: a schema, rows, mappings, perhaps an ontology, and queries, whose answers through
// PostgreSQL must equal those of evaluators that share no code with the translation to SQL.
// A failure is shrunk, and printed in the format of the regression cases in testdata.
package differential
