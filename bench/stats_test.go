package main

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateApprox(1e-9, 0), cmp.AllowUnexported(measurement{})); diff != "" {
		t.Errorf("-want +got:\n%s", diff)
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in:\n%s", part, text)
		}
	}
}

func failsWith(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Errorf("got the error %v, want one with %q", err, part)
	}
}

func TestMedian(t *testing.T) {
	equal(t, median(nil), 0)
	equal(t, median([]time.Duration{900, 1, 4}), 4)
	equal(t, median([]time.Duration{900, 6, 1, 4}), 5)
}

func TestMeansCoverTheSameQueriesOnBothSides(t *testing.T) {
	figures := []figure{{Name: "a", Ours: 1, Other: 40}, {Name: "b", Ours: 4, Other: 10}, {Name: "unanswered", Ours: 1000}, {Name: "noise", Ours: -1, Other: 7}}
	equal(t, geometricMeans(figures), figure{Ours: 2, Other: 20})
	equal(t, worst(figures).Name, "b")

	alone := []figure{{Name: "a", Ours: 1}, {Name: "b", Ours: 9}}
	equal(t, geometricMeans(alone), figure{Ours: 3})
	equal(t, worst(alone), figure{})
	equal(t, geometricMeans(nil), figure{})
}

func TestInterleave(t *testing.T) {
	var order string
	taking := func(name string, d time.Duration) *series {
		return &series{run: func() (time.Duration, error) { order += name; return d, nil }}
	}
	all := []*series{taking("a", 1), taking("b", 30), taking("c", 100), taking("d", 300)}
	for range 2 {
		order = ""
		check(t, interleave(t.Context(), all, 5, 100))
		equal(t, order, "abcd"+"abc"+"abc"+"ab"+"a")
		equal(t, all[2].times, []time.Duration{100, 100, 100})
	}
}

func TestInterleaveFailures(t *testing.T) {
	failsSecond := func(optional bool) *series {
		s := &series{name: "query 7", optional: optional}
		s.run = func() (time.Duration, error) {
			if len(s.times) == 1 {
				return 0, errors.New("refused")
			}
			return 1, nil
		}
		return s
	}
	ours, rival := &series{run: func() (time.Duration, error) { return time.Millisecond, nil }}, failsSecond(true)
	check(t, interleave(t.Context(), []*series{ours, rival}, 4, time.Second))
	equal(t, versus(&query{name: "7"}, ours, rival), figure{Name: "7", Ours: 1, OurRuns: 4, Note: "refused"})

	failsWith(t, interleave(t.Context(), []*series{failsSecond(false)}, 4, time.Second), "query 7: refused")

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	failsWith(t, interleave(ctx, []*series{failsSecond(true)}, 4, time.Second), "canceled")
}
