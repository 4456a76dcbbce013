// Package watch tests what an operator sees of a running cluster: its views, its
// log, its metrics and its console.
package watch
