package engine

import (
	"context"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/bootstrap"
	"github.com/qtserve/qtserve/internal/fault"
)

// Bootstrap returns the Direct Mapping of the configuration's database, under its BaseIRI. It reads no other file than Init.
func Bootstrap(ctx context.Context, config Config) (_ *bootstrap.Mapping, err error) {
	defer fault.Recover(&err)
	e := &Engine{}
	defer func() { err = errors.Join(err, e.Close()) }()
	if err := e.connect(ctx, config.databaseOnly()); err != nil {
		return nil, err
	}
	return bootstrap.Read(ctx, e.db, e.catalog, config.BaseIRI)
}
