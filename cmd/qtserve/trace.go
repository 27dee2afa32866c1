package main

import (
	"bufio"
	"context"
	"io"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/qtserve/qtserve/internal/engine"
)

// writeTraced answers a SELECT query, and writes to trace the CSV that diefpy reads: for each answer its
// number, and the seconds since the query's translation began.
func writeTraced(ctx context.Context, e *engine.Engine, request engine.Request, w io.Writer, format *engine.Format, trace io.Writer) error {
	start := time.Now()
	query, err := e.Prepare(request)
	if err != nil {
		return err
	}
	// Flush returns the first error.
	out, prefix, answers := bufio.NewWriterSize(trace, 64<<10), testName(request.Name)+",qtserve,", int64(0)
	_, _ = out.WriteString("test,approach,answer,time\n")
	err = query.WriteObserved(ctx, w, format, func() {
		answers++
		line := strconv.AppendInt(append(out.AvailableBuffer(), prefix...), answers, 10)
		line = strconv.AppendFloat(append(line, ','), time.Since(start).Seconds(), 'f', 6, 64)
		_, _ = out.Write(append(line, '\n'))
	})
	if err != nil {
		return err
	}
	return out.Flush()
}

// testName is the name of the query's file. diefpy knows no quoting, and takes # for a comment.
func testName(file string) string {
	if file == "" {
		return "query"
	}
	return strings.Map(func(r rune) rune {
		if r <= ' ' || strings.ContainsRune(`,"#`, r) {
			return '_'
		}
		return r
	}, strings.TrimSuffix(filepath.Base(file), filepath.Ext(file)))
}
