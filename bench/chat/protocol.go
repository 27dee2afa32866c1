package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/coder/websocket"
)

func spell(format string, args ...any) string {
	return "PREFIX schema: <http://schema.org/> PREFIX : <http://example.org/chat/> " + fmt.Sprintf(format, args...)
}

func (b *broker) update(ctx context.Context, text string) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, b.listener.URL+"/update", strings.NewReader(text))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/sparql-update")
	response, err := b.client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = errors.Newf("%s: %s", response.Status, body)
	}
	return err
}

// socket is a subscriber's connection.
type socket struct{ *websocket.Conn }

func (b *broker) follow(ctx context.Context, query string) (stream, error) {
	s, err := b.subscribe(ctx, query)
	return s.next, err
}

// subscribe opens a socket with some subscriptions, and reads their first answers. Closing the broker closes it.
func (b *broker) subscribe(ctx context.Context, queries ...string) (socket, error) {
	conn, _, err := websocket.Dial(ctx, b.listener.URL+"/subscribe", nil) //nolint:bodyclose // the connection has taken it over
	if err != nil {
		return socket{}, err
	}
	b.sockets = append(b.sockets, conn)
	conn.SetReadLimit(-1)
	s := socket{conn}
	for _, query := range queries {
		text, _ := json.Marshal(map[string]map[string]string{"subscribe": {"sparql": query}}) // strings cannot fail
		if err := conn.Write(ctx, websocket.MessageText, text); err != nil {
			return s, err
		}
		if _, err := s.next(ctx); err != nil {
			return s, err
		}
	}
	return s, nil
}

func (s socket) next(ctx context.Context) (notification, error) {
	_, text, err := s.Read(ctx)
	if err != nil {
		return notification{}, err
	}
	type rows struct {
		Results struct {
			Bindings []struct{ M struct{ Value string } }
		}
	}
	var message struct {
		Notification *struct {
			Sequence                     int
			AddedResults, RemovedResults rows
		}
	}
	if err := json.Unmarshal(text, &message); err != nil || message.Notification == nil {
		return notification{}, errors.Newf("the server has sent %s", text)
	}
	n := notification{sequence: message.Notification.Sequence, removed: len(message.Notification.RemovedResults.Results.Bindings)}
	for _, row := range message.Notification.AddedResults.Results.Bindings {
		n.added = append(n.added, row.M.Value)
	}
	return n, nil
}
