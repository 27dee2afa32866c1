package main

import "slices"

const atLimit = "time limit"

// trace is one run of an engine. Times are seconds from the start of the query.
type trace struct {
	Engine  string
	Setting string `json:",omitempty"`
	Answers int
	First   float64 // zero without answers
	Total   float64
	// Stopped says why the run did not end by itself. Total is then the time limit.
	Stopped   string `json:",omitempty"`
	Dief      float64
	Megabytes float64

	times []float64
}

func (t *trace) first() float64 {
	if len(t.times) == 0 {
		return 0
	}
	return t.times[0]
}

// diefAt is dief@t: the area under the points (time of answer i, i) by the trapezoid rule, continued flat to the end.
func diefAt(times []float64, end float64) (area float64) {
	for i, at := range times {
		if answers := float64(i + 1); i+1 < len(times) {
			area += (answers + 0.5) * (times[i+1] - at)
		} else {
			area += answers * (end - at)
		}
	}
	return area
}

// measurement is all runs of a query. qtserve's comes first.
type measurement struct {
	query
	Answers   int
	Endpoints ownTime
	// Until is the t of dief@t: as in diefpy, the time of the last answer of any engine.
	Until  float64
	Traces []trace
}

func (m *measurement) sumUp() {
	for _, t := range m.Traces {
		if len(t.times) > 0 {
			m.Until = max(m.Until, slices.Max(t.times))
		}
	}
	for i := range m.Traces {
		t := &m.Traces[i]
		t.First, t.Dief = t.first(), diefAt(t.times, m.Until)
	}
}

// peersBest returns each figure of the peer and setting that does best in it. A peer that gave too few answers is
// taken to need the time limit, and one that gave none to need that for its first.
func (m *measurement) peersBest(limit float64) (first, total, dief float64) {
	first, total = limit, limit
	for _, t := range m.Traces[1:] {
		if t.Answers > 0 {
			first = min(first, t.First)
		}
		if t.Answers >= m.Answers {
			total = min(total, t.Total)
		}
		dief = max(dief, t.Dief)
	}
	return first, total, dief
}
