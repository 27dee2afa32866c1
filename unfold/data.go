package unfold

import "github.com/qtserve/qtserve/internal/rule"

// WithoutSchema returns T-mappings in which the ontology's own triples match no pattern.
func (m *TMappings) WithoutSchema() *TMappings {
	data, none := *m, &definitions{ontology: m.ontology, individuals: func() []*rule.Rule { return nil }}
	data.schema = func() *definitions { return none }
	return &data
}
