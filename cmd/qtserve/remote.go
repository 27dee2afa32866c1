package main

import (
	"context"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/sync/errgroup"

	"github.com/qtserve/qtserve/internal/federation"
	"github.com/qtserve/qtserve/internal/fragments"
	"github.com/qtserve/qtserve/internal/remote"
)

var batchings = map[string]fragments.Batching{"announced": fragments.WhereAnnounced, "always": fragments.Always, "never": fragments.Never}

func (s *setup) defineRemoteFlags(f *pflag.FlagSet) {
	r := &s.config.Remote
	o := &r.Client
	f.StringArrayVar(&r.Sources, "source", nil, "`URL` of a SPARQL endpoint or fragments server to federate with; repeatable")
	f.StringArrayVar(&r.Descriptions, "source-description", nil, "`FILE` of sources and what they hold, from sources describe or DeTrusty; repeatable")
	f.StringVar(&o.CredentialsFile, "source-credentials", "", "YAML `FILE` of passwords and tokens, by the URL of a source")
	f.StringArrayVar(&o.AllowHosts, "allow-host", nil, "`HOST[:PORT]` besides the sources that SERVICE and LOAD may reach when asked over HTTP; repeatable")
	f.Var(newChoice(&r.Decomposition, federation.Decompositions, "star"), "decomposition", "`UNIT` of patterns in one request to a source: star, exclusive or triple")
	f.Var(timeOut(&o.ConnectTimeout, remote.DefaultConnectTimeout), "source-connect-timeout", "wait this `TIME` to connect to a source")
	f.Var(timeOut(&o.FirstByteTimeout, remote.DefaultFirstByteTimeout), "source-timeout", "wait this `TIME` for the start of a source's response")
	f.Var(timeOut(&o.StallTimeout, remote.DefaultStallTimeout), "source-stall-timeout", "wait this `TIME` for more of a source's response")
	f.Var(atLeastOne(&o.Attempts, remote.DefaultAttempts, 100), "source-attempts", "send a failing request up to `N` times")
	f.Var(atLeastOne(&o.Parallel, remote.DefaultParallel, 1024), "source-parallel", "have up to `N` requests in progress at each source")
	f.Var(atLeastOne(&o.BatchSize, remote.DefaultBatchSize, 100_000), "source-batch", "send an endpoint up to `N` bindings in a request")
	f.Var(newChoice(&r.Fragments.Filtering, fragments.Filterings, "heuristic"), "source-filtering",
		"`MODE` of using a fragments server's membership filters: heuristic, plain, triple or bgp")
	f.Var(newChoice(&r.Fragments.Batching, batchings, "announced"), "source-brtpf", "`WHEN` to send a fragments server many bindings at once: announced, always or never")
	mark(f, pathMark, "source-description", "source-credentials")
}

// nonZero is a number or a time for which zero would mean nothing.
type nonZero struct{ pflag.Value }

func (n nonZero) Set(text string) error {
	if err := n.Value.Set(text); err != nil || n.String() != "0" && n.String() != "0s" {
		return err
	}
	return errors.New("it must be more than 0")
}

func timeOut(value *time.Duration, initial time.Duration) pflag.Value {
	*value = initial
	return nonZero{Value: (*timeLimit)(value)}
}

func atLeastOne(value *int, initial, most int) pflag.Value {
	*value = initial
	return nonZero{Value: &number{value: value, max: most}}
}

func sourcesCommand() *cobra.Command {
	sources := &cobra.Command{Use: "sources", Short: "Work with SPARQL endpoints as sources"}
	sources.Args = cobra.NoArgs
	sources.RunE = func(*cobra.Command, []string) error {
		return usagef("try qtserve sources describe --source URL", "expected a subcommand")
	}
	sources.AddCommand(describeCommand())
	return sources
}

func describeCommand() *cobra.Command {
	s, out := newSetup(), output{}
	command := newCommand(&cobra.Command{
		Use:     "describe",
		Short:   "Write what the endpoints hold, for --source-description and for DeTrusty",
		Example: "  qtserve sources describe --source http://localhost:8890/sparql --source http://localhost:7878/query -o sources.json",
	}, func(ctx context.Context) error {
		if err := s.resolve(); err != nil {
			return err
		}
		if out.formatName == "" && strings.EqualFold(filepath.Ext(out.path), ".ttl") {
			out.formatName = "turtle"
		}
		write := map[string]func(io.Writer, []remote.Described) error{
			"": remote.WriteJSONDescriptions, "json": remote.WriteJSONDescriptions, "turtle": remote.WriteTurtleDescriptions,
		}[strings.ToLower(out.formatName)]
		if write == nil {
			return usagef("the formats are json and turtle", "unknown format %q", out.formatName)
		}
		return writeOutput(out.path, func(w io.Writer) error {
			described, err := s.describeSources(ctx)
			if err != nil {
				return err
			}
			return write(w, described)
		})
	})
	flags := command.Flags()
	out.addFlags(flags, "json or turtle")
	flags.StringVar(&s.configFile, "config", "", configUsage)
	for _, name := range []string{
		"source", "source-description", "source-credentials", "allow-host",
		"source-connect-timeout", "source-timeout", "source-stall-timeout", "source-attempts", "source-parallel",
	} {
		flags.AddFlag(s.flags.Lookup(name))
	}
	return command
}

// describeSources asks all sources at once, also those that an earlier description names.
func (s *setup) describeSources(ctx context.Context) ([]remote.Described, error) {
	client, err := remote.NewClient(s.config.Remote.Client)
	if err != nil {
		return nil, err
	}
	defer client.Close()
	addresses, err := s.sourceAddresses(client)
	if err != nil {
		return nil, err
	}
	described := make([]remote.Described, len(addresses))
	group, ctx := errgroup.WithContext(remote.WithAnyHost(ctx))
	for i, address := range addresses {
		group.Go(func() (err error) {
			described[i].URL = address
			described[i].Description, err = describeSource(ctx, client, address)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	if described = slices.DeleteFunc(described, func(d remote.Described) bool { return d.Description == nil }); len(described) == 0 {
		return nil, usagef("give one with --source URL", "there is no SPARQL endpoint to describe")
	}
	return described, nil
}

func (s *setup) sourceAddresses(client *remote.Client) ([]string, error) {
	addresses := slices.Clone(s.config.Remote.Sources)
	for _, file := range s.config.Remote.Descriptions {
		earlier, err := remote.ReadDescriptions(file)
		if err != nil {
			return nil, err
		}
		for _, d := range earlier {
			if err := client.SetCredentials(d.URL, d.Credentials); err != nil {
				return nil, err
			}
			addresses = append(addresses, d.URL)
		}
	}
	for i, address := range addresses {
		var err error
		if addresses[i], err = client.AddSource(address); err != nil {
			return nil, err
		}
	}
	slices.Sort(addresses)
	return slices.Compact(addresses), nil
}

// describeSource returns nil for a fragments server.
func describeSource(ctx context.Context, client *remote.Client, address string) (*remote.Description, error) {
	endpoint := client.Endpoint(address)
	if isFragments, err := client.IsFragments(ctx, address); err != nil || isFragments {
		if isFragments {
			logger.Warn(endpoint.Name() + " is left out: a fragments server needs no description, only --source")
		}
		return nil, err
	}
	d, err := endpoint.Describe(ctx)
	if err != nil {
		return nil, err
	}
	if !d.Complete {
		logger.Warn(endpoint.Name() + " refused to tell all that it holds, so its description is marked as incomplete")
	}
	return d, endpoint.AddLinks(ctx, d)
}
