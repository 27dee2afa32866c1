package live

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// scripted answers every query with the same words. One that has "slow" in its text takes ten seconds, and others a millisecond.
type scripted struct {
	words                       atomic.Value
	failure                     atomic.Pointer[error]
	followed, prepared, running atomic.Int64
}

func newScripted(words string) *scripted {
	b := &scripted{}
	b.words.Store(words)
	return b
}

func (b *scripted) Follow(context.Context, Options, func(Change)) (func(), error) {
	b.followed.Add(1)
	return func() { b.followed.Add(-1) }, nil
}

func (b *scripted) Prepare(_ context.Context, r engine.Request, _ *sparql.Query, _ bool) (*Query, error) {
	b.prepared.Add(1)
	return &Query{Release: func() { b.prepared.Add(-1) }, Rows: func(ctx context.Context, yield func([]rdf.Term) error) error {
		b.running.Add(1)
		defer b.running.Add(-1)
		words, takes := strings.Fields(b.words.Load().(string)), time.Millisecond
		if strings.Contains(r.Text, "slow") {
			takes = 10 * time.Second
		}
		select {
		case <-time.After(takes):
		case <-ctx.Done():
			return ctx.Err()
		}
		if err := b.failure.Load(); err != nil {
			return *err
		}
		for _, word := range words {
			if err := yield([]rdf.Term{rdf.NewLiteral(word, "")}); err != nil {
				return err
			}
		}
		return nil
	}}, nil
}

const anyQuery = "SELECT ?o { ?s ?p ?o }"

type rig struct {
	*Hub
	*scripted
	t *testing.T
}

// withRig runs a test on a clock of its own.
func withRig(t *testing.T, options Options, words string, test func(*testing.T, rig)) {
	synctest.Test(t, func(t *testing.T) {
		b := newScripted(words)
		test(t, rig{Hub: newHub(t, b, options), scripted: b, t: t})
	})
}

func (r rig) write(words string) {
	r.words.Store(words)
	r.Report(Change{AnyQuad: true})
}

func (r rig) settle() { must(0, r.Settle(r.t.Context())) }

func (r rig) subscribe(query, first string) *Subscription {
	r.t.Helper()
	s := subscribe(r.t, r.Hub, query, 0).Subscription
	expect(r.t, s, 0, first)
	return s
}

func TestBagsSharingAndBursts(t *testing.T) {
	withRig(t, Options{}, "a a b", func(t *testing.T, r rig) {
		first := r.subscribe(anyQuery, "+a +a +b")
		r.write("b b a b")
		expect(t, first, 1, "+b +b -a")
		second, before := r.subscribe(anyQuery, "+a +b +b +b"), r.Stats().Evaluations
		for i := range 100 {
			r.write(fmt.Sprint("b b b a ", i))
			synctest.Wait()
		}
		r.settle()
		for s, sequence := range map[*Subscription]uint64{first: 2, second: 1} {
			expect(t, s, sequence, "+0")
			expect(t, s, sequence+1, "+99 -0")
		}
		if stats := r.Stats(); stats.Evaluations-before != 2 || stats.Queries != 1 || stats.Subscriptions != 2 {
			t.Errorf("after a burst: %+v, with %d evaluations before it", stats, before)
		}
		first.Close()
		second.Close()
		if synctest.Wait(); r.followed.Load()+r.prepared.Load()+r.bytes.Load() != 0 || len(r.index.byPattern) > 0 || !errors.Is(first.Err(), ErrClosed) {
			t.Error("something is left of the subscriptions")
		}
	})
}

func TestSlowSubscriberIsEnded(t *testing.T) {
	withRig(t, Options{MaxQueue: 3}, "", func(t *testing.T, r rig) {
		slow, quick, words := r.subscribe(anyQuery, ""), r.subscribe(anyQuery, ""), ""
		for i := range uint64(5) {
			words += " a"
			r.write(words)
			expect(t, quick, i+1, "+a")
		}
		if _, err := slow.Next(t.Context()); !errors.Is(err, ErrSlow) {
			t.Errorf("got %v", err)
		}
	})
}

