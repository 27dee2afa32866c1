package eval_test

import (
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/sparql"
)

// TestCut shows where plans are cut by a compiler that can do all but the function :go.
func TestCut(t *testing.T) {
	datadriven.RunTest(t, "testdata/cut", func(t *testing.T, d *datadriven.TestData) string {
		plan, err := eval.Build(parse(t, d.Input).Pattern, func(p sparql.Pattern, _ sparql.Node) (eval.Leaf, error) {
			if strings.Contains(sparql.Format(p), namespace+"go") {
				return nil, nil
			}
			return &counting{pattern: p}, nil
		})
		if err != nil {
			t.Fatal(err)
		}
		leaves := plan.Leaves()
		text := plan.Explain(func(leaf eval.Leaf) string {
			if leaf != leaves[0] {
				t.Error("Leaves and Explain disagree")
			}
			leaves = leaves[1:]
			return "SQL: " + strings.Join(strings.Fields(sparql.Format(leaf.(*counting).pattern)), " ")
		})
		if len(leaves) > 0 {
			t.Errorf("Explain leaves out %d leaves", len(leaves))
		}
		return abbreviate.Replace(text)
	})
}
