package metrics

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/batondb/baton/certs"
	"github.com/batondb/baton/internal/release"
)

// Source gives some of the metrics of one scrape.
type Source func(*Scrape)

// Scrape takes metrics. Labels come as a name and then a value, for each.
type Scrape struct{ out chan<- prometheus.Metric }

func (s *Scrape) counter(name, help string, value float64, labels ...string) {
	s.add(prometheus.CounterValue, name, help, value, labels)
}

func (s *Scrape) gauge(name, help string, value float64, labels ...string) {
	s.add(prometheus.GaugeValue, name, help, value, labels)
}

func (s *Scrape) flag(name, help string, set bool, labels ...string) {
	value := 0.0
	if set {
		value = 1
	}
	s.gauge(name, help, value, labels...)
}

func (s *Scrape) add(kind prometheus.ValueType, name, help string, value float64, labels []string) {
	desc := describe(name, help, labels)
	m, err := prometheus.NewConstMetric(desc, kind, value)
	if err != nil {
		m = prometheus.NewInvalidMetric(desc, err)
	}
	s.out <- m
}

// histogram takes a count for each bound, and then one of all that lie above the last.
func (s *Scrape) histogram(name, help string, bounds []float64, counts []uint64, sum float64) {
	var total uint64
	buckets := map[float64]uint64{}
	for i, count := range counts {
		if total += count; i < len(bounds) {
			buckets[bounds[i]] = total
		}
	}
	s.out <- prometheus.MustNewConstHistogram(describe(name, help, nil), total, sum, buckets)
}

func describe(name, help string, labels []string) *prometheus.Desc {
	values := prometheus.Labels{}
	for i := 0; i < len(labels); i += 2 {
		values[labels[i]] = labels[i+1]
	}
	return prometheus.NewDesc("baton_"+name, help, nil, values)
}

// collector is an unchecked one, since its labels' values are known only at a scrape.
type collector []Source

func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	for _, source := range c {
		source(&Scrape{out})
	}
}

// Serve answers a scrape.
func Serve(w http.ResponseWriter, r *http.Request, sources ...Source) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector(sources))
	promhttp.HandlerFor(registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError}).ServeHTTP(w, r)
}

// Ready says what /readyz does.
func Ready(ready bool) Source {
	return func(s *Scrape) { s.flag("ready", "Whether /readyz answers 200.", ready) }
}

// Process describes the process, and its certificate if it has one.
func Process(set *certs.Set) Source {
	runtime, system := collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{})
	version := release.Version()
	return func(s *Scrape) {
		runtime.Collect(s.out)
		system.Collect(s.out)
		s.gauge("build_info", "The release, as a label.", 1, "version", version)
		if set != nil {
			s.gauge("certificate_expiry_timestamp_seconds", "When the first of the process's certificates expires.", float64(set.Expiry().Unix()))
		}
	}
}
