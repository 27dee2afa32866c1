package engine

import (
	"fmt"
	"io"
	"testing"
)

func TestAReusedDescribeKeepsItsIncomingTriples(t *testing.T) {
	_, url := openItems(t)
	config := configOf(url, io.Discard, "m.obda", obda(":item{id} :in :box{id} . :box{id} :size {id} .", "SELECT * FROM item"))
	config.DescribeIncoming, config.CacheSize = true, 1
	e := open(t, config)
	for _, id := range []int{3, 4, 1, 2} {
		want := ""
		if id < 3 {
			want = fmt.Sprintf("<http://e/box%d> <http://e/size> \"%[1]d\"^^<http://www.w3.org/2001/XMLSchema#integer> .\n"+
				"<http://e/item%[1]d> <http://e/in> <http://e/box%[1]d> .\n", id)
		}
		if got := lines(t, must(e.Prepare(request(fmt.Sprintf("DESCRIBE ?box { :item%d :in ?box }", id)))), "ntriples"); got != want {
			t.Errorf("item %d: got\n%swant\n%s", id, got, want)
		}
	}
}
