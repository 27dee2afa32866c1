package main

import (
	"bufio"
	"bytes"
	"context"
	"hash/maphash"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/cockroachdb/errors"
)

// materialize times each engine's command, start included, as it writes the mapped graph to a file.
func (t *trial) materialize(ctx context.Context) ([]figure, error) {
	file, want := filepath.Join(t.scratch, "graph.nt"), t.workload().triples
	output := []string{"-f", "ntriples", "-o", file}
	ours := t.qtserveCommand(t.db, "materialize", slices.Concat(t.inputs(t.benchCase), output, []string{"--reasoning", "none"})...)
	var times []time.Duration
	for range min(t.runs, steadyRuns) {
		elapsed, lines, distinct, err := timeGraph(ctx, ours, file)
		if err != nil {
			return nil, err
		} else if lines != want || distinct != want {
			return nil, errors.Newf("qtserve wrote %d lines, %d of them distinct; expected %d of each", lines, distinct, want)
		}
		times = append(times, elapsed)
	}
	f := figure{Rows: want, Ours: milliseconds(median(times)), OurRuns: len(times)}
	if t.ontop == "" {
		return []figure{f}, nil
	}
	ontop, err := t.ontopCommand(t.db, t.benchCase, "materialize", output...)
	if err != nil {
		return nil, err
	}
	elapsed, lines, distinct, err := timeGraph(ctx, ontop, file)
	if err != nil {
		return nil, err
	}
	f.Other, f.OtherRuns = milliseconds(elapsed), 1
	f.Note = "Ontop wrote " + count(lines) + " lines, " + count(distinct) + " of them distinct."
	return []figure{f}, nil
}

// timeGraph runs a command, then counts the lines of the file that it wrote, and removes it.
func timeGraph(ctx context.Context, c command, file string) (elapsed time.Duration, lines, distinct int, err error) {
	defer os.Remove(file)
	began := time.Now()
	if err := execute(ctx, c); err != nil {
		return 0, 0, 0, err
	}
	elapsed = time.Since(began)
	graph, err := os.Open(file)
	if err != nil {
		return 0, 0, 0, err
	}
	defer graph.Close()
	lines, distinct, err = countLines(graph)
	return elapsed, lines, distinct, err
}

// countLines skips blank lines, and tells the others apart by a 64-bit hash. Among two million, a collision has a
// chance of 1 in 10^7.
func countLines(r io.Reader) (lines, distinct int, err error) {
	seed, scanner := maphash.MakeSeed(), bufio.NewScanner(r)
	scanner.Buffer(make([]byte, bufferSize), 1<<30)
	var hashes []uint64
	for scanner.Scan() {
		if line := bytes.TrimSpace(scanner.Bytes()); len(line) > 0 {
			hashes = append(hashes, maphash.Bytes(seed, line))
		}
	}
	slices.Sort(hashes)
	return len(hashes), len(slices.Compact(hashes)), scanner.Err()
}
