package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/membership"
	"github.com/batondb/baton/transport"
)

func newDrainCommand() *cobra.Command {
	var (
		coordinator string
		id          uint8
		certs       certsFlag
	)
	cmd := &cobra.Command{
		Use:   "drain",
		Short: "Have a node hand its pages to the others, and stop",
		Long: `Have a node refuse new transactions, finish its open ones, hand its pages to
the other nodes, and exit. Sending the node SIGTERM does the same.`,
		Example: "  baton drain --coordinator 127.0.0.1:7001 --id 3",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := membership.CheckCoordinators(coordinator); err != nil {
				return err
			}
			network, err := certs.network()
			if err != nil {
				return err
			}
			if err := membership.Drain(cmd.Context(), transport.TCP(network), coordinator, ident.Node(id)); err != nil {
				return err
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "node %d has left the cluster\n", id)
			return err
		},
	}
	cmd.Flags().StringVar(&coordinator, "coordinator", "", coordinatorsUsage)
	cmd.Flags().Uint8Var(&id, "id", 0, "the node's `number`")
	certs.registerForRoles(cmd)
	return require(cmd, "coordinator", "id")
}
