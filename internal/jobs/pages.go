package jobs

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/internal/web"
)

const (
	defaultPageSize = 10_000
	// runParam ties a link to one answer, as a name can pass to another job between two pages.
	runParam = "run"
)

// page is the rows after the first offset, up to limit of them.
type page struct{ offset, limit int64 }

func pageOf(params url.Values) (p page, err error) {
	if p.offset, err = numberOf(params, "offset", 0, 0); err == nil {
		p.limit, err = numberOf(params, "limit", 1, defaultPageSize)
	}
	return p, err
}

func numberOf(params url.Values, name string, least, usual int64) (int64, error) {
	if !params.Has(name) {
		return usual, nil
	}
	const bits = 62 // so that two can be added
	n, err := strconv.ParseInt(params.Get(name), 10, bits)
	if err != nil || n < least || len(params[name]) > 1 {
		return 0, web.Refuse(http.StatusBadRequest, fmt.Sprintf("give it once, as a whole number from %d", least), "parameter %s cannot be %q", name, params.Get(name))
	}
	return n, nil
}

// links are the values of the Link header (RFC 8288).
func (p page) links(address string, job *Job) (links []string) {
	rows, run := job.Rows, ""
	if job.ID != job.key {
		run = "&" + runParam + "=" + url.QueryEscape(job.key)
	}
	link := func(relation string, offset, limit int64) {
		links = append(links, fmt.Sprintf(`<%s?offset=%d&limit=%d%s>; rel="%s"`, address, offset, limit, run, relation))
	}
	if p.offset+p.limit < rows {
		link("next", p.offset+p.limit, p.limit)
	}
	if p.offset > 0 {
		link("prev", max(p.offset-p.limit, 0), min(p.limit, p.offset))
	}
	link("first", 0, p.limit)
	link("last", max(rows-1, 0)/p.limit*p.limit, p.limit)
	return links
}

// write streams a page. Rows are found by their number in an index, so all pages cost the same.
func (p page) write(ctx context.Context, w io.Writer, f *engine.Format, db *postgres.DB, job *Job) error {
	width := len(job.Vars)
	cells, unpackers := make([]results.Cell, width), make([]unpacker, width)
	sql := "SELECT n" + columnList(width, "") + " FROM " + job.Table + " WHERE n > $1 AND n <= $2 ORDER BY n"
	end := max(min(p.offset+p.limit, job.Rows), p.offset)
	return engine.WriteRows(w, f, forms[job.Form], job.Vars, func(yield func([]results.Cell) error) error {
		missing := end - p.offset
		err := db.Query(ctx, sql, func(row [][]byte) error {
			for i := range cells {
				if err := unpackers[i].read(row[1+i], &cells[i]); err != nil {
					return errors.Wrap(err, job.Table)
				}
			}
			missing--
			return yield(cells)
		}, strconv.AppendInt(nil, p.offset, 10), strconv.AppendInt(nil, end, 10))
		switch {
		case sqlState(err) == undefinedTable: // it has just been deleted
			return notFound(job.ID)
		case err == nil && missing != 0:
			return errors.WithHint(errors.Newf("the table %s lacks rows of the answer", job.Table), "something else has changed it; run the job again")
		}
		return err
	})
}
