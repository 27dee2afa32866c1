package main

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"
	"golang.org/x/sync/errgroup"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/live"
	"github.com/qtserve/qtserve/rdf"
)

// In all of these, 1 is the graph, 2 the client's user and 3 the other user, or 2 a message.
const (
	register = `INSERT DATA { GRAPH %[1]s { %[2]s a schema:Person; schema:name "%[2]s" } }`
	send     = `INSERT { GRAPH %[1]s { ?m a schema:Message; schema:text "Message %[4]d"; schema:sender %[2]s; schema:toRecipient %[3]s; schema:dateSent ?time } }
		WHERE { GRAPH %[1]s { %[2]s a schema:Person . %[3]s a schema:Person } BIND(UUID() AS ?m) BIND(STR(NOW()) AS ?time) }`
	setReceived = `INSERT { GRAPH %[1]s { %[2]s schema:dateReceived ?time } } WHERE { GRAPH %[1]s { %[2]s a schema:Message } BIND(STR(NOW()) AS ?time) }`
	remove      = `DELETE WHERE { GRAPH %[1]s { %[2]s ?p ?o } }`

	users = `SELECT ?user ?name { GRAPH %[1]s { ?user a schema:Person; schema:name ?name } }`
	sent  = `SELECT ?m ?name ?text ?time { GRAPH %[1]s {
		?m a schema:Message; schema:text ?text; schema:sender %[3]s; schema:toRecipient %[2]s; schema:dateSent ?time . %[3]s schema:name ?name } } ORDER BY ?time`
	received = `SELECT ?m ?time { GRAPH %[1]s { ?m a schema:Message; schema:sender %[2]s; schema:toRecipient %[3]s; schema:dateReceived ?time } }`

	updatesPerMessage = 3
)

// setup is one way to run the workload.
type setup struct {
	// paced lets one update in at a time, and the next only when the woken queries are done, as SEPA's broker does.
	paced, oneGraph bool
	filter          string
}

// outcome is what a run has done in its time, which is less than all if it was cut short.
type outcome struct {
	took                           time.Duration
	subscriptions, updates, wanted int
	evaluations                    uint64
}

// client is one user in the chat with one other.
type client struct {
	graph, user, other    string
	users, sent, received *live.Subscription
}

type chat struct {
	engine  *engine.Engine
	hub     *live.Hub
	turn    chan struct{} // nil unless paced
	updates atomic.Int64
}

func runChat(ctx context.Context, o *options, s setup) (outcome, error) {
	e, err := openStore(ctx)
	if err != nil {
		return outcome{}, err
	}
	defer e.Close()
	c := &chat{engine: e, hub: live.New(live.OfEngine(e), live.Options{Filter: live.Filters[s.filter]})}
	defer c.hub.Close()
	if s.paced {
		c.turn = make(chan struct{}, 1)
	}
	clients, err := c.connect(ctx, o.users, s.oneGraph)
	if err != nil {
		return outcome{}, err
	}
	before, start := c.hub.Stats(), time.Now()
	if o.limit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, o.limit)
		defer cancel()
	}
	if err = c.talk(ctx, clients, o.messages); errors.Is(ctx.Err(), context.DeadlineExceeded) && c.updates.Load() > 0 {
		err = nil
	}
	return outcome{
		took: time.Since(start), subscriptions: before.Subscriptions, evaluations: c.hub.Stats().Evaluations - before.Evaluations,
		updates: int(c.updates.Load()), wanted: len(clients) * o.messages * updatesPerMessage,
	}, err
}

func (c *chat) connect(ctx context.Context, n int, oneGraph bool) (clients []*client, err error) {
	for a := range n {
		for b := range n {
			if a == b {
				continue
			}
			k := &client{graph: fmt.Sprintf(":room%d-%d", min(a, b), max(a, b)), user: fmt.Sprint(":user", a), other: fmt.Sprint(":user", b)}
			if oneGraph {
				k.graph = ":room"
			}
			if err := c.engine.Update(ctx, request(register, k.graph, k.user)); err != nil {
				return nil, err
			}
			clients = append(clients, k)
		}
	}
	for _, k := range clients {
		for query, s := range map[string]**live.Subscription{users: &k.users, sent: &k.sent, received: &k.received} {
			if *s, err = c.hub.Subscribe(ctx, request(query, k.graph, k.user, k.other), 0); err != nil {
				return nil, err
			}
		}
	}
	return clients, nil
}

// talk returns when each client has seen each of its messages come and go.
func (c *chat) talk(ctx context.Context, clients []*client, messages int) error {
	all, ctx := errgroup.WithContext(ctx)
	for _, k := range clients {
		all.Go(func() (err error) {
			for i := 0; i < messages && err == nil; i++ {
				err = c.update(ctx, request(send, k.graph, k.user, k.other, i))
			}
			return err
		})
		for answer, s := range map[string]*live.Subscription{setReceived: k.sent, remove: k.received} {
			all.Go(func() error {
				return consume(ctx, s, messages, func(message rdf.Term) error { return c.update(ctx, request(answer, k.graph, message)) })
			})
		}
	}
	return all.Wait()
}

func consume(ctx context.Context, s *live.Subscription, messages int, react func(message rdf.Term) error) error {
	for sequence, added, removed := uint64(0), 0, 0; removed < messages; sequence++ {
		n, err := s.Next(ctx)
		if err != nil {
			return err
		}
		if added, removed = added+len(n.Added), removed+len(n.Removed); n.Sequence != sequence || added > messages || removed > added {
			return errors.Newf("notification %d has the number %d, and makes %d messages added and %d removed of %d", sequence, n.Sequence, added, removed, messages)
		}
		for _, row := range n.Added {
			if err := react(row[0]); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *chat) update(ctx context.Context, r engine.Request) error {
	if c.turn != nil {
		c.turn <- struct{}{}
		defer func() { <-c.turn }()
	}
	err := c.engine.Update(ctx, r)
	if err == nil && c.turn != nil {
		err = c.hub.Settle(ctx)
	}
	if err == nil {
		c.updates.Add(1)
	}
	return err
}
