package web

import (
	"github.com/prometheus/client_golang/prometheus"
)

func (s *Site) registerMetrics() {
	gauge := func(name, help string, read func() int64) prometheus.Collector {
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 { return float64(read()) })
	}
	s.reloads = prometheus.NewCounterVec(prometheus.CounterOpts{Name: "qtserve_reloads_total", Help: "Reloads, by outcome."}, []string{"outcome"})
	s.reloads.WithLabelValues("ok")
	s.reloads.WithLabelValues("failed")
	s.lastReload = prometheus.NewGauge(prometheus.GaugeOpts{Name: "qtserve_last_reload_ok", Help: "0 if the last reload failed, else 1."})
	s.lastReload.Set(1)
	s.Metrics.MustRegister(s.reloads, s.lastReload,
		gauge("qtserve_queries_running", "Requests that have a turn.", func() int64 { return int64(len(s.gate.turns)) }),
		gauge("qtserve_queries_waiting", "Requests that wait for a turn.", func() int64 { return s.gate.waiting.Load() }),
		gauge("qtserve_spool_bytes", "Bytes on disk for slow readers.", func() int64 { return s.spool.used.Load() }),
		poolCollector{site: s, description: prometheus.NewDesc("qtserve_database_connections",
			"Connections in a repository's pool, by state.", []string{"repository", "state"}, nil)},
	)
}

// poolCollector shows the pools of the current repositories, and sets up no lazy one.
type poolCollector struct {
	site        *Site
	description *prometheus.Desc
}

func (c poolCollector) Describe(out chan<- *prometheus.Desc) { out <- c.description }

func (c poolCollector) Collect(out chan<- prometheus.Metric) {
	c.site.mu.RLock()
	defer c.site.mu.RUnlock()
	for _, slot := range c.site.slots {
		if slot.current == nil {
			continue
		}
		pool := slot.current.Engine.Connections()
		for state, count := range map[string]int{"busy": pool.Busy, "idle": pool.Idle} {
			out <- prometheus.MustNewConstMetric(c.description, prometheus.GaugeValue, float64(count), slot.source.ID, state)
		}
	}
}
