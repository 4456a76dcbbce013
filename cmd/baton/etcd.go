package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/batondb/baton/election"
)

// withEtcd gives the coordinator's command the flags for an election.
func withEtcd(cmd *cobra.Command, cfg *election.Config) *cobra.Command {
	flags := cmd.Flags()
	flags.StringSliceVar(&cfg.Endpoints, "etcd", nil, "`endpoints` of etcd (HOST:PORT,...), in which coordinators keep their state and elect a leader")
	flags.StringVar(&cfg.Prefix, "etcd-prefix", election.DefaultPrefix, "start of this cluster's keys in etcd")
	flags.DurationVar(&cfg.Lease, "etcd-lease", election.DefaultLease, "how long the leader may be silent before it loses its lease")
	flags.StringVar(&cfg.CA, "etcd-ca", "", "`file` with the certificate of etcd's authority")
	flags.StringVar(&cfg.Cert, "etcd-cert", "", "`file` with a client certificate for etcd")
	flags.StringVar(&cfg.Key, "etcd-key", "", "`file` with the key of --etcd-cert")
	flags.StringVar(&cfg.User, "etcd-user", "", "user of etcd")
	flags.StringVar(&cfg.Password, "etcd-password", "", "password of --etcd-user")
	run := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		flags.Visit(func(f *pflag.Flag) {
			if strings.HasPrefix(f.Name, "etcd") && len(cfg.Endpoints) == 0 {
				err = fmt.Errorf("--%s was given, but --etcd names no endpoint", f.Name)
			}
		})
		if err != nil {
			return err
		}
		return run(cmd, args)
	}
	return cmd
}
