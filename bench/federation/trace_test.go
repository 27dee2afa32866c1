package main

import "testing"

// The values are those of diefpy 1.2.1.
func TestDiefAt(t *testing.T) {
	m := measurement{Traces: []trace{{times: []float64{1, 2, 4}}, {times: []float64{3, 10}}, {times: []float64{6}}, {}}}
	m.sumUp()
	for i, want := range []float64{24.5, 10.5, 4, 0} {
		if got := m.Traces[i].Dief; got != want {
			t.Errorf("dief@%g of %v is %g, not %g", m.Until, m.Traces[i].times, got, want)
		}
	}
}

func TestAShortAnswerIsNoTotalTime(t *testing.T) {
	m := measurement{Answers: 10, Traces: []trace{{}, {Answers: 9, First: 1, Total: 2, Dief: 7}, {Answers: 10, First: 3, Total: 5, Dief: 6}, {Total: 0.5}}}
	if first, total, dief := m.peersBest(30); first != 1 || total != 5 || dief != 7 {
		t.Errorf("got %g, %g and %g", first, total, dief)
	}
}
