package main

import (
	"context"
	"maps"
	"os"
	"sync"
	"time"

	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/web"
)

const (
	// watchInterval separates two looks at the files. Looking, unlike the system's notifications, also works for files
	// that an editor replaces, that lie behind a changing link, or that are mounted from elsewhere.
	watchInterval = 250 * time.Millisecond
	// retryInterval separates the attempts at a reload that failed for want of its database.
	retryInterval = 5 * time.Second
)

// keepFresh reloads the site on each signal, and if watch is set once changed files have come to rest.
func keepFresh(ctx context.Context, site *web.Site, signals <-chan os.Signal, files *watchlist, watch bool) {
	var looks, retry <-chan time.Time
	if watch {
		looks = time.Tick(watchInterval)
	}
	for last := files.look(); ; {
		select {
		case <-ctx.Done():
			return
		case <-signals:
		case <-retry:
		case <-looks:
			before := last
			if last = files.look(); !last.equals(before) || files.wereReadAs(last) {
				continue
			}
		}
		if retry = nil; postgres.IsUnavailable(site.Reload(ctx)) { // which logs its outcome
			retry = time.After(retryInterval)
		}
	}
}

// states holds what could be seen of files at one time: nil for one that was missing.
type states map[string]os.FileInfo

func (s states) equals(other states) bool {
	return maps.EqualFunc(s, other, func(a, b os.FileInfo) bool {
		if a == nil || b == nil {
			return a == nil && b == nil
		}
		return !a.Mode().IsRegular() && !b.Mode().IsRegular() || // the time of a pipe or a folder says nothing
			os.SameFile(a, b) && a.Size() == b.Size() && a.Mode() == b.Mode() && a.ModTime().Equal(b.ModTime())
	})
}

// watchlist knows the files that the server has read, as they were just before. It is safe for concurrent use.
type watchlist struct {
	mu   sync.Mutex
	read states
}

func newWatchlist() *watchlist { return &watchlist{read: states{}} }

func (w *watchlist) add(files ...string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, file := range files {
		if _, known := w.read[file]; !known && file != "" {
			w.read[file], _ = os.Stat(file)
		}
	}
}

func (w *watchlist) look() states {
	w.mu.Lock()
	defer w.mu.Unlock()
	now := states{}
	for file := range w.read {
		now[file], _ = os.Stat(file)
	}
	return now
}

// refresh notes that the files are about to be read again.
func (w *watchlist) refresh() {
	now := w.look()
	w.mu.Lock()
	defer w.mu.Unlock()
	maps.Copy(w.read, now)
}

// pipe returns one of the files that is a pipe, if any.
func (w *watchlist) pipe() string {
	for file, info := range w.look() {
		if info != nil && info.Mode()&(os.ModeNamedPipe|os.ModeSocket) != 0 {
			return file
		}
	}
	return ""
}

func (w *watchlist) wereReadAs(now states) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.read.equals(now)
}
