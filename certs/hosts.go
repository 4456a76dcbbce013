package certs

import (
	"cmp"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
)

// The folders that lie beside those of the hosts.
const (
	AuthorityFolder = "ca"
	ClientFolder    = "client"
)

// DefaultValidity is how long a host's certificate lasts unless another time is given.
const DefaultValidity = 730 * 24 * time.Hour

// loopback is in every certificate, so that a host can reach its own roles.
var loopback = []string{"localhost", "127.0.0.1", "::1"}

// dnsName matches a host name, perhaps with a wildcard. The last label is not a number.
var dnsName = regexp.MustCompile(`^(\*\.)?([a-z0-9_][a-z0-9_-]{0,62}\.)*([0-9][0-9]*[a-z_-]|[a-z_])[a-z0-9_-]{0,62}$`)

// Host is a machine that runs roles.
type Host struct {
	// Folder is the name of its folder.
	Folder string `json:"folder"`
	// Names holds the DNS names and IP addresses at which it is reached.
	Names []string `json:"names"`
	// Monitor says that it runs no role. Its certificate is not a cluster's, and
	// serves only to read the metrics of storage and the coordinator.
	Monitor bool `json:"monitor"`
	// Expiry is set by List.
	Expiry time.Time `json:"expiry"`
}

// ParseHosts reads each host's names and addresses, which commas separate. The
// first names its folder.
func ParseHosts(specs ...string) ([]Host, error) {
	var hosts []Host
	for _, spec := range specs {
		var h Host
		for name := range strings.SplitSeq(strings.ToLower(spec), ",") {
			name = strings.TrimSpace(name)
			switch ip := net.ParseIP(name); {
			case ip.IsUnspecified():
				return nil, fmt.Errorf("%s is no host's address: give those that others dial", name)
			case ip != nil:
				name = ip.String()
			case !dnsName.MatchString(name):
				return nil, fmt.Errorf("%q is not a host name or an IP address (with no port)", name)
			}
			h.Names = append(h.Names, name)
		}
		switch h.Folder = h.Names[0]; {
		case h.Folder == AuthorityFolder || h.Folder == ClientFolder || h.Folder[0] == '*':
			return nil, fmt.Errorf("%q cannot name a host's folder: put another of its names first", h.Folder)
		case slices.ContainsFunc(hosts, h.sameFolder):
			return nil, fmt.Errorf("the host %s is given twice", h.Folder)
		}
		hosts = append(hosts, h)
	}
	return hosts, nil
}

func (h Host) sameFolder(other Host) bool { return h.Folder == other.Folder }

// allNames returns the host's names and those of loopback, each once.
func (h Host) allNames() (names []string) {
	for _, name := range slices.Concat(h.Names, loopback) {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

// List returns the hosts that have a folder in dir, which need not exist.
func List(dir string) ([]Host, error) {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	hosts := []Host{}
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name(), CertFile)
		monitor := !exists(path)
		if monitor {
			path = filepath.Join(dir, entry.Name(), monitorCertFile)
		}
		if !exists(path) {
			continue
		}
		data, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		block, _ := pem.Decode(data)
		cert, err := x509.ParseCertificate(cmp.Or(block, new(pem.Block)).Bytes)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		hosts = append(hosts, Host{Folder: entry.Name(), Names: namesOf(cert), Monitor: monitor, Expiry: cert.NotAfter})
	}
	return hosts, nil
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// Add makes a folder in dir for each host, and on first use the authority's and
// the client's. It writes nothing if one of the hosts has a folder already.
func Add(dir string, hosts []Host, validity time.Duration) error {
	for _, h := range hosts {
		if path := filepath.Join(dir, h.Folder); exists(path) {
			return fmt.Errorf("%s exists already: --renew replaces a host's certificate", path)
		}
	}
	known, err := List(dir)
	if err != nil {
		return err
	}
	// Where the authority has been taken away for safety, a new one must not take its place.
	if ca := filepath.Join(dir, AuthorityFolder); len(known) == 0 && !exists(ca) && !exists(filepath.Join(dir, ClientFolder)) {
		if err := os.MkdirAll(dir, publicFolder); err != nil {
			return err
		}
		if err := createAuthority(ca); err != nil {
			return err
		}
	}
	return issueAll(dir, hosts, validity)
}

// Renew gives hosts a new key and certificate, for the names that they had and
// those now given. With no hosts it renews all that are in dir.
func Renew(dir string, hosts []Host, validity time.Duration) error {
	known, err := List(dir)
	if err != nil {
		return err
	}
	if len(known) == 0 {
		return fmt.Errorf("%s has no host's folder to renew", dir)
	}
	if len(hosts) == 0 {
		return issueAll(dir, known, validity)
	}
	var renewed []Host
	for _, h := range hosts {
		i := slices.IndexFunc(known, h.sameFolder)
		if i < 0 {
			return fmt.Errorf("%s has no host %s: leave out --renew to add it", dir, h.Folder)
		}
		h.Names, h.Monitor = slices.Concat(known[i].Names, h.Names), known[i].Monitor
		renewed = append(renewed, h)
	}
	return issueAll(dir, renewed, validity)
}

func issueAll(dir string, hosts []Host, validity time.Duration) error {
	ca, err := openAuthority(filepath.Join(dir, AuthorityFolder))
	if err != nil {
		return err
	}
	if client := filepath.Join(dir, ClientFolder); !exists(filepath.Join(client, CAFile)) {
		if err := writeFolder(client, publicFolder, file{CAFile, ca.bundle, publicFile}); err != nil {
			return err
		}
	}
	for _, h := range hosts {
		if err := ca.issue(filepath.Join(dir, h.Folder), h, validity); err != nil {
			return err
		}
	}
	return nil
}
