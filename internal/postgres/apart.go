package postgres

import (
	"context"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

// With these the server finds out within a minute that our machine is gone, and frees what the session holds.
var keepAlive = map[string]string{"tcp_keepalives_idle": "30", "tcp_keepalives_interval": "10", "tcp_keepalives_count": "3"}

// Apart returns a DB of one further connection, for long work that must leave the pool to queries. The connection
// opens on demand, and keeps its temporary tables and locks until it is lost, a statement is cancelled, or Close.
func (db *DB) Apart() (*DB, error) {
	const never = 100 * 365 * 24 * time.Hour
	config := db.pool.Config()
	config.MinConns, config.MinIdleConns, config.MaxConns = 0, 0, 1
	config.MaxConnLifetime, config.MaxConnIdleTime = never, never
	setUp := config.AfterConnect
	config.AfterConnect = func(ctx context.Context, conn *pgx.Conn) error {
		if err := setUp(ctx, conn); err != nil {
			return err
		}
		return conn.PgConn().Exec(ctx, setAll(keepAlive)).Close()
	}
	pool, err := pgxpool.NewWithConfig(context.Background(), config)
	if err != nil {
		return nil, errors.Wrap(err, db.place)
	}
	return &DB{pool: pool, place: db.place}, nil
}

// Quote writes a string constant.
func Quote(s string) string { return quote(s) }
