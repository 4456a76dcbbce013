package faultrun

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"
)

// Config describes a run.
type Config struct {
	// Addresses are where the nodes serve PostgreSQL clients. The first Members
	// of them are up, and a fault may start any of the rest.
	Addresses []string
	Members   int
	Kinds     []Kind
	Seed      uint64
	// Duration is how long rounds go on starting. There is always one.
	Duration time.Duration
}

// Run inflicts faults under load, and leaves the cluster whole and idle.
func Run(t testing.TB, cfg Config) {
	t.Helper()
	t.Logf("seed %d", cfg.Seed)
	n := &nemesis{t: t, rng: rand.New(rand.NewPCG(cfg.Seed, 0)), kinds: cfg.Kinds}
	for node := range cfg.Members {
		n.members = append(n.members, node+1)
	}
	digests := map[string]string{} // by database, as its round left it
	for began := time.Now(); len(digests) == 0 || time.Since(began) < cfg.Duration; {
		database := fmt.Sprint("round", len(digests)+1)
		load := StartLoad(t, cfg.Addresses, database, n.rng.Uint64())
		n.round(load)
		if load.Verify(n.members...); t.Failed() {
			t.FailNow()
		}
		digests[database] = digest(t, URL(cfg.Addresses[0], database))
	}
	for database, want := range digests {
		if digest(t, URL(cfg.Addresses[cfg.Members-1], database)) != want {
			t.Errorf("database %s has changed since its round ended", database)
		}
	}
}

func digest(t testing.TB, url string) string {
	t.Helper()
	return mustQuery(t, url, "SELECT md5(string_agg(key::text || ':' || elements, ',')) FROM lists") +
		mustQuery(t, url, "SELECT md5(string_agg(balance::text, ',')) FROM accounts")
}
