// Package jobs runs queries in the background, into tables of the shared database.
//
// In: a query and its owner. Out: a job with a state, a summary, and an answer that is read by pages.
// All that is known of a job is in the database, so any process can show, cancel or delete it.
// docs/jobs.md describes the routes and the tables.
package jobs

import (
	"context"
	"encoding/json"
	"net/http"
	"regexp"
	"strconv"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5"

	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/web"
)

// The states of a job. One that waits for its turn is running, and one that was cancelled has failed.
const (
	running = "running"
	done    = "done"
	failed  = "failed"
)

// Job is what is known of a job. Its JSON is what clients get.
type Job struct {
	ID    string `json:"id"`
	Owner string `json:"owner,omitempty"`
	State string `json:"state"`
	Error string `json:"error,omitempty"`
	Rows  int64  `json:"rows"`
	Bytes int64  `json:"bytes"`

	Query     string   `json:"query"`
	Form      string   `json:"form"`
	Vars      []string `json:"vars"`
	Reasoning string   `json:"reasoning"`

	Created  time.Time  `json:"created"`
	Started  *time.Time `json:"started,omitempty"`
	Finished *time.Time `json:"finished,omitempty"`
	Expires  *time.Time `json:"expires,omitempty"`

	// These are set once it is done.
	Route         string          `json:"route,omitempty"`
	FailedSources []string        `json:"failedSources,omitempty"`
	Table         string          `json:"table,omitempty"`
	Columns       json.RawMessage `json:"columns,omitempty"`

	Format int `json:"format"`

	key string // unlike the ID, never used again
}

var forms = map[string]sparql.Form{"select": sparql.Select, "ask": sparql.Ask, "construct": sparql.Construct, "describe": sparql.Describe}

// CheckName refuses what cannot be the ID of a job.
func CheckName(name string) error {
	if ok, _ := regexp.MatchString(`^\w[\w.-]{0,99}$`, name); !ok {
		return web.Refuse(http.StatusBadRequest, "use up to 100 letters, digits, _, . and -, and start with a letter or a digit", "%q cannot name a job", name)
	}
	return nil
}

func notFound(id string) error {
	return web.Refuse(http.StatusNotFound, "/jobs lists yours; it may have expired", "there is no job %q", id)
}

// find returns one of an owner's jobs.
func find(ctx context.Context, db *postgres.DB, owner, id string) (*Job, error) {
	if CheckName(id) != nil {
		return nil, notFound(id)
	}
	jobs, err := read(ctx, db, "owner = $1 AND id = $2 AND "+unexpired, owner, id)
	if err != nil {
		return nil, err
	}
	if len(jobs) == 0 {
		return nil, notFound(id)
	}
	return jobs[0], nil
}

// read returns the jobs that meet a condition, the newest first. It does not write, so any server can call it.
func read(ctx context.Context, db *postgres.DB, condition string, values ...string) ([]*Job, error) {
	jobs, orphans, err := readOnce(ctx, db, condition, values)
	if err != nil || len(orphans) == 0 {
		return jobs, err
	}
	// The runner may have finished a job and left after the statement took its snapshot. A second look tells.
	jobs, _, err = readOnce(ctx, db, condition, values)
	for _, job := range jobs {
		if job.State == running && orphans[job.key] {
			job.State, job.Error, job.Rows, job.Bytes = failed, crashed, 0, 0
		}
	}
	return jobs, err
}

func readOnce(ctx context.Context, db *postgres.DB, condition string, values []string) (jobs []*Job, orphans map[string]bool, _ error) {
	jobs, orphans = []*Job{}, map[string]bool{}
	sql := `SELECT key, ` + orphaned + `, failed_sources, pg_catalog.to_json(j) FROM ` + jobsTable + ` j WHERE ` + condition + ` ORDER BY created DESC, key`
	err := db.Query(ctx, sql, func(row [][]byte) error {
		job := &Job{key: string(row[0])}
		if row[1][0] == 't' {
			orphans[job.key] = true
		}
		if err := errors.Join(json.Unmarshal(row[2], &job.FailedSources), json.Unmarshal(row[3], job)); err != nil {
			return errors.Wrapf(err, "cannot read %s", jobsTable)
		}
		if job.State == done {
			job.Table = answerTable(job.key)
		} else {
			job.Columns = nil
		}
		jobs = append(jobs, job)
		return nil
	}, parameters(values...)...)
	if sqlState(err) == undefinedTable { // no job has ever been made here
		err = nil
	}
	return jobs, orphans, err
}

func parameters(values ...string) [][]byte {
	all := make([][]byte, len(values))
	for i, value := range values {
		all[i] = []byte(value)
	}
	return all
}

// fail ends a job unless it has ended, and reports whether it did. Its runner notices, wherever that is.
func fail(ctx context.Context, db *postgres.DB, key, cause string) (changed bool, _ error) {
	err := write(ctx, db, func(tx pgx.Tx) error {
		tag, err := tx.Exec(ctx, markFailed+"key = $2", storable(cause), key)
		changed = tag.RowsAffected() > 0
		return err
	})
	return changed, err
}

// checkFormat refuses a job of a later release, whose answer may be spelled otherwise or have further tables.
func (job *Job) checkFormat() error {
	if job.Format <= format {
		return nil
	}
	return web.Refuse(http.StatusNotImplemented, "use the newer qtserve that wrote it",
		"the job %q has format %d, and this qtserve reads only up to format %d", job.ID, job.Format, format)
}

// discard deletes a job at once. If its table is being read, that is left to a sweep.
func discard(ctx context.Context, db *postgres.DB, key string) error {
	if err := remove(ctx, db, key); sqlState(err) != lockNotAvailable {
		return err
	}
	return write(ctx, db, func(tx pgx.Tx) error {
		_, err := tx.Exec(ctx, retire+"key = $1", key)
		return err
	})
}

// remove deletes a job with its answer. It does not wait for readers, as further ones would have to wait behind it.
func remove(ctx context.Context, db *postgres.DB, key string) error {
	return write(ctx, db, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, "SET LOCAL lock_timeout = 100"); err != nil {
			return err
		}
		// The row comes first: a job that is just being published holds it, and its table shows only afterwards.
		if _, err := tx.Exec(ctx, "DELETE FROM "+jobsTable+" WHERE key = $1", key); err != nil {
			return err
		}
		_, err := tx.Exec(ctx, "DROP TABLE IF EXISTS "+answerTable(key))
		return err
	})
}

// sweep marks the jobs whose runner is gone as failed, and removes those that have expired.
func sweep(ctx context.Context, db *postgres.DB) error {
	var expired []string
	anyOrphan := false
	due := "SELECT key, state FROM " + jobsTable + " WHERE expires <= pg_catalog.now() AND format <= " + strconv.Itoa(format) + " OR " + orphaned
	err := db.Query(ctx, due, func(row [][]byte) error {
		if string(row[1]) == running {
			anyOrphan = true
		} else {
			expired = append(expired, string(row[0]))
		}
		return nil
	})
	if sqlState(err) == undefinedTable {
		return nil
	}
	if err == nil && anyOrphan {
		err = write(ctx, db, func(tx pgx.Tx) error {
			_, err := tx.Exec(ctx, markFailed+orphaned, crashed)
			return err
		})
	}
	for _, key := range expired {
		// A table that is being read, or that someone's view depends on, stays until a later sweep.
		if failure := remove(ctx, db, key); sqlState(failure) != lockNotAvailable && sqlState(failure) != dependedOn {
			err = errors.Join(err, failure)
		}
	}
	return err
}
