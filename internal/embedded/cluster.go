package embedded

import (
	"context"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
)

// cluster is PostgreSQL's data directory and the files that guard it. A kept one lies in DIR/qtserve-postgres:
//
//	data/        the data directory
//	owner.lock   held by the process that called Start
//	server.lock  held by PostgreSQL too, which needs a moment to stop after its owner is killed
//	incomplete   present until the first start has succeeded
type cluster struct {
	name       string // for messages
	kept       bool
	dir        string
	serverPath string // the data directory as the server reaches it
	major      string // the version that wrote the data; empty if there is none yet
	ownerLock  *os.File
}

func (c *cluster) data() string   { return filepath.Join(c.dir, "data") }
func (c *cluster) marker() string { return filepath.Join(c.dir, "incomplete") }

func openCluster(ctx context.Context, box *sandbox, dir string) (*cluster, error) {
	if dir == "" {
		c := &cluster{name: "the embedded database", dir: box.dir}
		c.serverPath = c.data()
		return c, nil
	}
	c := &cluster{name: "the embedded database in " + dir, kept: true}
	if err := c.openKept(ctx, box, dir); err != nil {
		c.release()
		if errors.HasType(err, (*fs.PathError)(nil)) {
			err = errors.WithHint(err, "give a folder that you own or can create")
		}
		return nil, errors.Wrapf(err, "cannot open %s", c.name)
	}
	return c, nil
}

func (c *cluster) openKept(ctx context.Context, box *sandbox, dir string) (err error) {
	if c.dir, err = filepath.Abs(filepath.Join(dir, "qtserve-postgres")); err != nil {
		return err
	}
	if err := os.MkdirAll(c.dir, 0o700); err != nil {
		return err
	}
	if err := box.admit(c.dir); err != nil {
		return err
	}
	if err := c.lock(ctx, box); err != nil {
		return err
	}
	reached, err := box.pathTo(c.dir)
	if err != nil {
		return err
	}
	c.serverPath = filepath.Join(reached, "data")

	if _, err := os.Lstat(c.marker()); err == nil {
		return nil
	}
	if _, err := os.Lstat(c.data()); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	version, err := os.ReadFile(filepath.Join(c.data(), "PG_VERSION"))
	if c.major = strings.TrimSpace(string(version)); err != nil || c.major == "" {
		return errors.WithHint(errors.Newf("%s is damaged: it has no readable PG_VERSION", c.data()),
			"restore it from a copy, or choose another folder")
	}
	// No server of ours runs here, but PostgreSQL would think so if the number of a killed one is in use again.
	if socketDir, _ := c.pidFile(); strings.HasPrefix(filepath.Base(filepath.Dir(socketDir)), sandboxPrefix) {
		if err := os.Remove(filepath.Join(c.data(), "postmaster.pid")); err != nil {
			return err
		}
	} else if socketDir != "" {
		return errors.WithHint(errors.New("a PostgreSQL that qtserve did not start is using it"),
			"stop that server; if none is running, remove data/postmaster.pid")
	}
	return box.handOver(c.data())
}

// lastServerTimeout is a little more than a supervisor gives PostgreSQL to stop.
const lastServerTimeout = 70 * time.Second

func (c *cluster) lock(ctx context.Context, box *sandbox) (err error) {
	inUse := errors.WithHint(errors.New("another process is using it"),
		"stop that process, send your queries to its endpoint, or choose another folder")
	if c.ownerLock, err = tryLock(filepath.Join(c.dir, "owner.lock")); err != nil {
		return err
	} else if c.ownerLock == nil {
		return inUse
	}
	timeout := time.After(lastServerTimeout)
	for {
		if f, err := tryLock(filepath.Join(c.dir, "server.lock")); err != nil {
			return err
		} else if f != nil {
			box.inherit(f)
			return nil
		}
		select {
		case <-time.After(10 * time.Millisecond):
		case <-timeout:
			return inUse
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// tryLock locks a file until all its descriptors are closed. It returns nil if another holds the lock.
func tryLock(path string) (*os.File, error) {
	f, err := os.OpenFile(path, os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, err
	}
	if err = lockFile(f); err == nil {
		return f, nil
	}
	f.Close()
	if errors.Is(err, errLockHeld) {
		return nil, nil
	}
	return nil, errors.Wrapf(err, "cannot lock %s", path)
}

func (c *cluster) release() {
	if c.ownerLock != nil {
		unlock(c.ownerLock)
	}
}

// pidFile reads what a server says of itself. Both results are empty until it has said all.
func (c *cluster) pidFile() (socketDir, status string) {
	text, _ := os.ReadFile(filepath.Join(c.data(), "postmaster.pid"))
	if lines := strings.Split(string(text), "\n"); len(lines) >= 8 {
		return strings.TrimSpace(lines[4]), strings.TrimSpace(lines[7])
	}
	return "", ""
}

// create makes an empty data directory, in place of any that an unfinished start left.
func (c *cluster) create(ctx context.Context, box *sandbox, bin string) error {
	if c.kept {
		if err := os.WriteFile(c.marker(), nil, 0o600); err != nil {
			return err
		}
		if err := errors.CombineErrors(syncDir(c.dir), syncDir(filepath.Dir(c.dir))); err != nil {
			return err
		}
		return c.initdb(ctx, box, bin)
	}
	// Copying a cluster is many times faster than initdb. The cache only saves time, so its faults are ignored.
	template := templatePath(bin)
	if restoreTemplate(template, c.data()) == nil {
		return box.handOver(c.data())
	}
	// Small WAL segments keep the template small.
	if err := c.initdb(ctx, box, bin, "--no-sync", "--wal-segsize=4"); err != nil {
		return err
	}
	_ = saveTemplate(template, c.data())
	return nil
}

const accessRules = "local all postgres trust\nlocal all all scram-sha-256\n"

func (c *cluster) initdb(ctx context.Context, box *sandbox, bin string, extra ...string) (err error) {
	// Text sorts by code point, which is fast. upper() and regular expressions know Unicode if the machine does.
	ctypes := []string{"C.UTF-8", "en_US.UTF-8", "C"}
	if runtime.GOOS == "darwin" {
		ctypes = ctypes[1:]
	}
	for _, ctype := range ctypes {
		if err := os.RemoveAll(c.data()); err != nil {
			return err
		}
		if err := box.mkdir(c.data()); err != nil {
			return err
		}
		args := []string{"-D", c.serverPath, "-U", "postgres", "-A", "reject", "-E", "UTF8", "--locale=C", "--lc-ctype=" + ctype}
		if err = box.run(ctx, filepath.Join(bin, "initdb"), append(args, extra...)...); err == nil {
			return writeSynced(filepath.Join(c.data(), "pg_hba.conf"), accessRules)
		} else if !strings.Contains(err.Error(), "locale") {
			break
		}
	}
	return err
}

func (c *cluster) markComplete() error {
	if !c.kept {
		return nil
	}
	if err := os.Remove(c.marker()); err != nil {
		return err
	}
	return syncDir(c.dir)
}

// writeSynced replaces the text of a file, which keeps its owner.
func writeSynced(path, text string) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_TRUNC, 0)
	if err != nil {
		return err
	}
	_, err = f.WriteString(text)
	return errors.Join(err, f.Sync(), f.Close())
}
