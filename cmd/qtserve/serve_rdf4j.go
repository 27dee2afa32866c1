package main

import (
	"context"

	"github.com/spf13/pflag"

	"github.com/qtserve/qtserve/internal/web"
)

// rdf4jServing holds the flags of the RDF4J REST API.
type rdf4jServing struct{}

func (*rdf4jServing) define(*pflag.FlagSet) {}

func (s *setup) rdf4jRoutes(context.Context, *web.Site) (_ []web.Route, stop func(), _ error) {
	return nil, func() {}, nil
}
