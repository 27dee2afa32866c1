package embedded

import (
	"bufio"
	"io"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/source"
)

func FuzzScriptSplitter(f *testing.F) {
	f.Add("\ufeff\\restrict k\nSELECT ';', E'\\';', \";\", $a$;$a$ /* /* ; */ */; -- ;\nCOPY t (a) FROM stdin;\n1\t;\r\n\\.\nSELECT (1;2)", false)
	f.Add("CREATE FUNCTION f() RETURNS int BEGIN ATOMIC SELECT CASE WHEN true THEN '\\'' END; END;\n\\connect x", true)
	f.Fuzz(func(t *testing.T, script string, backslashEscapes bool) {
		in := &splitter{file: "s", in: bufio.NewReaderSize(strings.NewReader(script), 16), backslashEscapes: backslashEscapes}
		for taken := 0; ; {
			stmt, err := in.next()
			if err == nil && stmt.copyIn {
				_, err = io.Copy(io.Discard, &copyRows{in: in})
			}
			if input := (*source.InputError)(nil); errors.Is(err, io.EOF) || errors.As(err, &input) {
				return
			}
			if taken += len(stmt.text); err != nil || stmt.text == "" || taken > len(script) || stmt.place(utf8.RuneCountInString(stmt.text)).Line > in.line {
				t.Fatalf("got %+v and %v after %d bytes", stmt, err, taken)
			}
		}
	})
}
