package embedded

import (
	"context"
	"path/filepath"
	"slices"
	"time"

	"github.com/cockroachdb/errors"
)

// Restart ends all sessions, and starts the server again at the same URL. The settings, as name=value, override its own.
func (s *Server) Restart(ctx context.Context, settings ...string) error {
	bin, err := findBinaries(ctx, s.box, s.cluster.major, nil)
	if err != nil {
		return err
	}
	if err := s.postgres.stop(); err != nil {
		return err
	}
	args := []string{"-D", s.cluster.serverPath}
	for _, setting := range slices.Concat(s.settings(), settings) {
		args = append(args, "--"+setting)
	}
	if s.postgres, err = s.box.start(true, filepath.Join(bin, "postgres"), args...); err != nil {
		return err
	}
	for _, status := s.cluster.pidFile(); status != "ready"; _, status = s.cluster.pidFile() {
		select {
		case <-s.postgres.done:
			return s.box.withLog(errors.Newf("cannot restart %s", s.cluster.name))
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(5 * time.Millisecond):
		}
	}
	return nil
}
