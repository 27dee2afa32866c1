package block

import (
	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/rule"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/rdf"
)

// TMappings give each class and property the rules of all that it subsumes, without those that others contain.
// They are safe for concurrent use. Package unfold makes them; the methods are declared here so that they stay internal.
type TMappings interface {
	// Unfold resolves a conjunction against the rules. Without atoms it lists, or tests, the named graphs that the request asks for.
	Unfold(req Request) []Block
	// Ontology is the one that they were saturated with.
	Ontology() *dllite.Ontology
	// Templates returns those of the mappings, into which constants can be fitted.
	Templates() *shape.Templates

	// WithoutSchema returns T-mappings in which the ontology's own triples match no pattern.
	WithoutSchema() TMappings
	// Keeping returns T-mappings with only some rules. Keep must judge a rule by its tables, which all that is derived from it shares.
	Keeping(keep func(*rule.Rule) bool) TMappings
	// MergingGraphs returns T-mappings whose default graph also has the triples of all named graphs.
	// Where instead gives a rule, that takes the place of the one given, and nothing is copied.
	MergingGraphs(instead func(*rule.Rule) *rule.Rule) TMappings
	// NamingDefaultGraph returns T-mappings in which the default graph is also a named one, so that a dataset can list it.
	NamingDefaultGraph(name rdf.Term) TMappings
}
