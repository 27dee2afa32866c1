package web

import (
	"net/http"
	"strconv"
	"strings"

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

// failedSources is the header, or after a streamed answer the trailer, that lists the sources which an answer lacks.
const failedSources = "Qtserve-Failed-Sources"

// longestFailedSources bounds that list, in bytes: Go's client, for one, refuses more than 4 KiB of trailers.
const longestFailedSources = 3 << 10

func tellFailures(w *Response, r *Request, failures []federation.Failure) {
	var sources []string
	told := map[string]bool{}
	for _, failure := range failures {
		if source := Redact(failure.Source); !told[source] {
			told[source], sources = true, append(sources, source)
			if len(sources) <= mostLoggedFailures {
				r.Site.Log.Warn(Redact("an answer lacks what " + source + " has: " + failure.Err.Error()))
			}
		}
	}
	w.NameFailedSources(sources)
}

// mostLoggedFailures keeps a peer that misses thousands of fragments from logging each for every query.
const mostLoggedFailures = 50

// NameFailedSources tells the client what the answer lacks, if it lacks anything.
func (r *Response) NameFailedSources(sources []string) {
	size := 0
	for i, source := range sources {
		if size += len(source) + len(", "); size > longestFailedSources && i > 0 {
			sources = append(sources[:i:i], "and "+strconv.Itoa(len(sources)-i)+" more")
			break
		}
	}
	if len(sources) > 0 {
		r.setLate(failedSources, strings.Join(sources, ", "))
	}
}

// setLate sets a header, or a trailer if it is too late for that.
func (r *Response) setLate(name, value string) {
	if r.streaming {
		name = http.TrailerPrefix + name
	}
	r.Header.Set(name, value)
}
