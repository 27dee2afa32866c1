package main

import (
	"context"

	"github.com/spf13/pflag"

	"github.com/qtserve/qtserve/internal/web"
)

// ontopServing holds the flags of the routes that Ontop's endpoint has.
type ontopServing struct{}

func (*ontopServing) define(*pflag.FlagSet) {}

func (s *setup) ontopRoutes(context.Context, *web.Site) (_ []web.Route, stop func(), _ error) {
	return nil, func() {}, nil
}
