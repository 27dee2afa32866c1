package main

import (
	"context"
	"math"

	"github.com/spf13/pflag"

	"github.com/qtserve/qtserve/internal/live"
	"github.com/qtserve/qtserve/internal/subscribe"
	"github.com/qtserve/qtserve/internal/subscribe/broker"
	"github.com/qtserve/qtserve/internal/web"
)

// subscribeServing holds the flags of subscriptions, and of the broker.
type subscribeServing struct {
	subscribeOptions subscribe.Options
	broker           broker.Config
}

func (s *subscribeServing) define(f *pflag.FlagSet) {
	const most = math.MaxInt32
	o, l := &s.subscribeOptions, &s.subscribeOptions.Live
	f.Var(newChoice(&l.Filter, live.Filters, "patterns"), "subscribe-filter", "`FILTER` that picks the subscriptions which an update wakes: patterns, graph or none")
	f.Var(newChoice(&l.Following, live.Followings, "auto"), "follow", "`HOW` subscriptions learn of writes to mapped tables: auto, replication or polling")
	f.StringVar(&l.Publication, "publication", "", "`NAME` of a publication in the database to follow by replication")
	f.Var(timeOut(&l.PollInterval, live.DefaultPollInterval), "poll-interval", "`TIME` between two looks for what other processes have written")
	f.Var(atLeastOne(&l.MaxSubscriptions, live.DefaultMaxSubscriptions, most), "max-subscriptions", "hold `N` subscriptions to each repository")
	f.Var(atLeastOne(&o.ClientSubscriptions, subscribe.DefaultClientSubscriptions, most), "max-client-subscriptions", "let one user or address hold `N` subscriptions")
	f.Var(atLeastOne(&o.ClientConnections, subscribe.DefaultClientConnections, most), "max-client-connections", "let one user or address hold `N` connections for subscriptions")
	f.Var(atLeastOne(&l.MaxRows, live.DefaultMaxRows, most), "max-subscription-rows", "let the answer of a subscription have `N` rows")
	l.MaxBytes = live.DefaultMaxBytes
	f.Var(&sizeLimit{value: &l.MaxBytes, min: 1}, "max-subscription-memory", "`SIZE` of the answers of all subscriptions to a repository")
	f.Var(atLeastOne(&l.MaxQueue, live.DefaultMaxQueue, most), "max-subscription-queue", "disconnect a subscriber for whom `N` notifications are waiting")
	f.Var(timeOut(&o.TokenLifetime, subscribe.DefaultTokenLifetime), "token-lifetime", "`TIME` after which a token from /oauth/token expires")
	f.StringVar(&s.broker.URL, "broker", "", "serve subscriptions in front of the SPARQL endpoint at this `URL`, and no data of one's own")
	f.StringVar(&s.broker.UpdateURL, "broker-update", "", "`URL` at which that endpoint takes updates, if it is another")
}

// front leaves a broker without repositories.
func (s *subscribeServing) front(all *setup, loader *web.Loader) error {
	switch {
	case s.broker.URL == "" && s.broker.UpdateURL != "":
		return usagef("add --broker URL", "--broker-update needs --broker")
	case s.broker.URL == "":
		return nil
	case all.hasInputs() || len(all.repositories) > 0:
		return usagef("leave out the mappings, ontologies, facts, databases, sources and repositories", "a broker serves only its endpoint")
	}
	loader.Sources = func() ([]web.Source, error) { return nil, nil }
	return nil
}

func (s *subscribeServing) mountOn(all *setup) mount {
	return func(ctx context.Context, site *web.Site) (_ []web.Route, stop func(), err error) {
		options := s.subscribeOptions
		if limit := all.queryTimeout; limit > 0 {
			options.Live.Timeout = min(limit, live.DefaultTimeout)
		}
		if config := s.broker; config.URL != "" {
			config.Client, config.MaxRows, options.Writable = all.config.Remote.Client, options.Live.MaxRows, all.writable
			if options.Broker, err = broker.New(config); err != nil {
				return nil, nil, err
			}
		}
		service := subscribe.New(ctx, site, options)
		return service.Routes(), service.Close, nil
	}
}
