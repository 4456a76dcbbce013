package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/batondb/baton/admin"
	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/shell"
	"github.com/batondb/baton/transport"
)

const coordinatorsUsage = "`HOST:PORT` of the coordinator, or of each of several, parted by commas"

// hostFlags are those of a command that asks a node, unless another flag
// names something else to ask.
type hostFlags struct {
	client client.Config
	certs  certsFlag
	json   bool
	// sources are "host" and those flags, and typed is the one that came from the command line.
	sources []string
	typed   string
}

func (f *hostFlags) register(cmd *cobra.Command, others ...string) {
	flags := cmd.Flags()
	flags.StringSliceVar(&f.client.Addrs, "host", []string{client.DefaultAddr}, "gRPC `addresses` of nodes (HOST:PORT,...); the first that answers is used")
	flags.StringVarP(&f.client.User, "user", "U", "postgres", "user to connect as")
	flags.StringVar(&f.client.Password, "password", "", "the user's password, if it has one")
	flags.BoolVar(&f.json, "json", false, "print the result as JSON")
	flags.StringVar(&f.certs.dir, "certs", "", clientCertsUsage)
	f.client.Database = "postgres" // whoever the user is: every cluster has it
	f.sources = append([]string{"host"}, others...)
	// Args runs before the environment is read, which must not contradict what was typed.
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		for _, name := range f.sources {
			if !flags.Changed(name) {
				continue
			}
			if f.typed != "" {
				return fmt.Errorf("give --%s or --%s, not both", f.typed, name)
			}
			f.typed = name
		}
		return cobra.NoArgs(cmd, args)
	}
}

// source returns the flag that applies: the one typed, or else the first in the environment.
func (f *hostFlags) source(cmd *cobra.Command) string {
	return cmp.Or(f.typed, f.sources[max(0, slices.IndexFunc(f.sources, cmd.Flags().Changed))])
}

// askCoordinator gets the status from the leader among some coordinators.
func (f *hostFlags) askCoordinator(ctx context.Context, coordinators string, timeout time.Duration) (*admin.Status, error) {
	network, err := f.certs.network()
	if err != nil {
		return nil, err
	}
	status, err := admin.StatusFromCoordinator(ctx, transport.TCP(network), coordinators, timeout)
	if err != nil {
		return nil, fmt.Errorf("%w\nThe coordinator must be running, and have reached storage. For a node's address, use --host", err)
	}
	return status, nil
}

// explain adds to a node's error what to do about it.
func (f *hostFlags) explain(err error) error {
	if advice := shell.AdviseOnTLS(f.client, err); advice != "" {
		return fmt.Errorf("%w\n%s", err, advice)
	}
	switch sqlstate.Code(client.SQLState(err)) {
	case sqlstate.InvalidPassword:
		return fmt.Errorf("%w\nGive the password with --password-file, --password or BATON_PASSWORD", err)
	case sqlstate.UnableToConnect:
		return fmt.Errorf("%w\nGive a running node's gRPC address with --host, or use --%s", err, f.sources[1])
	}
	if e, ok := errors.AsType[*client.Error](err); ok && e.Where != "" {
		return fmt.Errorf("%s: %w", e.Where, err)
	}
	return err
}

func newStatusCommand() *cobra.Command {
	var (
		f           hostFlags
		coordinator string
		timeout     time.Duration
	)
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show the nodes, their epochs, and why each last left",
		Long: `Show the cluster's nodes, as the coordinator knows them.

It asks through a node, by default the first of "baton dev". With --coordinator
it asks the coordinator itself, which works when no node is up; --certs must
then be a host's folder.`,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			var status *admin.Status
			switch {
			case timeout <= 0:
				return fmt.Errorf("--timeout must be positive, not %v", timeout)
			case f.source(cmd) == "host":
				err = logIn(cmd, &f.client, func() (err error) {
					status, err = admin.StatusFromNode(cmd.Context(), f.client, timeout)
					return err
				})
				if err != nil {
					return f.explain(err)
				}
			default:
				if status, err = f.askCoordinator(cmd.Context(), coordinator, timeout); err != nil {
					return err
				}
			}
			if f.json {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(status)
			}
			return printStatus(cmd.OutOrStdout(), status)
		},
	}
	f.register(cmd, "coordinator")
	cmd.Flags().StringVar(&coordinator, "coordinator", "", coordinatorsUsage+"; to ask in place of a node")
	cmd.Flags().DurationVar(&timeout, "timeout", 5*time.Second, "how long to wait for each address")
	return cmd
}

func printStatus(out io.Writer, status *admin.Status) error {
	var text strings.Builder
	text.WriteString("node\tstate\tepoch\tPostgreSQL\tgRPC\tlast departure\n")
	for _, n := range status.Nodes {
		departure := strings.Join(strings.Fields(n.LastDeparture), " ")
		if departure == "" {
			departure = "-"
		}
		fmt.Fprintf(&text, "%d\t%s\t%d\t%s\t%s\t%s\n", n.ID, n.State, n.Epoch, n.PGAddress, n.GRPCAddress, departure)
	}
	if len(status.Nodes) == 0 {
		text.Reset()
		text.WriteString("No node has joined.\n")
	}
	fmt.Fprintf(&text, "\nThe coordinator is in epoch %d.\n", status.CoordinatorEpoch)
	if status.Leader != "" {
		fmt.Fprintf(&text, "The elected leader is %s.\n", status.Leader)
	}
	w := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	_, err := io.WriteString(w, text.String())
	return errors.Join(err, w.Flush())
}
