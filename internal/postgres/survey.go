package postgres

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"sync"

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

const surveyCollationsSQL = `SELECT w.n - 1, a.attname, a.attcollation FROM ` + wantedTables + `
JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND a.attcollation <> 0`

// surveyColumnsSQL leaves out the values of small tables, and of text that has many: they would be most of the answer.
// The view is read table by table, as PostgreSQL expects too few rows of it to join it well.
const surveyColumnsSQL = `
SELECT w.n - 1, t.attname, t.n_distinct, t.null_frac,
	CASE WHEN telling THEN t.most_common_vals::text END,
	CASE WHEN telling THEN t.most_common_freqs END,
	CASE WHEN telling AND ordered THEN t.histogram_bounds::text END
FROM ` + wantedTables + `
CROSS JOIN LATERAL (SELECT *, (SELECT attcollation = 0 FROM pg_attribute WHERE attrelid = c.oid AND attname = v.attname) AS ordered
	FROM pg_stats v WHERE schemaname = w.schema AND tablename = w.name OFFSET 0) t
CROSS JOIN LATERAL (SELECT c.reltuples >= 500 AND t.avg_width <= 64 AND (ordered OR t.n_distinct BETWEEN 1 AND 100)) x(telling)`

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
	parameters := make([][]byte, 2)
	for i, list := range [][]string{schemas, names} {
		var err error
		if parameters[i], err = pgtype.NewMap().Encode(pgtype.TextArrayOID, pgtype.TextFormatCode, list, nil); err != nil {
			return err
		}
	}
	for _, part := range []struct {
		sql  string
		read func(*catalog.Table, [][]byte)
	}{
		{surveyTablesSQL, surveyTable},
		{surveyIndexesSQL, surveyIndex},
		{surveyCollationsSQL, surveyCollation},
		{surveyColumnsSQL, surveyColumn},
	} {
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

func surveyTable(t *catalog.Table, row [][]byte) {
	t.Survey = &catalog.Survey{Rows: toFloat(row[0]), Pages: toFloat(row[1]), Columns: make([]catalog.Spread, len(t.Columns))}
}

func columnNamed(t *catalog.Table, name []byte) int {
	if t.Survey == nil || name == nil {
		return -1
	}
	return slices.IndexFunc(t.Columns, func(c catalog.Column) bool { return c.Name == string(name) })
}

func surveyIndex(t *catalog.Table, row [][]byte) {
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

func surveyCollation(t *catalog.Table, row [][]byte) {
	if column := columnNamed(t, row[0]); column >= 0 {
		t.Survey.Columns[column].Collation = toInt(row[1])
	}
}

func surveyColumn(t *catalog.Table, row [][]byte) {
	column := columnNamed(t, row[0])
	if column < 0 {
		return
	}
	s := &t.Survey.Columns[column]
	s.Distinct, s.NullShare = toFloat(row[1]), toFloat(row[2])
	if s.Distinct < 0 { // a share of the rows
		s.Distinct *= -max(t.Survey.Rows, 0)
	}
	if row[3] != nil || row[5] != nil {
		kind, filled, values, shares, bounds := t.Columns[column].Type.Kind, 1-s.NullShare, slices.Clone(row[3]), slices.Clone(row[4]), slices.Clone(row[5])
		s.Values = sync.OnceValue(func() catalog.Values {
			common := commonValues(elements(values), elements(shares))
			return catalog.Values{Common: common[:min(len(common), mostCommon)], Marks: marks(kind, common, elements(bounds), filled)}
		})
	}
}

func commonValues(values, shares []string) []catalog.Common {
	common := make([]catalog.Common, min(len(values), len(shares)))
	for i := range common {
		common[i].Value = values[i]
		common[i].Share, _ = strconv.ParseFloat(shares[i], 64) // the database printed it
	}
	return common
}

// elements is nil for what is no flat array, such as the statistics of a column of arrays.
func elements(array []byte) (list []string) {
	if array == nil || pgtype.NewMap().Scan(pgtype.TextArrayOID, pgtype.TextFormatCode, array, &list) != nil {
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
