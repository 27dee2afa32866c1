package bundle

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"testing"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/rule"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/source"
)

// FuzzBundle also gives each input a matching checksum, as hardly any would get past that.
func FuzzBundle(f *testing.F) {
	first, body, _ := bytes.Cut(version1(f), []byte("\n"))
	f.Add(first)
	f.Add(body)
	f.Fuzz(func(t *testing.T, body []byte) {
		for _, data := range [][]byte{body, append(fmt.Appendf(nil, header, version, sha256.Sum256(body)), body...)} {
			b, err := Read("b", data)
			if input := (*source.InputError)(nil); errors.As(err, &input) {
				continue
			} else if err != nil {
				t.Fatal(err)
			}
			for _, a := range b.Assertions {
				rule.FromAssertion(a, shape.NewCache())
			}
			if err := b.Write(io.Discard); err != nil {
				t.Error(err)
			}
		}
	})
}
