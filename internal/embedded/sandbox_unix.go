//go:build unix

package embedded

import (
	"io/fs"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"runtime"
	"strconv"
	"syscall"

	"github.com/cockroachdb/errors"
)

// Containers have little room in /dev/shm, where parallel queries would otherwise fail.
const sharedMemoryType = "mmap"

// maxTempDir leaves room for the rest of a socket's path, which macOS limits to 103 bytes.
const maxTempDir = 60

// sandbox is a private temporary folder, and the means to run programs that end when this process does.
//
// Both rest on pipes, which the kernel closes however a process dies. Each program runs under a shell that
// stops it when our end of its pipe closes. A janitor removes the folder when we and all programs are gone.
type sandbox struct {
	dir     string
	account *syscall.Credential // whom programs run as; nil for ourselves
	janitor *exec.Cmd
	// inherited are the open files that programs hold from descriptor 3 on. The first feeds the janitor.
	inherited []*os.File
}

func newSandbox() (_ *sandbox, err error) {
	b := &sandbox{}
	if os.Geteuid() == 0 {
		if b.account, err = unprivilegedAccount(); err != nil {
			return nil, err
		}
	}
	parent, err := filepath.Abs(os.TempDir())
	if err != nil || len(parent) > maxTempDir || !b.canUse(parent) {
		parent = "/tmp"
	}
	if b.dir, err = os.MkdirTemp(parent, sandboxPrefix); err != nil {
		return nil, err
	}
	b.janitor = exec.Command("/bin/sh", "-c", `read line; exec rm -rf -- "$1"`, "qtserve-janitor", b.dir)
	b.janitor.Dir = "/"
	b.janitor.Env = []string{"PATH=/usr/bin:/bin:" + os.Getenv("PATH")}
	b.janitor.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	lifeline, err := startOnPipe(b.janitor)
	if err != nil {
		return nil, errors.CombineErrors(err, os.Remove(b.dir))
	}
	b.inherited = []*os.File{lifeline}
	if err := b.admit(b.dir); err != nil {
		return nil, errors.CombineErrors(err, b.close())
	}
	return b, nil
}

// unprivilegedAccount serves root, as whom PostgreSQL refuses to run. initdb needs a user with a name, which
// other programs may share. So the account gets a group that nobody has, and only that group is admitted.
func unprivilegedAccount() (*syscall.Credential, error) {
	gid := 65533
	for ; gid > 65000; gid-- {
		if _, err := user.LookupGroupId(strconv.Itoa(gid)); err != nil {
			break
		}
	}
	for _, name := range []string{"nobody", "postgres", "daemon"} {
		if u, err := user.Lookup(name); err == nil {
			if uid, err := strconv.ParseInt(u.Uid, 10, 64); err == nil && uid != 0 {
				return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}, nil
			}
		}
	}
	return nil, errors.WithHint(errors.New("PostgreSQL does not run as root, and there is no user nobody"),
		"run qtserve as an ordinary user")
}

// startOnPipe starts a command that reads from a pipe, and returns the writing end.
func startOnPipe(cmd *exec.Cmd) (*os.File, error) {
	r, w, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer r.Close()
	cmd.Stdin = r
	if err := cmd.Start(); err != nil {
		w.Close()
		return nil, err
	}
	return w, nil
}

// close returns once all programs have ended and the folder is gone.
func (b *sandbox) close() error {
	for _, f := range b.inherited {
		f.Close()
	}
	return errors.Wrapf(b.janitor.Wait(), "cannot remove %s", b.dir)
}

// canUse reports whether programs may enter a folder of ours, or run a file.
func (b *sandbox) canUse(path string) bool {
	if b.account == nil {
		return true
	}
	cmd := exec.Command("/bin/sh", "-c", `test -x "$1"`, "sh", path)
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: b.account}
	return cmd.Run() == nil
}

// admit closes a folder of ours to all but our programs.
func (b *sandbox) admit(dir string) error {
	info, err := os.Lstat(dir)
	if err != nil {
		return err
	}
	if owner := info.Sys().(*syscall.Stat_t).Uid; int(owner) != os.Geteuid() || !info.IsDir() {
		return errors.WithHint(errors.Newf("%s is not a folder of this user: its owner is user %d", dir, owner),
			"run qtserve as that user, or take the folder over with chown -R")
	}
	if b.account == nil {
		return os.Chmod(dir, 0o700)
	}
	if err := os.Chown(dir, 0, int(b.account.Gid)); err != nil {
		return err
	}
	return os.Chmod(dir, 0o710)
}

