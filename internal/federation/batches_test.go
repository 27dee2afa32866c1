package federation_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/remote/remotetest"
)

func TestBatchesShrinkWhereKeysHaveManyRows(t *testing.T) {
	const sensors, readingsOfEach = 400, 100
	var readings strings.Builder
	for i := 0; i < sensors; i += 2 {
		readings.WriteString(numbered(readingsOfEach, fmt.Sprintf("s%d read r#", i)))
	}
	endpoint := remotetest.NewEndpoint(t, quadsOf(readings.String()))
	e := open(t, withLocal(t, numbered(sensors, "s# a Sensor")))
	service := "SERVICE <" + endpoint.URL + "> { ?s :read ?r }"
	for pattern, want := range map[string]int{
		service:                        sensors / 2 * readingsOfEach,
		"OPTIONAL { " + service + " }": sensors / 2 * (readingsOfEach + 1),
		"MINUS { " + service + " }":    sensors / 2,
	} {
		since := len(endpoint.Queries())
		q, err := answer(t.Context(), e, request("SELECT ?s { ?s a :Sensor "+pattern+" }"))
		if err != nil || len(q) != want {
			t.Errorf("%s: %d answers, not %d: %v", pattern, len(q), want, err)
		}
		var sizes []int
		total := 0
		for _, sent := range endpoint.Queries()[since:] {
			if keys := strings.Count(sent, "(<"); keys > 0 {
				sizes, total = append(sizes, keys), total+keys
			}
		}
		if total != sensors || slices.Min(sizes) > 4 || len(sizes) < 3 {
			t.Errorf("%s: the batches have %v keys", pattern, sizes)
		}
	}
}
