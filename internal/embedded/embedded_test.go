//go:build unix

package embedded

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/qtserve/qtserve/internal/testenv"
)

const childVariable = "EMBEDDED_TEST_CHILD"

// As a child, the test binary starts a server, prints its URL, and waits to be killed.
func TestMain(m *testing.M) {
	dir, isChild := os.LookupEnv(childVariable)
	if !isChild {
		os.Exit(m.Run())
	}
	started := make(chan *Server)
	go func() {
		runtime.LockOSThread() // so that the thread which starts the server ends
		s, err := Start(context.Background(), Options{Dir: dir, Init: os.Args[1:]})
		if err != nil {
			fmt.Println(err)
			os.Exit(1)
		}
		started <- s
	}()
	s := <-started
	fmt.Println(s.URL())
	_, _ = io.Copy(io.Discard, os.Stdin)
	runtime.KeepAlive(s)
}

// A launcher runs this binary as some user, who has a home to write to.
type launcher struct {
	program, home string
	account       *syscall.Credential
}

// forEachUser runs a test as ourselves and, if we are root, as an ordinary user too.
func forEachUser(t *testing.T, test func(*testing.T, launcher)) {
	self, err := os.Executable()
	must(t, err)
	t.Run("this user", func(t *testing.T) {
		home := t.TempDir()
		must(t, os.Chmod(home, 0o700)) // closed to the account that serves root
		test(t, launcher{program: self, home: home})
	})
	if os.Geteuid() != 0 {
		return
	}
	t.Run("ordinary user", func(t *testing.T) {
		account, err := unprivilegedAccount()
		must(t, err)
		account.Gid = account.Uid
		home, err := os.MkdirTemp("/tmp", "embedded test ")
		must(t, err)
		t.Cleanup(func() { os.RemoveAll(home) })
		program, err := os.ReadFile(self)
		must(t, err)
		l := launcher{program: filepath.Join(home, "program"), home: home, account: account}
		must(t, os.WriteFile(l.program, program, 0o755))
		must(t, os.Chown(home, int(account.Uid), int(account.Gid)))
		test(t, l)
	})
}

// spawn returns a function that reads the child's first line, and one that kills its whole process group.
func (l launcher) spawn(t *testing.T, dir string, scripts ...string) (line func() string, kill func()) {
	cmd := exec.Command(l.program, scripts...)
	cmd.Dir, cmd.Env = l.home, append(os.Environ(), childVariable+"="+dir, "PGPORT=1", "PGDATA=/nowhere")
	if l.account != nil {
		cmd.Env = append(cmd.Env, "HOME="+l.home, "XDG_CACHE_HOME=", "TMPDIR="+l.home)
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: l.account, Setpgid: true}
	_, err := cmd.StdinPipe()
	must(t, err)
	out, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	kill = func() {
		if cmd.ProcessState == nil {
			_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
			_ = cmd.Wait()
		}
	}
	t.Cleanup(kill)
	return func() string {
		line, _ := bufio.NewReader(out).ReadString('\n')
		return strings.TrimSpace(line)
	}, kill
}

func (l launcher) serve(t *testing.T, dir string, scripts ...string) (url string, kill func()) {
	t.Helper()
	line, killOnly := l.spawn(t, dir, scripts...)
	if url = line(); !strings.HasPrefix(url, "postgres://") {
		t.Fatal(url)
	}
	return url, func() {
		killOnly()
		eventually(t, "the temporary folder goes", func() bool { return !exists(runDir(url)) })
	}
}

func runDir(url string) string {
	_, host, _ := strings.Cut(url, "host=")
	host, _, _ = strings.Cut(host, "&")
	return filepath.Dir(strings.ReplaceAll(host, "%20", " "))
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting until " + what)
		}
	}
}

func postmaster(t *testing.T, data string) int {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(data, "postmaster.pid"))
	must(t, err)
	pid, err := strconv.Atoi(strings.Fields(string(text))[0])
	must(t, err)
	return pid
}

