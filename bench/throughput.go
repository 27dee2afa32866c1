package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"
	"golang.org/x/sync/errgroup"

	"github.com/qtserve/qtserve/internal/results"
)

const (
	clients = 8
	// quickQuery bounds the queries of the mixed load.
	quickQuery = time.Second
)

// throughput gives the engines turns at a mixed load. The first turn fills their pools, and is not counted.
func (t *trial) throughput(ctx context.Context) ([]figure, error) {
	var mix []request
	for _, q := range t.queries {
		if !slices.ContainsFunc(t.engines, func(e *engine) bool { return q.best[e] == 0 || q.best[e] >= quickQuery }) {
			mix = append(mix, sparqlRequest(q.text, results.JSON))
		}
	}
	if len(mix) == 0 {
		return nil, nil
	}
	var answered, seconds [2]float64
	for turn := range 3 {
		for i, e := range t.engines {
			began := time.Now()
			n, err := t.flood(ctx, e, mix, 4*t.budget)
			if err != nil {
				return nil, errors.Wrapf(err, "%s under load", e.name)
			}
			if turn > 0 {
				answered[i], seconds[i] = answered[i]+float64(n), seconds[i]+time.Since(began).Seconds()
			}
		}
	}
	return []figure{{Name: fmt.Sprintf("%d queries", len(mix)), Ours: ratio(answered[0], seconds[0]), Other: ratio(answered[1], seconds[1])}}, nil
}

// flood sends whole shuffled passes over the mix, so that every engine gets the same share of each query, until a
// time has passed. It returns the number of answers.
func (t *trial) flood(ctx context.Context, e *engine, mix []request, atLeast time.Duration) (int64, error) {
	ctx, cancel := context.WithTimeout(ctx, atLeast+clients*t.timeout)
	defer cancel()
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(clients)
	var answered atomic.Int64
	random := rand.New(rand.NewPCG(1, 1))
	for began := time.Now(); time.Since(began) < atLeast && ctx.Err() == nil; {
		for _, i := range random.Perm(len(mix)) {
			group.Go(func() error {
				defer answered.Add(1)
				return e.send(ctx, mix[i], discard)
			})
		}
	}
	err := group.Wait()
	return answered.Load(), err
}
