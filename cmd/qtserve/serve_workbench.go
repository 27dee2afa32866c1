package main

import (
	"context"

	"github.com/qtserve/qtserve/internal/web"
)

func (s *setup) workbenchRoutes(context.Context, *web.Site) (_ []web.Route, stop func(), _ error) {
	return nil, func() {}, nil
}
