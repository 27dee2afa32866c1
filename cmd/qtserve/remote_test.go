package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/qtserve/qtserve/internal/remote/remotetest"
	"github.com/qtserve/qtserve/rdf"
)

// numbered repeats Turtle for each number below n, which stands for each # in it.
func numbered(t *testing.T, n int, turtle string) (quads []rdf.Quad) {
	t.Helper()
	for i := range n {
		text := strings.ReplaceAll(turtle, "#", fmt.Sprint(i))
		for q, err := range rdf.Parse(strings.NewReader(text), rdf.Turtle, "data", "http://example.org/") {
			if err != nil {
				t.Fatal(err)
			}
			quads = append(quads, q)
		}
	}
	return quads
}

// TestSources runs one script over mocks and over real servers. $SENSORS has a cap of 25 rows.
func TestSources(t *testing.T) {
	sensors := numbered(t, 130, `<sensor#> a <Sensor>; <at> <site#>; <code> "c#" .`)
	sites := numbered(t, 120, `<site#> a <Site>; <name> "site #" . <note#> <about> "c#" .`)
	for name, start := range map[string]func(*testing.T) (string, string){
		"mocks": func(t *testing.T) (string, string) {
			capped := remotetest.NewEndpoint(t, sensors)
			capped.Set(remotetest.Behaviour{Cap: 25})
			return capped.URL, remotetest.NewEndpoint(t, sites).URL
		},
		"Virtuoso and Oxigraph": func(t *testing.T) (string, string) {
			return remotetest.Virtuoso(t, sensors, 25), remotetest.Oxigraph(t, sites)
		},
	} {
		t.Run(name, func(t *testing.T) {
			sensorsURL, sitesURL := start(t)
			dying := remotetest.NewEndpoint(t, sites)
			dying.Set(remotetest.Behaviour{Always: remotetest.Die})
			testscript.Run(t, testscript.Params{
				Dir: "testdata/sources", RequireExplicitExec: true,
				Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits},
				Setup: func(env *testscript.Env) error {
					env.Setenv("SENSORS", sensorsURL)
					env.Setenv("SITES", sitesURL)
					env.Setenv("DYING", dying.URL)
					return nil
				},
			})
		})
	}
}
