package main

import (
	"context"
	"fmt"
	"io"
	"strings"
)

func (s setup) String() string {
	return map[bool]string{true: "paced/", false: "free/"}[s.paced] + map[bool]string{true: "one/", false: "many/"}[s.oneGraph] + s.filter
}

// setups leaves out, unless all are wanted, the two that would take longest and tell nothing new:
// in one graph, the graph filter and no filter both wake every query.
func setups(o *options) (wanted []setup) {
	for _, paced := range []bool{true, false} {
		for _, oneGraph := range []bool{false, true} {
			for _, filter := range []string{"patterns", "graph", "none"} {
				s := setup{paced: paced, oneGraph: oneGraph, filter: filter}
				if o.only.MatchString(s.String()) && (o.all || !paced || !oneGraph || filter == "patterns") {
					wanted = append(wanted, s)
				}
			}
		}
	}
	return wanted
}

func compareFilters(ctx context.Context, o *options, out io.Writer) error {
	fmt.Fprint(out, "| Pace | Graphs | Filter | Seconds | Evaluations per update | Gain over no filter | Time against many graphs |\n|---|---|---|--:|--:|--:|--:|\n")
	wanted, done := setups(o), map[setup]outcome{}
	var last outcome
	for _, s := range wanted {
		var err error
		if last, err = runChat(ctx, o, s); err != nil {
			return err
		}
		done[s] = last
		o.progress("%s: %.2f s", s, last.took.Seconds())
	}
	ratio := func(slow, quick setup) string {
		if a, b := done[slow].took, done[quick].took; slow != quick && a > 0 && b > 0 {
			return fmt.Sprintf("%.2f", float64(a)/float64(b))
		}
		return ""
	}
	for _, s := range wanted {
		r, unfiltered, inMany := done[s], s, s
		unfiltered.filter, inMany.oneGraph = "none", false
		fmt.Fprintf(out, "| %s | %.2f | %.2f | %s | %s |\n", strings.ReplaceAll(s.String(), "/", " | "),
			r.took.Seconds(), float64(r.evaluations)/float64(r.updates), ratio(unfiltered, s), ratio(s, inMany))
	}
	fmt.Fprintf(out, "\n%d subscriptions, %d messages and %d updates. %s\n", last.subscriptions, last.updates/updatesPerMessage, last.updates, measured())
	return nil
}
