package main

import (
	"crypto/rand"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/spf13/pflag"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
)

// output is where an answer goes, and in which format.
type output struct{ path, formatName string }

func (o *output) addFlags(flags *pflag.FlagSet, formats string) {
	flags.StringVarP(&o.formatName, "format", "f", "", "`NAME`: "+formats)
	addOutputFlag(flags, &o.path)
}

func addOutputFlag(flags *pflag.FlagSet, path *string) {
	flags.StringVarP(path, "output", "o", "", "write to `FILE`, not to standard output")
}

// format returns the one that is named, or else that of the file's extension, or else the fallback.
func (o *output) format(form sparql.Form, fallback string) (*engine.Format, error) {
	if o.formatName != "" {
		format, err := engine.FindFormat(form, o.formatName)
		return format, usage(err)
	}
	if format, err := engine.FindFormat(form, strings.TrimPrefix(filepath.Ext(o.path), ".")); err == nil {
		return format, nil
	}
	return engine.FindFormat(form, fallback)
}

func isStandardOutput(path string) bool { return path == "" || path == "-" }

// writeOutput gives write the file at path, or standard output. A file gets its name only once write has
// succeeded: until then, and after a failure, what was there before stays.
func writeOutput(path string, write func(io.Writer) error) error {
	if isStandardOutput(path) {
		return write(os.Stdout)
	}
	old, err := os.Stat(path)
	if err != nil {
		return replaceFile(path, nil, write)
	}
	if stdout, err := os.Stdout.Stat(); err == nil && os.SameFile(old, stdout) {
		return write(os.Stdout)
	}
	if old.Mode().IsRegular() {
		return replaceFile(path, old, write)
	}
	// A device or a pipe must stay what it is.
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return cannotWrite(path, err)
	}
	return errors.Join(write(namedWriter{file: f, path: path}), cannotWrite(path, f.Close()))
}

func replaceFile(path string, old fs.FileInfo, write func(io.Writer) error) error {
	target, mode := path, fs.FileMode(0o666)
	if old != nil {
		var err error
		if target, err = filepath.EvalSymlinks(path); err != nil {
			return cannotWrite(path, err)
		}
		mode = old.Mode().Perm()
	}
	f, err := os.OpenFile(target+"."+rand.Text()[:6]+".partial", os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return cannotWrite(path, err)
	}
	defer os.Remove(f.Name())
	defer f.Close()
	if err := write(namedWriter{file: f, path: path}); err != nil {
		return err
	}
	if err := f.Close(); err != nil {
		return cannotWrite(path, err)
	}
	return cannotWrite(path, os.Rename(f.Name(), target))
}

// namedWriter reports faults under the name that the user gave.
type namedWriter struct {
	file *os.File
	path string
}

func (w namedWriter) Write(p []byte) (int, error) {
	n, err := w.file.Write(p)
	return n, cannotWrite(w.path, err)
}

func cannotWrite(path string, err error) error {
	if err == nil {
		return nil
	}
	return source.Errorf(source.Pos{File: path}, "check that its folder exists, that you may write there, and that the disk has room",
		"cannot write it: %v", errors.UnwrapAll(err))
}

func writeText(w io.Writer, text string, err error) error {
	if err == nil {
		_, err = io.WriteString(w, text)
	}
	return err
}
