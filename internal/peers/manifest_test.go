package peers

import (
	"crypto/ed25519"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/peers/quadfile"
)

// FuzzManifest signs any text, as a member might. What opens must be fit for a catalogue.
func FuzzManifest(f *testing.F) {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	var b quadfile.Builder
	b.Add(quadfile.Quad{"<urn:a", "<urn:p", "<urn:b"})
	file, err := b.Finish()
	if err != nil {
		f.Fatal(err)
	}
	d, err := manifest{Name: "d", Version: 1, Replicas: 1, Fragments: []*fragment{describe("a, b", file)}}.sign(key)
	if err != nil {
		f.Fatal(err)
	}
	good := string(d.signed.Manifest)
	for _, text := range []string{good, strings.Replace(good, `"format":1`, `"format":2`, 1), strings.Replace(good, `"fragments":[`, `"fragments":[null,`, 1)} {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		d, err := signed{Manifest: text, Signature: ed25519.Sign(key, append([]byte(signedAs), text...))}.open()
		if err != nil {
			return
		}
		if d.Format != manifestFormat {
			t.Errorf("the format %d has opened", d.Format)
		}
		new(catalogue).with([]*dataset{d}).contents().candidates(quadfile.Quad{}, false, func(f *fragment, _ int64) {
			if strings.ContainsAny(f.name(), ", \r\n") {
				t.Errorf("%q cannot stand in a header", f.name())
			}
		})
	})
}
