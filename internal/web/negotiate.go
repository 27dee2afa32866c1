package web

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/engine"
)

// preference is how much a client wants a media type (RFC 9110 §12.5.1).
type preference struct {
	quality     float64
	specificity int // of the range that gave the quality: 1 for */*, 2 for type/*, 3 for the type itself
	position    int // of that range in the header
}

func (p preference) beats(other preference) bool {
	if p.quality != other.quality {
		return p.quality > other.quality
	}
	if p.specificity != other.specificity {
		return p.specificity > other.specificity
	}
	return p.position < other.position
}

const exact = 3

// Negotiate picks the format that the Accept headers like best, and the media type to call it by.
// Where they like several alike, it picks the first.
func Negotiate(headers []string, formats []*engine.Format) (chosen *engine.Format, mediaType string, _ error) {
	accept := strings.Join(headers, ",")
	if strings.TrimSpace(accept) == "" {
		accept = "*/*"
	}
	var best preference
	for _, format := range formats {
		for i, offer := range format.MediaTypes {
			// A format goes by another type than its own only for a client that asks for just that.
			if p := preferenceFor(accept, offer); p.quality > 0 && (i == 0 || p.specificity == exact) && p.beats(best) {
				best, chosen, mediaType = p, format, offer
			}
		}
	}
	if chosen == nil {
		var offers []string
		for _, format := range formats {
			offers = append(offers, format.MediaTypes[0])
		}
		return nil, "", Refuse(http.StatusNotAcceptable, "accept one of "+strings.Join(offers, ", "),
			"the Accept header %q names no format for this kind of answer", accept)
	}
	return chosen, mediaType, nil
}

// preferenceFor finds the most specific range that covers the offer.
func preferenceFor(accept, offer string) (found preference) {
	kind := offer[:strings.IndexByte(offer, '/')]
	position := 0
	for item := range strings.SplitSeq(accept, ",") {
		position++
		name, params, _ := strings.Cut(item, ";")
		name = strings.TrimSpace(name)
		specificity := 0
		switch prefix, wild := strings.CutSuffix(name, "/*"); {
		case strings.EqualFold(name, offer):
			specificity = exact
		case wild && strings.EqualFold(prefix, kind):
			specificity = 2
		case prefix == "*":
			specificity = 1
		}
		if specificity > found.specificity {
			found = preference{quality: qualityOf(params), specificity: specificity, position: position}
		}
	}
	return found
}

// qualityOf reads q from a range's parameters. One that is malformed counts as absent.
func qualityOf(params string) float64 {
	for param := range strings.SplitSeq(params, ";") {
		if name, value, _ := strings.Cut(param, "="); strings.EqualFold(strings.TrimSpace(name), "q") {
			if q, err := strconv.ParseFloat(strings.TrimSpace(value), 64); err == nil && q >= 0 && q <= 1 {
				return q
			}
		}
	}
	return 1
}
