package main

import (
	"regexp"
	"strings"
	"testing"
)

func TestSmallRuns(t *testing.T) {
	for command, want := range map[string]string{
		// A message wakes its recipient's inbox twice and its sender's receipts twice, however many others share the graph.
		"-users 3 -messages 1 -limit 0 -only paced/one/patterns": `paced/one/patterns +18 +[0-9.]+ +1\.33\n`,
		"idle -subscriptions 20 -rounds 4":                       `with 20 idle subscriptions: .* 1\.00 evaluations per update\n +ratio`,
	} {
		var out strings.Builder
		if err := run(t.Context(), strings.Fields(command), &out); err != nil || !regexp.MustCompile(want).MatchString(out.String()) {
			t.Errorf("%s: got %v and\n%s", command, err, &out)
		}
	}
}
