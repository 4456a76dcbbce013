//go:build clients

package clients

import (
	"database/sql"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/lib/pq"

	"github.com/batondb/baton/internal/rpctest"
)

const createItem = "CREATE TABLE item (id int PRIMARY KEY, name text UNIQUE, tags text[], data bytea, at timestamptz, doc jsonb)"

var moment = time.Date(2024, 2, 29, 12, 30, 0, 123456000, time.UTC)

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %#v, want %#v", got, want)
	}
}

func pgError(t *testing.T, err error) *pgconn.PgError {
	t.Helper()
	e, ok := errors.AsType[*pgconn.PgError](err)
	if !ok {
		t.Fatalf("got %v, want an error from the server", err)
	}
	return e
}

func connectPgx(t *testing.T) *pgx.Conn {
	conn, err := pgx.Connect(t.Context(), rpctest.Start(t, rpctest.Config{}).URLs[0])
	must(t, err)
	t.Cleanup(func() { _ = conn.Close(t.Context()) })
	_, err = conn.Exec(t.Context(), createItem)
	must(t, err)
	return conn
}

func TestPgxProtocol(t *testing.T) {
	ctx, conn := t.Context(), connectPgx(t).PgConn()
	described, err := conn.Prepare(ctx, "", "SELECT $1", nil)
	must(t, err)
	const textOID = 25
	equal(t, []uint32{described.ParamOIDs[0], described.Fields[0].DataTypeOID}, []uint32{textOID, textOID})

	result := conn.ExecParams(ctx, "SELECT count(*) FROM item", nil, nil, nil, []int16{pgx.BinaryFormatCode}).Read()
	must(t, result.Err)
	equal(t, result.Rows, [][][]byte{{make([]byte, 8)}})

	_, err = conn.Exec(ctx, "BEGIN; SELECT 1 / 0").ReadAll()
	equal(t, pgError(t, err).Code, "22012")
	_, err = conn.Prepare(ctx, "late", "SELECT 1", nil)
	equal(t, pgError(t, err).Code, "25P02")
}

func TestPgx(t *testing.T) {
	type item struct {
		ID   int32
		Name *string
		Tags []string
		Data []byte
		At   time.Time
		Doc  map[string]float64
	}
	ctx, conn := t.Context(), connectPgx(t)
	want := item{1, new("Zoë"), []string{"a", "b,c"}, []byte{0, 255}, moment, map[string]float64{"n": 1.5}}
	copied, err := conn.CopyFrom(ctx, pgx.Identifier{"item"}, []string{"id", "name", "tags", "data", "at", "doc"},
		pgx.CopyFromRows([][]any{{want.ID, want.Name, want.Tags, want.Data, want.At, want.Doc}, {2, nil, nil, nil, moment, nil}}))
	must(t, err)
	equal(t, copied, 2)

	rows, err := conn.Query(ctx, "SELECT * FROM item WHERE id = ANY($1) AND at <= $2", []int32{1, 7}, moment)
	must(t, err)
	got, err := pgx.CollectExactlyOneRow(rows, pgx.RowToStructByName[item])
	must(t, err)
	got.At = got.At.UTC()
	equal(t, got, want)

	var batch pgx.Batch
	batch.Queue("DELETE FROM item WHERE id = $1", 2)
	batch.Queue("INSERT INTO item (id, name) VALUES ($1, $2)", 3, "Zoë")
	equal(t, pgError(t, conn.SendBatch(ctx, &batch).Close()).ConstraintName, "item_name_key")

	var csv strings.Builder
	_, err = conn.PgConn().CopyTo(ctx, &csv, "COPY (SELECT id, tags FROM item ORDER BY id) TO STDOUT CSV")
	must(t, err)
	equal(t, csv.String(), "1,\"{a,\"\"b,c\"\"}\"\n2,\n")
}

func TestLibPq(t *testing.T) {
	ctx := t.Context()
	db, err := sql.Open("postgres", rpctest.Start(t, rpctest.Config{}).URLs[0])
	must(t, err)
	t.Cleanup(func() { _ = db.Close() })
	_, err = db.ExecContext(ctx, createItem)
	must(t, err)

	tx, err := db.BeginTx(ctx, &sql.TxOptions{Isolation: sql.LevelRepeatableRead})
	must(t, err)
	load, err := tx.PrepareContext(ctx, "COPY item (id, name, tags, data, at) FROM STDIN")
	must(t, err)
	_, err = load.ExecContext(ctx, 1, "tab\there", pq.Array([]string{"a", `"b"`}), []byte{0, '\\'}, moment)
	must(t, errors.Join(err, load.Close(), tx.Commit()))

	var (
		name string
		tags []string
		data []byte
		at   time.Time
	)
	must(t, db.QueryRowContext(ctx, "UPDATE item SET name = name || $1 WHERE id = $2 RETURNING name, tags, data, at", "!", 1).
		Scan(&name, pq.Array(&tags), &data, &at))
	equal(t, []any{name, tags, data, at.UTC()}, []any{"tab\there!", []string{"a", `"b"`}, []byte{0, '\\'}, moment})

	_, err = db.ExecContext(ctx, "INSERT INTO item (id) VALUES ($1)", 1)
	if e, ok := errors.AsType[*pq.Error](err); !ok || e.Code != "23505" || e.Constraint != "item_pkey" {
		t.Errorf("got %v, want a violation of item_pkey", err)
	}
}