func TestTemporaryServer(t *testing.T) {
	tooLongForASocket := filepath.Join(t.TempDir(), strings.Repeat("long", 30))
	must(t, os.Mkdir(tooLongForASocket, 0o777))
	t.Setenv("TMPDIR", tooLongForASocket)
	s := start(t, Options{})
	expect(t, s.URL(), "SELECT current_setting(s) FROM unnest('{listen_addresses,server_encoding,fsync}'::text[]) s", "|UTF8|off")
	expect(t, s.URL(), "SELECT upper('ø')", "Ø")
	out, err := exec.Command(testenv.Tool(t, "psql"), "-XAt", s.URL(), "-c", "SELECT 6 * 7").CombinedOutput()
	if err != nil || string(out) != "42\n" {
		t.Errorf("psql: %v: %s", err, out)
	}
	info, err := os.Stat(s.socketDir())
	if must(t, err); info.Mode().Perm() != 0o700 || !s.Fresh() {
		t.Errorf("mode %v, fresh %v", info.Mode(), s.Fresh())
	}
	if account := s.box.account; account != nil {
		sameUser := &sandbox{account: &syscall.Credential{Uid: account.Uid, Gid: account.Uid}}
		if sameUser.canUse(s.socketDir()) || !s.box.canUse(s.socketDir()) {
			t.Error("the socket must be open to the server, and closed to other programs of its user")
		}
	}
	pid := postmaster(t, s.cluster.data())
	must(t, s.Stop())
	if syscall.Kill(pid, 0) == nil || exists(s.box.dir) {
		t.Error("the server or its folder is still there")
	}
}

func TestServerDiesWithItsParent(t *testing.T) {
	t.Parallel()
	forEachUser(t, func(t *testing.T, l launcher) {
		url, kill := l.serve(t, "")
		expect(t, url, "SELECT 1", "1")
		pid := postmaster(t, filepath.Join(runDir(url), "data"))
		if kill(); syscall.Kill(pid, 0) == nil {
			t.Error("the server is still running")
		}
	})
}

func TestKeptDataSurvivesKills(t *testing.T) {
	t.Parallel()
	forEachUser(t, func(t *testing.T, l launcher) {
		const dir = "my data/db"
		data := filepath.Join(l.home, dir, "qtserve-postgres", "data")
		must(t, os.WriteFile(filepath.Join(l.home, "init.sql"), []byte("CREATE TABLE t AS SELECT 1 a"), 0o644))

		// Killed in the middle of initdb, and started again at once.
		_, kill := l.spawn(t, dir, "init.sql")
		eventually(t, "initdb runs", func() bool { return exists(filepath.Join(data, "PG_VERSION")) })
		kill()
		url, kill := l.serve(t, dir, "init.sql")
		expect(t, url, "INSERT INTO t VALUES (2); SHOW fsync", "on")

		if line, _ := l.spawn(t, dir); !strings.Contains(line(), "another process is using it") {
			t.Error("a second process was not refused")
		}
		kill()

		// The server is killed too, and the number in its pid file is taken by a process of its user.
		url, kill = l.serve(t, dir, "init.sql")
		expect(t, url, "INSERT INTO t VALUES (3); SELECT a FROM t ORDER BY a", "1|2|3")
		pid := postmaster(t, data)
		must(t, syscall.Kill(pid, syscall.SIGKILL))
		kill()
		other, killOther := l.serve(t, "")
		defer killOther()
		text, err := os.ReadFile(filepath.Join(data, "postmaster.pid"))
		must(t, err)
		taken := strconv.Itoa(postmaster(t, filepath.Join(runDir(other), "data")))
		must(t, writeSynced(filepath.Join(data, "postmaster.pid"), strings.Replace(string(text), strconv.Itoa(pid), taken, 1)))

		url, kill = l.serve(t, dir, "init.sql")
		expect(t, url, "SELECT a FROM t ORDER BY a", "1|2|3")
		kill()

		if l.account != nil {
			_, err := Start(t.Context(), Options{Dir: filepath.Join(l.home, dir)})
			expectError(t, err, "not a folder of this user")
		}
	})
}

