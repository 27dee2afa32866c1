package live

import (
	"cmp"
	"context"
	"sync"

	"github.com/qtserve/qtserve/internal/fault"
)

// origin is a back end in use. It is followed for as long as a prepared query needs that.
type origin struct {
	backend Backend
	// users counts the evaluations that are running, and the queries that are prepared.
	users sync.WaitGroup

	turn      chan struct{} // guards what follows, through calls that may take long
	followers int
	stop      func()
}

func newOrigin(backend Backend) *origin {
	return &origin{backend: backend, turn: make(chan struct{}, 1)}
}

// prepared is a unit's query at one origin.
type prepared struct {
	*Query
	origin   *origin
	followed bool
	interest interest
}

func (o *origin) prepare(ctx context.Context, h *Hub, u *unit) (_ *prepared, err error) {
	p := &prepared{origin: o}
	o.users.Add(1)
	defer func() {
		if err != nil {
			p.release()
		}
	}()
	defer fault.Recover(&err)
	if u.key.period == 0 {
		if err := o.follow(ctx, h); err != nil {
			return nil, err
		}
		p.followed = true
	}
	if p.Query, err = o.backend.Prepare(ctx, u.request, u.parsed, p.followed); err != nil {
		return nil, err
	}
	if p.followed {
		p.interest = interestOf(u.parsed.Pattern, cmp.Or(u.request.Dataset, u.parsed.Dataset), p.Query, h.options.Filter)
	}
	return p, nil
}

func (o *origin) follow(ctx context.Context, h *Hub) (err error) {
	select {
	case o.turn <- struct{}{}:
		defer func() { <-o.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if o.followers == 0 {
		if o.stop, err = o.backend.Follow(ctx, h.options, h.Report); err != nil {
			return err
		}
	}
	o.followers++
	return nil
}

// release must not run under the hub's lock, for which the back end may be waiting with a report.
func (p *prepared) release() {
	o := p.origin
	defer o.users.Done()
	if p.Query != nil && p.Release != nil {
		p.Release()
	}
	if !p.followed {
		return
	}
	o.turn <- struct{}{}
	defer func() { <-o.turn }()
	if o.followers--; o.followers == 0 && o.stop != nil {
		o.stop()
	}
}
