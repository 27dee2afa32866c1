// Package rdf has the terms of RDF 1.1 and five of its syntaxes: Turtle, TriG, N-Triples, N-Quads and RDF/XML.
//
// In: a document, in any encoding that editors commonly save. Out: its quads, one at a time ([Parse]).
// In: quads. Out: a UTF-8 document ([Writer]). Neither way holds the document in memory.
//
// Nothing is ever fetched: an external XML entity is an error where it is used.
package rdf
