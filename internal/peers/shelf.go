package peers

import (
	"cmp"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/peers/quadfile"
)

// For how many rounds the shelf keeps things.
const (
	loadedRounds     = 150 // a fragment in memory that nobody reads
	supersededRounds = 30  // one of an older version, for queries that are running
	announcedRounds  = 900 // one of a version that its owner has yet to announce
)

// shelf has the fragments that a node stores. A fragment is in memory while it is in use, in as many bytes as on disk.
type shelf struct {
	folder *folder
	quota  int64
	log    *slog.Logger

	mu   sync.Mutex
	held map[string]*holding
	used int64 // with what is reserved for fragments on their way
}

type holding struct {
	size int64
	// fragment is nil for a file that no manifest has been seen to describe, and that has not been checked.
	fragment *fragment
	sample   []uint32
	file     *quadfile.File // nil unless it is in memory

	unread, uncatalogued int // rounds
	loading              sync.Mutex
}

func openShelf(f *folder, quota int64, log *slog.Logger) (*shelf, error) {
	s := &shelf{folder: f, quota: quota, log: log, held: map[string]*holding{}}
	entries, err := os.ReadDir(f.path(fragmentsFolder))
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && info.Mode().IsRegular() {
			s.held[entry.Name()], s.used = &holding{size: info.Size()}, s.used+info.Size()
		}
	}
	return s, err
}

// recognise checks the files that a new catalogue describes for the first time, and deletes those that it withdraws.
func (s *shelf) recognise(c *catalogue) {
	unchecked := map[*fragment]*holding{}
	s.mu.Lock()
	for id, h := range s.held {
		switch f := c.fragments[id]; {
		case f != nil && h.fragment == nil:
			unchecked[f] = h
		case f != nil && f.dataset.stamp > h.fragment.dataset.stamp:
			h.fragment = f
		case f == nil && h.isSuperseded(c) && c.datasets[h.fragment.dataset.id].isWithdrawn():
			s.remove(id)
		}
	}
	s.mu.Unlock()
	for f, h := range unchecked {
		if file, err := s.load(f, h); err == nil {
			sample := sampleOf(file)
			s.mu.Lock()
			h.fragment, h.sample = f, sample
			s.mu.Unlock()
		}
	}
}

func (h *holding) isSuperseded(c *catalogue) bool {
	if h.fragment == nil {
		return false
	}
	d := c.datasets[h.fragment.dataset.id]
	return d != nil && d.Version >= h.fragment.dataset.Version && c.fragments[h.fragment.id] == nil
}

// givesWay reports whether a fragment is deleted when its room is needed.
func (h *holding) givesWay(c *catalogue) bool { return h.fragment == nil || h.isSuperseded(c) }

// load reads and checks a file. It deletes one that is damaged, which repair then replaces.
func (s *shelf) load(f *fragment, h *holding) (file *quadfile.File, _ error) {
	path := s.folder.path(fragmentsFolder, f.id)
	data, err := readString(path, f.Size)
	if err == nil {
		file, err = f.check(data)
	}
	if errors.Is(err, errAltered) || errors.Is(err, fs.ErrNotExist) {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.held[f.id] != h {
			return nil, errNotHeld // it has been dropped meanwhile
		}
		s.remove(f.id)
	}
	if err != nil {
		s.log.Warn("cannot use "+path+", a copy of "+f.name()+": "+err.Error(), "hint", "another node's copy takes its place, if there is one")
	}
	return file, err
}

// readString reads one byte more than it expects, if there is one.
func readString(path string, size int64) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	var data strings.Builder
	data.Grow(int(size))
	_, err = io.Copy(&data, io.LimitReader(file, size+1))
	return data.String(), err
}

var errNotHeld = errors.New("this node does not have the fragment")

