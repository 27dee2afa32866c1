package membership

import (
	"encoding/base64"
	"fmt"
	"iter"
	"math"
	"slices"
	"testing"
)

func TestBytesAreThoseOfTheJavaScriptLibraries(t *testing.T) {
	bloom := NewBloom(slices.Values([]string{"http://example.org/a", `"café"@fr`, `"5"^^http://www.w3.org/2001/XMLSchema#integer`}), 1.0/64)
	if bits, hashes := bloom.Parameters(); bits != 26 || hashes != 6 {
		t.Errorf("%d bits and %d hashes, want 26 and 6", bits, hashes)
	}
	golomb := NewGolomb(slices.Values([]string{"http://example.org/a", "http://example.org/b", "http://example.org/c"}), 1.0/64)
	for want, filter := range map[string]Filter{"VVQVAQ==": bloom, "AAAAAwAAAEASmaA=": golomb} {
		if got := base64.StdEncoding.EncodeToString(filter.Bytes()); got != want {
			t.Errorf("%T is %s, want %s", filter, got, want)
		}
	}
}

func numbered(prefix string, n int) iter.Seq[string] {
	return func(yield func(string) bool) {
		for i := 0; i < n && yield(fmt.Sprint(prefix, i)); i++ {
		}
	}
}

// sent returns both kinds of filter, as made and as received.
func sent(t *testing.T, items iter.Seq[string], rate float64) []Filter {
	bloom, golomb := NewBloom(items, rate), NewGolomb(items, rate)
	bits, hashes := bloom.Parameters()
	bloomAgain, err := DecodeBloom(bloom.Bytes(), bits, hashes)
	if err != nil {
		t.Fatal(err)
	}
	golombAgain, err := DecodeGolomb(golomb.Bytes())
	if err != nil {
		t.Fatal(err)
	}
	return []Filter{bloom, golomb, bloomAgain, golombAgain}
}

func TestNoMemberIsRejected(t *testing.T) {
	for n := range 70 {
		for _, rate := range []float64{0.9, 0.5, 0.1, 1.0 / 64, 0.001, 1e-9} {
			items := numbered([]string{"http://e/", "é𝄞"}[n%2], n)
			for _, filter := range sent(t, items, rate) {
				for item := range items {
					if !filter.MayContain(item) {
						t.Fatalf("%T of %d at %g rejects %s", filter, n, rate, item)
					}
				}
				if n == 0 && filter.MayContain("é") {
					t.Fatalf("an empty %T accepts something", filter)
				}
			}
		}
	}
}

func TestErrorRate(t *testing.T) {
	const tests, rate = 20_000, 1.0 / 64
	for _, filter := range sent(t, numbered("http://e/in/", 5000), rate) {
		accepted := 0.0
		for item := range numbered("http://e/out/", tests) {
			if filter.MayContain(item) {
				accepted++
			}
		}
		if accepted/tests > 1.3*rate {
			t.Errorf("%T accepts %g of other strings, want about %g", filter, accepted/tests, rate)
		}
	}
}

func TestMalformedFiltersAreRefused(t *testing.T) {
	for _, p := range [][2]uint64{{33, 6}, {24, 6}, {math.MaxUint64, 6}, {26, 1 << 40}} {
		if _, err := DecodeBloom(make([]byte, 4), p[0], p[1]); err == nil {
			t.Errorf("4 bytes pass for %d bits and %d hashes", p[0], p[1])
		}
	}
	for name, data := range map[string]string{
		"no header":    "\x00\x00\x00\x03",
		"no values":    "\x00\x00\x00\x03\x00\x00\x00\x40",
		"divisor 0":    "\x00\x00\x00\x03\x00\x00\x00\x00\x12",
		"divisor 63":   "\x00\x00\x00\x03\x00\x00\x00\x3f\x12",
		"cut":          "\x00\x00\x00\x03\x00\x00\x00\x40\x12\x99",
		"out of range": "\x00\x00\x00\x01\x00\x00\x00\x40\xc0\x00",
	} {
		if _, err := DecodeGolomb([]byte(data)); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\x55\x54\x15\x01"), uint64(26), uint64(6), "http://example.org/a")
	f.Add([]byte("\x00\x00\x00\x03\x00\x00\x00\x40\x12\x99\xa0"), uint64(88), uint64(0), "é")
	f.Add([]byte("\xff\xff\xff\xff\x80\x00\x00\x00\xff\xff\x00\x00\x00\x00"), uint64(0), uint64(1), "")
	f.Fuzz(func(t *testing.T, data []byte, bits, hashes uint64, item string) {
		if bloom, err := DecodeBloom(data, bits, hashes); err == nil {
			bloom.MayContain(item)
		}
		if golomb, err := DecodeGolomb(data); err == nil {
			golomb.MayContain(item)
			if !slices.IsSorted(golomb.values) {
				t.Error("the values are out of order")
			}
		}
		for _, filter := range sent(t, slices.Values([]string{item, string(data)}), 1.0/64) {
			if !filter.MayContain(item) {
				t.Errorf("%T rejects its member", filter)
			}
		}
	})
}
