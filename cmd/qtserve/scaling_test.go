package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

func timed(run func()) time.Duration {
	start := time.Now()
	run()
	return time.Since(start)
}

func medianOf[T cmp.Ordered](values []T) T {
	return slices.Sorted(slices.Values(values))[len(values)/2]
}

func milliseconds(d time.Duration) string { return fmt.Sprintf("%.1f ms", d.Seconds()*1000) }

// markdown is a table for docs/scaling.md, whose rows get their cells one by one.
type markdown struct{ rows [][]string }

func (m *markdown) add(row, cell string) {
	at := slices.IndexFunc(m.rows, func(cells []string) bool { return cells[0] == row })
	if at < 0 {
		at, m.rows = len(m.rows), append(m.rows, []string{row})
	}
	m.rows[at] = append(m.rows[at], cell)
}

func (m *markdown) print() {
	if !testing.Verbose() {
		return
	}
	for i, cells := range m.rows {
		if fmt.Println("| " + strings.Join(cells, " | ") + " |"); i == 0 {
			fmt.Println("|---|" + strings.Repeat("--:|", len(cells)-1))
		}
	}
}