// read returns a fragment, of the catalogue or not.
func (s *shelf) read(id string) (*quadfile.File, error) {
	s.mu.Lock()
	h := s.held[id]
	if h == nil || h.fragment == nil {
		s.mu.Unlock()
		return nil, errNotHeld
	}
	s.mu.Unlock()
	h.loading.Lock()
	defer h.loading.Unlock()
	s.mu.Lock()
	f, file := h.fragment, h.file
	s.mu.Unlock()
	var err error
	if file == nil {
		file, err = s.load(f, h)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	h.file, h.unread = file, 0
	return file, err
}

func (s *shelf) has(id string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.held[id] != nil && s.held[id].fragment != nil
}

// renew is has for a fragment that is on offer, and keeps a copy for the version that offers it.
func (s *shelf) renew(f *fragment) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	h := s.held[f.id]
	if h == nil || h.fragment == nil {
		return false
	}
	if f.dataset.Version >= h.fragment.dataset.Version {
		h.fragment, h.uncatalogued = f, 0
	}
	return true
}

func (s *shelf) sample(id string) []uint32 {
	s.mu.Lock()
	defer s.mu.Unlock()
	if h := s.held[id]; h != nil {
		return h.sample
	}
	return nil
}

// current returns the fragments of the catalogue that it has, in the order of their IDs.
func (s *shelf) current(c *catalogue) (fragments []*fragment) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for id, h := range s.held {
		if f := c.fragments[id]; f != nil && h.fragment != nil {
			fragments = append(fragments, f)
		}
	}
	slices.SortFunc(fragments, func(a, b *fragment) int { return cmp.Compare(a.id, b.id) })
	return fragments
}

// needed returns the bytes that would not give way to a new fragment.
func (s *shelf) needed(c *catalogue) int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	needed := s.used
	for _, h := range s.held {
		if h.givesWay(c) {
			needed -= h.size
		}
	}
	return needed
}

// errOverQuota marks the refusal of a fragment for want of room.
var errOverQuota = errors.New("it would exceed the node's quota")

func (s *shelf) reserve(size int64, c *catalogue) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for id, h := range s.held {
		if s.used+size <= s.quota {
			break
		} else if h.givesWay(c) {
			s.remove(id)
		}
	}
	if s.used+size > s.quota {
		return errOverQuota
	}
	s.used += size
	return nil
}

// store makes room for a fragment, and only then gets it. Call settle before telling anyone.
func (s *shelf) store(f *fragment, c *catalogue, get func() (*quadfile.File, error)) error {
	if s.renew(f) {
		return nil
	}
	if err := s.reserve(f.Size, c); err != nil {
		return err
	}
	var (
		draft string
		h     = &holding{size: f.Size, fragment: f}
	)
	file, err := get()
	if err == nil {
		h.sample = sampleOf(file)
		draft, err = s.folder.draft(file.Data(), true)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil {
		err = os.Rename(draft, s.folder.path(fragmentsFolder, f.id))
	}
	if err != nil {
		s.used -= f.Size
		return err
	}
	if old := s.held[f.id]; old != nil {
		s.used -= old.size
	}
	s.held[f.id] = h
	return nil
}

func (s *shelf) settle() { s.folder.settle(fragmentsFolder) }

func (s *shelf) drop(id string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.held[id] != nil {
		s.remove(id)
	}
}

func (s *shelf) remove(id string) {
	if err := os.Remove(s.folder.path(fragmentsFolder, id)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		s.log.Warn("cannot delete a fragment: " + err.Error())
	}
	s.used -= s.held[id].size
	delete(s.held, id)
}

// age frees the memory and the room that have gone unused for long enough.
func (s *shelf) age(c *catalogue) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for id, h := range s.held {
		if h.unread++; h.unread > loadedRounds {
			h.file = nil
		}
		if h.uncatalogued++; c.fragments[id] != nil {
			h.uncatalogued = 0
		}
		if h.uncatalogued > announcedRounds || h.uncatalogued > supersededRounds && h.isSuperseded(c) {
			s.remove(id)
		}
	}
}
