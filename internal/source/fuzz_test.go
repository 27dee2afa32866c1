package source

import (
	"bytes"
	"io"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"github.com/cockroachdb/errors"
)

func FuzzEncodings(f *testing.F) {
	for _, seed := range []string{
		"\ufeffé😀\r\n", "\xff\xfea\x00=\xd8\x00\xde", "\xfe\xff\x00a\xd8=", "<\x00?\x00x\x00m\x00l\x00", "a\n\xe9",
		"<?xml version='1.0' encoding='ISO-8859-1'?><a>\xe9</a>", `<?xml version="1.0" encoding="Shift_JIS"?>` + "\x82\xa0",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := io.ReadAll(NewReader(bytes.NewReader(data), "f"))
		if input := (*InputError)(nil); !utf8.Valid(text) || err != nil && (!errors.As(err, &input) || input.At.File != "f") {
			t.Fatalf("got %q and %v", text, err)
		}
		slowly, slowErr := io.ReadAll(NewReader(iotest.OneByteReader(bytes.NewReader(data)), "f"))
		if (err == nil) != (slowErr == nil) || err == nil && !bytes.Equal(text, slowly) {
			t.Errorf("got %q and %v at once, but %q and %v a byte at a time", text, err, slowly, slowErr)
		}
	})
}
