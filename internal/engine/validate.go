package engine

import (
	"context"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/assertion"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/trino"
	"github.com/qtserve/qtserve/internal/validate"
	"github.com/qtserve/qtserve/ontology"
	"github.com/qtserve/qtserve/rdf"
	"github.com/qtserve/qtserve/unfold"
)

// Validation says what Validate checks besides the files.
type Validation struct {
	Data    bool
	Limit   int     // of the clashes listed for each constraint; 0 lists all
	Options Options // for the checks of the data, which always reason with the hierarchies
}

// Validate joins all faults of the configuration into its error, and logs its warnings.
// It checks the data only if all files could be loaded.
func Validate(ctx context.Context, config Config, v Validation) (violations []validate.Violation, err error) {
	e := &Engine{}
	defer func() { err = errors.Join(err, e.Close()) }()
	defer fault.Recover(&err)
	config.TranslateOnly = !v.Data && config.Bundle == ""
	in, loadErr := e.load(ctx, &config)
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if in.ontology == nil {
		return nil, loadErr
	}
	inputs := validate.Inputs{Ontology: in.ontology, Assertions: in.assertions, Facts: in.facts}
	warnings, contradictions := validate.Files(inputs)
	for _, warning := range warnings {
		config.Logger.Warn(warning)
	}
	if loadErr != nil {
		return nil, errors.Join(loadErr, contradictions)
	}
	if config.Store && v.Data {
		err = e.openStore(ctx, &config, in)
	} else {
		e.mappings, err = e.saturateWithRules(&config, in)
	}
	if err == nil {
		err = e.saturateForTrino(ctx, &config, in)
	}
	if err != nil || !v.Data {
		return nil, errors.Join(contradictions, err)
	}
	v.Options.Reasoning = translate.Hierarchy
	data := validate.Data{Inputs: inputs, Entailed: e.selector(v.Options), Asserted: e.selectorOf, Store: config.Store, Limit: v.Limit}
	violations, err = data.Check(ctx)
	return violations, errors.Join(contradictions, err)
}

func (e *Engine) selector(options Options) validate.Selector {
	return func(ctx context.Context, parsed *sparql.Query, yield func([]rdf.Term) error) error {
		q, err := e.translate(parsed, &Request{Options: options}, nil)
		if err != nil {
			return err
		}
		return q.Rows(ctx, yield)
	}
}

// selectorOf queries the triples of one assertion alone.
func (e *Engine) selectorOf(a assertion.Assertion) (validate.Selector, error) {
	empty, err := ontology.Classify(nil)
	if err != nil {
		return nil, err
	}
	alone, in := &Engine{config: e.config, db: e.db, catalog: e.catalog, databases: e.databases}, []assertion.Assertion{a}
	if alone.mappings, err = unfold.Saturate(empty, in, nil); err == nil && e.cluster != nil {
		alone.cluster = &cluster{db: e.cluster.db, config: e.cluster.config, graph: &trinoGraph{}}
		if in, _, err = trino.Adapt(in, e.catalog); err == nil {
			alone.cluster.graph.mappings, err = unfold.Saturate(empty, in, nil)
		}
	}
	return alone.selector(Options{Reasoning: translate.None}), err
}
