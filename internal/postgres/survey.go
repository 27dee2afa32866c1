package postgres

import (
	"cmp"
	"context"
	"slices"
	"strconv"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/qtserve/qtserve/internal/catalog"
)

// wantedTables numbers from 0 the tables whose schemas and names are the parameters.
const wantedTables = `unnest($1::text[]::name[], $2::text[]::name[]) WITH ORDINALITY w(schema, name, n)
JOIN pg_namespace s ON s.nspname = w.schema
JOIN pg_class c ON c.relnamespace = s.oid AND c.relname = w.name AND c.relkind IN ('r', 'm') AND NOT c.relhassubclass`

// Row security can keep a condition from an index.
const surveyTablesSQL = `SELECT w.n - 1, ` + rowsEstimate + `, c.relpages FROM ` + wantedTables + ` WHERE NOT c.relrowsecurity`

// surveyIndexesSQL gives the key columns of each index in order, with NULL for one that a plain "=" cannot use.
const surveyIndexesSQL = `
SELECT w.n - 1, k, CASE WHEN o.oid < ` + firstUserOID + ` AND i.indcollation[k] = a.attcollation THEN a.attname END
FROM ` + wantedTables + `
JOIN pg_index i ON i.indrelid = c.oid AND i.indisvalid AND i.indpred IS NULL AND NOT i.indcheckxmin
CROSS JOIN generate_series(0, i.indnkeyatts - 1) k
JOIN pg_opclass o ON o.oid = i.indclass[k]
JOIN pg_am m ON m.oid = o.opcmethod AND m.amname IN ('btree', 'hash')
LEFT JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum = i.indkey[k]
ORDER BY i.indexrelid, k`

// surveyColumnsSQL leaves out the values of small tables, and of text that has many: they would be most of the answer.
const surveyColumnsSQL = `
SELECT w.n - 1, a.attname, a.attcollation, t.n_distinct, t.null_frac,
	CASE WHEN telling THEN t.most_common_vals::text END, CASE WHEN telling THEN t.most_common_freqs END,
	CASE WHEN telling AND a.attcollation = 0 THEN t.histogram_bounds::text END
FROM ` + wantedTables + `
JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
LEFT JOIN (SELECT * FROM pg_stats WHERE schemaname = ANY ($1::text[]::name[]) AND tablename = ANY ($2::text[]::name[]) OFFSET 0) t
	ON t.schemaname = w.schema AND t.tablename = w.name AND t.attname = a.attname
CROSS JOIN LATERAL (SELECT c.reltuples >= 500 AND t.avg_width <= 64 AND (a.attcollation = 0 OR t.n_distinct BETWEEN 1 AND 100)) x(telling)`

const (
	mostCommon = 10
	mostMarks  = 50
)

// Survey sets the Survey of those tables that are plain ones of this database. Nothing may read it meanwhile.
func (db *DB) Survey(ctx context.Context, tables []*catalog.Table) error {
	var schemas, names []string
	for _, t := range tables {
		schemas, names = append(schemas, t.Schema), append(names, t.Name)
	}
	r := surveyReader{types: pgtype.NewMap()}
	parameters := make([][]byte, 2)
	for i, list := range [][]string{schemas, names} {
		var err error
		if parameters[i], err = r.types.Encode(pgtype.TextArrayOID, pgtype.TextFormatCode, list, nil); err != nil {
			return err
		}
	}
	for _, part := range []struct {
		sql  string
		read func(*catalog.Table, [][]byte)
	}{{surveyTablesSQL, r.readTable}, {surveyIndexesSQL, r.readIndex}, {surveyColumnsSQL, r.readColumn}} {
		err := db.Query(ctx, part.sql, func(row [][]byte) error {
			part.read(tables[toInt(row[0])], row[1:])
			return nil
		}, parameters...)
		if err != nil {
			return err
		}
	}
	return nil
}

type surveyReader struct{ types *pgtype.Map }

func (*surveyReader) readTable(t *catalog.Table, row [][]byte) {
	t.Survey = &catalog.Survey{Rows: toFloat(row[0]), Pages: toFloat(row[1]), Columns: make([]catalog.Spread, len(t.Columns))}
}

func columnNamed(t *catalog.Table, name []byte) int {
	if t.Survey == nil || name == nil {
		return -1
	}
	return slices.IndexFunc(t.Columns, func(c catalog.Column) bool { return c.Name == string(name) })
}

func (*surveyReader) readIndex(t *catalog.Table, row [][]byte) {
	place, column := toInt(row[0]), columnNamed(t, row[1])
	if t.Survey != nil && place == 0 {
		t.Survey.Indexes = append(t.Survey.Indexes, nil)
	}
	if column < 0 {
		return
	}
	if index := &t.Survey.Indexes[len(t.Survey.Indexes)-1]; len(*index) == place {
		*index = append(*index, column)
	}
}

func (r *surveyReader) readColumn(t *catalog.Table, row [][]byte) {
	column := columnNamed(t, row[0])
	if column < 0 {
		return
	}
	s := &t.Survey.Columns[column]
	s.Collation, s.Distinct, s.NullShare = toInt(row[1]), toFloat(row[2]), toFloat(row[3])
	if s.Distinct < 0 { // a share of the rows
		s.Distinct *= -max(t.Survey.Rows, 0)
	}
	values, shares, bounds := r.elements(row[4]), r.elements(row[5]), r.elements(row[6])
	common := make([]catalog.Common, min(len(values), len(shares)))
	for i := range common {
		common[i].Value = values[i]
		common[i].Share, _ = strconv.ParseFloat(shares[i], 64) // the database printed it
	}
	s.Common, s.Marks = slices.Clone(common[:min(len(common), mostCommon)]), marks(t.Columns[column].Type.Kind, common, bounds, 1-s.NullShare)
}

// elements is nil for what is no flat array, such as the statistics of a column of arrays.
func (r *surveyReader) elements(array []byte) (list []string) {
	if array == nil || r.types.Scan(pgtype.TextArrayOID, pgtype.TextFormatCode, array, &list) != nil {
		return nil
	}
	return list
}

// marks merges the common values with the histogram, whose bounds share the remaining rows evenly.
func marks(kind catalog.Kind, common []catalog.Common, bounds []string, remaining float64) (thinned []catalog.Mark) {
	var all []catalog.Mark
	add := func(value string, share float64) {
		if position, ok := catalog.Position(kind, value); ok {
			all = append(all, catalog.Mark{Position: position, Share: float32(share)})
		}
	}
	for _, c := range common {
		add(c.Value, c.Share)
		remaining -= c.Share
	}
	for _, bound := range bounds {
		add(bound, max(remaining, 0)/float64(len(bounds)))
	}
	slices.SortFunc(all, func(a, b catalog.Mark) int { return cmp.Compare(a.Position, b.Position) })
	var sum, kept float32
	for i, mark := range all {
		// The mark before a heavy one stays, so that the heavy one's share is its own.
		if sum += mark.Share; i == len(all)-1 || sum+all[i+1].Share-kept > 1.0/mostMarks {
			thinned, kept = append(thinned, catalog.Mark{Position: mark.Position, Share: sum}), sum
		}
	}
	return thinned
}
