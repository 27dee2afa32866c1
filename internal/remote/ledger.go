package remote

import (
	"hash/maphash"
	"math/bits"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/rdf"
)

// A ledger keeps 8 bytes for a row of the first response, and about 30 for a row once there are more.
const (
	maxLogged = 1 << 21
	maxPaged  = 1 << 25
)

// ledger merges the responses that make up one answer: attempts, and pages that may overlap.
//
// Each response is a part of the answer, so a row that one response has k times is in the answer at least
// k times. The ledger lets a row out as often as the most that any one response has had it. What it has let
// out is therefore always a part of the answer, and is all of it as soon as the sizes agree.
type ledger struct {
	seed  maphash.Seed
	total int64 // rows let out
	// While one response has given all rows, log has their hashes. After that, out counts them, and
	// current counts those of the response being read.
	log          []uint64
	out, current map[uint64]uint32

	// localBlanks and earlierLocalBlanks tell whether this response, and an earlier one, had a blank node
	// whose label may mean nothing outside it.
	localBlanks, earlierLocalBlanks bool
}

// begin announces another response.
func (l *ledger) begin() error {
	l.earlierLocalBlanks = l.earlierLocalBlanks || l.localBlanks
	switch {
	case l.total == 0:
	case l.out != nil:
		clear(l.current)
	case l.total > maxLogged:
		return errors.Newf("the answer broke off after %d rows, which is too many to resume from", l.total)
	default:
		l.out, l.current = make(map[uint64]uint32, len(l.log)), map[uint64]uint32{}
		for _, hash := range l.log {
			l.out[hash]++
		}
		l.log = nil
	}
	return nil
}

// admit takes copies of a row from the current response, and returns how many of them are new.
func (l *ledger) admit(row []rdf.Term, copies uint32) (uint32, error) {
	var hash uint64
	for _, t := range row {
		hash = (bits.RotateLeft64(hash, 23) ^ maphash.Comparable(l.seed, t)) * 0x9e3779b97f4a7c15
		if t.Kind() == rdf.Blank && !isStoreLabel(t.Value()) {
			if l.localBlanks = true; l.earlierLocalBlanks {
				return 0, errors.WithHint(errors.New("the answer needs several responses, and their blank nodes cannot be matched"),
					"raise the endpoint's row cap, or do not select variables that are blank nodes")
			}
		}
	}
	if len(l.out) > maxPaged {
		return 0, errors.Newf("the answer needs several responses, and has more than the %d distinct rows that can be tallied", maxPaged)
	}
	if l.out != nil {
		seen := l.current[hash] + copies
		l.current[hash] = seen
		if copies = seen - min(seen, l.out[hash]); copies > 0 {
			l.out[hash] = seen
		}
	} else if l.total < maxLogged {
		l.log = append(l.log, hash)
	}
	l.total += int64(copies)
	return copies, nil
}

// isStoreLabel tells a store's own identifier, such as Virtuoso's nodeID://b10001 or a UUID, from a label
// like b0, which the next response may use for another node.
func isStoreLabel(label string) bool {
	return len(label) >= 16 || strings.HasPrefix(label, "nodeID://")
}

var blankScopes atomic.Uint64

// NewBlankScope returns a prefix that keeps the labels of blank nodes apart from those under any other.
func NewBlankScope() string { return "remote" + strconv.FormatUint(blankScopes.Add(1), 10) + "_" }
