package main

import (
	"context"
	"fmt"
	"math"
	"os"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"

	"github.com/qtserve/qtserve/internal/engine"
)

func validateCommand() *cobra.Command {
	s, v := newSetup(), engine.Validation{Limit: 10}
	command := newCommand(&cobra.Command{
		Use:     "validate",
		Short:   "Report all faults in the ontology and the mappings",
		Example: "  qtserve validate -t ontology.owl -m mapping.obda --db postgres://localhost/wells --data",
	}, func(ctx context.Context) error {
		if err := s.resolve(); err != nil {
			return err
		}
		if c := &s.config; len(c.Ontologies)+len(c.Mappings)+len(c.Facts) == 0 && c.Bundle == "" {
			return usagef("give an ontology (-t FILE), mappings (-m FILE --db URL) or --config FILE", "there is nothing to validate")
		}
		v.Options = s.options
		violations, err := engine.Validate(ctx, s.config, v)
		var report strings.Builder
		for _, violation := range violations {
			fmt.Fprintln(&report, violation)
		}
		if len(violations) > 0 {
			err = errors.Join(err, errors.WithHint(errors.Newf("the data violates %d of the ontology's constraints", len(violations)),
				"correct the rows, the mappings or the axioms; --limit 0 lists every individual"))
		}
		if err == nil {
			report.WriteString("Validation completed\n")
		}
		return errors.Join(err, writeText(os.Stdout, report.String(), nil))
	})
	command.Flags().BoolVar(&v.Data, "data", false, "also check the data against the ontology's constraints")
	command.Flags().Var(&number{value: &v.Limit, max: math.MaxInt32 / 2}, "limit", "list at most `N` clashes for each constraint; 0 lists all")
	s.addEngineFlags(command.Flags())
	return command
}
