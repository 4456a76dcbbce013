package election

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"go.etcd.io/etcd/client/pkg/v3/transport"
	clientv3 "go.etcd.io/etcd/client/v3"
)

// The defaults of Config.
const (
	DefaultPrefix = "/baton"
	// DefaultLease and the grace after it are as long as nodes wait for a silent leader.
	DefaultLease = 2 * time.Second
)

const minLease, maxLease = 2 * time.Second, time.Hour

// Config says how to reach etcd, and which part of it to use.
type Config struct {
	// Endpoints are HOST:PORT, or that after http:// or https://.
	Endpoints []string
	// Prefix starts the keys. Coordinators with the same one compete.
	Prefix string
	// Lease is how long a leader may be silent before it is replaced.
	Lease time.Duration
	// CA, Cert and Key name PEM files. Any of them means TLS.
	CA, Cert, Key string
	// DefaultTLS, if set, is for https:// endpoints when no file is named.
	DefaultTLS     *tls.Config
	User, Password string
}

// clientConfig checks the configuration, and returns the client's part of it.
func (cfg Config) clientConfig() (c clientv3.Config, err error) {
	switch {
	case len(cfg.Endpoints) == 0:
		return c, errors.New("no endpoint of etcd was given")
	case cfg.Lease < minLease || cfg.Lease > maxLease || cfg.Lease%time.Second != 0:
		return c, fmt.Errorf("the lease in etcd must be whole seconds from %v to %v, not %v", minLease, maxLease, cfg.Lease)
	case (cfg.Cert == "") != (cfg.Key == ""):
		return c, errors.New("a certificate for etcd and its key must be given together")
	case (cfg.User == "") != (cfg.Password == ""):
		return c, errors.New("a user of etcd and its password must be given together")
	}
	hasFiles := cfg.CA != "" || cfg.Cert != ""
	schemes := map[string]bool{"https": hasFiles}
	for _, endpoint := range cfg.Endpoints {
		scheme, address, err := parseEndpoint(endpoint)
		if err != nil {
			return c, err
		}
		schemes[scheme], c.Endpoints = true, append(c.Endpoints, address)
	}
	switch {
	case !schemes["https"]:
	case schemes["http"]:
		return c, errors.New("an http:// endpoint of etcd cannot be used with certificates, or beside an https:// one")
	case !hasFiles && cfg.DefaultTLS != nil:
		c.TLS = cfg.DefaultTLS
	default:
		files := transport.TLSInfo{TrustedCAFile: cfg.CA, CertFile: cfg.Cert, KeyFile: cfg.Key}
		if c.TLS, err = files.ClientConfig(); err != nil {
			return c, fmt.Errorf("reading the certificates for etcd: %w", err)
		}
	}
	c.Username, c.Password = cfg.User, cfg.Password
	return c, nil
}

func parseEndpoint(endpoint string) (scheme, address string, err error) {
	scheme, address, found := strings.Cut(strings.TrimSpace(endpoint), "://")
	if !found {
		scheme, address = "", scheme
	}
	address = strings.TrimSuffix(address, "/")
	host, port, err := net.SplitHostPort(address)
	if err != nil || port == "" || strings.ContainsAny(address, "/@") || found && scheme != "http" && scheme != "https" {
		return "", "", fmt.Errorf("the endpoint %q of etcd is not HOST:PORT, http://HOST:PORT or https://HOST:PORT", endpoint)
	}
	if host == "" {
		address = net.JoinHostPort("127.0.0.1", port)
	}
	return scheme, address, nil
}