func TestKeptFolder(t *testing.T) {
	t.Parallel()
	opt := Options{Dir: t.TempDir()}
	_, err := Start(t.Context(), withScript(opt, "CREATE TABLE t ();\nnonsense"))
	expectError(t, err, "init.sql:2:1")

	opt = withScript(opt, "CREATE TABLE t AS SELECT 1")
	for _, fresh := range []bool{true, false} {
		s := start(t, opt)
		if expect(t, s.URL(), "TABLE t", "1"); s.Fresh() != fresh {
			t.Errorf("fresh is %v", s.Fresh())
		}
		must(t, s.Stop())
	}

	version := filepath.Join(opt.Dir, "qtserve-postgres", "data", "PG_VERSION")
	must(t, writeSynced(version, "9.6\n"))
	_, err = Start(t.Context(), opt)
	expectError(t, err, "written by PostgreSQL 9.6")

	must(t, os.Remove(version))
	_, err = Start(t.Context(), opt)
	if expectError(t, err, "damaged"); !exists(filepath.Join(filepath.Dir(version), "base")) {
		t.Error("the data is gone")
	}

	_, err = Start(t.Context(), Options{Dir: filepath.Join(filepath.Dir(version), "pg_hba.conf")})
	expectError(t, err, "not a directory")
}

func TestChosenBinariesMustExist(t *testing.T) {
	t.Setenv(binariesVariable, t.TempDir())
	_, err := Start(t.Context(), Options{})
	expectError(t, err, binariesVariable)
}

func useEmptyCache(t *testing.T) (cache string) {
	home := t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("XDG_CACHE_HOME", home)
	cache, err := cacheDir()
	must(t, err)
	return cache
}

func TestDamagedTemplateIsMadeAgain(t *testing.T) {
	cache := useEmptyCache(t)
	abandoned := filepath.Join(cache, partialPrefix+"1")
	must(t, os.Mkdir(abandoned, 0o700))
	must(t, os.Chtimes(abandoned, time.Time{}, time.Unix(1, 0)))
	must(t, start(t, Options{}).Stop())
	paths, _ := filepath.Glob(filepath.Join(cache, "*"))
	if len(paths) != 1 {
		t.Fatalf("templates: %v", paths)
	}
	content, err := os.ReadFile(paths[0])
	must(t, err)
	copy(content[len(content)/2:], strings.Repeat("damage", 1000))
	must(t, os.WriteFile(paths[0], content, 0o600))
	if restoreTemplate(paths[0], filepath.Join(t.TempDir(), "data")) == nil {
		t.Fatal("the damage was not noticed")
	}
	expect(t, start(t, Options{}).URL(), "SELECT 1", "1")
	must(t, restoreTemplate(paths[0], filepath.Join(t.TempDir(), "data")))
}

// Run the whole package with QTSERVE_POSTGRES_BIN=download to test the downloaded programs.
func TestDownloadHappensOnce(t *testing.T) {
	if os.Getenv(binariesVariable) != "download" {
		t.Skip("needs the network; set " + binariesVariable + "=download")
	}
	useEmptyCache(t)
	downloads := 0
	for range 2 {
		s := start(t, Options{Notify: func(string) { downloads++ }})
		expect(t, s.URL(), "SELECT current_setting('server_version_num')::int / 10000", string(downloadable[0][:2]))
	}
	if downloads != 1 {
		t.Errorf("%d downloads", downloads)
	}
}

func BenchmarkStartAndStop(b *testing.B) {
	for b.Loop() {
		s, err := Start(b.Context(), Options{})
		must(b, err)
		must(b, s.Stop())
	}
}
