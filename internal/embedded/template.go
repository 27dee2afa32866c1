package embedded

import (
	"archive/zip"
	"crypto/sha256"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
)

// templateFormat changes whenever the arguments of initdb or the access rules do.
const templateFormat = 1

// partialPrefix starts the name of what is still being written to the cache.
const partialPrefix = "partial-"

// cacheDir is where downloads and templates are kept between runs.
func cacheDir() (string, error) {
	dir, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	dir = filepath.Join(dir, "qtserve")
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && strings.HasPrefix(entry.Name(), partialPrefix) && time.Since(info.ModTime()) > 24*time.Hour {
			_ = os.RemoveAll(filepath.Join(dir, entry.Name())) // left by a process that was killed
		}
	}
	return dir, os.MkdirAll(dir, 0o700)
}

// templatePath names the archive of an empty cluster made by these binaries. It is empty if there is no cache.
func templatePath(bin string) string {
	cache, err := cacheDir()
	if err != nil {
		return ""
	}
	// The path is left out, as binaries may be copied to a new place for each run.
	initdb, err := os.ReadFile(programPath(bin, "initdb"))
	if err != nil {
		return ""
	}
	server, err := os.Stat(programPath(bin, "postgres"))
	if err != nil {
		return ""
	}
	sum := sha256.Sum256(fmt.Append(initdb, server.Size(), os.Geteuid(), templateFormat))
	return filepath.Join(cache, fmt.Sprintf("cluster-%x.zip", sum[:8]))
}

// saveTemplate archives a data directory. A zip has checksums, so a damaged one is noticed and made again.
func saveTemplate(path, data string) error {
	if path == "" {
		return fs.ErrNotExist
	}
	f, err := os.CreateTemp(filepath.Dir(path), partialPrefix)
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	archive := zip.NewWriter(f)
	tree := os.DirFS(data)
	err = fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		if entry.IsDir() {
			_, err := archive.Create(name + "/")
			return err
		}
		content, err := fs.ReadFile(tree, name)
		if err != nil {
			return err
		}
		w, err := archive.CreateHeader(&zip.FileHeader{Name: name, Method: zip.Store})
		if err == nil {
			_, err = w.Write(content)
		}
		return err
	})
	if err := errors.Join(err, archive.Close(), f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), path)
}

func restoreTemplate(path, data string) error {
	archive, err := zip.OpenReader(path)
	if err != nil {
		return err
	}
	defer archive.Close()
	if err := os.Mkdir(data, 0o700); err != nil {
		return err
	}
	buffer := make([]byte, 256<<10)
	for _, file := range archive.File {
		if !filepath.IsLocal(file.Name) {
			return zip.ErrInsecurePath
		}
		if err := extract(file, filepath.Join(data, file.Name), buffer); err != nil {
			return err
		}
	}
	return nil
}

func extract(file *zip.File, path string, buffer []byte) error {
	if file.Mode().IsDir() {
		return os.Mkdir(path, 0o700)
	}
	r, err := file.Open()
	if err != nil {
		return err
	}
	defer r.Close()
	w, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = io.CopyBuffer(struct{ io.Writer }{w}, r, buffer) // a bare file would allocate its own buffer
	return errors.Join(err, w.Close())
}
