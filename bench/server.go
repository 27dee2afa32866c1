package main

import (
	"context"
	"crypto/rand"
	"net/url"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5"
)

// server is the PostgreSQL that all engines use. It is reached over TCP, as JDBC knows no Unix sockets.
type server struct {
	url     *url.URL
	admin   *pgx.Conn
	version string

	// Set if the server is our own.
	process *process
	dir     string
}

// openServer connects to the server at a URL, or starts a temporary one if the URL is empty.
func openServer(ctx context.Context, address string) (*server, error) {
	s := &server{}
	var err error
	if address == "" {
		err = s.start(ctx)
	} else if s.url, err = url.Parse(address); err != nil || s.url.Hostname() == "" || s.url.User.Username() == "" {
		err = errors.WithHint(errors.New("-db needs a URL with a user and a host"), "write postgres://USER:PASSWORD@HOST:PORT/")
	} else {
		err = s.connect(ctx)
	}
	if err == nil {
		err = s.admin.QueryRow(ctx, "SELECT split_part(current_setting('server_version'), ' ', 1)").Scan(&s.version)
	}
	if err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *server) connect(ctx context.Context) (err error) {
	s.admin, err = pgx.Connect(ctx, s.url.String())
	return err
}

func (s *server) start(ctx context.Context) error {
	bin, err := serverBinaries()
	if err != nil {
		return err
	}
	if s.dir, err = os.MkdirTemp("", "qtserve-bench-postgres-"); err != nil {
		return err
	}
	// Any user of the machine can reach a loopback port.
	password, passwordFile := rand.Text(), filepath.Join(s.dir, "password")
	if err := os.WriteFile(passwordFile, []byte(password), 0o600); err != nil {
		return err
	}
	account, err := handOver(s.dir, passwordFile)
	if err != nil {
		return err
	}
	// MD5, as SCRAM's key derivation would count towards each engine's start.
	if err := execute(ctx, command{path: filepath.Join(bin, "initdb"), dir: s.dir, account: account, args: []string{
		"-D", "data", "-U", "postgres", "-A", "md5", "--pwfile", passwordFile, "-E", "UTF8", "--locale=C.UTF-8", "--no-sync",
	}}); err != nil {
		return err
	}
	port, err := freePort()
	if err != nil {
		return err
	}
	s.url = &url.URL{Scheme: "postgres", User: url.UserPassword("postgres", password), Host: "127.0.0.1:" + port, Path: "/postgres", RawQuery: "sslmode=disable"}
	s.process, err = launch(command{path: filepath.Join(bin, "postgres"), dir: s.dir, account: account, args: []string{
		"-D", "data", "--port=" + port, "--listen_addresses=127.0.0.1", "--unix_socket_directories=",
		"--shared_buffers=1GB", "--work_mem=64MB",
		// These only speed up loading, and keep its aftermath out of the measures.
		"--fsync=off", "--full_page_writes=off", "--wal_level=minimal", "--max_wal_senders=0", "--max_wal_size=4GB", "--autovacuum=off",
	}})
	if err != nil {
		return err
	}
	return s.process.await(ctx, s.connect)
}

func (s *server) close() {
	if s.admin != nil {
		s.admin.Close(context.Background())
	}
	if s.process != nil {
		s.process.stop(syscall.SIGQUIT) // the data is not kept, so it needs no checkpoint
	}
	if s.dir != "" {
		os.RemoveAll(s.dir)
	}
}

// serverBinaries returns the folder of initdb and postgres.
func serverBinaries() (string, error) {
	if path, err := exec.LookPath("initdb"); err == nil {
		path, err = filepath.EvalSymlinks(path)
		return filepath.Dir(path), err
	}
	for _, pattern := range []string{"/usr/lib/postgresql/*/bin/initdb", "/usr/pgsql-*/bin/initdb"} {
		if found, _ := filepath.Glob(pattern); len(found) > 0 {
			return filepath.Dir(found[len(found)-1]), nil
		}
	}
	return "", errors.WithHint(errors.New("PostgreSQL's initdb is not installed"), "put it on PATH, or give a server with -db")
}

// handOver gives root's files to an account that PostgreSQL agrees to run as. For other users it returns nil.
func handOver(paths ...string) (*user.User, error) {
	if os.Geteuid() != 0 {
		return nil, nil
	}
	account, err := user.Lookup("nobody")
	if err != nil {
		return nil, errors.WithHint(err, "run as an ordinary user, or give a server with -db")
	}
	uid, gid, err := accountIDs(account)
	for _, path := range paths {
		if err == nil {
			err = os.Chown(path, uid, gid)
		}
	}
	return account, err
}

func accountIDs(account *user.User) (uid, gid int, err error) {
	if uid, err = strconv.Atoi(account.Uid); err == nil {
		gid, err = strconv.Atoi(account.Gid)
	}
	return uid, gid, err
}
