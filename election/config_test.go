package election

import (
	"crypto/tls"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestBadConfigurationsAreRefused(t *testing.T) {
	for _, c := range []struct {
		want   string
		change func(*Config)
	}{
		{"no endpoint", func(c *Config) { c.Endpoints = nil }},
		{"is not HOST:PORT", func(c *Config) { c.Endpoints = []string{"etcd"} }},
		{"is not HOST:PORT", func(c *Config) { c.Endpoints = []string{"a:1", ""} }},
		{"is not HOST:PORT", func(c *Config) { c.Endpoints = []string{"ftp://a:1"} }},
		{"is not HOST:PORT", func(c *Config) { c.Endpoints = []string{"http://a:1/v3"} }},
		{"beside an https://", func(c *Config) { c.Endpoints = []string{"http://a:1", "https://b:1"} }},
		{"with certificates", func(c *Config) { c.Endpoints, c.CA = []string{"http://a:1"}, "ca.crt" }},
		{"no such file", func(c *Config) { c.CA = "missing.crt" }},
		{"and its key", func(c *Config) { c.Cert = "client.crt" }},
		{"and its password", func(c *Config) { c.User = "baton" }},
		{"whole seconds", func(c *Config) { c.Lease = time.Second }},
		{"whole seconds", func(c *Config) { c.Lease = 2500 * time.Millisecond }},
	} {
		cfg := Config{Endpoints: []string{"a:1"}, Lease: DefaultLease}
		c.change(&cfg)
		if _, err := cfg.clientConfig(); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: got %v, want %q", cfg, err, c.want)
		}
	}
}

func TestOneHTTPSEndpointSecuresThemAll(t *testing.T) {
	cfg := Config{Endpoints: []string{":1", " [::1]:2"}, Lease: DefaultLease, DefaultTLS: &tls.Config{}}
	if c, err := cfg.clientConfig(); err != nil || c.TLS != nil || !slices.Equal(c.Endpoints, []string{"127.0.0.1:1", "[::1]:2"}) {
		t.Errorf("got %v, TLS %v, %v", c.Endpoints, c.TLS, err)
	}
	cfg.Endpoints = append(cfg.Endpoints, "https://c:3/")
	if c, err := cfg.clientConfig(); err != nil || c.TLS != cfg.DefaultTLS || c.Endpoints[2] != "c:3" {
		t.Errorf("got %v, TLS %v, %v", c.Endpoints, c.TLS, err)
	}
}
