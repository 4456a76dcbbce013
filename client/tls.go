package client

import (
	"crypto/tls"

	"github.com/batondb/baton/certs"
)

// LoadTLS returns a value for Config.TLS that trusts a cluster's authority and no
// other. path is the client folder from `baton certs`, or a file of certificates
// in PEM form, such as that folder's ca.crt.
func LoadTLS(path string) (*tls.Config, error) { return certs.Trust(path) }
