package main

import (
	"context"

	"github.com/qtserve/qtserve/internal/web"
	"github.com/qtserve/qtserve/internal/workbench"
)

// workbenchRoutes offers the queries of the demo, which alone has its files built in.
func (s *setup) workbenchRoutes(context.Context, *web.Site) (_ []web.Route, stop func(), err error) {
	if s.ontop.NoPage {
		return nil, func() {}, nil
	}
	var examples []workbench.Example
	if s.config.Files != nil {
		examples, err = workbench.ReadExamples(s.config.Files, "queries/*.rq")
	}
	return workbench.Routes(examples), func() {}, err
}
