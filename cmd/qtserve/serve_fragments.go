package main

import (
	"context"

	"github.com/spf13/pflag"

	"github.com/qtserve/qtserve/internal/web"
)

// fragmentsServing holds the flags of the fragments server.
type fragmentsServing struct{}

func (*fragmentsServing) define(*pflag.FlagSet) {}

func (s *setup) fragmentsRoutes(context.Context, *web.Site) (_ []web.Route, stop func(), _ error) {
	return nil, func() {}, nil
}
