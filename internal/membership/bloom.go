package membership

import (
	"iter"
	"math"

	"github.com/cockroachdb/errors"
)

// mostHashes bounds the work that a foreign filter can ask for each test. It would serve an error rate of 2^-256.
const mostHashes = 256

// Bloom is a Bloom filter.
type Bloom struct {
	data         []byte
	bits, hashes uint64
}

// NewBloom returns a filter of the items that accepts other strings at about errorRate, which lies between 0 and 1.
func NewBloom(items iter.Seq[string], errorRate float64) *Bloom {
	pairs := distinctHashes(items, hashPair)
	if len(pairs) == 0 {
		return &Bloom{}
	}
	n := float64(len(pairs))
	bits := math.Ceil(-n * math.Log(errorRate) / (math.Ln2 * math.Ln2))
	b := &Bloom{bits: uint64(bits), hashes: uint64(max(1, math.Round(bits/n*math.Ln2)))}
	b.data = make([]byte, (b.bits+7)/8)
	for _, pair := range pairs {
		for i := range b.hashes {
			at := b.bit(pair, i)
			b.data[at/8] |= 1 << (at % 8)
		}
	}
	return b
}

// DecodeBloom checks a filter against its parameters, and keeps data.
func DecodeBloom(data []byte, bits, hashes uint64) (*Bloom, error) {
	switch size := uint64(len(data)); {
	case bits > 8*size || (bits+7)/8 != size:
		return nil, errors.Newf("a Bloom filter of %d bits cannot have %d bytes", bits, size)
	case hashes > mostHashes:
		return nil, errors.Newf("a Bloom filter has %d hash functions, and the limit is %d", hashes, mostHashes)
	}
	return &Bloom{data: data, bits: bits, hashes: hashes}, nil
}

// Parameters returns what DecodeBloom needs besides the bytes.
func (b *Bloom) Parameters() (bits, hashes uint64) { return b.bits, b.hashes }

// Bytes implements Filter.
func (b *Bloom) Bytes() []byte { return b.data }

// MayContain implements Filter.
func (b *Bloom) MayContain(item string) bool {
	if b.bits == 0 {
		return false
	}
	pair := hashPair(item)
	for i := range b.hashes {
		if at := b.bit(pair, i); b.data[at/8]&(1<<(at%8)) == 0 {
			return false
		}
	}
	return true
}

// bit must not wrap at 32 bits, as JavaScript's numbers do not.
func (b *Bloom) bit(pair, i uint64) uint64 { return (pair>>32 + i*(pair&math.MaxUint32)) % b.bits }

// hashPair packs the 32-bit FNV-1a hashes of "S"+item and "W"+item.
func hashPair(item string) uint64 {
	const offset, prime = 2166136261, 16777619
	first, second := uint32(offset^'S'), uint32(offset^'W')
	first, second = first*prime, second*prime
	for i := range len(item) {
		first, second = (first^uint32(item[i]))*prime, (second^uint32(item[i]))*prime
	}
	return uint64(first)<<32 | uint64(second)
}
