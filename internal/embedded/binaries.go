package embedded

import (
	"context"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/errors"
	embeddedpostgres "github.com/fergusstrange/embedded-postgres"
)

// binariesVariable names the folder that holds initdb and postgres. The value "download" ignores the machine's.
const binariesVariable = "QTSERVE_POSTGRES_BIN"

const binariesHint = "install the PostgreSQL server, or set " + binariesVariable + " to the folder that holds its initdb and postgres"

// downloadable lists the versions that we can fetch, the preferred one first.
var downloadable = []embeddedpostgres.PostgresVersion{
	embeddedpostgres.V18, embeddedpostgres.V17, embeddedpostgres.V16, embeddedpostgres.V15, embeddedpostgres.V14,
}

// oldestMajor is the oldest version whose programs we use. Our SQL needs the infinities of numeric, which came with it.
const oldestMajor = 14

// installations are where packages put PostgreSQL without adding it to PATH.
var installations = []string{
	"/usr/lib/postgresql/*/bin", "/usr/pgsql-*/bin", "/usr/libexec/postgresql*", "/usr/local/pgsql/bin",
	"/opt/homebrew/opt/postgresql*/bin", "/usr/local/opt/postgresql*/bin",
	"/Applications/Postgres.app/Contents/Versions/*/bin", `C:\Program Files\PostgreSQL\*\bin`,
}

// findBinaries returns a folder with initdb and postgres of a major version, or of any if major is empty.
func findBinaries(ctx context.Context, box *sandbox, major string, notify func(string)) (string, error) {
	switch choice := os.Getenv(binariesVariable); choice {
	case "":
		for _, bin := range installed() {
			if box.canUse(programPath(bin, "postgres")) && checkVersion(ctx, bin, major) == nil {
				return bin, nil
			}
		}
	case "download":
	default:
		bin, err := filepath.Abs(choice)
		if err == nil {
			err = checkVersion(ctx, bin, major)
		}
		if err == nil && !box.canUse(programPath(bin, "postgres")) {
			err = errors.Newf("PostgreSQL does not run as root, and other users cannot run it from %s", bin)
		}
		return bin, errors.WithHint(errors.Wrap(err, binariesVariable), "change or unset "+binariesVariable)
	}

	i := slices.IndexFunc(downloadable, func(v embeddedpostgres.PostgresVersion) bool {
		return major == "" || strings.HasPrefix(string(v), major+".")
	})
	if i < 0 {
		return "", errors.WithHint(
			errors.Newf("its data was written by PostgreSQL %s, which is not installed and cannot be downloaded", major), binariesHint)
	}
	root, err := cachedDownload(ctx, box, downloadable[i], notify)
	if err != nil {
		return "", errors.WithHint(errors.Wrapf(err, "found no suitable PostgreSQL, and cannot download version %s", downloadable[i]), binariesHint)
	}
	if !box.canUse(programPath(filepath.Join(root, "bin"), "postgres")) {
		// Root's cache is closed to the server's account, and stays so.
		mirror := filepath.Join(box.dir, "programs")
		if err := mirrorTree(root, mirror); err != nil {
			return "", err
		}
		root = mirror
	}
	return filepath.Join(root, "bin"), nil
}

// installed lists the folders that may hold the server: the one on PATH, then the others, newest first.
func installed() []string {
	var bins []string
	if path, err := exec.LookPath("initdb"); err == nil {
		if path, err = filepath.EvalSymlinks(path); err == nil {
			bins = append(bins, filepath.Dir(path))
		}
	}
	for _, pattern := range installations {
		matches, _ := filepath.Glob(pattern)
		slices.Reverse(matches)
		bins = append(bins, matches...)
	}
	return bins
}

func programPath(bin, name string) string {
	if runtime.GOOS == "windows" {
		name += ".exe"
	}
	return filepath.Join(bin, name)
}

var versionLine = regexp.MustCompile(`\(PostgreSQL\) (\d+)`)

func checkVersion(ctx context.Context, bin, major string) error {
	if _, err := os.Stat(programPath(bin, "postgres")); err != nil {
		return err
	}
	out, err := exec.CommandContext(ctx, programPath(bin, "initdb"), "--version").Output()
	if err != nil {
		return err
	}
	found := versionLine.FindStringSubmatch(string(out))
	if found == nil {
		return errors.Newf("the initdb in %s is not PostgreSQL's", bin)
	}
	if n, _ := strconv.Atoi(found[1]); n < oldestMajor {
		return errors.Newf("%s holds PostgreSQL %d, but %d or later is needed", bin, n, oldestMajor)
	}
	if major != "" && found[1] != major {
		return errors.Newf("%s holds PostgreSQL %s, but the data was written by PostgreSQL %s", bin, found[1], major)
	}
	return nil
}

// cachedDownload returns the folder above bin. It appears in the cache whole or not at all.
func cachedDownload(ctx context.Context, box *sandbox, version embeddedpostgres.PostgresVersion, notify func(string)) (string, error) {
	cache, err := cacheDir()
	if err != nil {
		cache = box.dir // a user without a home downloads on every run
	}
	root := filepath.Join(cache, "postgres-"+string(version)+"-"+runtime.GOOS+"-"+runtime.GOARCH)
	isAt := func(root string) bool {
		_, err := os.Stat(programPath(filepath.Join(root, "bin"), "postgres"))
		return err == nil
	}
	if isAt(root) {
		return root, nil
	}
	if notify != nil {
		notify("downloading PostgreSQL " + string(version) + " to " + root)
	}
	staging, err := os.MkdirTemp(cache, partialPrefix)
	if err != nil {
		return "", err
	}
	// The library cannot be cancelled. If we stop waiting, it still finishes and cleans up.
	done := make(chan error, 1)
	go func() {
		err := download(version, staging)
		if err == nil {
			if err = os.Rename(filepath.Join(staging, "programs"), root); isAt(root) {
				err = nil // perhaps another process was faster
			}
		}
		done <- errors.CombineErrors(err, os.RemoveAll(staging))
	}()
	select {
	case err := <-done:
		return root, err
	case <-ctx.Done():
		return "", ctx.Err()
	}
}

// download unpacks PostgreSQL into staging/programs. The library offers this only as the first step of starting
// a server. Its next step is to clear the data directory, so an impossible name for that ends it there.
func download(version embeddedpostgres.PostgresVersion, staging string) error {
	const impossible = "\x00"
	err := embeddedpostgres.NewDatabase(embeddedpostgres.DefaultConfig().
		Version(version).Port(0).Logger(nil).
		CachePath(staging).BinariesPath(filepath.Join(staging, "programs")).
		RuntimePath(filepath.Join(staging, "runtime")).DataPath(filepath.Join(staging, impossible))).Start()
	if err != nil && strings.Contains(err.Error(), impossible) {
		return nil
	}
	return err
}

// mirrorTree makes a copy that anyone who reaches it can read and run, through hard links where it can.
func mirrorTree(from, to string) error {
	return filepath.WalkDir(from, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		target := filepath.Join(to, strings.TrimPrefix(path, from))
		switch {
		case entry.IsDir():
			err = os.Mkdir(target, 0o755)
		case entry.Type()&fs.ModeSymlink != 0:
			link, err := os.Readlink(path)
			if err != nil {
				return err
			}
			return os.Symlink(link, target)
		case os.Link(path, target) != nil:
			var content []byte
			if content, err = os.ReadFile(path); err == nil {
				err = os.WriteFile(target, content, 0o755)
			}
		}
		if err != nil {
			return err
		}
		return os.Chmod(target, 0o755) // whatever the umask
	})
}
