package main

import (
	"context"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"time"

	"github.com/cockroachdb/errors"
)

// database is the URL of one database of the server.
type database struct{ url.URL }

func (s *server) database(name string) database {
	d := database{URL: *s.url}
	d.Path = "/" + name
	return d
}

// psql keeps the password off the command line.
func (d database) psql(args ...string) command {
	c := command{path: "psql"}
	if password, ok := d.User.Password(); ok {
		c.env = []string{"PGPASSWORD=" + password}
	}
	d.User = url.User(d.User.Username())
	c.args = append([]string{"--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1", "--dbname=" + d.String()}, args...)
	return c
}

// load returns a case's database, which it creates if the server has none of that name.
func (b *bench) load(ctx context.Context, c benchCase) (database, error) {
	name := c.Workload
	if c.Scale > 1 {
		name += fmt.Sprintf("_x%d", c.Scale)
	}
	db, exists := b.server.database(name), false
	if err := b.server.admin.QueryRow(ctx, "SELECT count(*) > 0 FROM pg_database WHERE datname = $1", name).Scan(&exists); err != nil || exists {
		return db, err
	}
	b.logf("loading %s", name)
	// The database gets its name last, so that no later run finds half of one.
	partial := fmt.Sprintf("%s_loading_%d", name, os.Getpid())
	steady := context.WithoutCancel(ctx) // cancelling a statement would close the connection that cleans up
	if _, err := b.server.admin.Exec(steady, "CREATE DATABASE "+partial+" TEMPLATE template0 ENCODING 'UTF8'"); err != nil {
		return db, err
	}
	err := b.fill(ctx, c, b.server.database(partial))
	if err == nil {
		_, err = b.server.admin.Exec(steady, "ALTER DATABASE "+partial+" RENAME TO "+name)
	}
	if err != nil {
		_, dropErr := b.server.admin.Exec(steady, "DROP DATABASE "+partial+" WITH (FORCE)")
		return db, errors.Join(err, dropErr)
	}
	return db, nil
}

func (b *bench) fill(ctx context.Context, c benchCase, db database) error {
	psql := db.psql("--file=load.sql")
	psql.dir = b.file(c)
	if c.Scale > 1 {
		script := filepath.Join(b.scratch, "scale.sql")
		if err := os.WriteFile(script, []byte(c.workload().scaleSQL), 0o600); err != nil {
			return err
		}
		psql.args = append(psql.args, fmt.Sprint("--set=scale=", c.Scale), "--file="+script)
	}
	psql.args = append(psql.args, "--command=VACUUM (FREEZE, ANALYZE)")
	return execute(ctx, psql)
}

// cancelStatements ends what one of our own clients has left running, and waits until it has ended.
func (s *server) cancelStatements(ctx context.Context, application string) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Minute)
	defer cancel()
	for {
		cancelled, err := s.admin.Exec(ctx, `SELECT pg_cancel_backend(pid) FROM pg_stat_activity
			WHERE application_name = $1 AND state = 'active' AND backend_type = 'client backend'`, application)
		if err != nil || cancelled.RowsAffected() == 0 {
			return errors.Wrap(err, "cancelling abandoned statements")
		}
		time.Sleep(50 * time.Millisecond)
	}
}
