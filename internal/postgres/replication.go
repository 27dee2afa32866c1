package postgres

import (
	"context"

	"github.com/jackc/pgx/v5/pgconn"
)

// ConnectForReplication opens a connection outside the pool that speaks the protocol of logical replication.
// The caller must close it.
func (db *DB) ConnectForReplication(ctx context.Context) (*pgconn.PgConn, error) {
	config := &db.pool.Config().ConnConfig.Config // a copy
	config.RuntimeParams["replication"], config.RuntimeParams["application_name"] = "database", fixedSettings["application_name"]
	conn, err := pgconn.ConnectConfig(ctx, config)
	if err != nil {
		return nil, db.connectError(ctx, err)
	}
	return conn, nil
}
