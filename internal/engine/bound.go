package engine

import (
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// PrepareBound translates a parsed query with values for some of its variables. They never become query text.
func (e *Engine) PrepareBound(parsed sparql.Query, values map[sparql.Var]rdf.Term, options Options) (_ *Query, err error) {
	defer fault.Recover(&err)
	parsed.Pattern = sparql.Prebind(parsed.Pattern, values)
	return e.translate(&parsed, &Request{Options: options}, nil)
}