func TestSlowQueriesLeaveRoom(t *testing.T) {
	withRig(t, Options{Workers: 2}, "a", func(t *testing.T, r rig) {
		for i := range 3 {
			r.subscribe(fmt.Sprint(anyQuery, " # slow ", i), "+a")
		}
		quick, start := r.subscribe(anyQuery, "+a"), time.Now()
		go r.Subscribe(t.Context(), request(anyQuery+" # slow and new"), 0) //nolint:errcheck // it is still waiting when the test ends
		synctest.Wait()
		r.write("b")
		if expect(t, quick, 1, "+b -a"); time.Since(start) > time.Second || r.running.Load() != 1 {
			t.Errorf("the quick query has waited %v, and %d slow ones run", time.Since(start), r.running.Load())
		}
	})
}

func TestLimits(t *testing.T) {
	withRig(t, Options{MaxRows: 3, MaxSubscriptions: 2, MaxBytes: 1000, Timeout: time.Second}, "a", func(t *testing.T, r rig) {
		refused := func(query string, period time.Duration, want string) {
			t.Helper()
			if _, err := r.Subscribe(t.Context(), request(query), period); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want %q", query, err, want)
			}
		}
		refused("CONSTRUCT WHERE { ?s ?p ?o }", 0, "only SELECT and ASK")
		refused(anyQuery, -time.Second, "at least 100ms")
		refused(anyQuery+" # slow", 0, "not answered within 1s")
		s, _ := r.subscribe(anyQuery, "+a"), r.subscribe(anyQuery, "+a")
		refused(anyQuery, 0, "limit of 2 subscriptions")
		r.write("a b c d")
		if <-s.Done(); !errors.Is(s.Err(), ErrTooLarge) {
			t.Errorf("got %v", s.Err())
		}
		r.write(strings.Repeat("a", 600))
		subscribe(t, r.Hub, anyQuery, 0)
		refused(anyQuery+" # another", 0, "more than 1000 bytes")
		r.Close()
		refused(anyQuery, 0, "shutting down")
	})
}

func TestOutage(t *testing.T) {
	withRig(t, Options{}, "a", func(t *testing.T, r rig) {
		s := r.subscribe(anyQuery, "+a")
		r.failure.Store(&ErrUnavailable)
		r.write("b")
		time.Sleep(time.Hour)
		if _, err := r.Subscribe(t.Context(), request(anyQuery), 0); !errors.Is(err, ErrUnavailable) {
			t.Errorf("a new subscriber got %v", err)
		}
		r.words.Store("c")
		r.failure.Store(nil)
		expect(t, s, 1, "+c -a")
	})
}

func TestPeriodKeepsItsBeat(t *testing.T) {
	withRig(t, Options{}, "a", func(t *testing.T, r rig) {
		s := subscribe(t, r.Hub, anyQuery, time.Second).Subscription
		r.write("b")
		time.Sleep(time.Hour + time.Second/2)
		expect(t, s, 0, "+a")
		expect(t, s, 1, "+b -a")
		if n := r.Stats().Evaluations; n != 3601 || r.followed.Load() != 0 {
			t.Errorf("%d evaluations in an hour, and %d followers", n, r.followed.Load())
		}
	})
}

func TestSwapDuringAnEvaluation(t *testing.T) {
	withRig(t, Options{}, "a", func(t *testing.T, r rig) {
		s := r.subscribe(anyQuery+" # slow", "+a")
		r.write("b")
		time.Sleep(time.Second)
		if r.Swap(newScripted("c")); r.followed.Load()+r.prepared.Load()+r.running.Load() != 0 {
			t.Error("the old back end is still in use")
		}
		expect(t, s, 1, "+c -a")
	})
}
