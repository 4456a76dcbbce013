package server

import (
	"context"
	"crypto/tls"
	"fmt"
	"net/http"

	"github.com/batondb/baton/certs"
	"github.com/batondb/baton/sql/conn"
)

// listenRemedy says what lets a port that roles use be opened beyond loopback.
const listenRemedy = "--certs or --insecure"

// clientTLS returns what configures each handshake with a PostgreSQL client, or
// nil if there are no certificates.
func clientTLS(set *certs.Set) func() *tls.Config {
	if set == nil {
		return nil
	}
	return set.ForClients
}

// checkAdvertised fails if peers would refuse the node's certificate. They would
// otherwise find that out only after it had joined.
func checkAdvertised(set *certs.Set, address string) error {
	if set == nil {
		return nil
	}
	if err := set.Covers(address); err != nil {
		return fmt.Errorf(`other nodes would dial this one at %s, but %w: give --advertise one of those names, or add this one with "baton certs --renew"`, address, err)
	}
	return nil
}

// warnIfClosed waits for the node to join, and says why if no client can then log in:
// certificates let it listen beyond loopback, where a role needs a password.
func (n *node) warnIfClosed(ctx context.Context, engine *conn.Engine) error {
	if n.trusts(n.pg) || n.Manager().AwaitReady(ctx) != nil {
		return nil
	}
	if challenge, err := engine.Challenge(ctx, "", true); err == nil && challenge.Verifier == "" {
		n.cfg.Logger.Warn("postgres has no password, and so cannot log in beyond loopback: give the node --password-file")
	}
	return nil
}

// secureRoutes keeps all but the probes to TLS, if there are certificates. The
// probes tell no secret, and a load balancer seldom has the authority's certificate.
func secureRoutes(set *certs.Set, routes http.Handler) http.Handler {
	if set == nil {
		return routes
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.TLS == nil && r.URL.Path != "/healthz" && r.URL.Path != "/readyz" {
			http.Error(w, "this port needs TLS: use https://", http.StatusBadRequest)
			return
		}
		routes.ServeHTTP(w, r)
	})
}
