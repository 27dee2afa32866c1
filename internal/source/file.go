package source

import (
	"bytes"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cockroachdb/errors"
)

// Open opens a user's file, undecoded. Its errors name the file, the cause and what to try.
func Open(path string) (*os.File, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fileError(path, err)
	}
	if info, err := f.Stat(); err == nil && info.IsDir() {
		f.Close()
		return nil, Errorf(Pos{File: path}, "name a file inside it", "this is a folder, not a file")
	}
	return f, nil
}

// ReadFile returns a user's text file as UTF-8, decoded as NewReader describes.
func ReadFile(path string) ([]byte, error) {
	f, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	var text bytes.Buffer
	if info, err := f.Stat(); err == nil {
		text.Grow(int(info.Size()) + bytes.MinRead)
	}
	if _, err := io.Copy(&text, NewReader(f, path)); err != nil {
		return nil, fileError(path, err)
	}
	return text.Bytes(), nil
}

func fileError(path string, err error) error {
	var pathErr *fs.PathError
	if !errors.As(err, &pathErr) {
		return err
	}
	hint := "check the path"
	switch {
	case errors.Is(err, fs.ErrPermission):
		hint = "give this user the right to read the file and to enter its folders"
	case !filepath.IsAbs(path):
		if dir, err := os.Getwd(); err == nil {
			hint += "; a relative path starts from " + dir
		}
	}
	return Errorf(Pos{File: path}, hint, "cannot read the file: %w", pathErr.Err)
}

// UnixLines ends each line of a text with LF, where it has CRLF or CR alone.
func UnixLines(text []byte) []byte {
	return bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
}
