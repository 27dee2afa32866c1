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

// seconds projects a run that was cut short from the share of its updates that it has made.
func (r outcome) seconds() float64 { return r.took.Seconds() * float64(r.wanted) / float64(r.updates) }

func (r outcome) note() string {
	if r.updates == r.wanted {
		return ""
	}
	return fmt.Sprintf("  (projected from %d of %d updates)", r.updates, r.wanted)
}

func compareFilters(ctx context.Context, o *options, out io.Writer) error {
	fmt.Fprintf(out, "ChatTest: %d users, %d messages\n%-22s %13s %10s %22s\n",
		o.users, o.users*(o.users-1)*o.messages, "pace/graphs/filter", "subscriptions", "seconds", "evaluations per update")
	for _, paced := range []bool{true, false} {
		done := map[setup]outcome{}
		for _, oneGraph := range []bool{false, true} {
			for _, filter := range []string{"patterns", "graph", "none"} {
				s := setup{paced: paced, oneGraph: oneGraph, filter: filter}
				if !strings.Contains(s.String(), o.only) {
					continue
				}
				r, err := runChat(ctx, o, s)
				if err != nil {
					return err
				}
				done[s] = r
				fmt.Fprintf(out, "%-22s %13d %10.2f %22.2f%s\n", s, r.subscriptions, r.seconds(), float64(r.evaluations)/float64(r.updates), r.note())
			}
		}
		ratio := func(what string, slow, quick setup) {
			slow.paced, quick.paced = paced, paced
			if a, b := done[slow], done[quick]; a.updates > 0 && b.updates > 0 {
				fmt.Fprintf(out, "  %s: %.2f times%s\n", what, a.seconds()/b.seconds(), a.note()+b.note())
			}
		}
		ratio("gain of the graph filter over none", setup{filter: "none"}, setup{filter: "graph"})
		ratio("gain of the patterns over none", setup{filter: "none"}, setup{filter: "patterns"})
		ratio("time in one graph against many, with the patterns", setup{filter: "patterns", oneGraph: true}, setup{filter: "patterns"})
	}
	return nil
}
