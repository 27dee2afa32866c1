package main

import (
	"context"
	"io"
	"log/slog"
	"slices"
)

// consoleHandler prints records for people, in the form that errors have.
type consoleHandler struct {
	out   io.Writer
	attrs []slog.Attr
}

var levelPrefixes = map[slog.Level]string{slog.LevelWarn: "warning: ", slog.LevelError: "error: "}

func (h *consoleHandler) Enabled(_ context.Context, level slog.Level) bool {
	return level >= slog.LevelInfo
}

func (h *consoleHandler) Handle(_ context.Context, record slog.Record) error {
	text := levelPrefixes[record.Level] + record.Message + "\n"
	record = record.Clone()
	record.AddAttrs(h.attrs...)
	for attr := range record.Attrs {
		text += "  " + attr.Key + ": " + attr.Value.String() + "\n"
	}
	_, err := io.WriteString(h.out, text)
	return err
}

func (h *consoleHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return &consoleHandler{out: h.out, attrs: slices.Concat(h.attrs, attrs)}
}

func (h *consoleHandler) WithGroup(string) slog.Handler { return h }
