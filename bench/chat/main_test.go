package main

import (
	"io"
	"regexp"
	"strings"
	"testing"
)

func TestSmallRuns(t *testing.T) {
	for command, want := range map[string]string{
		// A message wakes its recipient's inbox twice and its sender's receipts twice, however many others share the graph.
		"-users 3 -messages 1 -only paced/one/patterns":      `paced \| one \| patterns \| [0-9.]+ \| 1\.33 .*\n\n18 subscriptions`,
		"-users 2 -messages 2 -direct -only paced/many/none": `none \| [0-9.]+ \| 5\.00 `,
		"idle -subscriptions 20 -rounds 4":                   `\| 20 \| [0-9.]+ \| [0-9.]+ \| 1\.00 \|`,
	} {
		var out strings.Builder
		if err := run(t.Context(), strings.Fields(command), &out, io.Discard); err != nil || !regexp.MustCompile(want).MatchString(out.String()) {
			t.Errorf("%s: got %v and\n%s", command, err, &out)
		}
	}
}
