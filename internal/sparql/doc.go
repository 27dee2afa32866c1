// Package sparql parses SPARQL 1.1 queries and updates.
//
// In: the text of a request, with a base IRI and predeclared prefixes.
// Out: the algebra of SPARQL 1.1 §18, or an error that gives line, column, cause and a hint.
// There is no syntax tree in between. The package also walks, substitutes into and prints the algebra.
package sparql
