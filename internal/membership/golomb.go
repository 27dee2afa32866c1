package membership

import (
	"encoding/binary"
	"iter"
	"math"
	"math/bits"
	"slices"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/cockroachdb/errors"
	"github.com/twmb/murmur3"
)

const golombHeader = 8

// Golomb is a Golomb-coded set: smaller to send than a Bloom filter, and larger once it is decoded.
type Golomb struct {
	data   []byte
	span   uint64   // hashes are taken modulo it
	values []uint32 // sorted
}

// NewGolomb returns a set of the items that accepts other strings at about errorRate, which lies between 2^-31 and 1.
func NewGolomb(items iter.Seq[string], errorRate float64) *Golomb {
	values := distinctHashes(items, murmur)
	width := int(math.Round(-math.Log2(errorRate)))
	g := &Golomb{span: uint64(len(values)) << width}
	out := bitWriter{data: binary.BigEndian.AppendUint64(nil, uint64(len(values))<<32|1<<width)}
	for i, hash := range values {
		values[i] = uint32(uint64(hash) % g.span)
	}
	slices.Sort(values)
	g.values = slices.Compact(values)
	previous := uint32(0)
	for _, value := range g.values {
		gap := value - previous
		for range gap >> width {
			out.put(1)
		}
		out.put(0)
		for i := width - 1; i >= 0; i-- {
			out.put(byte(gap >> i & 1))
		}
		previous = value
	}
	g.data = out.data
	return g
}

// DecodeGolomb reads a set, and keeps data. It takes at most 32 times the memory of data.
func DecodeGolomb(data []byte) (*Golomb, error) {
	if len(data) < golombHeader {
		return nil, errors.Newf("a Golomb-coded set of %d bytes has no header", len(data))
	}
	count, divisor := binary.BigEndian.Uint32(data), binary.BigEndian.Uint32(data[4:])
	if bits.OnesCount32(divisor) != 1 {
		return nil, errors.Newf("a Golomb-coded set has the divisor %d, which is not a power of two", divisor)
	}
	g := &Golomb{data: data, span: uint64(count) * uint64(divisor)}
	width, end := bits.TrailingZeros32(divisor), 8*len(data)
	bit := func(at int) uint64 { return uint64(data[at/8] >> (7 - at%8) & 1) }
	for at, value := 8*golombHeader, uint64(0); at < end; {
		start, gap := at, uint64(0)
		for ; at < end && bit(at) == 1 && gap <= math.MaxUint32; at++ {
			gap += uint64(divisor)
		}
		if at++; at+width > end {
			if end-start >= 8 || data[len(data)-1]<<(start%8) != 0 {
				return nil, errors.New("a Golomb-coded set ends in the middle of a value")
			}
			break // the padding
		}
		for i := width - 1; i >= 0; i, at = i-1, at+1 {
			gap += bit(at) << i
		}
		if value += gap; value >= min(g.span, 1<<32) {
			return nil, errors.New("a Golomb-coded set holds a value beyond its range")
		}
		if gap > 0 || g.values == nil {
			g.values = append(g.values, uint32(value))
		}
	}
	if count > 0 && g.values == nil {
		return nil, errors.Newf("a Golomb-coded set of %d items has no values", count)
	}
	return g, nil
}

// Bytes implements Filter.
func (g *Golomb) Bytes() []byte { return g.data }

// MayContain implements Filter. A set with any item accepts all that is not ASCII, which versions of the
// JavaScript library hash in different ways.
func (g *Golomb) MayContain(item string) bool {
	if g.span == 0 {
		return false
	}
	if !isASCII(item) {
		return true
	}
	_, found := slices.BinarySearch(g.values, uint32(uint64(murmur(item))%g.span))
	return found
}

// murmur hashes the low byte of each UTF-16 code unit, as the library that the format comes from does.
func murmur(item string) uint32 {
	if isASCII(item) {
		return murmur3.StringSum32(item)
	}
	var low []byte
	for _, unit := range utf16.Encode([]rune(item)) {
		low = append(low, byte(unit))
	}
	return murmur3.Sum32(low)
}

func isASCII(s string) bool {
	for i := range len(s) {
		if s[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

// bitWriter fills bytes from the top.
type bitWriter struct {
	data []byte
	free int // bits in the last byte
}

func (w *bitWriter) put(bit byte) {
	if w.free == 0 {
		w.data, w.free = append(w.data, 0), 8
	}
	w.free--
	w.data[len(w.data)-1] |= bit << w.free
}
