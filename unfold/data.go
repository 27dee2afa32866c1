package unfold

import (
	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/rule"
)

func (m *tMappings) WithoutSchema() block.TMappings {
	data, none := *m, &definitions{ontology: m.ontology, individuals: func() []*rule.Rule { return nil }}
	data.schema = func() *definitions { return none }
	return &data
}
