package certs

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"
)

// Error says why two ends could not agree on TLS, which trying again will not
// mend. Its text is the same at each attempt, so that a log can skip repeats.
type Error struct {
	Reason string
	cause  error
}

func (e *Error) Error() string { return e.Reason }

func (e *Error) Unwrap() error { return e.cause }

// Explain turns the failure of a handshake, or of the first read after one, into
// an [*Error] about the other end. It returns a failure of the network as it is.
func Explain(err error) error {
	if e, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return &Error{"its certificate " + fault(e.Err, e.UnverifiedCertificates[0], CAFile), err}
	}
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok {
		return &Error{"it does not speak TLS: it runs without --certs, or the port is another service's", err}
	}
	// The tls package has no type for an alert from the other end.
	if e, ok := errors.AsType[*net.OpError](err); ok && e.Op == "remote error" {
		alert := strings.TrimPrefix(e.Err.Error(), "tls: ")
		if strings.Contains(alert, "certificate") {
			return &Error{"it refused this host's certificate: " + alert, err}
		}
		return &Error{"it refused the TLS handshake, so the port may be another service's: " + alert, err}
	}
	return err
}

// fault completes a sentence about a certificate that failed verification.
func fault(err error, cert *x509.Certificate, caPath string) string {
	if e, ok := errors.AsType[x509.HostnameError](err); ok {
		if len(namesOf(cert)) == 0 {
			return fmt.Sprintf("has no subject alternative name, and needs %s", e.Host)
		}
		return fmt.Sprintf("is for %s, not for %s", strings.Join(namesOf(cert), ", "), e.Host)
	}
	if _, ok := errors.AsType[x509.UnknownAuthorityError](err); ok {
		return fmt.Sprintf("was signed by %.100q, which is not an authority in %s, or has expired", cert.Issuer.CommonName, caPath)
	}
	e, ok := errors.AsType[x509.CertificateInvalidError](err)
	switch {
	case ok && e.Reason == x509.IncompatibleUsage:
		return "must allow both serverAuth and clientAuth as extended key usages"
	case !ok || e.Reason != x509.Expired:
		return "is not valid: " + err.Error()
	case time.Now().Before(e.Cert.NotBefore):
		return fmt.Sprintf("is not valid until %s: check the clocks", date(e.Cert.NotBefore))
	case !e.Cert.Equal(cert):
		return "was signed by an authority that expired on " + date(e.Cert.NotAfter)
	}
	return "expired on " + date(cert.NotAfter)
}

func date(t time.Time) string { return t.UTC().Format("2006-01-02 15:04 UTC") }

func namesOf(cert *x509.Certificate) []string {
	names := append([]string{}, cert.DNSNames...)
	for _, ip := range cert.IPAddresses {
		names = append(names, ip.String())
	}
	return names
}
