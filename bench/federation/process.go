package main

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/cockroachdb/errors"
)

// process is an engine, with all that it forks.
type process struct {
	cmd    *exec.Cmd
	ctx    context.Context
	cancel context.CancelFunc
	output *bufio.Scanner // of both streams
	last   string

	mu   sync.Mutex
	peak int // in KiB
}

func launch(ctx context.Context, env []string, program string, args ...string) (*process, error) {
	p := &process{}
	p.ctx, p.cancel = context.WithCancel(ctx)
	p.cmd = exec.CommandContext(p.ctx, program, args...)
	// The user's settings must not change what is measured.
	p.cmd.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "QTSERVE_") }), env...)
	_, inErr := p.cmd.StdinPipe()
	output, outErr := p.cmd.StdoutPipe()
	p.cmd.Stderr, p.output = p.cmd.Stdout, bufio.NewScanner(output)
	p.output.Buffer(nil, 64<<20)
	err := errors.Join(inErr, outErr, inOwnGroup(p.cmd))
	if err == nil {
		err = p.cmd.Start()
	}
	if err != nil {
		p.cancel()
	}
	return p, err
}

func (p *process) line() (string, bool) {
	if !p.output.Scan() {
		return "", false
	}
	p.last = p.output.Text()
	return p.last, true
}

func (p *process) failure() error {
	return errors.Join(errors.Newf("%s ended after: %s", filepath.Base(p.cmd.Path), p.last), p.ctx.Err())
}

// lastWords ends the process, and returns the output that has not been read.
func (p *process) lastWords() (lines []string) {
	p.cancel()
	for line, ok := p.line(); ok; line, ok = p.line() {
		lines = append(lines, line)
	}
	return lines
}

func (p *process) stop() {
	p.cancel()
	_ = p.cmd.Wait() // it was killed
}

// watchMemory samples until the process is stopped, as its children may end before it does.
func (p *process) watchMemory() {
	go func() {
		for pause(p.ctx, 500*time.Millisecond) {
			p.peakMegabytes()
		}
	}()
}

var (
	highWaterLine    = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)
	proportionalLine = regexp.MustCompile(`\nPss:\s*(\d+) kB`)
)

// peakMegabytes is the process's VmHWM, or if that is more, the highest sum yet seen of its family's PSS.
func (p *process) peakMegabytes() float64 {
	sum := 0
	if all := family(p.cmd.Process.Pid); len(all) > 1 {
		for _, pid := range all {
			sum += kibibytes(pid, "smaps_rollup", proportionalLine)
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.peak = max(p.peak, sum, kibibytes(p.cmd.Process.Pid, "status", highWaterLine))
	return float64(p.peak) * 1024 / 1e6
}

// procFile is empty if the process has ended.
func procFile(pid int, name string) string {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/%s", pid, name))
	return string(text)
}

func kibibytes(pid int, file string, line *regexp.Regexp) (n int) {
	if match := line.FindStringSubmatch(procFile(pid, file)); match != nil {
		n, _ = strconv.Atoi(match[1])
	}
	return n
}

// statField returns a field of /proc/PID/stat, by its number in proc(5).
func statField(pid, number int) (n int) {
	stat := procFile(pid, "stat")
	if fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:]); len(fields) > number-3 {
		n, _ = strconv.Atoi(fields[number-3])
	}
	return n
}

const groupField, userTicksField, systemTicksField = 5, 14, 15

func family(leader int) (pids []int) {
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		if pid, err := strconv.Atoi(entry.Name()); err == nil && statField(pid, groupField) == leader {
			pids = append(pids, pid)
		}
	}
	return pids
}

func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// awaitIdle lets the endpoints finish what a stopped engine has asked of them.
func (b *bench) awaitIdle(ctx context.Context) {
	ticks := func() (sum int) {
		for _, server := range b.servers {
			sum += statField(server.PID(), userTicksField) + statField(server.PID(), systemTicksField)
		}
		return sum
	}
	began := time.Now()
	for before := ticks(); pause(ctx, 100*time.Millisecond) && ticks() > before+1; before = ticks() {
		if time.Since(began) > time.Minute {
			b.log("the endpoints are still busy")
			return
		}
	}
}
