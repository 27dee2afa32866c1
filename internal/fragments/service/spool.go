package service

import (
	"bytes"
	"encoding/binary"
	"os"

	"github.com/cockroachdb/errors"
)

// spool holds records: a few in memory, and more in a temporary file. It can be read once it is sealed.
type spool struct {
	memory int // how many bytes need no file
	size   int64
	buffer []byte
	file   *os.File
}

func (s *spool) add(r record) error {
	s.buffer = append(binary.BigEndian.AppendUint32(append(s.buffer, r.place[:]...), uint32(len(r.terms))), r.terms...)
	s.size += int64(recordHead + len(r.terms))
	if s.size > int64(s.memory) && len(s.buffer) >= 64<<10 {
		return s.flush()
	}
	return nil
}

func (s *spool) flush() (err error) {
	if s.file == nil {
		if s.file, err = os.CreateTemp("", "qtserve-fragment-"); err == nil {
			_ = os.Remove(s.file.Name()) // where an open file cannot be removed, close does it
		}
	}
	if err == nil {
		_, err = s.file.Write(s.buffer)
	}
	s.buffer = s.buffer[:0]
	return errors.WithHint(errors.Wrap(err, "cannot keep a copy of a large fragment"), "set TMPDIR to a folder with room")
}

func (s *spool) seal() (err error) {
	if s.file != nil {
		err = s.flush()
		s.buffer = nil
	}
	return err
}

func (s *spool) ReadAt(p []byte, offset int64) (int, error) {
	if s.file != nil {
		return s.file.ReadAt(p, offset)
	}
	return bytes.NewReader(s.buffer).ReadAt(p, offset)
}

func (s *spool) weight() weight {
	if s.file != nil {
		return weight{disk: s.size}
	}
	return weight{memory: int64(cap(s.buffer))}
}

func (s *spool) close() {
	if s.file != nil {
		_ = s.file.Close()
		_ = os.Remove(s.file.Name())
	}
}
