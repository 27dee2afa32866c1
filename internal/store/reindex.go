package store

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"log/slog"
	"strings"

	"github.com/qtserve/qtserve/rdf"
)

func fingerprint(order []string) string {
	sum := digest([]byte(strings.Join(order, " ")))
	return hex.EncodeToString(sum[:])
}

// reindex numbers the names of order from 0, and the store's other names after them.
// Rows are deleted and inserted rather than truncated, so that a query that has begun keeps its snapshot.
func (tx *Tx) reindex(ctx context.Context, order []string, log *slog.Logger) error {
	state, err := readState(ctx, tx.pipe)
	if err != nil || state.hierarchy == fingerprint(order) {
		return err // another process has just done it
	}
	ids := make([]string, len(order))
	for i, name := range order {
		id := idOf(rdf.NewIRI(name))
		ids[i] = hex.EncodeToString(id[:])
	}
	err = tx.exec(ctx, fmt.Sprintf(`CREATE TEMPORARY TABLE qtserve_renumbered ON COMMIT DROP AS
SELECT (row_number() OVER (ORDER BY wanted.place, known.number) - 1)::integer AS new, known.number AS old, id, coalesce(known.iri, wanted.iri) AS iri
FROM %s known FULL JOIN unnest($1::uuid[], $2::text[]) WITH ORDINALITY wanted(id, iri, place) USING (id)`, names), ids, order)
	if err != nil {
		return err
	}
	err = tx.exec(ctx, fmt.Sprintf(`DELETE FROM %[1]s; INSERT INTO %[1]s SELECT new, id, iri FROM pg_temp.qtserve_renumbered;
ANALYZE %[1]s, pg_temp.qtserve_renumbered; UPDATE %[2]s SET numbering = '%[3]s', hierarchy = '%[4]s'`, names, stateTable, rand.Text(), fingerprint(order)))
	if err != nil {
		return err
	}
	announced := false
	for _, t := range statementTables {
		moved := "pg_temp.qtserve_moved_" + t.name
		n, err := tx.count(ctx, fmt.Sprintf("CREATE TEMPORARY TABLE %s ON COMMIT DROP AS SELECT new AS %s FROM %s JOIN pg_temp.qtserve_renumbered ON old = number",
			moved, strings.Join(t.columns, ", "), t))
		if err != nil {
			return err
		}
		if n == 0 {
			continue
		}
		if !announced {
			announced = true
			log.Info("Reindexing the store for this ontology")
		}
		if err := tx.exec(ctx, "DELETE FROM "+t.String()); err != nil {
			return err
		}
		if err := tx.fill(ctx, t, "TABLE "+moved, n, 0); err != nil {
			return err
		}
	}
	return nil
}
