package main

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/batondb/baton/admin"
	"github.com/batondb/baton/client"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/server"
)

func newCheckCommand() *cobra.Command {
	var (
		f                          hostFlags
		dir, coordinator, database string
	)
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Verify checksums, trees, rows, and indexes against their tables",
		Long: `Verify page checksums, the structure of every tree, every row, and every index
against its table. It reads one snapshot and blocks nobody, so the cluster may
be in use. The exit status is 1 if anything is wrong.`,
		Example: `  baton check
  baton check --host 127.0.0.1:5541 -d shop
  baton check --dir ./baton-data`,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			var reports []*admin.Report
			if f.source(cmd) == "coordinator" {
				if f.client.Addrs, err = activeNodes(cmd.Context(), &f, coordinator); err != nil {
					return err
				}
			}
			if f.source(cmd) != "dir" {
				err = logIn(cmd, &f.client, func() (err error) {
					reports, err = admin.RequestCheck(cmd.Context(), f.client, database)
					return err
				})
			} else {
				reports, err = checkFolder(cmd.Context(), dir, database)
			}
			if err != nil {
				return f.explain(err)
			}
			return printCheck(cmd.OutOrStdout(), reports, f.json)
		},
	}
	f.register(cmd, "dir", "coordinator")
	cmd.Flags().StringVar(&coordinator, "coordinator", "", coordinatorsUsage+"; to find a node in place of --host")
	cmd.Flags().StringVar(&dir, "dir", "", "`folder` of a stopped \"baton dev\", to check in place of a running cluster")
	cmd.Flags().StringVarP(&database, "database", "d", "", "check only this database (default: all)")
	return cmd
}

// findPatience is how long the leader is waited for, which is longer than a take-over.
const findPatience = 20 * time.Second

// activeNodes returns the gRPC addresses of the nodes that take transactions.
func activeNodes(ctx context.Context, f *hostFlags, coordinators string) (addresses []string, err error) {
	status, err := f.askCoordinator(ctx, coordinators, findPatience)
	if err != nil {
		return nil, err
	}
	for _, n := range status.Nodes {
		if n.State == message.Active {
			addresses = append(addresses, n.GRPCAddress)
		}
	}
	if len(addresses) == 0 {
		return nil, errors.New("the check needs a node, and none is active")
	}
	return addresses, nil
}

// checkFolder runs a cluster of one node on a folder for as long as the check takes.
func checkFolder(ctx context.Context, dir, database string) ([]*admin.Report, error) {
	if _, err := os.Stat(dir); err != nil {
		return nil, fmt.Errorf("cannot check the folder: %w", err)
	}
	for _, part := range []string{"logs", "pages"} {
		files, err := os.ReadDir(filepath.Join(dir, "storage", part))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("cannot check the folder: %w", err)
		}
		if len(files) == 0 {
			return nil, fmt.Errorf(`%s does not hold the data of "baton dev": it has nothing in storage/%s`, dir, part)
		}
	}
	password := rand.Text()
	dev, err := server.StartDev(ctx, server.DevConfig{Nodes: 1, Dir: dir, Password: password, OverridePassword: true, Logger: newLogger(slog.LevelError)})
	if err != nil {
		return nil, err
	}
	reports, err := admin.RequestCheck(ctx, client.Config{Addrs: dev.GRPCAddrs(), Password: password}, database)
	return reports, errors.Join(err, dev.Close())
}

// printCheck prints the reports, and fails if they have a problem.
func printCheck(out io.Writer, reports []*admin.Report, asJSON bool) (err error) {
	var text strings.Builder
	var pages, rows, problems int64
	trees := map[admin.Kind]int64{}
	for _, r := range reports {
		trees[r.Kind]++
		if pages, problems = pages+r.Pages, problems+r.Problems; r.Kind == admin.KindTable {
			rows += r.Entries
		}
		for _, detail := range r.Details {
			fmt.Fprintf(&text, "%s: %s\n", r.Subject(), detail)
		}
		if more := r.Problems - int64(len(r.Details)); more > 0 {
			fmt.Fprintf(&text, "%s: and %d more\n", r.Subject(), more)
		}
	}
	found := quantity(problems, "problem", "problems")
	fmt.Fprintf(&text, "Checked %s, %s, %s and %s: %s.\n",
		quantity(trees[admin.KindTable], "table", "tables"), quantity(trees[admin.KindIndex], "index", "indexes"),
		quantity(rows, "row", "rows"), quantity(pages, "page", "pages"), found)
	if asJSON {
		err = json.NewEncoder(out).Encode(struct {
			Problems int64           `json:"problems"`
			Trees    []*admin.Report `json:"trees"`
		}{problems, reports})
	} else {
		_, err = io.WriteString(out, text.String())
	}
	if err == nil && problems > 0 {
		err = fmt.Errorf("the check found %s", found)
	}
	return err
}

func quantity(n int64, one, many string) string {
	switch n {
	case 0:
		return "no " + many
	case 1:
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}
