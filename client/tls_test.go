package client_test

import (
	"crypto/x509"
	"errors"
	"path/filepath"
	"strings"
	"testing"

	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/certstest"
	"github.com/batondb/baton/internal/rpctest"
)

func TestTLSIsVerifiedAndNeverDropped(t *testing.T) {
	ours := certstest.New(t)
	secured, plain := rpctest.Start(t, rpctest.Config{Certs: ours.Set}).Addrs, rpctest.Start(t, rpctest.Config{}).Addrs
	trusted, err := client.LoadTLS(filepath.Join(ours.ClientDir, "ca.crt"))
	must(t, err)
	misnamed := trusted.Clone()
	misnamed.ServerName = "db9"

	// The links that these leave open must serve none of the Configs below.
	shared := new(client.Multiplexer)
	for _, cfg := range []client.Config{{Addrs: secured, TLS: trusted}, {Addrs: plain}} {
		cfg.Multiplexer = shared
		c, err := client.Connect(t.Context(), cfg)
		must(t, err)
		defer func() { must(t, c.Close()) }()
		rpctest.WantInt(t, c, "SELECT 1", 1)
	}
	for want, cfg := range map[string]client.Config{
		"it accepts only TLS connections": {Addrs: secured},
		"it does not speak TLS":           {Addrs: plain, TLS: trusted},
		"not an authority in ca.crt":      {Addrs: secured, TLS: certstest.New(t).Client},
		"not for db9":                     {Addrs: secured, TLS: misnamed},
	} {
		cfg.Multiplexer = shared
		_, err := client.Connect(t.Context(), cfg)
		if client.SQLState(err) != "08001" || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		if _, ok := errors.AsType[x509.HostnameError](err); ok != (cfg.TLS == misnamed) {
			t.Errorf("%v: has an x509.HostnameError: %v", err, ok)
		}
	}
}
