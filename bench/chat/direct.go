package main

import (
	"context"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/live"
)

// direct is a broker without HTTP, WebSockets and JSON, which shows how much of a time is theirs.
type direct struct {
	engine *engine.Engine
	hub    *live.Hub
	turn   chan struct{} // nil unless paced
}

func startDirect(ctx context.Context, filter live.Filter, paced bool) (*direct, error) {
	e, err := openStore(ctx)
	if err != nil {
		return nil, err
	}
	d := &direct{engine: e, hub: live.New(live.OfEngine(e), live.Options{Filter: filter})}
	if paced {
		d.turn = make(chan struct{}, 1)
	}
	return d, nil
}

func (d *direct) update(ctx context.Context, text string) error {
	if d.turn != nil {
		d.turn <- struct{}{}
		defer func() { <-d.turn }()
	}
	if err := d.engine.Update(ctx, engine.Request{Text: text, Options: defaults}); err != nil || d.turn == nil {
		return err
	}
	return d.hub.Settle(ctx)
}

func (d *direct) follow(ctx context.Context, query string) (stream, error) {
	s, err := d.hub.Subscribe(ctx, engine.Request{Text: query, Options: defaults}, 0)
	if err != nil {
		return nil, err
	}
	next := func(ctx context.Context) (notification, error) {
		n, err := s.Next(ctx)
		told := notification{sequence: int(n.Sequence), removed: len(n.Removed)}
		for _, row := range n.Added {
			told.added = append(told.added, row[0].Value())
		}
		return told, err
	}
	_, err = next(ctx)
	return next, err
}

func (d *direct) stats() live.Stats { return d.hub.Stats() }

func (d *direct) close() {
	d.hub.Close()
	_ = d.engine.Close() // the database is a temporary one
}
