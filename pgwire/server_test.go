package pgwire

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/sql/conn"
	"github.com/batondb/baton/sql/types"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantCode(t *testing.T, err error, code string) *pgconn.PgError {
	t.Helper()
	pgErr, ok := errors.AsType[*pgconn.PgError](err)
	if !ok || pgErr.Code != code {
		t.Fatalf("got %v, want SQLSTATE %s", err, code)
	}
	return pgErr
}

// countingListener counts the writes to the connections that it accepts.
type countingListener struct {
	net.Listener
	writes atomic.Int64
}

type countingConn struct {
	net.Conn
	writes *atomic.Int64
}

func (l *countingListener) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	return countingConn{c, &l.writes}, err
}

// poison makes the connection that reads it panic.
const poison = "poison"

func (c countingConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if string(p[:n]) == poison {
		panic(poison)
	}
	return n, err
}

func (c countingConn) Write(p []byte) (int, error) {
	c.writes.Add(1)
	return c.Conn.Write(p)
}

type testServer struct {
	*Server
	listener *countingListener
}

func start(t testing.TB, cfg Config, views ...conn.View) (testServer, string) {
	t.Helper()
	return startLimited(t, cfg, conn.Limits{}, views...)
}

func startLimited(t testing.TB, cfg Config, limits conn.Limits, views ...conn.View) (testServer, string) {
	t.Helper()
	cfg.Logger, cfg.Trusting = slog.New(slog.DiscardHandler), true
	l, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	engine := conn.NewEngine(enginetest.Start(t, enginetest.Config{Nodes: 1}).Node(1), views)
	engine.SetLimits(limits)
	s := testServer{NewServer(engine, cfg), &countingListener{Listener: l}}
	served := make(chan error, 1)
	go func() { served <- s.Serve(s.listener) }()
	t.Cleanup(func() {
		s.Close()
		must(t, <-served)
	})
	return s, l.Addr().String()
}

func tryConnect(t testing.TB, addr, options string) (*pgx.Conn, error) {
	db, err := pgx.Connect(t.Context(), "postgres://postgres@"+addr+"/postgres?"+options)
	if err == nil {
		t.Cleanup(func() { _ = db.Close(context.Background()) })
	}
	return db, err
}

func connect(t testing.TB, addr string) *pgx.Conn {
	t.Helper()
	db, err := tryConnect(t, addr, "")
	must(t, err)
	return db
}

func exec(t testing.TB, db *pgx.Conn, sql string) {
	t.Helper()
	_, err := db.Exec(t.Context(), sql)
	must(t, err)
}

// blockingHook returns the view baton.hook, which signals each scan and holds it
// until it is cancelled.
func blockingHook() (conn.View, <-chan context.Context) {
	scans := make(chan context.Context, 1)
	return conn.View{Name: "hook", Columns: []conn.Column{{Name: "n", Type: types.Of(types.Int4)}},
		Rows: func(ctx context.Context) ([][]types.Value, error) {
			scans <- ctx
			<-ctx.Done()
			return nil, ctx.Err()
		}}, scans
}

func TestStartup(t *testing.T) {
	_, addr := start(t, Config{})
	db, err := tryConnect(t, addr, "sslmode=prefer&max_protocol_version=3.2&application_name=till")
	must(t, err)
	for name, want := range map[string]string{
		"server_version": "15.", "client_encoding": "UTF8", "integer_datetimes": "on",
		"standard_conforming_strings": "on", "DateStyle": "ISO", "application_name": "till",
	} {
		if got := db.PgConn().ParameterStatus(name); !strings.HasPrefix(got, want) {
			t.Errorf("%s is %q, want %q", name, got, want)
		}
	}
}

func TestBadStartups(t *testing.T) {
	_, addr := start(t, Config{})
	for line, want := range map[string]string{
		`raw "GET / HTTP/1.1\r\n\r\n"`:                                        "08P01",
		`raw "\x00\x00\x00\x04"`:                                              "08P01",
		`raw "\x00\x00\x00\x0d\x00\x03\x00\x00user\x00"`:                      "08P01",
		`raw "\x00\x00\x00\x20\x00\x03\x00\x00us"`:                            "08P01",
		`raw "\x00\x00\x00\x08\x00\x02\x00\x00"`:                              "0A000",
		`Startup {"ProtocolVersion":196608}`:                                  "28000",
		strings.Replace(startupLine, `"user"`, `"database":"x","user"`, 1):    "3D000",
		strings.Replace(startupLine, `"user"`, `"replication":"1","user"`, 1): "0A000",
	} {
		c := dial(t, addr)
		c.send(line)
		must(t, c.socket.(*net.TCPConn).CloseWrite())
		if got := c.receive(""); !strings.HasSuffix(got, "FATAL "+want+"\n") {
			t.Errorf("%s: got %q, want %s", line, got, want)
		}
	}
}

