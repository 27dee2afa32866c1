package source

import (
	"encoding/binary"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"

	"github.com/cockroachdb/errors"
)

func inUTF16(order binary.AppendByteOrder, text string) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		out = order.AppendUint16(out, unit)
	}
	return string(out)
}

func declaration(encoding string) string { return `<?xml version="1.0" encoding="` + encoding + `"?>` }

func TestDecoding(t *testing.T) {
	text := strings.Repeat("a é€😀\ufffd\r\n", 5000) // several buffers
	for name, c := range map[string]struct{ saved, want string }{
		"empty":             {"", ""},
		"UTF-8":             {text, text},
		"UTF-8, marked":     {"\ufeff" + text, text},
		"UTF-16LE, marked":  {inUTF16(binary.LittleEndian, "\ufeff"+text), text},
		"UTF-16BE, marked":  {inUTF16(binary.BigEndian, "\ufeff"+text), text},
		"UTF-16LE":          {inUTF16(binary.LittleEndian, text), text},
		"UTF-16BE":          {inUTF16(binary.BigEndian, text), text},
		"Latin-1":           {declaration("iso-8859-1") + "\xe5", declaration("UTF-8") + "å"},
		"Windows":           {declaration("Cp1252") + "\x80", declaration("UTF-8") + "€"},
		"Shift JIS":         {declaration("Shift_JIS") + "\x93\xfa", declaration("UTF-8") + "日"},
		"stale declaration": {declaration("UTF-16") + "å", declaration("UTF-8") + "å"},
		"the mark wins":     {"\ufeff" + declaration("latin1") + "å", declaration("UTF-8") + "å"},
	} {
		for _, r := range []io.Reader{strings.NewReader(c.saved), iotest.OneByteReader(strings.NewReader(c.saved))} {
			// Decoding twice must be the same as once.
			if got, err := io.ReadAll(NewReader(NewReader(r, "f"), "f")); err != nil || string(got) != c.want {
				t.Errorf("%s: got %.60q, %v", name, got, err)
			}
		}
	}
}

func TestUndecodable(t *testing.T) {
	for saved, want := range map[string]string{
		strings.Repeat("é\n", 20000) + "éé\xe5r": "f:20001:3: the text is not valid UTF-8 (byte 0xE5)",
		"ab\xe2\x82": "f:1:3: the text is not valid UTF-8 (byte 0xE2)",
		inUTF16(binary.BigEndian, "\ufeffa\n") + "\xd8\x00\x00a": "f:2:1: the text is not valid UTF-16",
		inUTF16(binary.BigEndian, "\ufeffab") + "\x00":           "f:1:3: the text is not valid UTF-16",
		declaration("US-ASCII") + "\n\xe5":                       "f:2:1: the text is not valid US-ASCII",
		declaration("klingon"):                                   `f:1:1: unknown encoding "klingon"`,
		"\x1f\x8b\x08":                                           "f:1:1: this is a compressed file, not text",
		"\xff\xfe\x00\x00a\x00\x00\x00":                          "f:1:1: the encoding UTF-32 is not supported",
	} {
		_, err := io.ReadAll(NewReader(strings.NewReader(saved), "f"))
		if err == nil || err.Error() != want || errors.FlattenHints(err) == "" {
			t.Errorf("got %v, want %s and a hint", err, want)
		}
	}
}

func TestReadFile(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	if err := os.WriteFile(filepath.Join(dir, "a"), []byte("\ufeffé"), 0o600); err != nil {
		t.Fatal(err)
	}
	if got, err := ReadFile("a"); err != nil || string(got) != "é" {
		t.Errorf("got %q, %v", got, err)
	}
	_, err := ReadFile("b")
	if !errors.Is(err, fs.ErrNotExist) || !strings.HasPrefix(err.Error(), "b: cannot read the file: ") ||
		!strings.Contains(errors.FlattenHints(err), dir) {
		t.Errorf("a missing file gave %v, with the hint %q", err, errors.FlattenHints(err))
	}
	if _, err := ReadFile("."); err == nil || err.Error() != ".: this is a folder, not a file" {
		t.Errorf("a folder gave %v", err)
	}
}
