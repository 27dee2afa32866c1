package main

import (
	"context"
	"os"

	"github.com/cockroachdb/errors"
	"github.com/spf13/pflag"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/jobs"
	"github.com/qtserve/qtserve/internal/web"
)

// jobsServing holds the flags of jobs.
type jobsServing struct{ jobLimits jobs.Limits }

func (s *jobsServing) define(f *pflag.FlagSet) {
	l := &s.jobLimits
	*l = jobs.DefaultLimits()
	f.Var(&number{value: &l.Running, max: 1 << 10}, "max-jobs", "run `N` jobs at once")
	f.Var(&sizeLimit{value: &l.Quota}, "job-quota", "`SIZE` that the jobs of one user may take in the database; 0 is no limit")
	f.Var((*timeLimit)(&l.Timeout), "job-timeout", "longest `TIME` that a job may run; 0 is no limit")
	f.Var((*timeLimit)(&l.Expiry), "job-expiry", "`TIME` for which a job is kept after it has ended; 0 is for ever")
}

func (s *setup) jobsRoutes(_ context.Context, site *web.Site) (_ []web.Route, stop func(), _ error) {
	if s.jobLimits.Running == 0 {
		return nil, nil, usagef("give 1 or more; a server without --writable runs none", "--max-jobs is 0")
	}
	service := jobs.NewService(site, s.jobLimits)
	if !s.lazy {
		service.Tidy()
	}
	return service.Routes(), service.Close, nil
}

// addJobFlags gives the command query the flags of --into.
func (s *setup) addJobFlags(flags *pflag.FlagSet, order *jobs.Order) {
	flags.Var((*jobName)(&order.Name), "into", "keep the answer in the database as the job `NAME`, and print its summary")
	flags.StringVar(&order.Owner, "owner", "", "with --into, give the job to this `USER` of the server")
	flags.BoolVar(&order.Replace, "replace", false, "with --into, take the place of the job of that name once the new one is done")
	for _, name := range []string{"job-quota", "job-timeout", "job-expiry"} {
		flags.AddFlag(s.flags.Lookup(name))
	}
}

// jobName refuses the empty name too, so that an unset shell variable does not send a large answer to standard output.
type jobName string

func (n *jobName) Set(name string) error {
	*n = jobName(name)
	if err := jobs.CheckName(name); err != nil {
		return errors.Newf("it cannot name a job: %s", errors.FlattenHints(err))
	}
	return nil
}

func (n *jobName) String() string { return string(*n) }
func (n *jobName) Type() string   { return "string" }

// runJob waits for the job, as it would not outlive the process.
func (s *setup) runJob(ctx context.Context, order jobs.Order) error {
	if dir, isEmbedded := engine.EmbeddedDir(s.config.Database); isEmbedded && dir == "" {
		return usagef("name one with --db postgres://… or --db embedded:DIR", "--into needs a database that is kept")
	}
	return s.withEngine(ctx, func(e *engine.Engine) error {
		limits := s.jobLimits
		limits.Running = 1
		runner := jobs.NewRunner(limits, logger)
		defer runner.Close()
		job, err := runner.Run(ctx, e, order)
		if err != nil {
			return err
		}
		for _, source := range job.FailedSources {
			logger.Warn("the answer may be partial, as source " + source + " failed")
		}
		return jobs.WriteJSON(os.Stdout, job)
	})
}
