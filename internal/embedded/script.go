package embedded

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"io/fs"
	"os"
	"regexp"
	"strconv"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/qtserve/qtserve/internal/source"
)

// initialise runs the scripts of a new database, gathers statistics, and makes the result durable.
func initialise(ctx context.Context, url string, files fs.FS, names []string) error {
	if len(names) == 0 {
		return nil
	}
	open := func(name string) (fs.File, error) { return os.Open(name) }
	if files != nil {
		open = files.Open
	}
	for _, name := range names {
		f, err := open(name)
		if err != nil {
			return source.Errorf(source.Pos{File: name}, "check the path of the SQL script", "cannot read it: %v", errors.UnwrapAll(err))
		}
		// Waiting for the disk after each INSERT is needless: the checkpoint below does it once.
		err = RunScript(ctx, url+"&synchronous_commit=off", name, f)
		f.Close()
		if err != nil {
			return err
		}
	}
	return RunScript(ctx, url, "", strings.NewReader(analyzeUserTables+"; CHECKPOINT"))
}

// analyzeUserTables skips the system's tables, on which a bare ANALYZE spends most of its time.
const analyzeUserTables = `DO $$ DECLARE t regclass; BEGIN
	FOR t IN SELECT oid FROM pg_class WHERE relkind IN ('r', 'p', 'm') AND relpersistence <> 't' AND oid >= 16384
	LOOP EXECUTE 'ANALYZE ' || t; END LOOP; END $$`

// RunScript runs SQL as psql would, and stops at the first error, which has the script's name and line.
// It takes what pg_dump writes, COPY … FROM stdin included, and streams it. It runs none of psql's own commands.
func RunScript(ctx context.Context, url, name string, script io.Reader) error {
	config, err := pgconn.ParseConfig(url)
	if err != nil {
		return err
	}
	config.RuntimeParams["client_encoding"] = "UTF8"
	conn, err := pgconn.ConnectConfig(ctx, config)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)

	text := bufio.NewReaderSize(script, 64<<10)
	// Only UTF-16 is decoded: other bytes go as they are, in the encoding that the script sets.
	if mark, _ := text.Peek(2); string(mark) == "\xff\xfe" || string(mark) == "\xfe\xff" {
		text = bufio.NewReaderSize(source.NewReader(text, name), 64<<10)
	}
	in := &splitter{file: name, in: text}
	var begun source.Pos
	for {
		in.backslashEscapes = conn.ParameterStatus("standard_conforming_strings") == "off"
		stmt, err := in.next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		if conn.TxStatus() == 'I' {
			begun = stmt.at
		}
		if err := execute(ctx, conn, stmt, in); err != nil {
			return err
		}
	}
	if conn.TxStatus() != 'I' {
		return source.Errorf(begun, "end the script with COMMIT;", "this transaction is never committed")
	}
	return nil
}

func execute(ctx context.Context, conn *pgconn.PgConn, stmt statement, in *splitter) (err error) {
	firstRow := in.line + 1
	if stmt.copyIn {
		rows := &copyRows{in: in}
		if _, err = conn.CopyFrom(ctx, rows, stmt.text); err != nil && rows.err != nil && !errors.Is(rows.err, io.EOF) {
			return rows.err
		}
	} else {
		err = conn.Exec(ctx, stmt.text).Close()
	}
	var pgErr *pgconn.PgError
	if !errors.As(err, &pgErr) {
		return errors.Wrap(err, stmt.at.String())
	}
	at := stmt.place(int(pgErr.Position))
	if row := copyLine.FindStringSubmatch(pgErr.Where); stmt.copyIn && row != nil {
		n, _ := strconv.Atoi(row[1])
		at.Line, at.Col = firstRow+n-1, 0
	}
	message, hint := pgErr.Message, pgErr.Hint
	if pgErr.Detail != "" {
		message += ": " + pgErr.Detail
	}
	switch {
	case hint != "":
	case strings.HasPrefix(message, "role "):
		hint = "write the dump with pg_dump --no-owner --no-privileges"
	default:
		hint = "correct the script; it must be SQL that PostgreSQL accepts"
	}
	return source.Errorf(at, hint, "%s", message)
}

var copyLine = regexp.MustCompile(`(?m)^COPY .*?, line (\d+)`)

// copyRows reads the lines after COPY … FROM stdin, up to the one that holds only \.
type copyRows struct {
	in      *splitter
	pending []byte
	err     error
}

func (r *copyRows) Read(p []byte) (n int, _ error) {
	for n < len(p) && r.err == nil {
		if len(r.pending) == 0 {
			line, err := r.in.readLine()
			if errors.Is(err, io.EOF) {
				// psql would accept this, and a dump that was cut short would look complete.
				err = source.Errorf(source.Pos{File: r.in.file, Line: r.in.line},
					`the file may be cut short; the rows of a COPY end with a line that holds only \.`, "the script ends inside a COPY")
			} else if string(bytes.TrimRight(line, "\r\n")) == `\.` {
				err = io.EOF
			}
			if r.err = err; err != nil {
				break
			}
			r.pending = line
		}
		copied := copy(p[n:], r.pending)
		n, r.pending = n+copied, r.pending[copied:]
	}
	return n, r.err
}
