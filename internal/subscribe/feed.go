package subscribe

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/live"
	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/users"
	"github.com/qtserve/qtserve/internal/web"
	"github.com/qtserve/qtserve/rdf"
)

// textPerSubscription is how much of a query's text counts as one subscription, so that the quota also bounds memory.
const textPerSubscription = 16 << 10

// feed is a subscription as a client sees it, over either transport. It must be closed.
type feed struct {
	*live.Subscription
	service      *Service
	spuid, alias string
	// entitled ends when the user's credential is revoked.
	entitled context.Context
	giveBack func()
}

// reserve charges a subscription to its client.
func (s *Service) reserve(r *web.Request, user users.User, params url.Values) (*feed, error) {
	size := 0
	for _, values := range params {
		for _, value := range values {
			size += len(value)
		}
	}
	giveBack, err := s.subscriptionQuota.take(r, user.Name, 1+size/textPerSubscription)
	if err != nil {
		return nil, err
	}
	var id [16]byte
	rand.Read(id[:])
	id[6], id[8] = id[6]&0x0f|0x40, id[8]&0x3f|0x80 // a UUID of version 4
	f := &feed{
		service: s, alias: params.Get("alias"), entitled: context.Background(), giveBack: giveBack,
		spuid: fmt.Sprintf("sepa://subscription/%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:]),
	}
	if user.Credential != "" {
		f.entitled = s.site.Policy().Users.WhileValid(user.Credential)
	}
	return f, nil
}

// open waits for the first answer.
func (f *feed) open(ctx context.Context, r *web.Request, params url.Values) error {
	hub, defaults, err := f.service.hubOf(params.Get("repository"))
	if err != nil {
		return err
	}
	request, _, err := web.QueryOf(params, defaults)
	if err != nil {
		return err
	}
	period, err := web.ReadTimeout(params.Get("period"))
	if err != nil {
		return web.Refuse(http.StatusBadRequest, "give seconds, such as 30 or 0.5, or a unit, as in 500ms",
			"the period %q is not a length of time", params.Get("period"))
	}
	request.Base = baseOf(r)
	if f.Subscription, err = hub.Subscribe(ctx, request, period); err != nil {
		return err
	}
	stop, giveBack := context.AfterFunc(f.entitled, f.Close), f.giveBack
	f.giveBack = func() {
		stop()
		giveBack()
	}
	return nil
}

// baseOf makes relative IRIs mean what they do at /sparql.
func baseOf(r *web.Request) string { return r.Base() + "/sparql" }

func (f *feed) close() {
	if f.Subscription != nil {
		f.Close()
	}
	f.giveBack()
}

// next waits for a notification, or for the reason why there will be none.
func (f *feed) next(ctx context.Context) (live.Notification, error) {
	n, err := f.Next(ctx)
	switch {
	case f.entitled.Err() != nil:
		return live.Notification{}, web.Refuse(http.StatusUnauthorized, "subscribe with other credentials", "the credentials have been revoked")
	case errors.Is(err, live.ErrShutdown) && f.service.life.Err() == nil:
		return n, web.Refuse(http.StatusNotFound, "/repositories lists the others", "the repository is no longer served")
	}
	return n, err
}

// drop counts a subscription that the server ends, and returns what to tell its client.
func (f *feed) drop(reason error) failure {
	told := f.service.report(reason)
	told.Alias, told.SPUID = f.alias, f.spuid
	f.service.metrics.dropped.WithLabelValues(told.Code).Inc()
	return told
}

// write spells a notification as one line of JSON.
func (f *feed) write(w io.Writer, n live.Notification) error {
	head := fmt.Appendf(nil, `{"notification":{"spuid":%q,`, f.spuid)
	if n.Sequence == 0 && f.alias != "" {
		alias, _ := json.Marshal(f.alias) // a string cannot fail
		head = fmt.Appendf(head, `"alias":%s,`, alias)
	}
	head = fmt.Appendf(head, `"sequence":%d,`, n.Sequence)
	if f.Form() == sparql.Ask {
		head = fmt.Appendf(head, `"boolean":%t,`, len(n.Added) > 0)
	}
	if err := f.writeRows(w, string(head)+`"addedResults":`, n.Added); err != nil {
		return err
	}
	if err := f.writeRows(w, `,"removedResults":`, n.Removed); err != nil {
		return err
	}
	f.service.metrics.notifications.Inc()
	_, err := io.WriteString(w, "}}")
	return err
}

func (f *feed) writeRows(w io.Writer, before string, rows [][]rdf.Term) error {
	if _, err := io.WriteString(w, before); err != nil {
		return err
	}
	out, cells := results.NewWriter(oneLine{w}, results.JSON, f.Vars()), make([]results.Cell, len(f.Vars()))
	for _, row := range rows {
		for i := range cells {
			cells[i].Set(row[i])
		}
		if err := out.Row(cells); err != nil {
			return err
		}
	}
	return out.Close()
}

// oneLine drops line breaks, which in JSON are only ever layout.
type oneLine struct{ io.Writer }

func (w oneLine) Write(p []byte) (int, error) {
	_, err := w.Writer.Write(bytes.ReplaceAll(p, []byte("\n"), nil))
	return len(p), err
}
