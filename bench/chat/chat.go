package main

import (
	"context"
	"fmt"
	"time"

	"github.com/cockroachdb/errors"
	"golang.org/x/sync/errgroup"

	"github.com/qtserve/qtserve/internal/live"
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

type outcome struct {
	took                   time.Duration
	subscriptions, updates int
	evaluations            uint64
}

// system is a broker, or the same without its protocol.
type system interface {
	update(ctx context.Context, text string) error
	// follow subscribes, and reads the first answer.
	follow(ctx context.Context, query string) (stream, error)
	stats() live.Stats
	close()
}

// stream waits for a subscription's next notification.
type stream func(context.Context) (notification, error)

// notification has the message of each added row, and the number of removed ones.
type notification struct {
	sequence, removed int
	added             []string
}

// client is one user in the chat with one other. Each subscription has a socket of its own, as with sepy.
type client struct {
	graph, user, other    string
	users, sent, received stream
}

func runChat(ctx context.Context, o *options, s setup) (_ outcome, err error) {
	var b system
	if o.direct {
		b, err = startDirect(ctx, live.Filters[s.filter], s.paced)
	} else {
		b, err = startBroker(ctx, live.Filters[s.filter], s.paced)
	}
	if err != nil {
		return outcome{}, err
	}
	defer b.close()
	clients, err := connect(ctx, b, o.users, s.oneGraph)
	if err != nil {
		return outcome{}, err
	}
	before, start := b.stats(), time.Now()
	err = talk(ctx, b, clients, o.messages)
	return outcome{
		took: time.Since(start), subscriptions: before.Subscriptions, evaluations: b.stats().Evaluations - before.Evaluations,
		updates: len(clients) * o.messages * updatesPerMessage,
	}, err
}

func connect(ctx context.Context, b system, n int, oneGraph bool) (clients []*client, err error) {
	for i := range n {
		for j := range n {
			if i == j {
				continue
			}
			k := &client{graph: fmt.Sprintf(":room%d-%d", min(i, j), max(i, j)), user: fmt.Sprint(":user", i), other: fmt.Sprint(":user", j)}
			if oneGraph {
				k.graph = ":room"
			}
			if err := b.update(ctx, spell(register, k.graph, k.user)); err != nil {
				return nil, err
			}
			clients = append(clients, k)
		}
	}
	for _, k := range clients {
		for query, s := range map[string]*stream{users: &k.users, sent: &k.sent, received: &k.received} {
			if *s, err = b.follow(ctx, spell(query, k.graph, k.user, k.other)); err != nil {
				return nil, err
			}
		}
	}
	return clients, nil
}

// talk returns when each client has seen each of its messages come and go.
func talk(ctx context.Context, b system, clients []*client, messages int) error {
	all, ctx := errgroup.WithContext(ctx)
	for _, k := range clients {
		all.Go(func() (err error) {
			for i := 0; i < messages && err == nil; i++ {
				err = b.update(ctx, spell(send, k.graph, k.user, k.other, i))
			}
			return err
		})
		for answer, s := range map[string]stream{setReceived: k.sent, remove: k.received} {
			all.Go(func() error {
				return consume(ctx, s, messages, func(message string) error { return b.update(ctx, spell(answer, k.graph, "<"+message+">")) })
			})
		}
	}
	return all.Wait()
}

func consume(ctx context.Context, next stream, messages int, react func(message string) error) error {
	for sequence, added, removed := 1, 0, 0; removed < messages; sequence++ {
		n, err := next(ctx)
		if err != nil {
			return err
		}
		if added, removed = added+len(n.added), removed+n.removed; n.sequence != sequence || added > messages || removed > added {
			return errors.Newf("notification %d has the number %d, and makes %d messages added and %d removed of %d", sequence, n.sequence, added, removed, messages)
		}
		for _, message := range n.added {
			if err := react(message); err != nil {
				return err
			}
		}
	}
	return nil
}
