package main

import (
	"context"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/cockroachdb/errors"
)

type command struct {
	path          string
	args, env     []string
	dir           string
	account       *user.User // nil is our own
	stdin, stderr *os.File   // without stderr, the end of the output is kept for error messages
}

// process is a program in a process group of its own, so that a launcher's children end with it.
type process struct {
	cmd    *exec.Cmd
	output tail
	exited chan struct{}
}

func launch(c command) (*process, error) {
	p := &process{cmd: exec.Command(c.path, c.args...), exited: make(chan struct{})}
	for _, variable := range os.Environ() {
		// The user's settings must not change what is measured.
		if !strings.HasPrefix(variable, "QTSERVE_") && !strings.HasPrefix(variable, "ONTOP_") {
			p.cmd.Env = append(p.cmd.Env, variable)
		}
	}
	p.cmd.Env = append(p.cmd.Env, c.env...)
	p.cmd.Dir, p.cmd.Stdout, p.cmd.Stderr, p.cmd.WaitDelay = c.dir, &p.output, &p.output, time.Second
	if c.stdin != nil {
		p.cmd.Stdin = c.stdin
	}
	if c.stderr != nil {
		p.cmd.Stderr = c.stderr
	}
	if err := isolate(p.cmd, c.account); err != nil {
		return nil, err
	}
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		_ = p.cmd.Wait() // failure reads ProcessState
		close(p.exited)
	}()
	return p, nil
}

// execute runs a program to its end.
func execute(ctx context.Context, c command) error {
	p, err := launch(c)
	if err != nil {
		return err
	}
	defer p.stop(syscall.SIGINT)
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-p.exited:
		if p.cmd.ProcessState.Success() {
			return nil
		}
		return p.failure()
	}
}

func (p *process) failure() error {
	return errors.Newf("%s ended with %s: %s", filepath.Base(p.cmd.Path), p.cmd.ProcessState, &p.output)
}

// stop sends a signal, and kills a program that ignores it. It may be called more than once.
func (p *process) stop(first syscall.Signal) {
	for _, signal := range []syscall.Signal{first, syscall.SIGKILL} {
		select {
		case <-p.exited:
			return
		default:
			signalGroup(p.cmd.Process.Pid, signal)
		}
		select {
		case <-p.exited:
		case <-time.After(10 * time.Second):
		}
	}
}

// await polls until the program is ready. The pauses grow with the wait, which they lengthen by about 1%.
func (p *process) await(ctx context.Context, ready func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	for began := time.Now(); ; {
		err := ready(ctx)
		if err == nil {
			return nil
		}
		select {
		case <-p.exited:
			return p.failure()
		case <-ctx.Done():
			return errors.Wrapf(err, "%s did not get ready, and wrote %q", filepath.Base(p.cmd.Path), &p.output)
		case <-time.After(max(200*time.Microsecond, time.Since(began)/100)):
		}
	}
}

// tail keeps the end of what is written to it.
type tail struct {
	mu   sync.Mutex
	text []byte
}

func (t *tail) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.text = append(t.text, p...)
	t.text = t.text[max(0, len(t.text)-2000):]
	return len(p), nil
}

func (t *tail) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return strings.TrimSpace(string(t.text))
}

func freePort() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return strconv.Itoa(listener.Addr().(*net.TCPAddr).Port), listener.Close()
}
