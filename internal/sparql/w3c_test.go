package sparql_test

import (
	"os"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/internal/w3c"
)

const (
	queryProperty   = "http://www.w3.org/2001/sw/DataAccess/tests/test-query#query"
	requestProperty = "http://www.w3.org/2009/sparql/tests/test-update#request"
)

// Syntax cases must be accepted or refused as they say, and the request of every other case must parse.
func TestW3C(t *testing.T) {
	for manifest, counts := range map[string]map[string]int{
		"sparql10/manifest-syntax.ttl":     {"PositiveSyntaxTest": 149, "NegativeSyntaxTest": 50},
		"sparql10/manifest-evaluation.ttl": {"QueryEvaluationTest": 283},
		"sparql11/manifest-sparql11-query.ttl": {
			"QueryEvaluationTest": 225, "PositiveSyntaxTest11": 63, "NegativeSyntaxTest11": 40,
		},
		"sparql11/manifest-sparql11-update.ttl": {
			"UpdateEvaluationTest": 94, "PositiveUpdateSyntaxTest11": 42, "NegativeUpdateSyntaxTest11": 13, "NegativeSyntaxTest11": 8,
		},
		"sparql11/manifest-sparql11-fed.ttl":     {"QueryEvaluationTest": 7, "PositiveSyntaxTest11": 3},
		"sparql11/manifest-sparql11-results.ttl": {"QueryEvaluationTest": 7, "CSVResultFormatTest": 3},
		"sparql11/entailment/manifest.ttl":       {"QueryEvaluationTest": 70},
	} {
		t.Run(manifest, func(t *testing.T) {
			cases := w3c.ReadManifest(t, testenv.Shared(t, "suites", "sparql", manifest))
			w3c.AssertCounts(t, cases, counts)
			for _, c := range cases {
				checkCase(t, c)
			}
		})
	}
}

func checkCase(t *testing.T, c w3c.Case) {
	file := c.Action
	for _, property := range []string{queryProperty, requestProperty} {
		if request := c.Action.Get(property); !request.IsZero() {
			file = request
		}
	}
	text, err := os.ReadFile(file.Path())
	if err != nil {
		t.Fatalf("%s: %v", c.Name, err)
	}
	if opt := (sparql.Options{File: c.Name, Base: c.Base(file)}); strings.HasSuffix(file.Path(), ".ru") {
		_, err = sparql.ParseUpdate(string(text), opt)
	} else {
		_, err = sparql.ParseQuery(string(text), opt)
	}
	switch negative := strings.HasPrefix(c.Type, "Negative"); {
	case negative && err == nil:
		t.Errorf("%s: accepted", c.Name)
	case negative:
		checkError(t, err)
	case err != nil:
		t.Error(err)
	}
}
