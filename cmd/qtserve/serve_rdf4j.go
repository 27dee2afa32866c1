package main

import (
	"context"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/spf13/pflag"

	"github.com/qtserve/qtserve/internal/rdf4j"
	"github.com/qtserve/qtserve/internal/web"
)

// rdf4jServing holds the flags of the RDF4J REST API.
type rdf4jServing struct{ transactionTimeout time.Duration }

func (r *rdf4jServing) define(f *pflag.FlagSet) {
	r.transactionTimeout = rdf4j.DefaultTimeout
	f.Var((*timeLimit)(&r.transactionTimeout), "transaction-timeout", "roll back an RDF4J transaction after this `TIME` without a request")
}

func (s *setup) rdf4jRoutes(context.Context, *web.Site) (_ []web.Route, stop func(), _ error) {
	if s.transactionTimeout <= 0 {
		return nil, nil, errors.WithHint(errors.Newf("--transaction-timeout is %s", s.transactionTimeout), "give a length of time above zero, such as 60s")
	}
	api := rdf4j.New(s.transactionTimeout)
	return api.Routes(), api.Close, nil
}
