package changes

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"strings"
	"sync"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
)

// How long to wait before replication is tried again: after it has worked, and after it has been refused.
const afterLoss, afterRefusal = time.Second, time.Minute

func (f *Follower) keepReplicating() {
	tried, worked, logged := sync.OnceFunc(func() { close(f.tried) }), false, ""
	for {
		err := f.replicate(func() {
			f.setReplicating(nil)
			f.options.Logger.Info("Following the mapped tables by logical replication")
			worked, logged = true, ""
			tried()
		})
		f.setReplicating(err)
		if tried(); f.ctx.Err() != nil {
			return
		}
		if logged == "" {
			logged = err.Error()
			f.options.Logger.Info("Following the mapped tables by polling, as logical replication is not available: "+logged, "hint", errors.FlattenHints(err))
		}
		wait := afterRefusal
		if worked || f.options.Insist {
			wait = afterLoss
		}
		if !f.pause(wait) {
			return
		}
	}
}

// setReplicating has the next poll report all tables, for what has fallen between the two ways of following.
func (f *Follower) setReplicating(refusal error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.refusal = refusal; f.replicating == (refusal == nil) {
		return
	}
	f.replicating = refusal == nil
	for _, r := range f.relations {
		if r.streamed {
			r.unsettled, r.fingerprint = true, ""
		}
	}
}

func (f *Follower) checkServer() error {
	row, err := queryText(f.ctx, f.db, `SELECT pg_catalog.current_setting('wal_level'), pg_catalog.current_setting('synchronous_standby_names'),
	pg_catalog.pg_is_in_recovery(), EXISTS (SELECT FROM pg_catalog.pg_publication WHERE pubname = $1)`, append([]byte{}, f.options.Publication...))
	switch {
	case err != nil:
		return err
	case row[0] != "logical":
		return errors.WithHint(errors.Newf("the server's wal_level is %s", row[0]), "set wal_level = logical, and give the user the attribute REPLICATION")
	case strings.Contains(row[1], "*"):
		// Our acknowledgements would pass for those of a standby that has the data.
		return errors.WithHint(errors.New("the server takes any replication client for a synchronous standby"), "name the standbys in synchronous_standby_names")
	case row[2] == "t":
		return errors.WithHint(errors.New("the server is a standby"), "connect to the primary")
	case f.options.Publication != "" && row[3] != "t":
		return errors.WithHint(errors.Newf("the database has no publication %q", f.options.Publication), "make one with CREATE PUBLICATION")
	}
	return nil
}

// replicate runs until it fails. The slot is temporary: the server drops it when the connection ends, however that happens.
func (f *Follower) replicate(begun func()) error {
	if err := f.checkServer(); err != nil {
		return err
	}
	conn, err := f.db.ConnectForReplication(f.ctx)
	if err != nil {
		return err
	}
	defer func() {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_ = conn.Close(ctx) // the socket is closed in any case
	}()
	plugin, options, decode := "test_decoding", `"skip-empty-xacts" '1'`, decodeText
	if name := f.options.Publication; name != "" {
		quoted := strings.NewReplacer(`"`, `""`, `'`, `''`).Replace(name)
		plugin, options, decode = "pgoutput", `proto_version '1', publication_names '"`+quoted+`"'`, decodeBinary
	}
	// With this, a server that is still waiting to make the slot notices that we are gone. Old servers and Windows refuse it.
	_ = conn.Exec(f.ctx, "SET client_connection_check_interval = 1000").Close()
	slot := "qtserve_" + strings.ToLower(rand.Text())
	if err := conn.Exec(f.ctx, "CREATE_REPLICATION_SLOT "+slot+" TEMPORARY LOGICAL "+plugin+" NOEXPORT_SNAPSHOT").Close(); err != nil {
		return errors.WithHint(err, "without the plugin test_decoding, name a publication of the mapped tables")
	}
	conn.Frontend().Send(&pgproto3.Query{String: "START_REPLICATION SLOT " + slot + " LOGICAL 0/0 (" + options + ")"})
	if err := conn.Frontend().Flush(); err != nil {
		return err
	}
	ctx, cancel := context.WithCancelCause(f.ctx)
	commits := &commits{arrived: make(chan struct{}, 1)}
	var revealing sync.WaitGroup
	revealing.Go(func() { cancel(f.reveal(ctx, commits)) })
	defer revealing.Wait()
	defer cancel(nil)
	s := stream{conn: conn, decode: decode, commits: commits, begun: begun}
	if err := s.read(ctx); ctx.Err() == nil {
		return err
	}
	return context.Cause(ctx)
}

// stream is a replication connection once it has been started.
type stream struct {
	conn    *pgconn.PgConn
	decode  func(message []byte, into *transaction) (committed bool)
	commits *commits
	begun   func()

	current  transaction
	position uint64 // in the log, up to which all has been read
	heard    time.Time
}

// The server is told our position at each heartbeat, so that it need not keep the log, and is given up after longestSilence.
const heartbeat, longestSilence = 5 * time.Second, 30 * time.Second

func (s *stream) read(ctx context.Context) error {
	for s.heard = time.Now(); time.Since(s.heard) < longestSilence; {
		beat, cancel := context.WithTimeout(ctx, heartbeat)
		var err error
		for err == nil {
			err = s.readMessage(beat)
		}
		due := beat.Err() != nil && ctx.Err() == nil && !s.conn.IsClosed()
		if cancel(); !due {
			return err
		}
		if err := s.acknowledge(true); err != nil {
			return err
		}
	}
	return errors.Newf("the server has been silent for %v", longestSilence)
}

func (s *stream) readMessage(ctx context.Context) error {
	message, err := s.conn.ReceiveMessage(ctx)
	if err != nil {
		return err
	}
	s.heard = time.Now()
	const dataHeader, keepaliveSize = 25, 18
	switch m := message.(type) {
	case *pgproto3.CopyBothResponse:
		s.begun()
	case *pgproto3.ErrorResponse:
		return pgconn.ErrorResponseToPgError(m)
	case *pgproto3.CopyDone, *pgproto3.CommandComplete:
		return errors.New("the server has ended the replication")
	case *pgproto3.CopyData:
		switch data := m.Data; {
		case len(data) >= keepaliveSize && data[0] == 'k':
			if s.position = max(s.position, binary.BigEndian.Uint64(data[1:])); data[keepaliveSize-1] != 0 {
				return s.acknowledge(false)
			}
		case len(data) > dataHeader && data[0] == 'w' && s.decode(data[dataHeader:], &s.current):
			s.position = max(s.position, binary.BigEndian.Uint64(data[1:]))
			s.commits.add(s.current)
			s.current = transaction{}
		}
	}
	return nil
}

// acknowledge sends a standby status update.
func (s *stream) acknowledge(askReply bool) error {
	status := []byte{'r'}
	for range 3 { // written, flushed and applied
		status = binary.BigEndian.AppendUint64(status, s.position)
	}
	epoch := time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)
	status = append(binary.BigEndian.AppendUint64(status, uint64(time.Since(epoch).Microseconds())), 0)
	if askReply {
		status[len(status)-1] = 1
	}
	s.conn.Frontend().Send(&pgproto3.CopyData{Data: status})
	return s.conn.Frontend().Flush()
}
