package rdf4j

import (
	"io"
	"os"

	"github.com/cockroachdb/errors"
)

// spill holds an answer: its first bytes in memory, and the rest in a temporary file. The zero spill is empty.
type spill struct {
	head []byte
	rest *os.File
}

const spillMemory = 1 << 20

func (s *spill) Write(p []byte) (n int, err error) {
	if len(s.head) < spillMemory {
		s.head = append(s.head, p...)
		return len(p), nil
	}
	if s.rest == nil {
		if s.rest, err = os.CreateTemp("", "qtserve-answer-"); err == nil {
			_ = os.Remove(s.rest.Name()) // where an open file can be removed, not even a killed process leaves it behind
		}
	}
	if err == nil {
		n, err = s.rest.Write(p)
	}
	return n, errors.WithHint(errors.Wrap(err, "cannot keep the answer in a temporary file"), "set TMPDIR to a folder with room")
}

func (s *spill) sendTo(w io.Writer) error {
	_, err := w.Write(s.head)
	if err == nil && s.rest != nil {
		if _, err = s.rest.Seek(0, io.SeekStart); err == nil {
			_, err = io.Copy(w, s.rest)
		}
	}
	return err
}

func (s *spill) close() {
	if s.rest != nil {
		_ = s.rest.Close() // nothing in it is needed any more
		_ = os.Remove(s.rest.Name())
	}
}
