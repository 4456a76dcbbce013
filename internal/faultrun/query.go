package faultrun

import (
	"cmp"
	"context"
	"os"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/batondb/baton/internal/enginetest"
)

// URL names a database on the node at an address. A test of a secured cluster sets
// PGSSLMODE, PGSSLROOTCERT and PGPASSWORD.
func URL(address, database string) string {
	return "postgres://postgres@" + address + "/" + database + "?sslmode=" + cmp.Or(os.Getenv("PGSSLMODE"), "disable")
}

// Query runs SQL in a connection of its own, and returns the first value that
// its last statement gives, if any.
func Query(url, sql string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), enginetest.Patience)
	defer cancel()
	conn, err := pgconn.Connect(ctx, url)
	if err != nil {
		return "", err
	}
	defer func() { _ = conn.Close(ctx) }()
	results, err := conn.Exec(ctx, sql).ReadAll()
	if err != nil || len(results[len(results)-1].Rows) == 0 {
		return "", err
	}
	return string(results[len(results)-1].Rows[0][0]), nil
}