// mkdir makes a folder that belongs to our programs.
func (b *sandbox) mkdir(dir string) error {
	if err := os.Mkdir(dir, 0o700); err != nil {
		return err
	}
	return b.handOver(dir)
}

// handOver gives a tree to our programs' account, unless it has it already.
func (b *sandbox) handOver(dir string) error {
	info, err := os.Lstat(dir)
	if err != nil || b.account == nil || info.Sys().(*syscall.Stat_t).Uid == b.account.Uid {
		return err
	}
	chown := func(path string) error { return os.Lchown(path, int(b.account.Uid), int(b.account.Gid)) }
	err = filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		if err != nil || path == dir {
			return err
		}
		return chown(path)
	})
	if err != nil {
		return err
	}
	return chown(dir) // last, so that an interrupted walk is done again
}

// pathTo returns a path by which programs reach an admitted folder. If a folder above it is closed to them,
// they inherit a descriptor for it instead: that opens nothing else, and changes no permission.
func (b *sandbox) pathTo(dir string) (string, error) {
	if b.canUse(dir) {
		return dir, nil
	}
	if runtime.GOOS != "linux" {
		return "", errors.WithHint(errors.Newf("PostgreSQL does not run as root, and other users cannot enter %s", dir),
			"choose another folder, or run qtserve as an ordinary user")
	}
	f, err := os.Open(dir)
	if err != nil {
		return "", err
	}
	b.inherit(f)
	return "/proc/self/fd/" + strconv.Itoa(2+len(b.inherited)), nil
}

// inherit takes over a file, and keeps it open in every program started later.
func (b *sandbox) inherit(f *os.File) { b.inherited = append(b.inherited, f) }

// supervisor runs a program and signals it once standard input ends. It signals again each second, because a
// program that has only just started ignores the signal, and turns to QUIT when a clean stop takes too long.
const supervisor = `
signal=$1; nap=; shift
exec 9<&0
"$@" 9<&- &
program=$!
(
	exec 3>&- 4>&- 5>&- 2>/dev/null
	trap '[ -z "$nap" ] || { kill "$nap"; wait "$nap"; }; exit' TERM
	read line <&9
	tries=0
	while kill -s "$signal" "$program"; do
		sleep 1 & nap=$!
		wait "$nap"
		tries=$((tries + 1))
		[ "$tries" -lt 60 ] || signal=QUIT
	done
) &
watcher=$!
wait "$program"
status=$?
kill "$watcher" 2>/dev/null
exit "$status"
`

// process is a program under a supervisor.
type process struct {
	lifeline *os.File
	done     chan struct{}
	err      error // set before done is closed
}

func (b *sandbox) spawn(log *os.File, gentle bool, program string, args []string) (_ *process, err error) {
	signal := "QUIT"
	if gentle {
		signal = "INT"
	}
	cmd := exec.Command("/bin/sh", append([]string{"-c", supervisor, "qtserve-supervisor", signal, program}, args...)...)
	cmd.Dir, cmd.Env = "/", append(serverEnv(), "PATH=/usr/bin:/bin:"+os.Getenv("PATH"))
	cmd.Stdout, cmd.Stderr, cmd.ExtraFiles = log, log, b.inherited
	// In its own session, the supervisor survives a signal to our whole process group.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Credential: b.account}
	p := &process{done: make(chan struct{})}
	if p.lifeline, err = startOnPipe(cmd); err != nil {
		return nil, err
	}
	go func() {
		p.err = cmd.Wait()
		close(p.done)
	}()
	return p, nil
}

func (p *process) stop() error {
	p.lifeline.Close()
	<-p.done
	return p.err
}

const errLockHeld = syscall.EWOULDBLOCK

func lockFile(f *os.File) error { return syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) }

// unlock does not rely on closing: a child between fork and exec holds a copy of the descriptor.
func unlock(f *os.File) {
	_ = syscall.Flock(int(f.Fd()), syscall.LOCK_UN)
	f.Close()
}

// syncDir makes the creation or removal of a folder's entries durable.
func syncDir(dir string) error {
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer f.Close()
	return f.Sync()
}
