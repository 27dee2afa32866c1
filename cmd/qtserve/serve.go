package main

import (
	"context"
	"net"
	"os"
	"os/signal"
	"runtime/debug"
	"sync"
	"syscall"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/server"
	"github.com/qtserve/qtserve/internal/users"
	"github.com/qtserve/qtserve/internal/web"
)

func serveCommand() *cobra.Command { return serveCommandOf(newSetup()) }

func serveCommandOf(s *setup) *cobra.Command {
	command := newCommand(&cobra.Command{
		Use:     "serve",
		Aliases: []string{"endpoint"},
		Short:   "Serve SPARQL over HTTP",
		Example: "  qtserve serve -t ontology.owl -m mapping.obda --db postgres://localhost/wells",
	}, func(ctx context.Context) error {
		s.startLogging() // for the warnings of resolve; serve applies what the configuration adds
		if err := s.resolve(); err != nil {
			return err
		}
		return s.serve(ctx, setupAgain, nil)
	})
	s.addEngineFlags(command.Flags())
	s.addListenFlags(command.Flags())
	return command
}

// setupAgain reads the command line anew, and with it the configuration.
func setupAgain() (*setup, error) {
	s := newSetup()
	if err := serveCommandOf(s).ParseFlags(os.Args[1:]); err != nil {
		return nil, err
	}
	return s, s.resolve()
}

// serve sets up the repositories, shows the default one to first if that is not nil, and answers requests until ctx ends.
// A reload takes its settings from again. It listens before the setup: a port in use is reported at once, and an early
// client waits rather than fails.
func (s *setup) serve(ctx context.Context, again func() (*setup, error), first func(*engine.Engine) error) (err error) {
	s.startLogging()
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)
	defer signal.Stop(hangUps)

	peer, err := s.newPeering()
	if err != nil {
		return err
	}
	defer peer.close()
	c := newCatalogue(s, peer.keepIn(again))
	defer func() { err = errors.Join(err, c.stopDatabases()) }()
	members, err := c.membersOf(s)
	for _, m := range members {
		err = errors.Join(err, m.err)
	}
	if err != nil {
		return err
	}
	// That there is nothing to query cannot wait for a first request.
	loader := web.Loader{Sources: c.sources(members), Lazy: s.lazy && (s.hasInputs() || len(s.repositories) > 0)}
	if err := s.front(s, &loader); err != nil {
		return err
	}
	policy, certificate, err := s.policyFor(&loader)
	if err != nil {
		return err
	}
	if policy.MaxQueries == 0 {
		policy.MaxQueries = connectionsOf(members)
	}
	listener, location, err := s.listenWith(certificate)
	if err != nil {
		return err
	}
	defer listener.Close()
	if err := peer.open(location); err != nil {
		return err
	}

	site := web.NewSite(logger)
	defer site.Close()
	site.SetPolicy(policy)
	if err := site.Load(ctx, loader); err != nil {
		return err
	}
	collectSooner()
	if err := showDefault(site, first); err != nil {
		return err
	}
	var routes []web.Route
	for _, mount := range []mount{s.workbenchRoutes, s.rdf4jRoutes, s.fragmentsRoutes, s.jobsRoutes, s.ontopRoutes, s.mountOn(s), peer.routes} {
		more, stop, err := mount(ctx, site)
		if err != nil {
			return err
		}
		defer stop()
		routes = append(routes, more...)
	}

	var reloader sync.WaitGroup
	defer reloader.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	reloader.Go(func() { keepFresh(ctx, site, hangUps, c.files, s.watch) })
	logger.Info("Serving SPARQL at " + location + "/sparql (Ctrl-C stops)")
	return server.New(site, routes...).Serve(ctx, listener)
}

// collectSooner trades a little time for memory once setup is over: serving makes little garbage. GOGC overrides it.
func collectSooner() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(40)
	}
}

// mount starts a part of the server. Its stop is called after the last request, and gives back all leases.
type mount func(context.Context, *web.Site) (_ []web.Route, stop func(), _ error)

func showDefault(site *web.Site, show func(*engine.Engine) error) error {
	if show == nil {
		return nil
	}
	repository, release, err := site.Lease(web.Default)
	if err != nil {
		return err
	}
	defer release()
	return show(repository.Engine)
}

// policyFor completes the policy from the flags and the users, and reads the certificate if there is one. A reload reads both again.
func (s *setup) policyFor(loader *web.Loader) (policy web.Policy, certificate *server.Certificate, err error) {
	policy = s.policy
	policy.QueryTimeout, policy.CacheControl, policy.LogRequests = s.queryTimeout, s.cacheControl, s.queryLog
	switch policy.Origins, err = originsOf(s.corsOrigins); {
	case err != nil:
		return policy, nil, err
	case (s.tlsCert == "") != (s.tlsKey == ""):
		return policy, nil, usagef("give both; they may name the same file", "--tls-cert and --tls-key go together")
	case policy.PublicRead && s.usersFile == "":
		return policy, nil, usagef("add --users FILE; without it anyone may read already", "--public-read needs users")
	}
	if s.tlsCert != "" {
		if certificate, err = server.LoadCertificate(s.tlsCert, s.tlsKey); err != nil {
			return policy, nil, err
		}
		loader.Others = append(loader.Others, certificate.Reload)
	}
	if s.usersFile != "" {
		if policy.Users, err = users.Open(s.usersFile); err != nil {
			return policy, nil, err
		}
		loader.Others = append(loader.Others, policy.Users.Reload)
	}
	return policy, certificate, nil
}

func (s *setup) listenWith(certificate *server.Certificate) (_ net.Listener, location string, _ error) {
	listener, err := net.Listen("tcp", s.address())
	if err != nil {
		return nil, "", errors.WithHint(errors.Newf("cannot listen at %s: %v", s.address(), errors.UnwrapAll(err)),
			"choose another address with --port N or --listen HOST:PORT")
	}
	isProxied := s.policy.PublicURL != nil && s.policy.PublicURL.Scheme == "https"
	switch {
	case listener.Addr().(*net.TCPAddr).IP.IsLoopback():
	case s.usersFile == "" && s.writable:
		logger.Warn("anyone who can reach "+s.address()+" may change the store", "hint", "add --users FILE")
	case s.usersFile != "" && certificate == nil && !isProxied:
		logger.Warn("credentials will cross the network unencrypted", "hint", "add --tls-cert and --tls-key, or a proxy and its --public-url")
	}
	if certificate == nil {
		return listener, "http://" + listener.Addr().String(), nil
	}
	return certificate.Secure(listener), "https://" + listener.Addr().String(), nil
}
