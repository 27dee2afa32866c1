package main

import (
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"regexp"
	"strconv"
	"syscall"

	"github.com/cockroachdb/errors"
)

// isolate gives a program its own process group, and has the kernel end it even if we are killed.
func isolate(cmd *exec.Cmd, account *user.User) error {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGTERM}
	if account == nil {
		return nil
	}
	uid, gid, err := accountIDs(account)
	cmd.SysProcAttr.Credential = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
	return err
}

func signalGroup(leader int, signal syscall.Signal) {
	_ = syscall.Kill(-leader, signal) // it may have just ended
}

var peakLine = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

// peakMegabytes returns the highest VmHWM in a process group, whose leader may be only a launcher.
func peakMegabytes(leader int) (float64, error) {
	entries, err := os.ReadDir("/proc")
	if err != nil {
		return 0, err
	}
	peak := 0
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil {
			continue
		}
		if group, err := syscall.Getpgid(pid); err != nil || group != leader {
			continue
		}
		status, _ := os.ReadFile(filepath.Join("/proc", entry.Name(), "status"))
		if match := peakLine.FindSubmatch(status); match != nil {
			kibibytes, _ := strconv.Atoi(string(match[1]))
			peak = max(peak, kibibytes)
		}
	}
	if peak == 0 {
		return 0, errors.Newf("/proc has no VmHWM for process %d", leader)
	}
	return float64(peak) * 1024 / 1e6, nil
}
