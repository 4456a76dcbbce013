package certs

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"time"
)

const (
	caKeyFile       = "ca.key"
	monitorCertFile = "monitor.crt"
	monitorKeyFile  = "monitor.key"

	caValidity = 10 * 365 * 24 * time.Hour
	// clockSlack is how far behind a host's clock may be.
	clockSlack = time.Hour
)

// authority signs the certificates of hosts.
type authority struct {
	pair tls.Certificate
	// bundle is its ca.crt: its own certificate, and then any others to be trusted.
	bundle []byte
}

func createAuthority(dir string) error {
	cert, key, err := sign(&x509.Certificate{
		// The suffix tells one cluster's authority from another's in an error.
		Subject:  pkix.Name{CommonName: "Baton CA " + rand.Text()[:8]},
		NotAfter: time.Now().Add(caValidity),
		IsCA:     true, MaxPathLenZero: true,
		KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageCRLSign,
	}, nil)
	if err != nil {
		return err
	}
	return writeFolder(dir, privateFolder, file{caKeyFile, key, privateFile}, file{CAFile, cert, publicFile})
}

func openAuthority(dir string) (*authority, error) {
	certPath, keyPath := filepath.Join(dir, CAFile), filepath.Join(dir, caKeyFile)
	bundle, certErr := os.ReadFile(certPath)
	key, keyErr := os.ReadFile(keyPath)
	if certErr != nil || keyErr != nil {
		return nil, fmt.Errorf("signing needs the authority's folder, %s: %w", dir, errors.Join(certErr, keyErr))
	}
	pair, err := parsePair(certPath, bundle, keyPath, key)
	switch {
	case err != nil:
		return nil, err
	case !pair.Leaf.IsCA:
		return nil, fmt.Errorf("%s is not the certificate of an authority", certPath)
	case time.Now().After(pair.Leaf.NotAfter):
		return nil, fmt.Errorf("%s expired on %s: make a new authority in another folder", certPath, date(pair.Leaf.NotAfter))
	}
	return &authority{pair, bundle}, nil
}

// issue writes a host's folder, with a new key.
func (a *authority) issue(dir string, h Host, validity time.Duration) error {
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: fmt.Sprintf("%.64s", h.Folder), OrganizationalUnit: []string{clusterUnit}},
		NotAfter:    time.Now().Add(min(validity, time.Until(a.pair.Leaf.NotAfter))),
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	names, certFile, keyFile := h.allNames(), CertFile, KeyFile
	if h.Monitor {
		template.Subject.OrganizationalUnit, template.ExtKeyUsage = nil, []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}
		names, certFile, keyFile = nil, monitorCertFile, monitorKeyFile
	}
	for _, name := range names {
		if ip := net.ParseIP(name); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, name)
		}
	}
	cert, key, err := sign(template, &a.pair)
	if err != nil {
		return err
	}
	return writeFolder(dir, privateFolder, file{CAFile, a.bundle, publicFile}, file{keyFile, key, privateFile}, file{certFile, cert, publicFile})
}

// sign makes a key and its certificate, in PEM. With no signer it signs itself.
func sign(template *x509.Certificate, signer *tls.Certificate) (certPEM, keyPEM []byte, err error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, nil, err
	}
	template.NotBefore, template.BasicConstraintsValid = time.Now().Add(-clockSlack), true
	parent, parentKey := template, crypto.PrivateKey(key)
	if signer != nil {
		parent, parentKey = signer.Leaf, signer.PrivateKey
	}
	certDER, err := x509.CreateCertificate(rand.Reader, template, parent, key.Public(), parentKey)
	if err != nil {
		return nil, nil, fmt.Errorf("signing a certificate: %w", err)
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, nil, err
	}
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}), nil
}
