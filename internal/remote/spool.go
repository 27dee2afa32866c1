package remote

import (
	"bytes"
	"context"
	"os"
	"sync"
	"time"

	"github.com/cockroachdb/errors"
)

// gate caps the requests in progress at one source.
//
// A response whose consumer has stopped reading would keep its slot for ever, and that consumer may be
// waiting for another request to the same source. So a request that finds no slot tells such responses to
// finish into a file. A slot then depends on the source alone, whose delays are bounded.
type gate struct {
	slots  chan struct{}
	wanted chan struct{} // unbuffered, from a waiting request to a waiting spool

	mu        sync.Mutex
	notBefore time.Time
}

func newGate(parallel int) *gate {
	return &gate{slots: make(chan struct{}, parallel), wanted: make(chan struct{})}
}

func (g *gate) enter(ctx context.Context) error {
	g.mu.Lock()
	wait := time.Until(g.notBefore)
	g.mu.Unlock()
	if err := sleep(ctx, wait); err != nil {
		return err
	}
	select {
	case g.slots <- struct{}{}:
		return nil
	default:
	}
	for {
		select {
		case g.slots <- struct{}{}:
			return nil
		case g.wanted <- struct{}{}:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (g *gate) leave() { <-g.slots }

// holdBack delays all new requests, as Retry-After asks.
func (g *gate) holdBack(d time.Duration) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if until := time.Now().Add(d); until.After(g.notBefore) {
		g.notBefore = until
	}
}

const (
	spoolMemory = 1 << 20
	spoolDisk   = 16 << 30 // so that an endless response does not fill the disk
)

// spool is a body that is received ahead of its reader: into memory, and then, if its slot is wanted, a file.
type spool struct {
	cancel      func()
	ready, room chan struct{} // signals to the reader and to the pump
	done        chan struct{}

	mu            sync.Mutex
	memory        bytes.Buffer // precedes what is in the file
	file          *os.File
	written, read int64
	err           error // why no more will come
}

func newSpool(cancel func()) *spool {
	return &spool{cancel: cancel, ready: make(chan struct{}, 1), room: make(chan struct{}, 1), done: make(chan struct{})}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

var pumpBuffers = sync.Pool{New: func() any { return new([64 << 10]byte) }}

// pump receives until read fails, which it must once ctx ends.
func (s *spool) pump(ctx context.Context, read func([]byte) (int, error), wanted <-chan struct{}) error {
	buffer := pumpBuffers.Get().(*[64 << 10]byte)
	defer pumpBuffers.Put(buffer)
	for toFile := false; ; {
		n, readErr := read(buffer[:])
		full, err := s.store(buffer[:n], toFile)
		if err != nil {
			return errors.Wrap(err, "keeping a response in a temporary file")
		}
		if readErr != nil {
			return readErr
		}
		for full && !toFile {
			select {
			case <-s.room:
				full, _ = s.store(nil, false)
			case <-wanted:
				toFile = true
			case <-ctx.Done():
				return context.Cause(ctx)
			}
		}
	}
}

func (s *spool) store(data []byte, toFile bool) (full bool, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	defer signal(s.ready)
	if !toFile {
		s.memory.Write(data)
		return s.memory.Len() >= spoolMemory, nil
	}
	if s.file == nil {
		if s.file, err = os.CreateTemp("", "qtserve-response-"); err != nil {
			return false, err
		}
		_ = os.Remove(s.file.Name()) // where the system allows it, not even a crash leaves the file behind
	}
	if s.written > spoolDisk {
		return false, errors.Newf("it is larger than %d GiB", spoolDisk>>30)
	}
	n, err := s.file.Write(data)
	s.written += int64(n)
	return false, err
}

func (s *spool) finish(err error) {
	s.mu.Lock()
	s.err = err
	s.mu.Unlock()
	close(s.done)
}

func (s *spool) Read(p []byte) (int, error) {
	for {
		if n, err := s.take(p); n > 0 || err != nil || len(p) == 0 {
			return n, err
		}
		select {
		case <-s.ready:
		case <-s.done:
		}
	}
}

func (s *spool) take(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.memory.Len() > 0:
		n, err := s.memory.Read(p)
		if s.memory.Len() < spoolMemory/2 {
			signal(s.room)
		}
		return n, err
	case s.read < s.written:
		n, err := s.file.ReadAt(p[:min(int64(len(p)), s.written-s.read)], s.read)
		s.read += int64(n)
		return n, err
	}
	return 0, s.err
}

// Close returns once the slot is free.
func (s *spool) Close() error {
	s.cancel()
	<-s.done
	if s.file != nil {
		_ = s.file.Close()
		_ = os.Remove(s.file.Name())
	}
	return nil
}
