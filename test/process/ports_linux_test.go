package process_test

import (
	"bufio"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/batondb/baton/certs"
	"github.com/batondb/baton/internal/certstest"
)

// ports is a secured cluster in which every role has every listener that it can have.
type ports struct {
	*cluster
	certstest.Cluster
	// services carry pages, logs and commits. metrics are the HTTP ports of storage and the coordinator.
	services, metrics, profiles []string
	// monitor and member show Prometheus's certificate and a host's.
	monitor, member *tls.Config
}

func TestAClientsCredentialsOpenNoService(t *testing.T) {
	p := ports{Cluster: secure(t), cluster: newCluster(t)}
	p.services = append([]string{p.storageAddr, p.coordinatorAddr}, p.grpc...)
	for _, r := range p.roles() {
		p.profiles = append(p.profiles, freeAddress(t))
		r.args = append(r.args, "--pprof", p.profiles[len(p.profiles)-1])
	}
	for _, r := range []*role{p.storage, p.coordinator} {
		p.metrics = append(p.metrics, freeAddress(t))
		r.args = append(r.args, "--http-listen", p.metrics[len(p.metrics)-1])
	}
	_, err := run(t, binary, "certs", "--dir", p.Dir, "--monitor", "prometheus")
	must(t, err)
	p.monitor, p.member = p.showing(filepath.Join(p.Dir, "prometheus", "monitor")), p.showing(filepath.Join(p.HostDir, "cluster"))
	p.start()

	t.Run("no port is left out", p.checkAllAreKnown)
	t.Run("services", p.checkServices)
	t.Run("commands", p.checkCommands)
	t.Run("HTTP", p.checkHTTP)
}

// showing returns a client's configuration with the certificate and key at a path.
func (p ports) showing(path string) *tls.Config {
	pair, err := tls.LoadX509KeyPair(path+".crt", path+".key")
	must(p.t, err)
	cfg := p.Client.Clone()
	cfg.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &pair, nil }
	return cfg
}

// checkAllAreKnown fails when a role gains a listener that this test does not try.
func (p ports) checkAllAreKnown(t *testing.T) {
	var open []string
	for _, r := range p.roles() {
		open = append(open, listeners(t, r.process.PID())...)
	}
	known := slices.Concat(p.services, p.metrics, p.profiles, p.pg, p.http)
	slices.Sort(open)
	if slices.Sort(known); !slices.Equal(open, known) {
		t.Errorf("the roles listen on %q, and the test knows of %q", open, known)
	}
}

// listeners returns the TCP ports on which a process listens, as addresses of loopback.
func listeners(t *testing.T, pid int) (addresses []string) {
	const localAddress, state, inode, listening = 1, 3, 9, "0A"
	held := map[string]bool{}
	descriptors, err := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid))
	must(t, err)
	for _, descriptor := range descriptors {
		target, _ := os.Readlink(descriptor) // it may have been closed since
		held[target] = true
	}
	for _, table := range []string{"tcp", "tcp6"} {
		text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/net/%s", pid, table)) // there may be no IPv6
		for line := range strings.Lines(string(text)) {
			if row := strings.Fields(line); row[state] == listening && held["socket:["+row[inode]+"]"] {
				_, hex, _ := strings.Cut(row[localAddress], ":")
				port, err := strconv.ParseUint(hex, 16, 16)
				must(t, err)
				addresses = append(addresses, fmt.Sprint("127.0.0.1:", port))
			}
		}
	}
	// A table that changes while it is read may repeat a row.
	slices.Sort(addresses)
	return slices.Compact(addresses)
}

// greeted reports whether a port takes a connection for a role's: it then names its service.
func greeted(t *testing.T, address string, cfg *tls.Config, protocols ...string) bool {
	c, err := net.Dial("tcp", address)
	must(t, err)
	defer func() { _ = c.Close() }()
	stream := c
	if cfg != nil {
		cfg = cfg.Clone()
		cfg.ServerName, cfg.NextProtos = "localhost", protocols
		stream = tls.Client(c, cfg)
	}
	// A refusal may come at either step. The line is long enough for gRPC to reject it at once.
	_, _ = io.WriteString(stream, "baton whichever service you have\n")
	answer, _ := bufio.NewReader(stream).ReadString('\n')
	return strings.HasPrefix(answer, "baton ") && answer != "baton needs TLS\n"
}

