package main

import (
	"strings"
	"testing"
)

func TestSmallRun(t *testing.T) {
	var table strings.Builder
	if err := (options{nodes: 8, people: 200, runs: 1, seed: 1}).run(t.Context(), &table); err != nil {
		t.Fatal(err)
	}
	if got := table.String(); strings.Count(got, "\n") != 2+3*len(queries) || !strings.Contains(got, "| The staff of one company | 20 | single |") {
		t.Errorf("got\n%s", got)
	}
}
