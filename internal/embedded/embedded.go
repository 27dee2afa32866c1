// Package embedded runs a private PostgreSQL server for as long as this process lives.
//
// In: a folder to keep the data in, or none, and SQL scripts for a new database.
// Out: the URL of a server that listens only on a Unix socket that no other user can reach.
// The superuser postgres needs no password there; every other role does.
package embedded

import (
	"context"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/cockroachdb/errors"
)

// Options says where the data lives and what a new database holds.
type Options struct {
	// Dir keeps the data between runs. If it is empty, the data is temporary and never synced to disk.
	Dir string
	// Init names SQL scripts (see RunScript) to run if the database is new. A database counts as new
	// until all of them have succeeded, so a failed or killed start leaves nothing half done.
	Init []string
	// Files holds the scripts; nil means the machine's file system.
	Files fs.FS
	// Notify, if set, is told of a step that takes long, such as a download.
	Notify func(message string)
}

// Server is a running PostgreSQL.
type Server struct {
	box      *sandbox
	cluster  *cluster
	postgres *process
	stop     sync.Once
	stopErr  error
}

// Start returns once the server takes connections. The context bounds only the start.
func Start(ctx context.Context, opt Options) (*Server, error) {
	box, err := newSandbox()
	if err != nil {
		return nil, errors.WithHint(errors.Wrap(err, "cannot set up the embedded database"),
			"set TMPDIR to a folder that you can write to")
	}
	s := &Server{box: box}
	if err := s.start(ctx, opt); err != nil {
		_ = s.Stop() // the first fault is the one to report
		return nil, err
	}
	return s, nil
}

func (s *Server) start(ctx context.Context, opt Options) (err error) {
	if s.cluster, err = openCluster(ctx, s.box, opt.Dir); err != nil {
		return err
	}
	bin, err := findBinaries(ctx, s.box, s.cluster.major, opt.Notify)
	if err != nil {
		return errors.Wrap(err, s.cluster.name)
	}
	if s.Fresh() {
		if err := s.cluster.create(ctx, s.box, bin); err != nil {
			return errors.Wrapf(err, "cannot create %s", s.cluster.name)
		}
	}
	if err := s.launch(ctx, bin); err != nil {
		return errors.Wrapf(err, "cannot start %s", s.cluster.name)
	}
	if !s.Fresh() {
		return nil
	}
	if err := initialise(ctx, s.URL(), opt.Files, opt.Init); err != nil {
		return err
	}
	return s.cluster.markComplete()
}

// URL names the database postgres, in a form that both pgx and psql accept.
func (s *Server) URL() string {
	host := strings.ReplaceAll(url.QueryEscape(s.socketDir()), "+", "%20")
	return "postgres://postgres@/postgres?host=" + strings.ReplaceAll(host, "%2F", "/") + "&port=" + port + "&sslmode=disable"
}

// Fresh reports whether this start created the database.
func (s *Server) Fresh() bool { return s.cluster.major == "" }

// Stop ends the server and removes temporary data. It may be called more than once.
func (s *Server) Stop() error {
	s.stop.Do(func() {
		if s.postgres != nil {
			if err := s.postgres.stop(); err != nil {
				s.stopErr = s.box.withLog(errors.Wrapf(err, "%s did not stop cleanly", s.cluster.name))
			}
		}
		s.stopErr = errors.CombineErrors(s.stopErr, s.box.close())
		if s.cluster != nil {
			s.cluster.release()
		}
	})
	return s.stopErr
}

// port only names the socket file. It is explicit so that PGPORT cannot send a client elsewhere.
const port = "5432"

func (s *Server) socketDir() string { return filepath.Join(s.box.dir, "socket") }

func (s *Server) settings() []string {
	settings := []string{
		"listen_addresses=", "port=" + port, "unix_socket_permissions=0700",
		`unix_socket_directories="` + strings.ReplaceAll(s.socketDir(), `"`, `""`) + `"`,
		"max_connections=200", "max_locks_per_transaction=256",
		"shared_buffers=256MB", "work_mem=32MB", "maintenance_work_mem=256MB", "random_page_cost=1.1",
		"wal_level=minimal", "max_wal_senders=0", "max_wal_size=4GB",
		"dynamic_shared_memory_type=" + sharedMemoryType,
		"log_checkpoints=off", "log_min_error_statement=panic", "jit=off", "timezone=UTC",
	}
	if s.cluster.kept {
		return append(settings, "fsync=on")
	}
	return append(settings, "fsync=off", "full_page_writes=off", "wal_init_zero=off")
}

func (s *Server) launch(ctx context.Context, bin string) (err error) {
	if err := s.box.mkdir(s.socketDir()); err != nil {
		return err
	}
	args := []string{"-D", s.cluster.serverPath}
	for _, setting := range s.settings() {
		args = append(args, "-c", setting)
	}
	if s.postgres, err = s.box.start(s.cluster.kept, filepath.Join(bin, "postgres"), args...); err != nil {
		return err
	}
	tick := time.NewTicker(2 * time.Millisecond)
	defer tick.Stop()
	for {
		if socketDir, status := s.cluster.pidFile(); socketDir != "" && status == "ready" {
			return nil
		}
		select {
		case <-tick.C:
		case <-ctx.Done():
			return ctx.Err()
		case <-s.postgres.done:
			return s.box.withLog(errors.New("PostgreSQL ended at once"))
		}
	}
}

// sandboxPrefix starts the name of each run's private folder.
const sandboxPrefix = "qtserve-pg-"

// start runs a program with a new log. If gentle, PostgreSQL writes a checkpoint before it stops.
func (b *sandbox) start(gentle bool, program string, args ...string) (*process, error) {
	log, err := os.Create(filepath.Join(b.dir, "log"))
	if err != nil {
		return nil, err
	}
	defer log.Close()
	return b.spawn(log, gentle, program, args)
}

// withLog adds the last lines that the latest program wrote.
func (b *sandbox) withLog(err error) error {
	log, _ := os.ReadFile(filepath.Join(b.dir, "log"))
	lines := strings.Split(strings.TrimSpace(string(log)), "\n")
	return errors.Newf("%w:\n%s", err, strings.Join(lines[max(0, len(lines)-8):], "\n"))
}

// run waits for a program to end.
func (b *sandbox) run(ctx context.Context, program string, args ...string) error {
	p, err := b.start(false, program, args...)
	if err != nil {
		return err
	}
	select {
	case <-p.done:
	case <-ctx.Done():
	}
	if err = p.stop(); ctx.Err() != nil {
		return ctx.Err()
	} else if err != nil {
		return b.withLog(errors.Wrap(err, filepath.Base(program)))
	}
	return nil
}

// serverEnv drops the variables through which a user's own PostgreSQL setup would leak in.
func serverEnv() []string {
	env := []string{"LC_ALL=C"}
	for _, v := range os.Environ() {
		if !strings.HasPrefix(v, "PG") && !strings.HasPrefix(v, "LC_") && !strings.HasPrefix(v, "LANG") {
			env = append(env, v)
		}
	}
	return env
}
