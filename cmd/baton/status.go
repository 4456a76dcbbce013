package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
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

// hostFlags are those of a command that asks a node, unless one other flag
// names something else to ask.
type hostFlags struct {
	client client.Config
	certs  certsFlag
	json   bool
	other  string
	// otherTyped says that the other flag came from the command line.
	otherTyped bool
}

func (f *hostFlags) register(cmd *cobra.Command, other string) {
	flags := cmd.Flags()
	flags.StringSliceVar(&f.client.Addrs, "host", []string{client.DefaultAddr}, "gRPC `addresses` of nodes (HOST:PORT,...); the first that answers is used")
	flags.StringVarP(&f.client.User, "user", "U", "postgres", "user to connect as")
	flags.StringVar(&f.client.Password, "password", "", "the user's password, if it has one")
	flags.BoolVar(&f.json, "json", false, "print the result as JSON")
	flags.StringVar(&f.certs.dir, "certs", "", clientCertsUsage)
	f.other = other
	// Args runs before the environment is read, which must not contradict what was typed.
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if f.otherTyped = flags.Changed(other); f.otherTyped && flags.Changed("host") {
			return fmt.Errorf("give --host or --%s, not both", other)
		}
		return cobra.NoArgs(cmd, args)
	}
}

// asksNode reports whether --host applies rather than the other flag.
func (f *hostFlags) asksNode(cmd *cobra.Command) bool {
	return !f.otherTyped && (cmd.Flags().Changed("host") || !cmd.Flags().Changed(f.other))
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
		return fmt.Errorf("%w\nGive a running node's gRPC address with --host, or use --%s", err, f.other)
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
			case f.asksNode(cmd):
				err = logIn(cmd, &f.client, func() (err error) {
					status, err = admin.StatusFromNode(cmd.Context(), f.client, timeout)
					return err
				})
				if err != nil {
					return f.explain(err)
				}
			default:
				network, err := f.certs.network()
				if err != nil {
					return err
				}
				if status, err = admin.StatusFromCoordinator(cmd.Context(), transport.TCP(network), coordinator, timeout); err != nil {
					return fmt.Errorf("%w\nThe coordinator must be running, and have reached storage. For a node's address, use --host", err)
				}
			}
			if f.json {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(status)
			}
			return printStatus(cmd.OutOrStdout(), status)
		},
	}
	f.register(cmd, "coordinator")
	cmd.Flags().StringVar(&coordinator, "coordinator", "", "`HOST:PORT` of the coordinator, to ask in place of a node")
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
	w := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	_, err := io.WriteString(w, text.String())
	return errors.Join(err, w.Flush())
}
