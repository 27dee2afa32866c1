package jobs

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// stage gathers an answer in temporary tables. They are all that a read-only transaction can fill, so the mappings' SQL
// runs with no more rights than in a query; and they go with their session, so a crash leaves nothing.
type stage struct {
	db    *postgres.DB // one session
	table string       // holds the answer so far
	width int
	route string
	// copied counts the rows that have passed through this process.
	copied *atomic.Int64
}

const (
	solutionsTable = "pg_temp." + prefix + "solutions"
	triplesTable   = "pg_temp." + prefix + "triples"
)

// The routes that a job's rows can take.
const (
	inDatabase = "database"
	streamed   = "streamed"
)

func createTable(name string, width int) string {
	return "CREATE TABLE " + name + " (n bigint NOT NULL" + columnList(width, ` text COLLATE "C"`) + ");"
}

// create makes the tables, and returns their OIDs, by which another session can measure them.
func (s *stage) create(ctx context.Context) (oids []uint32, _ error) {
	s.table = solutionsTable
	err := write(ctx, s.db, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, createTable(solutionsTable, s.width)+createTable(triplesTable, 3)); err != nil {
			return err
		}
		return tx.QueryRow(ctx, "SELECT ARRAY['"+solutionsTable+"', '"+triplesTable+"']::regclass[]::oid[]").Scan(&oids)
	})
	if sqlState(err) == forbidden {
		err = errors.WithHint(err, "have an administrator run GRANT TEMPORARY ON DATABASE … TO USER")
	}
	return oids, err
}

func noRows([][]byte) error { return nil }

// Select implements engine.Sink.
func (s *stage) Select(ctx context.Context, sql string, unchecked []int) error {
	s.route = inDatabase
	return s.db.Snapshot(ctx, func(readOnly postgres.Querier) error {
		insert := "INSERT INTO " + s.table + " SELECT pg_catalog.row_number() OVER ()" + columnList(s.width, "") + " FROM (" + sql + ") answer"
		if err := readOnly.Query(ctx, insert, noRows); err != nil || len(unchecked) == 0 {
			return err
		}
		return readOnly.Query(ctx, s.invalidIRI(unchecked), func(row [][]byte) error {
			return errors.WithHint(errors.Newf("data error: a mapping gives %q, which is not a valid absolute IRI", row[0]),
				"correct the value, give the mapping a base IRI, or use a template, which encodes its values")
		})
	})
}

// invalidIRI returns SQL for an IRI in some columns that iri.IsValid would refuse.
func (s *stage) invalidIRI(columns []int) string {
	values := make([]string, len(columns))
	for i, at := range columns {
		values[i] = "(" + column(at) + ")"
	}
	return "SELECT substr(term, 3) FROM " + s.table + ", LATERAL (VALUES " + strings.Join(values, ", ") + ") v(term) " +
		`WHERE term LIKE '< %' AND term !~ '^< [A-Za-z][A-Za-z0-9+.-]*:[^\x01-\x20<>"{}|^\x60\\]*$' LIMIT 1`
}

// Copy implements engine.Sink.
func (s *stage) Copy(ctx context.Context, rows func(context.Context, func([]results.Cell) error) error) error {
	s.route = streamed
	return write(ctx, s.db, func(tx pgx.Tx) error {
		producing, stop := context.WithCancel(ctx)
		defer stop()
		from, to := io.Pipe()
		produced := make(chan error, 1)
		go func() {
			err := s.encode(producing, to, rows)
			produced <- err
			to.CloseWithError(err)
		}()
		_, err := tx.Conn().PgConn().CopyFrom(ctx, from, "COPY "+s.table+" FROM STDIN (FORMAT binary)")
		select {
		case first := <-produced:
			if first != nil {
				return first
			}
		default: // the database has given up first
			stop()
			from.Close()
			err = cmp.Or(err, <-produced)
		}
		return err
	})
}

// encode writes rows in the binary format of COPY.
func (s *stage) encode(ctx context.Context, w io.Writer, rows func(context.Context, func([]results.Cell) error) error) (err error) {
	defer fault.Recover(&err)
	const header, null, trailer = "PGCOPY\n\xff\r\n\x00" + "\x00\x00\x00\x00\x00\x00\x00\x00", "\xff\xff\xff\xff", "\xff\xff"
	out, packers, order := bufio.NewWriterSize(w, 64<<10), make([]packer, s.width), binary.BigEndian
	_, _ = out.WriteString(header) // Flush reports it
	s.copied.Store(0)
	var row []byte
	err = rows(ctx, func(cells []results.Cell) (err error) {
		row = order.AppendUint64(order.AppendUint32(order.AppendUint16(row[:0], uint16(1+s.width)), 8), uint64(s.copied.Add(1)))
		for i := range packers {
			if row = append(row, null...); cells[i].Kind == rdf.None {
				continue
			}
			start := len(row)
			if row, err = packers[i].append(row, &cells[i]); err != nil {
				return err
			}
			order.PutUint32(row[start-len(null):], uint32(len(row)-start))
		}
		_, err = out.Write(row)
		return err
	})
	if err != nil {
		return err
	}
	_, _ = out.WriteString(trailer)
	return out.Flush()
}

// construct turns the solutions into the instances of a template (SPARQL 1.1 §16.2), each once, in the order
// of their first appearance. The labels of new blank nodes start with unique.
func (s *stage) construct(ctx context.Context, template []sparql.Triple, vars []string, unique string) error {
	s.table, s.width = triplesTable, 3
	if len(template) == 0 {
		return nil
	}
	var blanks []rdf.Term
	triples := make([]string, len(template))
	for i, triple := range template {
		triples[i] = fmt.Sprint("(", i)
		for _, node := range [...]sparql.Node{triple.Subject, triple.Predicate, triple.Object} {
			value := "NULL"
			switch at := slices.Index(vars, string(node.Var)); {
			case at >= 0:
				value = column(at)
			case node.Term.Kind() == rdf.Blank:
				if !slices.Contains(blanks, node.Term) {
					blanks = append(blanks, node.Term)
				}
				value = fmt.Sprintf("'_ %sb%dn' || n", unique, slices.Index(blanks, node.Term))
			case !node.IsVar():
				var cell results.Cell
				cell.Set(node.Term)
				packed, err := new(packer).append(nil, &cell)
				if err != nil {
					return err
				}
				value = postgres.Quote(string(packed))
			}
			triples[i] += ", (" + value + `)::text COLLATE "C"`
		}
		triples[i] += ")"
	}
	return write(ctx, s.db, func(tx pgx.Tx) error {
		_, err := tx.Exec(ctx, fmt.Sprintf(`INSERT INTO %s SELECT row_number() OVER (ORDER BY min(n * %d + place)), s, p, o
			FROM %s, LATERAL (VALUES %s) triple(place, s, p, o)
			WHERE left(s, 2) IN ('< ', '_ ') AND left(p, 2) = '< ' AND o IS NOT NULL GROUP BY s, p, o`,
			triplesTable, len(template), solutionsTable, strings.Join(triples, ", ")))
		return err
	})
}