func TestEncryptionIsDeclinedOnceEach(t *testing.T) {
	_, addr := start(t, Config{})
	const gss, ssl = `raw "\x00\x00\x00\x08\x04\xd2\x16\x30"`, `raw "\x00\x00\x00\x08\x04\xd2\x16\x2f"`
	c := dial(t, addr)
	c.send(gss, ssl, ssl)
	answers := make([]byte, 2)
	if _, err := io.ReadFull(c.socket, answers); err != nil || string(answers) != "NN" {
		t.Fatalf("got %q, %v", answers, err)
	}
	c.expect("", "FATAL 0A000\n")
}

func TestPassword(t *testing.T) {
	s, addr := start(t, Config{})
	s.engine.SetPassword(conn.Password{Text: "pässword"})
	db, err := tryConnect(t, addr, "password=p%C3%A4ssword")
	must(t, err)
	exec(t, db, "SELECT 1")
	for _, options := range []string{"password=password", ""} {
		_, err := tryConnect(t, addr, options)
		_ = wantCode(t, err, "28P01")
	}
	c := dial(t, addr)
	c.send(startupLine, `Query "SELECT 1"`)
	c.expect("", "AuthenticationSASL\nFATAL 08P01\n")
}

func TestConnectionLimit(t *testing.T) {
	_, addr := startLimited(t, Config{}, conn.Limits{MaxConnections: 1})
	first := dialReady(t, addr)
	c := dial(t, addr)
	c.send(startupLine)
	c.expect("", "AuthenticationOk\nFATAL 53300\n")
	first.send("Terminate")
	first.expect("", "")
	c = dialReady(t, addr)
	c.send(`Query ""`)
	c.expect("Ready", "EmptyQueryResponse\nReady I\n")
}

func TestDriverInEveryMode(t *testing.T) {
	_, addr := start(t, Config{})
	db := connect(t, addr)
	exec(t, db, "CREATE TABLE t (b bool, s int2, i int8, f float4, n numeric(6,2), c char(3), v varchar, at timestamp, z text)")
	at := time.Date(2024, 2, 29, 1, 2, 3, 4000, time.UTC)
	want := fmt.Sprint(true, -2, 1<<40, 0.5, "12.35", "é  ", "it's", at, true)
	for mode := pgx.QueryExecModeCacheStatement; mode <= pgx.QueryExecModeSimpleProtocol; mode++ {
		var row struct {
			b       bool
			s, i    int
			f       float32
			n, c, v string
			at      time.Time
			z       *string
		}
		must(t, db.QueryRow(t.Context(), "INSERT INTO t VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) RETURNING *",
			mode, true, -2, 1<<40, 0.5, 12.345, "é", "it's", at, nil,
		).Scan(&row.b, &row.s, &row.i, &row.f, &row.n, &row.c, &row.v, &row.at, &row.z))
		if got := fmt.Sprint(row.b, row.s, row.i, row.f, row.n, row.c, row.v, row.at, row.z == nil); got != want {
			t.Errorf("%v: got %s, want %s", mode, got, want)
		}
	}
}

func TestErrorFields(t *testing.T) {
	_, addr := start(t, Config{})
	db := connect(t, addr)
	exec(t, db, "CREATE TABLE t (k int PRIMARY KEY); INSERT INTO t VALUES (1)")
	_, err := db.Exec(t.Context(), "INSERT INTO t VALUES (1)")
	if e := wantCode(t, err, "23505"); e.ConstraintName != "t_pkey" || e.SchemaName != "public" || e.TableName != "t" || e.Detail == "" {
		t.Errorf("got %+v", *e)
	}
	_, err = db.Exec(t.Context(), "SELECT 1 FROM FROM")
	if e := wantCode(t, err, "42601"); e.Position != 15 {
		t.Errorf("got %+v", *e)
	}
}

func TestLargeMessagesAndResults(t *testing.T) {
	s, addr := start(t, Config{})
	db := connect(t, addr)
	long := strings.Repeat("0123456789", 300_000)
	var echo string
	must(t, db.QueryRow(t.Context(), "SELECT $1::text", long).Scan(&echo))
	if echo != long {
		t.Errorf("got %d bytes back, want %d", len(echo), len(long))
	}
	exec(t, db, "CREATE TABLE t (v text)")
	const rows, width = 5000, 100
	_, err := db.PgConn().CopyFrom(t.Context(), strings.NewReader(strings.Repeat(long[:width]+"\n", rows)), "COPY t FROM STDIN")
	must(t, err)
	before := s.listener.writes.Load()
	tag, err := db.Exec(t.Context(), "SELECT v FROM t")
	must(t, err)
	if writes := s.listener.writes.Load() - before; tag.RowsAffected() != rows || writes < rows*width/flushSize {
		t.Errorf("got %s in %d writes", tag, writes)
	}
}

