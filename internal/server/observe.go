package server

import (
	"log/slog"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/common/expfmt"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/web"
)

// metrics are labelled by the route and not the path, so that clients cannot add series.
type metrics struct {
	requests, bytes *prometheus.CounterVec
	seconds         *prometheus.HistogramVec
	overloads       prometheus.Counter
}

func newMetrics(registry prometheus.Registerer) *metrics {
	m := &metrics{
		requests: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "qtserve_http_requests_total", Help: "Requests, by route and by status, which may also be cut or hung_up.",
		}, []string{"route", "status"}),
		bytes: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "qtserve_http_response_bytes_total", Help: "Bytes of bodies, before compression.",
		}, []string{"route"}),
		seconds: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "qtserve_http_request_duration_seconds", Help: "Time from a request's headers to the last byte of its answer.",
			Buckets: []float64{.001, .003, .01, .03, .1, .3, 1, 3, 10, 30, 100, 300},
		}, []string{"route"}),
		overloads: prometheus.NewCounter(prometheus.CounterOpts{Name: "qtserve_overloads_total", Help: "Requests that were refused for want of a turn."}),
	}
	registry.MustRegister(m.requests, m.bytes, m.seconds, m.overloads,
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

func showMetrics(w *web.Response, r *web.Request) error {
	families, err := r.Site.Metrics.Gather()
	if err != nil {
		return err
	}
	w.SetType("text/plain; version=0.0.4")
	for _, family := range families {
		if _, err := expfmt.MetricFamilyToText(w, family); err != nil {
			return err
		}
	}
	return nil
}

// maxLoggedQuery bounds a query's text in the log, in bytes.
const maxLoggedQuery = 4 << 10

// record counts and logs an exchange. Headers and the URL's parameters stay out of the log, as they may hold credentials.
func (s *Server) record(x *exchange) {
	route, status, took := "none", x.statusText(), time.Since(x.start)
	if x.route != nil {
		route = x.route.Path
	}
	s.metrics.requests.WithLabelValues(route, status).Inc()
	s.metrics.bytes.WithLabelValues(route).Add(float64(x.response.Size()))
	s.metrics.seconds.WithLabelValues(route).Observe(took.Seconds())

	r, log := x.request, s.site.Log
	switch {
	case x.status == http.StatusServiceUnavailable && errors.Is(x.err, web.ErrOverloaded):
		s.metrics.overloads.Inc() // a line for each would add to the load
	case x.err != nil && x.status >= http.StatusInternalServerError && x.status != http.StatusGatewayTimeout, x.status == cut:
		log.Error(web.Redact(strings.TrimSpace(r.URL.EscapedPath() + ": " + x.err.Error() + "\n" + fault.Stack(x.err))))
	}
	level := slog.LevelDebug
	if s.site.Policy().LogRequests {
		level = slog.LevelInfo
	}
	if !log.Enabled(r.Context(), level) {
		return
	}
	attrs := []slog.Attr{
		slog.String("method", r.Method), slog.String("path", r.URL.EscapedPath()), slog.String("status", status),
		slog.Int64("bytes", x.response.Size()), slog.Float64("ms", float64(took.Microseconds())/1000), slog.String("client", r.RemoteAddr),
	}
	if r.User != "" {
		attrs = append(attrs, slog.String("user", r.User))
	}
	if query := web.Redact(r.Query()); query != "" {
		attrs = append(attrs, slog.String("query", query[:min(len(query), maxLoggedQuery)]))
	}
	log.LogAttrs(r.Context(), level, "request", attrs...)
}

func (x *exchange) statusText() string {
	switch x.status {
	case http.StatusOK:
		return "200"
	case hungUp:
		return "hung_up"
	case cut:
		return "cut"
	}
	return strconv.Itoa(x.status)
}
