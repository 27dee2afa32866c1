package live

import (
	"context"
	"time"
)

// schedule lets the units that are due take turns at a bounded number of workers.
type schedule struct {
	queues    [slow + 1][]*unit
	runningAt [slow + 1]int
	running   int
	turns     uint64        // numbers the units in the order in which they became due
	settled   chan struct{} // set while Settle waits
}

// pace is how long a unit's last evaluation took.
type pace uint8

const (
	untried pace = iota
	quick
	slow
)

// admits keeps a worker for the quick units, and half of them from the slow.
func (h *Hub) admits(p pace) bool {
	workers := h.options.Workers
	return p == quick || h.running-h.runningAt[quick] < max(workers-1, 1) && (p == untried || h.runningAt[slow] < max(workers/2, 1))
}

// slowEvaluation is the time from which a unit counts as slow.
const slowEvaluation = 200 * time.Millisecond

// wake makes a unit due. However often that happens before its turn, it is evaluated once. It needs the lock.
func (h *Hub) wake(u *unit) {
	if u.due {
		return
	}
	if u.due = true; u.cancel == nil {
		h.enqueue(u)
		h.dispatch()
	}
}

func (h *Hub) enqueue(u *unit) {
	h.turns++
	u.turn, h.queues[u.pace] = h.turns, append(h.queues[u.pace], u)
}

// dispatch starts workers while there is room and work for them.
func (h *Hub) dispatch() {
	for h.running < h.options.Workers {
		e := h.next()
		if e == nil {
			break
		}
		go h.work(e)
	}
	if h.running == 0 && h.settled != nil {
		close(h.settled)
		h.settled = nil
	}
}

// next begins the evaluation that has waited longest, of those that may run.
func (h *Hub) next() *evaluation {
	for {
		var queue *[]*unit
		for p, waiting := range h.queues {
			if len(waiting) > 0 && h.admits(pace(p)) && (queue == nil || waiting[0].turn < (*queue)[0].turn) {
				queue = &h.queues[p]
			}
		}
		if queue == nil {
			return nil
		}
		u := (*queue)[0]
		(*queue)[0], *queue = nil, (*queue)[1:]
		if len(u.members) == 0 {
			continue
		}
		h.running++
		h.runningAt[u.pace]++
		return h.begin(u)
	}
}

// work goes on with further evaluations, as its stack has already grown.
func (h *Hub) work(e *evaluation) {
	for e != nil {
		h.evaluate(e)
		h.mu.Lock()
		u := e.unit
		h.running--
		h.runningAt[u.pace]--
		h.finish(e)
		if u.due {
			h.enqueue(u)
		}
		e = h.next()
		h.dispatch()
		h.mu.Unlock()
	}
}

// Settle waits for a moment at which no evaluation is due or running. What was reported before has then been queued for the subscribers.
func (h *Hub) Settle(ctx context.Context) error {
	h.mu.Lock()
	if h.settled == nil {
		h.settled = make(chan struct{})
	}
	settled := h.settled
	h.dispatch()
	h.mu.Unlock()
	select {
	case <-settled:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// wakeAt replaces the unit's alarm.
func (h *Hub) wakeAt(u *unit, at time.Time) {
	if u.timer != nil {
		u.timer.Reset(time.Until(at))
		return
	}
	u.timer = time.AfterFunc(time.Until(at), func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		h.wake(u)
	})
}