func (p ports) checkServices(t *testing.T) {
	for _, address := range p.services {
		if !greeted(t, address, p.member, "baton") {
			t.Errorf("%s refused a cluster certificate", address)
		}
		for name, cfg := range map[string]*tls.Config{"no TLS": nil, "no certificate": p.Client, "a monitor's certificate": p.monitor} {
			for _, protocols := range [][]string{{"baton"}, {"h2", "baton"}, {"h2"}, nil} {
				if greeted(t, address, cfg, protocols...) {
					t.Errorf("%s served a role's protocol with %s and ALPN %q", address, name, protocols)
				}
			}
		}
	}
}

// checkCommands runs those that dial storage or the coordinator. They have the password of postgres, in the environment.
func (p ports) checkCommands(t *testing.T) {
	backups := t.TempDir()
	backup := []string{"backup", "--storage", p.storageAddr, "--coordinator", p.coordinatorAddr, "--to"}
	taken := filepath.Join(t.TempDir(), "taken")
	_, err := run(t, binary, append(backup, taken)...)
	must(t, err)

	// A monitor's files under a host's names get no further than the command's own check.
	renamed := t.TempDir()
	for from, to := range map[string]string{certs.CAFile: certs.CAFile, "monitor.crt": certs.CertFile, "monitor.key": certs.KeyFile} {
		must(t, os.Symlink(filepath.Join(p.Dir, "prometheus", from), filepath.Join(renamed, to)))
	}
	for _, args := range [][]string{
		append(backup, backups),
		{"restore", "--storage", p.storageAddr, "--from", taken},
		{"drain", "--coordinator", p.coordinatorAddr, "--id", "1"},
		{"status", "--coordinator", p.coordinatorAddr},
		{"check", "--coordinator", p.coordinatorAddr},
	} {
		for folder, want := range map[string]string{
			"": "needs TLS and a cluster certificate", p.ClientDir: "not the client's", renamed: "is not a cluster certificate",
		} {
			if out, err := run(t, binary, slices.Concat(args, []string{"--certs", folder})...); err == nil || !strings.Contains(out, want) {
				t.Errorf("%s with --certs %q: got %q, want a failure with %q", args[0], folder, out, want)
			}
		}
	}
	if left, err := os.ReadDir(backups); err != nil || len(left) > 0 {
		t.Errorf("the refused backups left %v: %v", left, err)
	}
	p.awaitNodes(len(p.nodes))
}

func (p ports) checkHTTP(t *testing.T) {
	want := func(status int, url string, cfg *tls.Config, password string) {
		t.Helper()
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
		must(t, err)
		request.SetBasicAuth("postgres", password)
		response, err := (&http.Transport{TLSClientConfig: cfg, DisableKeepAlives: true}).RoundTrip(request)
		must(t, err)
		body, err := io.ReadAll(response.Body)
		if must(t, errors.Join(err, response.Body.Close())); response.StatusCode != status {
			t.Errorf("%s: got %s %.100q, want %d", url, response.Status, body, status)
		}
	}
	for _, address := range p.metrics {
		want(http.StatusOK, "https://"+address+"/metrics", p.monitor, "")
		want(http.StatusForbidden, "https://"+address+"/metrics", p.Client, tlsPassword)
	}
	for _, address := range p.http {
		want(http.StatusOK, "https://"+address+"/metrics", p.Client, tlsPassword)
		want(http.StatusUnauthorized, "https://"+address+"/metrics", p.monitor, "")
	}
	for _, address := range slices.Concat(p.metrics, p.http) {
		want(http.StatusOK, "http://"+address+"/healthz", nil, "")
		want(http.StatusBadRequest, "http://"+address+"/metrics", nil, tlsPassword)
		want(http.StatusNotFound, "https://"+address+"/debug/pprof/", p.member, tlsPassword)
	}
	for _, address := range p.profiles {
		want(http.StatusOK, "http://"+address+"/debug/pprof/", nil, "")
	}
	out, err := run(t, binary, "storage", "--dir", t.TempDir(), "--listen", "127.0.0.1:0", "--insecure", "--pprof", "0.0.0.0:0")
	if err == nil || !strings.Contains(out, "give --pprof a loopback address") {
		t.Errorf("profiles beyond loopback: got %q", out)
	}
}