func TestOneWritePerRoundTrip(t *testing.T) {
	s, addr := start(t, Config{})
	c := dialReady(t, addr)
	for _, trip := range [][]string{
		{`Query "SELECT 1; SELECT 2"`},
		{`Parse {"Query":"SELECT 1"}`, "Bind", `Describe {"ObjectType":"P"}`, "Execute", "Sync"},
	} {
		before := s.listener.writes.Load()
		c.send(trip...)
		c.receive("Ready")
		if n := s.listener.writes.Load() - before; n != 1 {
			t.Errorf("%v took %d writes", trip, n)
		}
	}
	c.send(`Parse {"Query":"SELECT 1"}`, "Flush")
	c.expect("ParseComplete", "ParseComplete\n")
}

func TestBrokenFramingEndsOnlyThatConnection(t *testing.T) {
	_, addr := start(t, Config{})
	bystander := connect(t, addr)
	exec(t, bystander, "BEGIN")
	for _, frame := range []string{
		`"?\x00\x00\x00\x04"`, `"Q\x00\x00\x00\x03"`, `"Q\xff\xff\xff\xff"`, `"Q\x7f\xff\xff\xff"`,
		`"S\x00\x10\x00\x00"`, `"Q\x00\x00"`, `"Q\x0f\x00\x00\x00SELECT"`,
	} {
		var before, after runtime.MemStats
		c := dialReady(t, addr)
		runtime.ReadMemStats(&before)
		c.send("raw " + frame)
		must(t, c.socket.(*net.TCPConn).CloseWrite())
		c.expect("", "FATAL 08P01\n")
		runtime.ReadMemStats(&after)
		if n := after.TotalAlloc - before.TotalAlloc; n > maxLargeMessage/4 {
			t.Errorf("%s made the server allocate %d bytes", frame, n)
		}
	}
	exec(t, bystander, "COMMIT")
}

// Each way of losing a client must roll back its insert and release its key.
func TestLostClientIsRolledBack(t *testing.T) {
	_, addr := start(t, Config{})
	db := connect(t, addr)
	exec(t, db, "CREATE TABLE t (k int PRIMARY KEY)")
	for _, c := range []struct {
		lines []string
		last  string
	}{
		{[]string{`Query "BEGIN; INSERT INTO t VALUES (1)"`}, "Ready T"},
		{[]string{`Parse {"Query":"INSERT INTO t VALUES (1)"}`, "Bind", "Execute", "Flush"}, "INSERT 0 1"},
		{[]string{`Query "COPY t FROM STDIN"`, `CopyData "1\n"`}, "FATAL 08006"},
		{[]string{`Query "COPY t FROM STDIN"`, `CopyData "1\n"`, `Query "SELECT 1"`}, "FATAL 08P01"},
	} {
		lost := dialReady(t, addr)
		lost.send(c.lines...)
		must(t, lost.socket.(*net.TCPConn).CloseWrite())
		if got := lost.receive(""); !strings.HasSuffix(got, c.last+"\n") {
			t.Errorf("%v: got %q, want it to end with %s", c.lines, got, c.last)
		}
		exec(t, db, "INSERT INTO t VALUES (1); DELETE FROM t")
	}
}

func TestIdleClientIsEnded(t *testing.T) {
	_, addr := start(t, Config{})
	db := connect(t, addr)
	exec(t, db, "CREATE TABLE t (k int PRIMARY KEY)")
	for query, last := range map[string]string{
		"SET idle_in_transaction_session_timeout = 1; BEGIN; INSERT INTO t VALUES (1)": "Ready T\nFATAL 25P03\n",
		"SET idle_session_timeout = 1": "Ready I\nFATAL 57P05\n",
	} {
		idle := dialReady(t, addr)
		idle.send(fmt.Sprintf("Query %q", query))
		if got := idle.receive(""); !strings.HasSuffix(got, last) {
			t.Errorf("%s: got %q, want it to end with %q", query, got, last)
		}
		exec(t, db, "INSERT INTO t VALUES (1); DELETE FROM t")
	}
	// Neither limit covers the other's state.
	exec(t, db, "SET idle_in_transaction_session_timeout = 1")
	time.Sleep(20 * time.Millisecond)
	exec(t, db, "RESET ALL; BEGIN; SET LOCAL idle_session_timeout = 1")
	time.Sleep(20 * time.Millisecond)
	exec(t, db, "COMMIT")
}

