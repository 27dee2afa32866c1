package postgres

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/qtserve/qtserve/internal/catalog"
)

// Describe is a catalog.Describer. It takes at most three round trips, however many queries there are.
// Columns are never NotNull: PostgreSQL does not say what an outer join or a grouping set has done to them.
func (db *DB) Describe(ctx context.Context, queries []string) ([]catalog.Description, error) {
	if len(queries) == 0 {
		return nil, nil
	}
	var d *describer
	err := db.with(ctx, func(s *session) error {
		d = &describer{conn: s.conn, queries: queries, results: make([]catalog.Description, len(queries))}
		for _, step := range []func(context.Context) error{d.prepare, d.readTypes, d.probeCollations} {
			if err := step(ctx); err != nil {
				return s.fail(ctx, err, "")
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return d.results, nil
}

type describer struct {
	conn    *pgconn.PgConn
	queries []string
	results []catalog.Description
	fields  [][]pgconn.FieldDescription // by query
	// computed lists, by query, the columns that have a collation but come from no table.
	computed [][]int
}

// pipeline sends n requests at once, each in a transaction of its own, and passes on each result or complaint.
func (d *describer) pipeline(ctx context.Context, n int, send func(*pgconn.Pipeline, int), receive func(i int, result any, complaint error)) error {
	p := d.conn.StartPipeline(ctx)
	defer p.Close()
	for i := range n {
		send(p, i)
		p.SendPipelineSync()
	}
	if err := p.Flush(); err != nil {
		return err
	}
	for i := range n {
		result, err := p.GetResults()
		if reader, ok := result.(*pgconn.ResultReader); ok && err == nil {
			read := reader.Read()
			result, err = read.Rows, read.Err
		}
		if err != nil && (serverError(err) == nil || d.conn.IsClosed()) {
			return err
		}
		receive(i, result, err)
		if _, err := p.GetResults(); err != nil { // the end of the transaction
			return err
		}
	}
	return p.Close()
}

func (d *describer) prepare(ctx context.Context) error {
	d.fields = make([][]pgconn.FieldDescription, len(d.queries))
	return d.pipeline(ctx, len(d.queries), func(p *pgconn.Pipeline, i int) {
		before, _, _ := strings.Cut(d.queries[i], "\x00")
		p.SendPrepare("", before, nil)
	}, func(i int, result any, complaint error) {
		statement, _ := result.(*pgconn.StatementDescription)
		switch {
		case strings.Contains(d.queries[i], "\x00"):
			d.results[i].Err = errNUL
		case complaint != nil:
			d.results[i].Err = statementError(complaint, d.queries[i])
		case len(statement.ParamOIDs) > 0:
			d.results[i].Err = errors.WithHint(errors.New("the SQL has a parameter, such as $1"), "write the value in its place")
		case statement.Fields == nil:
			d.results[i].Err = errors.WithHint(errors.New("the SQL is not a query: it returns no rows"), "write a SELECT")
		default:
			d.fields[i] = statement.Fields
		}
	})
}

// typeKey is all that the server tells of a column's type. It has already replaced a domain by its base type.
type typeKey struct{ oid, modifier, table, column int }

func keyOf(f pgconn.FieldDescription) typeKey {
	return typeKey{oid: int(f.DataTypeOID), modifier: int(f.TypeModifier), table: int(f.TableOID), column: int(int16(f.TableAttributeNumber))}
}

const typesSQL = `
SELECT format_type(f.type, f.modifier), t.typcollation <> 0 AND a.attcollation IS NULL, ` + collationColumns + `
FROM unnest($1::oid[], $2::int[], $3::oid[], $4::int[]) WITH ORDINALITY f(type, modifier, rel, num, n)
LEFT JOIN pg_type t ON t.oid = f.type
LEFT JOIN pg_attribute a ON a.attrelid = f.rel AND a.attnum = f.num
LEFT JOIN pg_collation co ON co.oid = a.attcollation
ORDER BY f.n`

func (d *describer) readTypes(ctx context.Context) error {
	rowOf := map[typeKey]int{}
	params := [][]byte{{'{'}, {'{'}, {'{'}, {'{'}}
	for _, field := range slices.Concat(d.fields...) {
		key := keyOf(field)
		if _, seen := rowOf[key]; !seen {
			rowOf[key] = len(rowOf)
			for i, n := range []int{key.oid, key.modifier, key.table, key.column} {
				params[i] = fmt.Appendf(params[i], "%d,", n)
			}
		}
	}
	if len(rowOf) == 0 {
		return nil
	}
	for _, array := range params {
		array[len(array)-1] = '}'
	}
	types := d.conn.ExecParams(ctx, typesSQL, params, nil, nil, nil).Read()
	if types.Err != nil {
		return types.Err
	}
	d.computed = make([][]int, len(d.queries))
	for i, fields := range d.fields {
		for j, field := range fields {
			key := keyOf(field)
			row := types.Rows[rowOf[key]]
			column := catalog.Column{Name: field.Name, Type: newType(key.oid, key.modifier, string(row[0]))}
			setCollation(&column.Type, row[2:])
			d.results[i].Columns = append(d.results[i].Columns, column)
			if isTrue(row[1]) {
				d.computed[i] = append(d.computed[i], j)
			}
		}
	}
	return nil
}

// probeCollations asks for the collation of computed columns, which the protocol does not carry.
func (d *describer) probeCollations(ctx context.Context) error {
	var probed []int
	for i, columns := range d.computed {
		if len(columns) > 0 {
			probed = append(probed, i)
		}
	}
	if len(probed) == 0 {
		return nil
	}
	type collation = [][]byte // as setCollation takes it
	named := map[string]collation{}
	unknown := collation{[]byte("unknown"), []byte("t")}
	return d.pipeline(ctx, 1+len(probed), func(p *pgconn.Pipeline, n int) {
		sql := collationsSQL
		if n > 0 {
			sql = d.probe(probed[n-1])
		}
		p.SendQueryParams(sql, nil, nil, nil, nil)
	}, func(n int, result any, complaint error) {
		rows, _ := result.([][][]byte)
		if n == 0 {
			for _, row := range rows {
				named[string(row[0])] = row[1:]
			}
			if complaint == nil && !slices.ContainsFunc(rows, func(row [][]byte) bool { return isTrue(row[2]) }) {
				unknown[1] = nil
			}
			return
		}
		i := probed[n-1]
		for k, j := range d.computed[i] {
			found := unknown
			if complaint == nil && len(rows) == 1 && named[string(rows[0][k])] != nil {
				found = named[string(rows[0][k])]
			}
			setCollation(&d.results[i].Columns[j].Type, found)
		}
	})
}

// collationsSQL names the usable collations as pg_collation_for does.
const collationsSQL = `
SELECT CASE WHEN pg_collation_is_visible(co.oid) THEN '' ELSE co.collnamespace::regnamespace || '.' END || quote_ident(co.collname),
	` + collationColumns + `
FROM pg_collation co`

// probe returns SQL that gives one row with the collations of a query's computed columns, NULL where
// two collations conflict. The query is planned, but never run.
func (d *describer) probe(i int) string {
	var calls, names []string
	for _, j := range d.computed[i] {
		calls = append(calls, fmt.Sprintf("pg_collation_for(q.c%d)", j))
	}
	for j := range d.fields[i] {
		names = append(names, fmt.Sprintf("c%d", j))
	}
	return fmt.Sprintf("SELECT %s FROM (SELECT) one LEFT JOIN (\n%s\n) q(%s) ON false",
		strings.Join(calls, ", "), strings.TrimRight(d.queries[i], "; \t\r\n"), strings.Join(names, ", "))
}
