package main

import (
	"context"
	"strconv"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/spf13/pflag"

	"github.com/qtserve/qtserve/internal/fragments/service"
	"github.com/qtserve/qtserve/internal/web"
)

// fragmentsServing holds the flags of the fragments server.
type fragmentsServing struct{ fragmentsOptions service.Options }

func (s *fragmentsServing) define(f *pflag.FlagSet) {
	o := &s.fragmentsOptions
	o.PageSize, o.MaxAge = 100, time.Minute
	f.Var((*pageSize)(&o.PageSize), "fragments-page-size", "`N` triples on a page of /fragments")
	f.Var((*timeLimit)(&o.MaxAge), "fragments-max-age", "longest `TIME` for which fragments and their filters may lag behind the data")
	f.Var(newChoice(&o.Filters, service.FilterKinds, "bloom"), "fragments-filters", "`KIND` of membership filters: bloom, gcs or none")
}

func (s *setup) fragmentsRoutes(context.Context, *web.Site) (_ []web.Route, stop func(), _ error) {
	fragments := service.New(s.fragmentsOptions)
	return fragments.Routes(), fragments.Close, nil
}

// pageSize is a flag that takes the number of triples on a page.
type pageSize int

func (p *pageSize) Set(text string) error {
	const most = 100_000
	size, err := strconv.Atoi(text)
	if err != nil || size < 1 || size > most {
		return errors.Newf("it must be a number from 1 to %d", most)
	}
	*p = pageSize(size)
	return nil
}

func (p *pageSize) String() string { return strconv.Itoa(int(*p)) }
func (p *pageSize) Type() string   { return "number" }
