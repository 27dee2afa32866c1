package remote

import (
	"bufio"
	"bytes"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// received sums up a response that was read to its end.
type received struct {
	rows int64
	// capped is set if it says that it met a cap, and endless if its format does not show where it ends.
	capped, endless bool
}

// maxRowBytes keeps endless garbage from filling the memory.
const maxRowBytes = 256 << 20

var errOtherVariables = errors.New("the results have none of the variables that were asked for")

// read gives each row of a response, in the order of names, and closes it.
func (e *Endpoint) read(o opened, names []string, each func([]rdf.Term) error) (got received, err error) {
	if o.err != nil {
		return got, o.err
	}
	defer func() { _ = o.Body.Close() }()
	if state := o.Header.Get("X-SQL-State"); state != "" && state != "00000" && !strings.HasPrefix(state, "01") { // 01 is a warning
		return got, errors.WithHint(errors.Newf("it gave only a part of the answer: %s", excerpt(state+" "+o.Header.Get("X-SQL-Message"))),
			"the endpoint's own time limit may be too short for this query")
	}
	allowance := &io.LimitedReader{R: o.Body, N: maxRowBytes}
	defer func() {
		if allowance.N == 0 {
			err = errors.Newf("it sent %d MiB without a row", maxRowBytes>>20)
		}
	}()
	virtuoso := strings.HasPrefix(o.Header.Get("Server"), "Virtuoso")
	e.client.site(e.url).isVirtuoso.Store(virtuoso)
	reader, endless, err := newReader(o.Response, allowance)
	if err != nil {
		return got, withoutPosition(err)
	}
	arrange, err := arrangement(reader, names)
	if err != nil {
		return got, err
	}
	for row, err := range reader.Rows() {
		if err != nil {
			return got, withoutPosition(err)
		}
		if row = arrange(row); virtuoso {
			for i, t := range row {
				if t.Datatype() == vocab.Boolean {
					row[i] = spelledBoolean(t)
				}
			}
		}
		got.rows, allowance.N = got.rows+1, maxRowBytes
		if err := each(row); err != nil {
			return got, err
		}
	}
	most, err := strconv.ParseInt(o.Header.Get("X-SPARQL-MaxRows"), 10, 64)
	got.capped, got.endless = err == nil && most > 0 && got.rows >= most, endless
	return got, nil
}

// newReader also tells whether a cut might not show.
func newReader(response *Response, r io.Reader) (_ *results.Reader, endless bool, _ error) {
	if response.MediaType == resultSetType {
		// With its length stated, a cut shows, and the headers were written after the last row.
		if response.Header.Get("Content-Length") == "" {
			return nil, false, results.ErrOtherLayout
		}
		reader, err := results.NewResultSetReader(r)
		return reader, false, err
	}
	body := bufio.NewReader(r)
	format, err := resultFormat(response.MediaType, body)
	if err != nil {
		return nil, false, err
	}
	reader, err := results.NewReader(body, format, "")
	return reader, format == results.TSV, err
}

// withoutPosition drops the name of a file that does not exist.
func withoutPosition(err error) error {
	if input := (*source.InputError)(nil); errors.As(err, &input) {
		return input.Err
	}
	return err
}

// resultFormat trusts the first bytes over a vague media type.
func resultFormat(mediaType string, body *bufio.Reader) (results.Format, error) {
	if format, ok := results.ParseFormat(mediaType); ok && format != results.CSV && format != results.Table {
		return format, nil
	}
	start, err := body.Peek(64)
	switch start = bytes.TrimLeft(start, "\ufeff \t\r\n"); {
	case bytes.HasPrefix(start, []byte("{")):
		return results.JSON, nil
	case !strings.Contains(mediaType, "html") && (bytes.HasPrefix(start, []byte("<?xml")) || bytes.HasPrefix(start, []byte("<sparql"))):
		return results.XML, nil
	case err != nil && !errors.Is(err, io.EOF):
		return 0, err
	}
	return 0, errors.WithHint(errors.Newf("it answered with %q, not SPARQL results in JSON, XML or TSV", excerpt(mediaType)),
		"check that the URL is that of a SPARQL endpoint")
}

// arrangement returns what puts a document's rows in the order of names.
func arrangement(reader *results.Reader, names []string) (func([]rdf.Term) []rdf.Term, error) {
	vars := reader.Vars()
	if _, isBoolean := reader.Boolean(); isBoolean {
		return nil, errOtherVariables
	}
	if slices.Equal(vars, names) {
		return func(row []rdf.Term) []rdf.Term { return row }, nil
	}
	from, found := make([]int, len(names)), false
	for i, name := range names {
		from[i] = slices.Index(vars, name)
		found = found || from[i] >= 0
	}
	if !found && len(names) > 0 && len(vars) > 0 {
		return nil, errOtherVariables
	}
	return func(row []rdf.Term) []rdf.Term {
		arranged := make([]rdf.Term, len(from))
		for i, column := range from {
			if column >= 0 {
				arranged[i] = row[column]
			}
		}
		return arranged
	}, nil
}
