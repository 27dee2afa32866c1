package web

import (
	"net/http"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/federation"
)

// completeness is the header, or after a streamed answer the trailer, in which a peer vouches for an answer.
const completeness = "Qtserve-Complete"

// Vouch says whether an answer that has been written is complete, if the server is a peer.
func Vouch(w *Response, query *engine.Query, failures []federation.Failure) {
	edition := query.Edition()
	if edition == nil {
		return
	}
	verdict := "true"
	if edition.Doubt != nil {
		verdict = "unknown"
	}
	for _, failure := range failures {
		if edition.Doubt == nil || failure.Source != edition.Doubt.Source {
			verdict = "false"
		}
	}
	w.setLate(completeness, verdict)
}

// setLate sets a header, or a trailer if it is too late for that.
func (r *Response) setLate(name, value string) {
	if r.streaming {
		name = http.TrailerPrefix + name
	}
	r.Header.Set(name, value)
}
