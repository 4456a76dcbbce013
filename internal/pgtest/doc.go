// Package pgtest runs a throwaway PostgreSQL 15 for tests that compare Baton
// with it. Such tests belong behind the build tag postgres.
//
// The server keeps its files in a temporary folder, listens on loopback alone,
// and is stopped and removed when the test ends.
package pgtest
