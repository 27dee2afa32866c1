// Package rdf has the terms of RDF 1.1 and its syntaxes: Turtle, TriG, N-Triples, N-Quads, RDF/XML, JSON-LD and RDF/JSON.
//
// In: a document, in any encoding that editors commonly save. Out: its quads, one at a time ([Parse]).
// In: quads. Out: a UTF-8 document ([Writer]). Neither way holds the document in memory,
// but for each outermost object of JSON-LD that is read, and RDF/JSON that is written.
//
// Nothing is ever fetched: an external XML entity or JSON-LD context is an error where it is used.
package rdf
