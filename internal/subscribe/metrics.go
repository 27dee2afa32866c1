package subscribe

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/qtserve/qtserve/internal/live"
)

type metrics struct {
	connections   *prometheus.GaugeVec
	notifications prometheus.Counter
	dropped       *prometheus.CounterVec
}

func newMetrics(registry prometheus.Registerer, stats func() live.Stats) *metrics {
	m := &metrics{
		connections: prometheus.NewGaugeVec(prometheus.GaugeOpts{
			Name: "qtserve_subscriber_connections", Help: "Open connections of subscribers, by transport.",
		}, []string{"transport"}),
		notifications: prometheus.NewCounter(prometheus.CounterOpts{Name: "qtserve_notifications_total", Help: "Notifications that were sent."}),
		dropped: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "qtserve_subscriptions_dropped_total", Help: "Subscriptions that the server ended, by the error that it gave.",
		}, []string{"error"}),
	}
	registry.MustRegister(m.connections, m.notifications, m.dropped,
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "qtserve_subscriptions", Help: "Subscriptions."},
			func() float64 { return float64(stats().Subscriptions) }),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "qtserve_subscribed_queries", Help: "Different queries among the subscriptions."},
			func() float64 { return float64(stats().Queries) }),
		prometheus.NewCounterFunc(prometheus.CounterOpts{Name: "qtserve_subscription_evaluations_total", Help: "Evaluations of subscribed queries."},
			func() float64 { return float64(stats().Evaluations) }),
	)
	return m
}
