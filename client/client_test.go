package client_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"math"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/rpctest"
)

// start returns connections to two nodes that have an empty table t.
func start(t *testing.T) (a, b *client.Conn) {
	t.Helper()
	cluster := rpctest.Start(t, rpctest.Config{Nodes: 2})
	a, b = cluster.Connect(t, 0), cluster.Connect(t, 1)
	rpctest.Exec(t, a, "CREATE TABLE t (id int PRIMARY KEY, v text)")
	return a, b
}

func wantCode(t *testing.T, err error, code string) {
	t.Helper()
	if client.SQLState(err) != code {
		t.Fatalf("got error %v, want SQLSTATE %s", err, code)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func second[T any](_ T, err error) error { return err }

func TestValuesRoundTrip(t *testing.T) {
	c, _ := start(t)
	type label string
	moment, seven := time.Date(2024, 2, 29, 23, 4, 5, 123456000, time.FixedZone("", -3600)), 7
	for _, tc := range []struct {
		typ       string
		arg, want any
	}{
		{"bool", true, true},
		{"int2", int8(-5), int64(-5)},
		{"int4", &seven, int64(7)},
		{"int4", "12", int64(12)},
		{"int4", 2e6, int64(2e6)},
		{"int8", int64(math.MinInt64), int64(math.MinInt64)},
		{"float4", float32(0.5), 0.5},
		{"float8", math.Inf(-1), math.Inf(-1)},
		{"float8", 3, 3.0},
		{"numeric", "12345678901234567890.120", "12345678901234567890.120"},
		{"numeric", uint64(math.MaxUint64), "18446744073709551615"},
		{"numeric", float32(0.1), "0.1"},
		{"numeric", 0.1, "0.1"},
		{"text", label("'; DROP TABLE t; -- 世界"), "'; DROP TABLE t; -- 世界"},
		{"text", "", ""},
		{"text", []byte("raw"), "raw"},
		{"text", 42, "42"},
		{"char(3)", "a", "a  "},
		{"timestamp", moment, moment.UTC()},
		{"timestamp", "infinity", "infinity"},
		{"bytea", []byte{0, '\\', 0xFF}, []byte{0, '\\', 0xFF}},
		{"timestamptz", moment, moment.UTC()},
		{"interval", 90 * time.Minute, "01:30:00"},
		{"uuid", [16]byte{15: 1}, "00000000-0000-0000-0000-000000000001"},
		{"jsonb", []byte(`{"a":1}`), `{"a": 1}`},
		{"int4[]", []*int{&seven, nil}, "{7,NULL}"},
		{"text[]", []string{`a"\`, "NULL", ""}, `{"a\"\\","NULL",""}`},
		{"bytea[]", [][]byte{{1}}, `{"\\x01"}`},
		{"text[]", []string(nil), nil},
		{"text", nil, nil},
		{"int4", (*int)(nil), nil},
		{"int4", sql.NullInt64{}, nil},
	} {
		var got any
		if err := c.QueryRow(t.Context(), "SELECT $1::"+tc.typ, tc.arg).Scan(&got); err != nil || !reflect.DeepEqual(got, tc.want) {
			t.Errorf("%#v as %s = %#v, %v; want %#v", tc.arg, tc.typ, got, err, tc.want)
		}
	}
}

func TestBadArgumentsLeaveTheConnectionUsable(t *testing.T) {
	c, _ := start(t)
	ctx := t.Context()
	wantCode(t, second(c.Exec(ctx, "SELECT $1::int4", 1<<40)), "22003")
	wantCode(t, second(c.Exec(ctx, "SELECT $1::int4", 1.5)), "22P02")
	wantCode(t, second(c.Exec(ctx, "SELECT $1::text", "\xff")), "22021")
	wantCode(t, second(c.Exec(ctx, "SELECT $1::text", "a\x00b")), "22021")
	wantCode(t, second(c.Exec(ctx, "SELECT '\xff'")), "22021")
	wantCode(t, second(c.Exec(ctx, "SELECT $1::int4", 1, 2)), "08P01")
	if _, err := c.Exec(ctx, "SELECT $1", struct{}{}); err == nil || !strings.Contains(err.Error(), "argument $1") {
		t.Errorf("a struct as an argument: %v", err)
	}
	rpctest.WantInt(t, c, "SELECT 1", 1)
}

func TestScan(t *testing.T) {
	c, _ := start(t)
	null := new(string)
	for _, tc := range []struct {
		expr       string
		dest, want any // want is nil if scanning must fail
	}{
		{"12.00", new(int), 12},
		{"12.50", new(int), nil},
		{"12.50", new(float32), float32(12.5)},
		{"300", new(int8), nil},
		{"-1", new(uint), nil},
		{"255", new(uint8), uint8(255)},
		{"1e300::float8", new(float32), nil},
		{"1e15::float8", new(string), "1e+15"},
		{"0.1::float4", new(string), "0.1"},
		{"true", new(string), "t"},
		{"true", new(bool), true},
		{"'x'", new([]byte), []byte("x")},
		{"'x'", new(int), nil},
		{`'\x00ff'::bytea`, new([]byte), []byte{0, 0xFF}},
		{`'\x00ff'::bytea`, new(string), `\x00ff`},
		{"interval '-1 day +00:00:01.5'", new(time.Duration), 1500*time.Millisecond - 24*time.Hour},
		{"interval '1 month'", new(time.Duration), nil},
		{"'00000000-0000-0000-0000-000000000001'::uuid", new([16]byte), [16]byte{15: 1}},
		{`'{"a,\"",b,""}'::text[]`, new([]string), []string{`a,"`, "b", ""}},
		{`'{"\\x01",NULL}'::bytea[]`, new([][]byte), [][]byte{{1}, nil}},
		{"'{}'::int[]", new([]int), []int{}},
		{"'{1,NULL}'::int[]", new([]int), nil},
		{"'{1}'", new([]int), nil},
		{"'2020-01-02 03:04:05.5'::timestamp", new(time.Time), time.Date(2020, 1, 2, 3, 4, 5, 5e8, time.UTC)},
		{"NULL::text", new(string), nil},
		{"NULL::text", &null, (*string)(nil)},
		{"NULL::int", new(sql.NullInt64), sql.NullInt64{}},
		{"5", new(sql.NullInt64), sql.NullInt64{Int64: 5, Valid: true}},
		{"5", 0, nil},
		{"5", (*int)(nil), nil},
	} {
		err := c.QueryRow(t.Context(), "SELECT "+tc.expr).Scan(tc.dest)
		if (err != nil) != (tc.want == nil) {
			t.Errorf("%s into %T: error %v", tc.expr, tc.dest, err)
		} else if err == nil && !reflect.DeepEqual(reflect.ValueOf(tc.dest).Elem().Interface(), tc.want) {
			t.Errorf("%s into %T = %v, want %v", tc.expr, tc.dest, reflect.ValueOf(tc.dest).Elem(), tc.want)
		}
	}
	if err := c.QueryRow(t.Context(), "SELECT id FROM t").Scan(new(int)); !errors.Is(err, client.ErrNoRows) {
		t.Errorf("no rows: %v", err)
	}
}

func TestErrorFields(t *testing.T) {
	c, _ := start(t)
	rpctest.Exec(t, c, "INSERT INTO t VALUES (1, 'a')")
	e, _ := errors.AsType[*client.Error](second(c.Exec(t.Context(), "INSERT INTO t VALUES ($1, 'b')", 1)))
	if e == nil || e.Code != "23505" || e.Constraint != "t_pkey" || e.Table != "t" {
		t.Errorf("duplicate key: %#v", e)
	}
	e, _ = errors.AsType[*client.Error](second(c.Query(t.Context(), "SELECT 1 FROM FROM")))
	if e == nil || e.Code != "42601" || e.Position != 15 {
		t.Errorf("syntax error: %#v", e)
	}
}

func TestPreparedStatements(t *testing.T) {
	a, b := start(t)
	ctx := t.Context()
	insert, err := a.Prepare(ctx, "INSERT INTO t VALUES ($1, $2) RETURNING id * 2 AS twice")
	must(t, err)
	if p, c := insert.Params(), insert.Columns(); len(p) != 2 || p[0].Name != "integer" || len(c) != 1 || c[0].Name != "twice" {
		t.Fatalf("params %v, columns %v", p, c)
	}
	var twice int
	if err := insert.QueryRow(ctx, 21, "x").Scan(&twice); err != nil || twice != 42 {
		t.Fatalf("got %d, %v", twice, err)
	}
	if result, err := insert.Exec(ctx, 22, nil); err != nil || result != (client.Result{Tag: "INSERT 0 1", RowsAffected: 1}) {
		t.Fatalf("got %v, %v", result, err)
	}
	rpctest.WantInt(t, b, "SELECT count(*) FROM t", 2)

	var foreign client.Batch
	foreign.AddStmt(insert, 1, "x")
	wantCode(t, second(b.SendBatch(ctx, &foreign)), "26000")
	must(t, insert.Close(ctx))
	wantCode(t, second(insert.Exec(ctx, 1, "x")), "26000")
	wantCode(t, second(a.Prepare(ctx, "SELECT * FROM missing")), "42P01")
}

func TestBatchIsOneTransaction(t *testing.T) {
	c, _ := start(t)
	run := func(ids ...int) (tags []string, err error) {
		var batch client.Batch
		for _, id := range ids {
			batch.Add("INSERT INTO t VALUES ($1)", id)
		}
		batch.Add("SELECT id FROM t")
		rows, err := c.SendBatch(t.Context(), &batch)
		must(t, err)
		for more := true; more; more = rows.NextResult() {
			tags = append(tags, rows.Result().Tag)
		}
		return tags, rows.Close()
	}
	tags, err := run(1, 2)
	if want := []string{"INSERT 0 1", "INSERT 0 1", "SELECT 2"}; err != nil || !reflect.DeepEqual(tags, want) {
		t.Fatalf("got %q, %v", tags, err)
	}
	wantCode(t, second(run(3, 1, 4)), "23505")
	rpctest.WantInt(t, c, "SELECT count(*) FROM t", 2)
}

func TestTransactions(t *testing.T) {
	a, b := start(t)
	ctx := t.Context()
	tx, err := a.Begin(ctx, client.TxOptions{Isolation: client.RepeatableRead})
	must(t, err)
	wantCode(t, second(a.Begin(ctx, client.TxOptions{})), "25001")
	must(t, second(tx.Exec(ctx, "INSERT INTO t VALUES (1)")))
	rpctest.Exec(t, b, "INSERT INTO t VALUES (2)")
	rpctest.WantInt(t, a, "SELECT sum(id) FROM t", 1)
	rpctest.WantInt(t, b, "SELECT sum(id) FROM t", 2)
	must(t, tx.Commit(ctx))
	rpctest.WantInt(t, b, "SELECT sum(id) FROM t", 3)
	if err := errors.Join(tx.Rollback(ctx), second(tx.Exec(ctx, "DELETE FROM t"))); !errors.Is(err, client.ErrTxDone) {
		t.Fatalf("after the commit: %v", err)
	}

	tx, err = a.Begin(ctx, client.TxOptions{ReadOnly: true})
	must(t, err)
	wantCode(t, second(tx.Exec(ctx, "DELETE FROM t")), "25006")
	wantCode(t, tx.Commit(ctx), "25P02")

	ended, cancel := context.WithCancel(ctx)
	tx, err = a.Begin(ended, client.TxOptions{})
	must(t, err)
	must(t, second(tx.Exec(ended, "DELETE FROM t")))
	cancel()
	wantCode(t, tx.Commit(ended), "57014")
	must(t, tx.Rollback(ended))
	rpctest.WantInt(t, a, "SELECT sum(id) FROM t", 3)

	wantCode(t, second(a.Begin(ctx, client.TxOptions{Isolation: client.Serializable})), "0A000")
	if a.TxStatus() != client.TxIdle {
		t.Fatalf("status %v after a refused BEGIN", a.TxStatus())
	}
}

func TestTransactRetriesConflicts(t *testing.T) {
	a, b := start(t)
	rpctest.Exec(t, a, "INSERT INTO t VALUES (1, 'first')")
	attempts := 0
	must(t, a.Transact(t.Context(), client.TxOptions{Isolation: client.RepeatableRead}, func(tx *client.Tx) error {
		var v string
		must(t, tx.QueryRow(t.Context(), "SELECT v FROM t").Scan(&v))
		if attempts++; attempts == 1 {
			rpctest.Exec(t, b, "UPDATE t SET v = 'second'")
		}
		return second(tx.Exec(t.Context(), "UPDATE t SET v = $1", v+"!"))
	}))
	rpctest.WantInt(t, b, "SELECT count(*) FROM t WHERE v = 'second!'", 1)
}

func TestCancelLeavesTheConnectionUsable(t *testing.T) {
	a, b := start(t)
	rpctest.Exec(t, a, "INSERT INTO t VALUES (1)")
	rpctest.Exec(t, b, "BEGIN; UPDATE t SET v = 'held'")
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Millisecond)
	defer cancel()
	_, err := a.Exec(ctx, "UPDATE t SET v = 'waiting'")
	if wantCode(t, err, "57014"); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("%v does not wrap the context's error", err)
	}
	rpctest.WantInt(t, a, "SELECT count(*) FROM t", 1)
}

func TestLateCancelSparesTheNextStatement(t *testing.T) {
	c, _ := start(t)
	for i := range 200 {
		ctx, cancel := context.WithTimeout(t.Context(), time.Duration(i)*time.Microsecond)
		if _, err := c.Exec(ctx, "SELECT count(*) FROM t"); err != nil {
			wantCode(t, err, "57014")
		}
		cancel()
		rpctest.WantInt(t, c, "SELECT count(*) FROM t", 0)
	}
}

func TestBigResultsAndRows(t *testing.T) {
	a, b := start(t)
	ctx := t.Context()
	const count = 20_000
	var data strings.Builder
	for i := range count {
		fmt.Fprintf(&data, "%d\t%0100d\n", i, i)
	}
	if n, err := a.CopyFrom(ctx, "COPY t FROM STDIN", strings.NewReader(data.String())); err != nil || n != count {
		t.Fatalf("copied %d, %v", n, err)
	}
	rows, err := b.Query(ctx, "SELECT id, v FROM t ORDER BY id")
	must(t, err)
	if _, err := b.Exec(ctx, "SELECT 1"); !errors.Is(err, client.ErrBusy) {
		t.Errorf("a second query amid the first: %v", err)
	}
	n := 0
	for ; rows.Next(); n++ {
		var id, v int
		if err := rows.Scan(&id, &v); err != nil || id != n || v != n {
			t.Fatalf("row %d is %d, %d, %v", n, id, v, err)
		}
	}
	if err := rows.Close(); err != nil || n != count {
		t.Fatalf("read %d rows, %v", n, err)
	}

	rows, err = b.Query(ctx, "SELECT v, 1 / (id - 15000) FROM t")
	must(t, err)
	wantCode(t, rows.Close(), "22012")

	big, back := strings.Repeat("0123456789", 600_000), ""
	rpctest.Exec(t, a, "INSERT INTO t VALUES (-1, $1)", big)
	if err := b.QueryRow(ctx, "SELECT v FROM t WHERE id = -1").Scan(&back); err != nil || back != big {
		t.Fatalf("read back %d bytes, %v", len(back), err)
	}
}

// endless repeats a line for ever.
type endless string

func (e endless) Read(p []byte) (int, error) {
	return copy(p, strings.Repeat(string(e), len(p)/len(e))), nil
}

func TestFailedCopyLoadsNothing(t *testing.T) {
	c, _ := start(t)
	ctx, broken := t.Context(), errors.New("the disk is on fire")
	const sql = "COPY t FROM STDIN"
	_, err := c.CopyFrom(ctx, sql, io.MultiReader(strings.NewReader("1\ta\n"), iotest.ErrReader(broken)))
	if wantCode(t, err, "57014"); !errors.Is(err, broken) {
		t.Errorf("%v does not wrap the reader's error", err)
	}
	wantCode(t, second(c.CopyFrom(ctx, sql, io.MultiReader(strings.NewReader("1\ta\n"), endless("x\ty\n")))), "22P02")
	wantCode(t, second(c.Exec(ctx, sql)), "57014")
	rpctest.WantInt(t, c, "SELECT count(*) FROM t", 0)
}

func TestConnect(t *testing.T) {
	const password = "pässword"
	cluster, dead := rpctest.Start(t, rpctest.Config{Password: password}), rpctest.DeadAddr(t)
	var notices []client.Notice
	cfg := client.Config{
		Addrs: []string{dead, "no port", cluster.Addrs[0]}, Password: password,
		OnNotice: func(n client.Notice) { notices = append(notices, n) },
	}
	c, err := client.Connect(t.Context(), cfg)
	must(t, err)
	rpctest.Exec(t, c, "DROP TABLE IF EXISTS missing")
	if c.Addr() != cluster.Addrs[0] || !strings.HasPrefix(c.Setting("server_version"), "15") || len(notices) != 1 {
		t.Errorf("address %s, version %q, notices %v", c.Addr(), c.Setting("server_version"), notices)
	}
	must(t, c.Close())
	wantCode(t, second(c.Exec(t.Context(), "SELECT 1")), "08003")

	for code, cfg := range map[string]client.Config{
		"08001": {Addrs: []string{dead, rpctest.Listen(t).Addr().String()}, ConnectTimeout: 50 * time.Millisecond},
		"28P01": {Addrs: cluster.Addrs, Password: "wrong"},
		"3D000": {Addrs: cluster.Addrs, Password: password, Database: "missing"},
	} {
		wantCode(t, second(client.Connect(t.Context(), cfg)), code)
	}
}
