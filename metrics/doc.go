// Package metrics describes each role to Prometheus.
//
// Nothing here is on a node's path of a statement: a scrape reads counters that the
// node keeps anyway, and asks no other role, so it is answered whatever has failed.
// Every label has a bounded set of values.
//
// The names are a public promise. test/watch/testdata/metrics pins them.
package metrics
