//go:build unix

package chase_test

import (
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/qtserve/qtserve/internal/datalog"
	"github.com/qtserve/qtserve/internal/dllite/cq"
)

// cpuTime is the process's own time, which a busy machine does not stretch as it does the clock.
func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func BenchmarkReformulate(b *testing.B) {
	for _, p := range publishedSizes(b) {
		b.Run(p.name(), func(b *testing.B) { benchmarkReformulate(b, p, cq.AllPrunings) })
	}
}

func benchmarkReformulate(b *testing.B, p published, prunings cq.Pruning) {
	o, q := p.load(b)
	var ucq datalog.Program
	start := cpuTime(b)
	for b.Loop() {
		ucq = reformulate(b, o, q, prunings)
	}
	b.ReportMetric((cpuTime(b)-start).Seconds()*1000/float64(b.N), "cpu-ms/op")
	b.ReportMetric(float64(len(ucq.Rules)), "queries")
}

// BenchmarkPrunings uses queries small enough for the plain backchase to finish.
func BenchmarkPrunings(b *testing.B) {
	for _, p := range []published{
		{ontology: "A", query: "Q2"}, {ontology: "A", query: "Q3"}, {ontology: "V", query: "Q5"},
		{ontology: "AX", query: "Q2"}, {ontology: "P5X", query: "Q4"}, {ontology: "P5X", query: "Q5"},
	} {
		for prunings := range cq.AllPrunings + 1 {
			name := fmt.Sprintf("%s/skip=%t,split=%t,predicates=%t", p.name(),
				prunings&cq.SkipSubsumed != 0, prunings&cq.SplitChecks != 0, prunings&cq.CheckPredicates != 0)
			b.Run(name, func(b *testing.B) { benchmarkReformulate(b, p, prunings) })
		}
	}
}
