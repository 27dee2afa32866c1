package sparql

import (
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/rdf"
)

// Update is a parsed request of SPARQL 1.1 Update. It may have no operation.
type Update struct {
	Operations []Operation
}

// Operation is one step of an update.
type Operation interface{ operation() }

// InsertData adds quads. Its blank nodes stand for nodes that are new to the store.
type InsertData struct {
	Quads []rdf.Quad
	At    source.Pos
}

// DeleteData removes quads, which hold no blank node.
type DeleteData struct {
	Quads []rdf.Quad
	At    source.Pos
}

// Modify is DELETE/INSERT, and also DELETE WHERE. It removes, then adds, the instances of
// its templates for the solutions of Where.
type Modify struct {
	// The templates already name the graph of WITH. Insert's blank nodes stay constants,
	// to be renamed for each solution.
	Delete, Insert []Quad
	// With, unless zero, is the default graph of Where. Using overrides it.
	With  rdf.Term
	Using *Dataset // nil without USING and USING NAMED
	Where Pattern
	At    source.Pos
}

// Quad is a triple of a template. A zero Graph is the default graph.
type Quad struct {
	Triple
	Graph Node
}

// Load adds the triples of a document to a graph; a zero Into is the default graph.
type Load struct {
	Source, Into rdf.Term
	Silent       bool
	At           source.Pos
}

// GraphScope says which graphs CLEAR or DROP apply to.
type GraphScope uint8

// The targets of CLEAR and DROP.
const (
	OneGraph GraphScope = iota
	DefaultGraph
	NamedGraphs
	AllGraphs
)

// Clear empties graphs. With Drop it removes them too.
type Clear struct {
	Scope        GraphScope
	Graph        rdf.Term // set for OneGraph
	Drop, Silent bool
	At           source.Pos
}

// Create makes an empty graph.
type Create struct {
	Graph  rdf.Term
	Silent bool
	At     source.Pos
}

// Transfer is ADD, COPY (with ClearTo) or MOVE (with DropFrom too). A zero term is the default graph.
type Transfer struct {
	From, To          rdf.Term
	ClearTo, DropFrom bool
	Silent            bool
	At                source.Pos
}

func (*InsertData) operation() {}
func (*DeleteData) operation() {}
func (*Modify) operation()     {}
func (*Load) operation()       {}
func (*Clear) operation()      {}
func (*Create) operation()     {}
func (*Transfer) operation()   {}
