package embedded

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"unsafe"

	"github.com/cockroachdb/errors"
	"golang.org/x/sys/windows"
)

const sharedMemoryType = "windows"

// sandbox is a temporary folder, and a job object, whose programs Windows ends when this process does.
// If this process is killed, the folder stays. Folders have the permissions that they inherit.
type sandbox struct {
	dir  string
	job  windows.Handle
	held []*os.File
}

func newSandbox() (_ *sandbox, err error) {
	b := &sandbox{}
	if b.job, err = windows.CreateJobObject(nil, nil); err != nil {
		return nil, err
	}
	var limits windows.JOBOBJECT_EXTENDED_LIMIT_INFORMATION
	limits.BasicLimitInformation.LimitFlags = windows.JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE
	_, err = windows.SetInformationJobObject(b.job, windows.JobObjectExtendedLimitInformation,
		uintptr(unsafe.Pointer(&limits)), uint32(unsafe.Sizeof(limits)))
	if err == nil {
		b.dir, err = os.MkdirTemp("", sandboxPrefix)
	}
	if err != nil {
		return nil, errors.CombineErrors(err, windows.CloseHandle(b.job))
	}
	return b, nil
}

func (b *sandbox) close() error {
	err := windows.CloseHandle(b.job)
	for _, f := range b.held {
		f.Close()
	}
	return errors.CombineErrors(err, os.RemoveAll(b.dir))
}

func (b *sandbox) canUse(string) bool                { return true }
func (b *sandbox) admit(string) error                { return nil }
func (b *sandbox) mkdir(dir string) error            { return os.Mkdir(dir, 0o700) }
func (b *sandbox) handOver(string) error             { return nil }
func (b *sandbox) pathTo(dir string) (string, error) { return dir, nil }
func (b *sandbox) inherit(f *os.File)                { b.held = append(b.held, f) }

type process struct {
	cmd  *exec.Cmd
	done chan struct{}
	err  error // set before done is closed
}

func (b *sandbox) spawn(log *os.File, _ bool, program string, args []string) (*process, error) {
	p := &process{cmd: exec.Command(program, args...), done: make(chan struct{})}
	p.cmd.Env, p.cmd.Stdout, p.cmd.Stderr = serverEnv(), log, log
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	var assigned error
	err := p.cmd.Process.WithHandle(func(h uintptr) { assigned = windows.AssignProcessToJobObject(b.job, windows.Handle(h)) })
	go func() {
		p.err = p.cmd.Wait()
		close(p.done)
	}()
	if err = errors.CombineErrors(err, assigned); err != nil {
		return nil, errors.CombineErrors(err, p.cmd.Process.Kill())
	}
	return p, nil
}

// stop goes through pg_ctl, which knows how PostgreSQL emulates signals here.
func (p *process) stop() error {
	select {
	case <-p.done:
		return p.err
	default:
	}
	pgCtl := filepath.Join(filepath.Dir(p.cmd.Path), "pg_ctl")
	if exec.Command(pgCtl, "kill", "INT", strconv.Itoa(p.cmd.Process.Pid)).Run() != nil {
		_ = p.cmd.Process.Kill() // fails only if it has ended
	}
	<-p.done
	return p.err
}

const errLockHeld = windows.ERROR_LOCK_VIOLATION

func lockFile(f *os.File) error {
	const flags = windows.LOCKFILE_EXCLUSIVE_LOCK | windows.LOCKFILE_FAIL_IMMEDIATELY
	return windows.LockFileEx(windows.Handle(f.Fd()), flags, 0, 1, 0, new(windows.Overlapped))
}

func unlock(f *os.File) { f.Close() }

// syncDir has nothing to do: Windows cannot sync a folder.
func syncDir(string) error { return nil }
