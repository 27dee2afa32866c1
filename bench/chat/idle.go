package main

import (
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/live"
)

// All inboxes are different queries over the same graph, and each has a pattern that matches a quad of the update.
const (
	inbox = `SELECT ?m ?text { ?m a schema:Message; schema:toRecipient :user%d; schema:text ?text }`
	post  = `%s DATA { :message a schema:Message; schema:toRecipient :user0; schema:text "Hello" }`
)

// side is a store with the subscription that the update concerns, and some number of others.
type side struct {
	engine    *engine.Engine
	hub       *live.Hub
	concerned *live.Subscription
	times     []time.Duration
}

// compareIdle lets the two sides take turns, so that both meet the same load of the machine.
func compareIdle(ctx context.Context, o *options, out io.Writer) error {
	var sides []*side
	for _, idle := range []int{0, o.idle} {
		e, err := openStore(ctx)
		if err != nil {
			return err
		}
		defer e.Close()
		s := &side{engine: e, hub: live.New(live.OfEngine(e), live.Options{})}
		defer s.hub.Close()
		if err := s.subscribe(ctx, idle); err != nil {
			return err
		}
		sides = append(sides, s)
	}
	alone, crowded := sides[0], sides[1]
	before := crowded.hub.Stats()
	for round := range o.rounds {
		for _, s := range sides {
			if err := s.time(ctx, []string{"INSERT", "DELETE"}[round%2]); err != nil {
				return err
			}
		}
	}
	fmt.Fprintf(out, "From the start of an update to its notification, mean of %d:\n", o.rounds)
	fmt.Fprintf(out, "  alone: %v (median %v)\n", alone.mean(), alone.median())
	fmt.Fprintf(out, "  with %d idle subscriptions: %v (median %v), %.2f evaluations per update\n", before.Subscriptions-1, crowded.mean(), crowded.median(),
		float64(crowded.hub.Stats().Evaluations-before.Evaluations)/float64(o.rounds))
	fmt.Fprintf(out, "  ratio: %.2f times\n", float64(crowded.mean())/float64(alone.mean()))
	return nil
}

func (s *side) subscribe(ctx context.Context, idle int) (err error) {
	// The store learns the vocabulary, as one that has been in use has.
	for _, verb := range []string{"INSERT", "DELETE"} {
		if err := s.engine.Update(ctx, request(post, verb)); err != nil {
			return err
		}
	}
	for user := idle; user >= 0; user-- {
		if s.concerned, err = s.hub.Subscribe(ctx, request(inbox, user), 0); err != nil {
			return err
		}
	}
	_, err = s.concerned.Next(ctx)
	return err
}

func (s *side) time(ctx context.Context, verb string) error {
	start := time.Now()
	if err := s.engine.Update(ctx, request(post, verb)); err != nil {
		return err
	}
	n, err := s.concerned.Next(ctx)
	if err != nil {
		return err
	} else if len(n.Added)+len(n.Removed) != 1 {
		return errors.Newf("%s has added %d rows and removed %d", verb, len(n.Added), len(n.Removed))
	}
	err = s.hub.Settle(ctx)
	s.times = append(s.times, time.Since(start))
	return err
}

func (s *side) mean() (sum time.Duration) {
	for _, t := range s.times {
		sum += t
	}
	return sum / time.Duration(len(s.times))
}

func (s *side) median() time.Duration { return slices.Sorted(slices.Values(s.times))[len(s.times)/2] }