func TestPanicEndsOnlyThatConnection(t *testing.T) {
	_, addr := start(t, Config{})
	db, c := connect(t, addr), dialReady(t, addr)
	exec(t, db, "CREATE TABLE t (k int PRIMARY KEY)")
	c.send(`Query "BEGIN; INSERT INTO t VALUES (1)"`)
	c.receive("Ready")
	c.send(`raw "` + poison + `"`)
	c.expect("", "FATAL XX000\n")
	exec(t, db, "INSERT INTO t VALUES (1)")
}

func TestCancel(t *testing.T) {
	view, scans := blockingHook()
	s, addr := start(t, Config{}, view)
	db := connect(t, addr).PgConn()
	must(t, db.CancelRequest(t.Context())) // with nothing running, it is forgotten
	for range 2 {
		results := db.Exec(t.Context(), "SELECT * FROM baton.hook")
		statement := <-scans
		s.cancel(conn.PID(db.PID()), []byte{^db.SecretKey()[0], 0, 0, 0})
		if statement.Err() != nil {
			t.Error("the statement was cancelled without its key")
		}
		must(t, db.CancelRequest(t.Context()))
		_ = wantCode(t, results.Close(), "57014")
	}
	must(t, db.Exec(t.Context(), "SELECT 1").Close())
}

func TestBackendPIDIsTheOneToCancel(t *testing.T) {
	s, addr := start(t, Config{})
	other, err := s.engine.Connect(t.Context(), conn.Config{}) // as gRPC's are
	must(t, err)
	defer other.Close()
	for range 2 {
		db := connect(t, addr)
		must(t, db.PgConn().CancelRequest(t.Context()))
		var pid uint32
		must(t, db.QueryRow(t.Context(), "SELECT pg_backend_pid()").Scan(&pid))
		if pid != db.PgConn().PID() {
			t.Errorf("pg_backend_pid() is %d, and BackendKeyData has %d", pid, db.PgConn().PID())
		}
	}
}

func TestSleepEndsOrIsCancelled(t *testing.T) {
	_, addr := start(t, Config{})
	db := connect(t, addr)
	exec(t, db, "SELECT pg_sleep(0.1)")
	for _, sql := range []string{"SELECT pg_sleep(3600)", "SELECT count(*) FROM generate_series(1, 1e18::int8)"} {
		results, ended := db.PgConn().Exec(t.Context(), sql), make(chan error, 1)
		go func() { ended <- results.Close() }()
		enginetest.Eventually(t, "the statement ends", func() bool {
			must(t, db.PgConn().CancelRequest(t.Context()))
			return len(ended) > 0
		})
		_ = wantCode(t, <-ended, "57014")
	}
}

func TestCloseEndsEveryConnection(t *testing.T) {
	view, scans := blockingHook()
	s, addr := start(t, Config{}, view)
	idle, busy, copying := dialReady(t, addr), dialReady(t, addr), dialReady(t, addr)
	busy.send(`Query "SELECT * FROM baton.hook"`)
	<-scans
	copying.send(`Query "CREATE TABLE t (k int); COPY t FROM STDIN"`)
	copying.receive("CopyIn")
	s.Close()
	for _, c := range []*rawClient{idle, busy, copying} {
		if got := c.receive(""); !strings.HasSuffix(got, "FATAL 57P01\n") {
			t.Errorf("got %q", got)
		}
	}
}

func TestRowsDoNotAllocate(t *testing.T) {
	s := &sink{out: writer{dst: io.Discard}, formats: formats{textFormat, binaryFormat, textFormat},
		columns: []conn.Column{{Type: types.Of(types.Int4)}, {Type: types.Of(types.Numeric)}, {Type: types.Of(types.Text)}}}
	s.style = func() *types.Style { return types.DefaultStyle }
	row := []types.Value{types.NewInt(12345), types.NewNumeric(1050, 2), types.NewText("abc")}
	if n := testing.AllocsPerRun(10000, func() { _ = s.Row(row) }); n != 0 {
		t.Errorf("%v allocations for each row", n)
	}
}

func BenchmarkRoundTrip(b *testing.B) {
	_, addr := start(b, Config{})
	db := connect(b, addr).PgConn()
	_, err := db.Prepare(b.Context(), "s", "SELECT $1::int + 1", nil)
	must(b, err)
	args := [][]byte{[]byte("41")}
	b.ReportAllocs()
	for b.Loop() {
		_, err := db.ExecPrepared(context.Background(), "s", args, nil, nil).Close()
		must(b, err)
	}
}
