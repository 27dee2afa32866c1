package qt

import (
	"context"
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/rdf"
)

// Option changes how one query is translated. The zero Option changes nothing.
type Option struct{ apply func(*engine.Request) error }

// Reasoning is how much of the ontology counts.
type Reasoning string

// The modes of reasoning.
const (
	ReasoningNone      Reasoning = "none"      // only what the mappings and facts state
	ReasoningHierarchy Reasoning = "hierarchy" // also all that the ontology entails about named individuals
	ReasoningFull      Reasoning = "full"      // also matches with anonymous individuals; the default
)

// WithReasoning sets the mode of reasoning.
func WithReasoning(mode Reasoning) Option {
	return Option{apply: func(r *engine.Request) error {
		var known bool
		if r.Reasoning, known = engine.Reasonings[string(mode)]; !known {
			return errors.WithHint(errors.Newf("there is no mode of reasoning %q", string(mode)), "use none, hierarchy or full")
		}
		return nil
	}}
}

// WithBase sets the IRI against which the query's relative IRIs resolve.
func WithBase(iri string) Option {
	return Option{apply: func(r *engine.Request) error { r.Base = iri; return nil }}
}

// WithDataset names the graphs to query, in place of the query's FROM and FROM NAMED.
func WithDataset(defaultGraphs, namedGraphs []rdf.Term) Option {
	dataset := &sparql.Dataset{Default: slices.Clone(defaultGraphs), Named: slices.Clone(namedGraphs)}
	return Option{apply: func(r *engine.Request) error {
		for _, graph := range slices.Concat(dataset.Default, dataset.Named) {
			if graph.Kind() != rdf.IRI {
				return errors.Newf("a dataset names its graphs by IRIs, and %q is not one", graph.String())
			}
		}
		r.Dataset = dataset
		return nil
	}}
}

var errDatasetOfGraph = errors.WithHint(errors.New("materialising takes no dataset"), "use a CONSTRUCT query")

func newRequest(ctx context.Context, text string, options []Option) (engine.Request, error) {
	request := engine.Request{Text: text, Options: engine.Options{Reasoning: translate.Full}}
	for _, option := range options {
		if option.apply == nil {
			continue
		}
		if err := option.apply(&request); err != nil {
			return request, err
		}
	}
	return request, ctx.Err()
}
