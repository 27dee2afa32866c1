package main

import (
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/live"
)

// All inboxes are different queries over the same graph, and each has a pattern that matches a quad of the update.
const (
	inbox = `SELECT ?m ?text { ?m a schema:Message; schema:toRecipient :user%d; schema:text ?text }`
	post  = `%s DATA { :message a schema:Message; schema:toRecipient :user0; schema:text "Hello" }`
)

// side is a store with the subscription that the update concerns, and some number of others.
type side struct {
	*broker
	concerned socket
	before    live.Stats
	times     []time.Duration
}

// compareIdle lets the two sides take turns, so that both meet the same load of the machine.
func compareIdle(ctx context.Context, o *options, out io.Writer) error {
	var sides []*side
	for _, idle := range []int{0, o.idle} {
		b, err := startBroker(ctx, live.ByPatterns, false)
		if err != nil {
			return err
		}
		defer b.close()
		s := &side{broker: b}
		if err := s.fill(ctx, idle); err != nil {
			return err
		}
		sides = append(sides, s)
	}
	for round := range o.rounds {
		for _, s := range sides {
			if err := s.time(ctx, []string{"INSERT", "DELETE"}[round%2]); err != nil {
				return err
			}
		}
	}
	fmt.Fprint(out, "| Idle subscriptions | Mean, ms | Median, ms | Evaluations per update | Mean against alone |\n|--:|--:|--:|--:|--:|\n")
	for _, s := range sides {
		fmt.Fprintf(out, "| %d | %.3f | %.3f | %.2f | %.2f |\n", s.before.Subscriptions-1, 1000*s.mean().Seconds(), 1000*s.median().Seconds(),
			float64(s.service.Stats().Evaluations-s.before.Evaluations)/float64(o.rounds), float64(s.mean())/float64(sides[0].mean()))
	}
	fmt.Fprintf(out, "\n%d updates on each side. %s\n", o.rounds, measured())
	return nil
}

func (s *side) fill(ctx context.Context, idle int) (err error) {
	// The store learns the vocabulary, as one that has been in use has.
	for _, verb := range []string{"INSERT", "DELETE"} {
		if err := s.update(ctx, spell(post, verb)); err != nil {
			return err
		}
	}
	others := make([]string, idle)
	for i := range others {
		others[i] = spell(inbox, i+1)
	}
	const perSocket = 100
	for some := range slices.Chunk(others, perSocket) {
		if _, err := s.subscribe(ctx, some...); err != nil {
			return err
		}
	}
	s.concerned, err = s.subscribe(ctx, spell(inbox, 0))
	s.before = s.service.Stats()
	return err
}

func (s *side) time(ctx context.Context, verb string) error {
	start := time.Now()
	if err := s.update(ctx, spell(post, verb)); err != nil {
		return err
	}
	n, err := s.concerned.next(ctx)
	if err != nil {
		return err
	} else if len(n.added)+n.removed != 1 {
		return errors.Newf("%s has added %d rows and removed %d", verb, len(n.added), n.removed)
	}
	err = s.service.Settle(ctx)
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
