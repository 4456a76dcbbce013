package admin

import (
	"context"
	"fmt"
	"strings"

	"github.com/batondb/baton/client"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/types"
)

// CheckView returns the view baton.check, which has a row for each Report. A
// query that asks for one database checks only that one.
func CheckView() catalog.View {
	text, count := types.Of(types.Text), types.Of(types.Int8)
	return catalog.View{
		Name:  "check",
		Needs: acl.Superuser, // it reads every database, and its details quote keys
		Columns: []catalog.Field{
			{Name: "database", Type: text}, {Name: "kind", Type: text}, {Name: "name", Type: text},
			{Name: "pages", Type: count}, {Name: "entries", Type: count},
			{Name: "problems", Type: count}, {Name: "details", Type: text},
		},
		Inspect: func(ctx context.Context, snapshot *mvcc.Stmt, database types.Value) (rows [][]types.Value, _ error) {
			reports, err := Check(ctx, snapshot, database.Text())
			for _, r := range reports {
				rows = append(rows, []types.Value{
					textOrNull(r.Database), types.NewText(string(r.Kind)), types.NewText(r.Name),
					types.NewInt(r.Pages), types.NewInt(r.Entries),
					types.NewInt(r.Problems), textOrNull(strings.Join(r.Details, "\n")),
				})
			}
			return rows, err
		},
	}
}

func textOrNull(s string) types.Value {
	if s == "" {
		return types.Null
	}
	return types.NewText(s)
}

// RequestCheck has the first node that answers check one database, or every
// database if the name is empty.
func RequestCheck(ctx context.Context, cfg client.Config, database string) (reports []*Report, err error) {
	sql := "SELECT coalesce(database, ''), kind, name, pages, entries, problems, coalesce(details, '') FROM baton.check"
	var args []any
	if database != "" {
		sql, args = sql+" WHERE database = $1", []any{database}
	}
	err = query(ctx, cfg, sql, args, func(rows *client.Rows) error {
		var r Report
		var kind, details string
		err := rows.Scan(&r.Database, &kind, &r.Name, &r.Pages, &r.Entries, &r.Problems, &details)
		if r.Kind = Kind(kind); details != "" {
			r.Details = strings.Split(details, "\n")
		}
		reports = append(reports, &r)
		return err
	})
	if err != nil {
		return nil, err
	}
	if len(reports) == 0 {
		return nil, fmt.Errorf("database %q does not exist", database)
	}
	return reports, nil
}

// query runs one query on a connection of its own.
func query(ctx context.Context, cfg client.Config, sql string, args []any, each func(*client.Rows) error) error {
	if len(cfg.Addrs) == 0 {
		return errNoAddress
	}
	conn, err := client.Connect(ctx, cfg)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	rows, err := conn.Query(ctx, sql, args...)
	if err != nil {
		return err
	}
	for rows.Next() {
		if err := each(rows); err != nil {
			return err
		}
	}
	return rows.Close()
}
