package main

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/qtserve/qtserve/internal/remote"
)

// ownTime is what the endpoints take for qtserve's subqueries, when a client asks for all at once and discards the
// answers. That is less than any engine could take with them, as it must wait for the keys that it sends.
type ownTime struct {
	Requests  int
	Megabytes float64
	// First is when the last endpoint has begun to send a row. Times are seconds.
	First, Total float64
}

type subquery struct{ form, accept string }

// ownTime records a run through proxies, and replays it.
func (b *bench) ownTime(ctx context.Context, q query) (ownTime, error) {
	var mu sync.Mutex
	sent := make([][]subquery, len(b.servers))
	var proxies []string
	for i, address := range b.urls() {
		target, err := url.Parse(address)
		if err != nil {
			return ownTime{}, err
		}
		forward := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: target.Scheme, Host: target.Host})
		proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			form, _ := io.ReadAll(r.Body) // qtserve would notice a failure
			// Its tests for row caps are its own overhead.
			if r.Method == http.MethodPost && !bytes.Contains(form, []byte("_none")) {
				mu.Lock()
				sent[i] = append(sent[i], subquery{form: string(form), accept: r.Header.Get("Accept")})
				mu.Unlock()
			}
			r.Body = io.NopCloser(bytes.NewReader(form))
			forward.ServeHTTP(w, r)
		}))
		defer proxy.Close()
		proxies = append(proxies, proxy.URL+target.RequestURI())
	}
	_, err := b.runQtserve(ctx, q, proxies, func() {
		mu.Lock()
		defer mu.Unlock()
		clear(sent)
	})
	if err != nil {
		return ownTime{}, err
	}
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: remote.DefaultParallel}}
	defer client.CloseIdleConnections()
	return median(b.runs, func() (ownTime, error) {
		b.awaitIdle(ctx)
		return b.replay(ctx, client, sent)
	}, func(o ownTime) float64 { return o.Total })
}

// replay has as many requests in progress at each endpoint as qtserve may.
func (b *bench) replay(ctx context.Context, client *http.Client, sent [][]subquery) (own ownTime, _ error) {
	var mu sync.Mutex
	var all errgroup.Group
	began := time.Now()
	for i, address := range b.urls() {
		address, _, _ = strings.Cut(address, "?") // the forms have its parameters
		own.Requests += len(sent[i])
		all.Go(func() error {
			var requests errgroup.Group
			requests.SetLimit(remote.DefaultParallel)
			begun := false
			for _, s := range sent[i] {
				requests.Go(func() error {
					return post(ctx, client, address, s.form, s.accept, func(chunk []byte) {
						mu.Lock()
						defer mu.Unlock()
						if own.Megabytes += float64(len(chunk)) / 1e6; !begun && bytes.Contains(chunk, []byte("value")) {
							begun, own.First = true, time.Since(began).Seconds()
						}
					})
				})
			}
			return requests.Wait()
		})
	}
	err := all.Wait()
	own.Total = time.Since(began).Seconds()
	return own, err
}
