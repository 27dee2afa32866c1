package main

import (
	"context"
	"io"
	"log/slog"
	"os"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// serverSetup is the one that a server was started with. Those of its repositories and reloads have no say in the log.
var serverSetup *setup

// startLogging applies a server's flags of the log. It changes the logger in place, as the settings already hold it.
func (s *setup) startLogging() {
	var handler slog.Handler = &consoleHandler{out: os.Stderr, level: s.logLevel}
	if s.logJSON {
		handler = slog.NewJSONHandler(os.Stderr, &slog.HandlerOptions{Level: s.logLevel})
	}
	serverSetup, *logger = s, *slog.New(handler)
}

// updateLogging applies what has been read of the settings so far, before a warning about them.
// Commands that do not serve take only Ontop's variable, which holds for all of Ontop's.
func (s *setup) updateLogging() {
	switch {
	case serverSetup == s:
		s.startLogging()
	case serverSetup == nil && s.origins["log-level"] == fromOntopVariable:
		*logger = *slog.New(&consoleHandler{out: os.Stderr, level: s.logLevel})
	}
}

// consoleHandler prints records for people: warnings in the form that errors have, and the rest on one line.
type consoleHandler struct {
	out   io.Writer
	level slog.Level
	attrs []slog.Attr
}

var levelPrefixes = map[slog.Level]string{slog.LevelWarn: "warning: ", slog.LevelError: "error: "}

func (h *consoleHandler) Enabled(_ context.Context, level slog.Level) bool { return level >= h.level }

func (h *consoleHandler) Handle(_ context.Context, record slog.Record) error {
	text := levelPrefixes[record.Level] + record.Message
	record = record.Clone()
	record.AddAttrs(h.attrs...)
	if record.Level < slog.LevelWarn && record.NumAttrs() > 0 {
		text = record.Time.UTC().Format("2006-01-02T15:04:05.000Z ") + text
	}
	for attr := range record.Attrs {
		switch value := attr.Value.String(); {
		case record.Level >= slog.LevelWarn:
			text += "\n  " + attr.Key + ": " + value
		case strings.ContainsFunc(value, func(r rune) bool { return r == ' ' || r == '"' || !unicode.IsPrint(r) }):
			text += " " + attr.Key + "=" + strconv.Quote(value)
		default:
			text += " " + attr.Key + "=" + value
		}
	}
	_, err := io.WriteString(h.out, text+"\n")
	return err
}

func (h *consoleHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return &consoleHandler{out: h.out, level: h.level, attrs: slices.Concat(h.attrs, attrs)}
}

func (h *consoleHandler) WithGroup(string) slog.Handler { return h }
