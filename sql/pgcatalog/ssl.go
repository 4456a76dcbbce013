package pgcatalog

import (
	"crypto/tls"
	"strings"

	"github.com/batondb/baton/message"
)

func init() {
	define(12249, "pg_stat_ssl", `pid:int4 ssl:bool version:text cipher:text bits:int4 client_dn:text client_serial:numeric
		issuer_dn:text`, sslRows)
}

func sslRows(s *snapshot, add func(row)) error {
	o := s.session.Observer()
	sessions, err := o.Sessions()
	if err != nil {
		return err
	}
	for _, v := range sessions.All {
		switch {
		case !o.MaySee(v): // as in PostgreSQL, where the view leaves these out
		case v.TLS == message.TLS{}:
			add(row{"pid": integer(v.PID), "ssl": boolean(false)})
		default:
			cipher, bits := tls.CipherSuiteName(v.TLS.Cipher), 256
			if strings.Contains(cipher, "_128_") {
				bits = 128
			}
			version := strings.Replace(tls.VersionName(v.TLS.Version), " ", "v", 1)
			add(row{"pid": integer(v.PID), "ssl": boolean(true), "version": text(version), "cipher": text(cipher), "bits": integer(bits)})
		}
	}
	return nil
}
