package web

import (
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
)

// spoolShares is how many answers it takes to fill the spool, so that one large export leaves room for others.
const spoolShares = 4

// spoolBudget bounds the spool files of a site together.
type spoolBudget struct {
	size   int64
	used   atomic.Int64
	log    *slog.Logger
	warned sync.Once
}

// spoolFile is a queue of bytes on disk. It takes no lock of its own.
type spoolFile struct {
	budget        *spoolBudget
	file          *os.File // nil until it is needed
	unlinked      bool
	written, read int64
	failed        bool
}

func (s *spoolFile) isEmpty() bool { return s.read == s.written }

// put reports whether there was room for p.
func (s *spoolFile) put(p []byte) bool {
	size := int64(len(p))
	if s.failed || s.written+size > s.budget.size/spoolShares {
		return false
	}
	if s.budget.used.Add(size) <= s.budget.size {
		err := s.write(p)
		if err == nil {
			s.written += size
			return true
		}
		s.failed = true
		s.budget.warned.Do(func() {
			s.budget.log.Warn("cannot keep answers for slow readers on disk: "+err.Error(), "hint", "set TMPDIR to a folder with room, or --max-spool-size 0")
		})
	}
	s.budget.used.Add(-size)
	return false
}

func (s *spoolFile) write(p []byte) (err error) {
	if s.file == nil {
		if s.file, err = os.CreateTemp("", "qtserve-answer-"); err != nil {
			return err
		}
		s.unlinked = os.Remove(s.file.Name()) == nil // so that not even a crash leaves it behind; Windows refuses
	}
	_, err = s.file.WriteAt(p, s.written)
	return err
}

// take fills p with the oldest bytes. The file's room is free again once it has all been read.
func (s *spoolFile) take(p []byte) ([]byte, error) {
	p = p[:min(int64(len(p)), s.written-s.read)]
	if _, err := s.file.ReadAt(p, s.read); err != nil {
		return nil, err
	}
	if s.read += int64(len(p)); s.isEmpty() {
		s.reset()
		return p, s.file.Truncate(0)
	}
	return p, nil
}

func (s *spoolFile) reset() {
	s.budget.used.Add(-s.written)
	s.written, s.read = 0, 0
}

func (s *spoolFile) close() {
	if s.file == nil {
		return
	}
	s.file.Close()
	if !s.unlinked {
		_ = os.Remove(s.file.Name()) // it is in the folder for temporary files, which the system cleans
	}
	s.file = nil
	s.reset()
}
