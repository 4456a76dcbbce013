package main

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"path/filepath"
	"strings"
	"sync"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/batondb/baton/certs"
	"github.com/batondb/baton/internal/wire"
)

const (
	day     = 24 * time.Hour
	maxDays = 3650
)

func newCertsCommand() *cobra.Command {
	var (
		dir                    string
		days                   int
		renew, monitor, asJSON bool
	)
	cmd := &cobra.Command{
		Use:   "certs [HOST[,NAME...]]...",
		Short: "Make and renew the certificates of a cluster",
		Long: `Make a folder of certificates for each host, to be copied there and given to
--certs. A host is all the names and IP addresses by which it is dialled, joined
by commas; the first names its folder. Loopback is always included.

The first use also makes the authority, in "ca", which no server needs, and
"client", which holds only the authority's certificate. Later uses add hosts.
With no host it lists the folders, or if there are none makes one for localhost.`,
		Example: `  baton certs db1,10.0.0.1 db2,10.0.0.2 db3,10.0.0.3
  baton certs db4.example.com
  baton certs --renew`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if days < 1 || days > maxDays {
				return fmt.Errorf("--days must be from 1 to %d, not %d", maxDays, days)
			}
			known, err := certs.List(dir)
			if err != nil {
				return err
			}
			if len(args) == 0 && monitor {
				return errors.New("--monitor needs a name for the folder, such as prometheus")
			}
			if len(args) == 0 && len(known) == 0 {
				args = []string{"localhost"}
			}
			hosts, err := certs.ParseHosts(args...)
			for i := range hosts {
				hosts[i].Monitor = monitor
			}
			switch validity := time.Duration(days) * day; {
			case err != nil:
			case renew:
				err = certs.Renew(dir, hosts, validity)
			case len(hosts) > 0:
				err = certs.Add(dir, hosts, validity)
			}
			if err != nil {
				return err
			}
			return printCerts(cmd.OutOrStdout(), dir, asJSON)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&dir, "dir", "./baton-certs", "`folder` for all the folders; created if it is missing")
	flags.IntVar(&days, "days", int(certs.DefaultValidity/day), "how long a host's certificate lasts")
	flags.BoolVar(&renew, "renew", false, "replace the key and certificate of the given hosts, or of all; names that are given are added")
	flags.BoolVar(&monitor, "monitor", false, "make a certificate that only reads the metrics of storage and the coordinator")
	flags.BoolVar(&asJSON, "json", false, "print the hosts as JSON")
	cmd.MarkFlagsMutuallyExclusive("renew", "monitor")
	return cmd
}

func printCerts(out io.Writer, dir string, asJSON bool) error {
	hosts, err := certs.List(dir)
	if err != nil {
		return err
	}
	if asJSON {
		return json.NewEncoder(out).Encode(hosts)
	}
	var text strings.Builder
	text.WriteString("folder\texpires\tnames\n")
	for _, h := range hosts {
		if h.Monitor {
			h.Names = []string{"(a monitor)"}
		}
		fmt.Fprintf(&text, "%s\t%s\t%s\n", filepath.Join(dir, h.Folder), h.Expiry.Format(time.DateOnly), strings.Join(h.Names, ", "))
	}
	fmt.Fprintf(&text, "\nCopy each folder to its host, and give it to --certs there.\nGive clients %s. Keep %s secret, and off the servers.\n",
		filepath.Join(dir, certs.ClientFolder), filepath.Join(dir, certs.AuthorityFolder))
	w := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	_, err = io.WriteString(w, text.String())
	return errors.Join(err, w.Flush())
}

// withCerts gives a role's command the flag --certs, and sets *set before it runs.
func withCerts(cmd *cobra.Command, set **certs.Set) *cobra.Command {
	dir := cmd.Flags().String("certs", "", "this host's `folder` from \"baton certs\"; every connection then needs TLS")
	run := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if *dir == "" {
			return run(cmd, args)
		}
		if *set, err = certs.Open(*dir, newLogger(slog.LevelInfo)); err != nil {
			return fmt.Errorf("--certs: %w", err)
		}
		ctx, stop := context.WithCancel(cmd.Context())
		var watching sync.WaitGroup
		watching.Go(func() { (*set).Watch(ctx) })
		defer watching.Wait()
		defer stop()
		return run(cmd, args)
	}
	return cmd
}

// certsFlag is --certs on a command that dials a cluster.
type certsFlag struct{ dir string }

// registerForRoles is for a command that dials storage or the coordinator.
func (f *certsFlag) registerForRoles(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.dir, "certs", "", "a host's `folder` from \"baton certs\", if the cluster has certificates")
}

// clientCertsUsage is that of --certs on a command that is a SQL client.
const clientCertsUsage = "`folder` from \"baton certs\", or its ca.crt: use TLS, and verify the node"

// trustedCerts returns the TLS configuration that --certs gives a client, or nil.
func trustedCerts(cmd *cobra.Command) (*tls.Config, error) {
	path, err := cmd.Flags().GetString("certs")
	if path == "" {
		return nil, err
	}
	cfg, err := certs.Trust(path)
	if err != nil {
		return nil, fmt.Errorf("--certs: %w", err)
	}
	return cfg, nil
}

// network returns the way to storage and the coordinator.
func (f *certsFlag) network() (*wire.Network, error) {
	if f.dir == "" {
		return new(wire.Network), nil
	}
	set, err := certs.Open(f.dir, nil)
	if err != nil {
		return nil, fmt.Errorf("--certs: %w", err)
	}
	return &wire.Network{Certs: set}, nil
}

// toRole returns the configuration for gRPC to storage or the coordinator, given a folder.
func (f *certsFlag) toRole(address string) (*tls.Config, error) {
	network, err := f.network()
	if err != nil {
		return nil, err
	}
	return network.Certs.ToRole(address)
}
