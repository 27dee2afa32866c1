// Package chase minimises and reformulates conjunctive queries under a TBox, by chase and backchase.
//
// In: a conjunctive query and a classified TBox.
// Out: the query without its redundant atoms; its minimal perfect reformulation as a union of
// conjunctive queries; or its rewriting for data that is complete for the hierarchies.
package chase

import (
	"github.com/qtserve/qtserve/internal/datalog"
	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/dllite/cq"
)

// Minimize returns q without the atoms that the others imply, the rest in their order. With anonymous
// it keeps the set of certain answers; without, the set of answers among named individuals.
// If every variable is in Answer, the two are the same and multiplicities are kept too.
func Minimize(o *dllite.Ontology, q datalog.Query, anonymous bool) datalog.Query {
	if len(q.Body) < 2 {
		return q
	}
	level := cq.Hierarchy
	if anonymous {
		level = cq.Full
	}
	s, written := cq.Encode(o, q)
	atoms, kept := written.Atoms, s.Minimize(written, level).Atoms
	if len(kept) == len(atoms) {
		return q
	}
	body := make([]datalog.Atom, 0, len(kept)+len(s.Opaque))
	for _, a := range q.Body {
		if cq.IsOpaque(a) {
			body = append(body, a)
			continue
		}
		if len(kept) > 0 && kept[0] == atoms[0] {
			body, kept = append(body, a), kept[1:]
		}
		atoms = atoms[1:]
	}
	return datalog.Query{Answer: q.Answer, Body: body}
}
