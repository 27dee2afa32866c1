package block

import (
	"github.com/qtserve/qtserve/internal/datalog"
	"github.com/qtserve/qtserve/internal/sparql"
)

// Request asks for the solutions of a conjunction of atoms. Each may come more than once.
type Request struct {
	Atoms []datalog.Atom
	// Program defines the Derived atoms.
	Program datalog.Program
	// Entailed asks for what the ontology entails about named individuals, and for its own triples.
	Entailed bool
	// Graph is the active graph; the zero Node is the default graph.
	Graph   sparql.Node
	Dataset *sparql.Dataset
	// Hints are blocks that the solutions will be joined with: those that join with none may be left out.
	Hints []Block
	// Used, if set, is told the name of each mapping that takes part.
	Used func(mapping string)
}
