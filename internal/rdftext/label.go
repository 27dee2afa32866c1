package rdftext

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// ReadBlankLabel undoes AppendBlankLabel, for a client that sends back a label of an answer.
// What AppendBlankLabel cannot have written stands for itself.
func ReadBlankLabel(written string) string {
	var label []byte
	for rest := written; ; rest = rest[2:] {
		before, after, found := strings.Cut(rest, "_x")
		if label, rest = append(label, before...), after; !found || len(rest) < 2 {
			break
		}
		c, err := strconv.ParseUint(rest[:2], 16, 8)
		if err != nil {
			return written
		}
		label = append(label, byte(c))
	}
	if !utf8.Valid(label) || string(AppendBlankLabel(nil, label)) != written {
		return written
	}
	return string(label)
}
