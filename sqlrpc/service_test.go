package sqlrpc_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"

	batonv1 "github.com/batondb/baton/api/baton/v1"
	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/rpctest"
)

func dial(t *testing.T, addr string) *grpc.ClientConn {
	t.Helper()
	channel, err := grpc.NewClient(addr, grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = channel.Close() })
	return channel
}

// start returns the service of a node that has an empty table t, and a
// connection from which to watch it.
func start(t *testing.T) (batonv1.SQLClient, *client.Conn) {
	t.Helper()
	cluster := rpctest.Start(t, rpctest.Config{})
	observer := cluster.Connect(t, 0)
	rpctest.Exec(t, observer, "CREATE TABLE t (id int PRIMARY KEY, v text)")
	return batonv1.NewSQLClient(dial(t, cluster.Addrs[0])), observer
}

func parse[M proto.Message](t *testing.T, m M, text string) M {
	t.Helper()
	if err := prototext.Unmarshal([]byte(text), m); err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return m
}

func wantStatus(t *testing.T, err error, code codes.Code, state string) {
	t.Helper()
	st := status.Convert(err)
	if details := st.Details(); st.Code() == code && len(details) == 1 {
		if e, ok := details[0].(*batonv1.Error); ok && e.GetCode() == state {
			return
		}
	}
	t.Fatalf("got %v, want %v with SQLSTATE %s", err, code, state)
}

// dialogue is a Connect stream that speaks in protobuf's text format.
type dialogue struct {
	t *testing.T
	batonv1.SQL_ConnectClient
	hangUp context.CancelFunc
}

func open(t *testing.T, service batonv1.SQLClient) dialogue {
	t.Helper()
	ctx, hangUp := context.WithCancel(t.Context())
	t.Cleanup(hangUp)
	stream, err := service.Connect(ctx)
	if err != nil {
		t.Fatal(err)
	}
	return dialogue{t, stream, hangUp}
}

func connect(t *testing.T, service batonv1.SQLClient) dialogue {
	t.Helper()
	d := open(t, service)
	d.say("start {}")
	d.wantCode("")
	return d
}

func (d dialogue) say(requests ...string) {
	d.t.Helper()
	for _, text := range requests {
		if err := d.Send(parse(d.t, &batonv1.Request{}, text)); err != nil {
			d.t.Fatal(err)
		}
	}
}

func (d dialogue) next() *batonv1.Response {
	d.t.Helper()
	resp, err := d.Recv()
	if err != nil {
		d.t.Fatal(err)
	}
	return resp
}

func (d dialogue) want(text string) {
	d.t.Helper()
	if got := d.next(); !proto.Equal(got, parse(d.t, &batonv1.Response{}, text)) {
		d.t.Fatalf("got %v\nwant %s", got, text)
	}
}

// wantCode expects the next response to end a request, with "" for success.
func (d dialogue) wantCode(code string) *batonv1.Ready {
	d.t.Helper()
	resp := d.next()
	if resp.GetReady() == nil || resp.GetReady().GetError().GetCode() != code {
		d.t.Fatalf("got %v, want Ready with code %q", resp, code)
	}
	return resp.GetReady()
}

func execute(sql string) string { return fmt.Sprintf("execute { statements { sql: %q } }", sql) }

func TestSmallStatementsTakeOneMessageEachWay(t *testing.T) {
	service, _ := start(t)
	d := connect(t, service)
	const idle = " ready { status: TRANSACTION_STATUS_IDLE }"
	d.say(execute("SELECT 1.5::numeric(3,2) AS n, NULL::bool AS b"))
	d.want(`results {
		columns { name: "n" type { oid: 1700 name: "numeric(3,2)" modifier: 196614 } }
		columns { name: "b" type { oid: 16 name: "boolean" } }
		rows { values { text: "1.50" } values { null: NULL_VALUE } }
		complete { tag: "SELECT 1" row_count: 1 } }` + idle)
	d.say(`prepare { name: "p" sql: "SELECT $1 AS x" param_types: 20 }`)
	d.want(`prepared { params { oid: 20 name: "bigint" } columns { name: "x" type { oid: 20 name: "bigint" } } }` + idle)
	d.say(`execute { statements { prepared: "p" params { text: "-7" } omit_columns: true } }`)
	d.want(`results { rows { values { int: -7 } } complete { tag: "SELECT 1" row_count: 1 } }` + idle)
	d.say(execute(" -- nothing"))
	d.want(`results { complete {} }` + idle)
	d.say(execute("BEGIN"))
	d.want(`results { complete { tag: "BEGIN" } } ready { status: TRANSACTION_STATUS_OPEN }`)
}

func TestMalformedRequestsFailOnlyTheirTransaction(t *testing.T) {
	service, observer := start(t)
	d := connect(t, service)
	for request, code := range map[string]string{
		``:                          "08P01",
		`start {}`:                  "08P01",
		`execute { statements {} }`: "08P01",
		`execute { statements { prepared: "" } }`:                              "08P01",
		`execute { statements { prepared: "missing" } }`:                       "26000",
		`execute { statements { sql: "SELECT $1" params {} } }`:                "08P01",
		`execute { statements { sql: "SELECT 1" params { int: 1 } } }`:         "08P01",
		`execute { statements { sql: "SELECT $1; END" params { int: 1 } } }`:   "42601",
		`execute { statements { sql: "SELECT $1" params { bytes: "\xff" } } }`: "22021",
		`execute { statements { sql: "DELETE FROM t\0 WHERE false" } }`:        "22021",
		`prepare { sql: "SELECT 1" }`:                                          "08P01",
		`prepare { name: "p" sql: "SELECT $1" param_types: 999999 }`:           "0A000",
	} {
		t.Log(request)
		d.say(execute("BEGIN; INSERT INTO t VALUES (1)"), request, execute("COMMIT"))
		d.wantCode("")
		if ready := d.wantCode(code); ready.GetStatus() != batonv1.TransactionStatus_TRANSACTION_STATUS_FAILED {
			t.Fatalf("the transaction is %v", ready.GetStatus())
		}
		d.wantCode("")
		rpctest.WantInt(t, observer, "SELECT count(*) FROM t", 0)
	}
	d.say(`copy_data { data: "stray" }`, `copy_done {}`, `cancel {}`, `execute {}`)
	d.wantCode("")

	for first, want := range map[string]string{execute("SELECT 1"): "08P01", `start { database: "missing" }`: "3D000"} {
		d := open(t, service)
		d.say(first)
		_, err := d.Recv()
		wantStatus(t, err, map[string]codes.Code{"08P01": codes.InvalidArgument, "3D000": codes.NotFound}[want], want)
	}
}

func TestDroppedStreamAbortsItsTransaction(t *testing.T) {
	service, observer := start(t)
	rpctest.Exec(t, observer, "INSERT INTO t VALUES (0)")
	holder := connect(t, service)
	holder.say(execute("BEGIN; DELETE FROM t WHERE id = 0"))
	holder.wantCode("")
	for id, last := range []string{`execute {}`, execute("DELETE FROM t WHERE id = 0"), execute("COPY t FROM STDIN")} {
		insert := fmt.Sprintf("INSERT INTO t VALUES (%d)", id+1)
		d := connect(t, service)
		d.say(execute("BEGIN; "+insert), last)
		d.wantCode("")
		d.hangUp()
		rpctest.Exec(t, observer, insert) // waits for the abort
	}
}

func TestIdleTransactionIsEnded(t *testing.T) {
	service, observer := start(t)
	idle := connect(t, service)
	idle.say(execute("SET idle_in_transaction_session_timeout = 1; BEGIN; INSERT INTO t VALUES (1)"))
	idle.wantCode("")
	rpctest.Exec(t, observer, "INSERT INTO t VALUES (1)") // waits for the abort
}

func TestHalfClosedStreamIsAnsweredAndThenAborted(t *testing.T) {
	service, observer := start(t)
	d := connect(t, service)
	d.say(execute("INSERT INTO t VALUES (1)"), execute("COPY t FROM STDIN"), `copy_data { data: "2\tcut short\n" }`)
	if err := d.CloseSend(); err != nil {
		t.Fatal(err)
	}
	d.wantCode("")
	d.next()
	d.wantCode("08006")
	if _, err := d.Recv(); !errors.Is(err, io.EOF) {
		t.Fatalf("the stream ended with %v", err)
	}
	rpctest.WantInt(t, observer, "SELECT sum(id) FROM t", 1)
}

func TestCopy(t *testing.T) {
	service, observer := start(t)
	d := connect(t, service)
	for ending, code := range map[string]string{
		`copy_done { error: "no" }`: "57014",
		`cancel {}`:                 "57014",
		execute("SELECT 1"):         "08P01",
	} {
		d.say(execute("COPY t FROM STDIN"), `copy_data { data: "1\ta\n" }`, ending)
		if d.next().GetCopyIn() == nil && ending == `cancel {}` {
			continue // cancelled before it began
		}
		d.wantCode(code)
	}
	d.say(execute("COPY t FROM STDIN"))
	d.want(`copy_in { column_count: 2 }`)
	d.say(`copy_data { data: "1\t\xe4" }`, `copy_data {}`, `copy_data { data: "\xb8\x96\n2\tb" }`, `copy_done {}`)
	d.want(`results { complete { tag: "COPY 2" row_count: 2 } } ready { status: TRANSACTION_STATUS_IDLE }`)
	rpctest.WantInt(t, observer, "SELECT id FROM t WHERE v = '世'", 1)
}

func TestOneShotQuery(t *testing.T) {
	service, observer := start(t)
	query := func(text string) (*batonv1.QueryResponse, error) {
		return service.Query(t.Context(), parse(t, &batonv1.QueryRequest{}, text))
	}
	got, err := query(`sql: "INSERT INTO t VALUES ($1) RETURNING id" params { int: 5 } format: VALUE_FORMAT_TEXT`)
	want := parse(t, &batonv1.QueryResponse{}, `results { columns { name: "id" type { oid: 23 name: "integer" } }
		rows { values { text: "5" } } complete { tag: "INSERT 0 1" row_count: 1 } }`)
	if err != nil || !proto.Equal(got, want) {
		t.Fatalf("got %v, %v", got, err)
	}
	rpctest.Exec(t, observer, "UPDATE t SET v = $1", strings.Repeat("x", 1<<20))
	for i := range 8 {
		rpctest.Exec(t, observer, "INSERT INTO t VALUES ($1)", 10+i)
	}
	for _, tc := range []struct {
		request string
		code    codes.Code
		state   string
	}{
		{`sql: "INSERT INTO t VALUES (6); INSERT INTO t VALUES (5)"`, codes.AlreadyExists, "23505"},
		{`sql: "BEGIN; DELETE FROM t"`, codes.FailedPrecondition, "25001"},
		{`sql: "COPY t FROM STDIN"`, codes.Unimplemented, "0A000"},
		{`sql: "SELECT 1" format: 99`, codes.Unimplemented, "0A000"},
		{`sql: "SELECT v::int FROM t"`, codes.InvalidArgument, "22P02"},
		{`sql: "SELECT a.v FROM t a, t b, t c WHERE a.id = 5"`, codes.ResourceExhausted, "54000"},
	} {
		_, err := query(tc.request)
		wantStatus(t, err, tc.code, tc.state)
	}
	rpctest.WantInt(t, observer, "SELECT count(*) FROM t", 9)
}

func TestPasswordGuardsSQLButNotHealthOrReflection(t *testing.T) {
	channel := dial(t, rpctest.Start(t, rpctest.Config{Password: "secret"}).Addrs[0])
	service, request := batonv1.NewSQLClient(channel), &batonv1.QueryRequest{Sql: "SELECT 1"}
	with := func(password string) context.Context {
		return metadata.AppendToOutgoingContext(t.Context(), batonv1.PasswordKey, password)
	}
	for _, ctx := range []context.Context{t.Context(), with(""), with("secre"), with("secrets")} {
		_, err := service.Query(ctx, request)
		wantStatus(t, err, codes.Unauthenticated, "28P01")
	}
	stranger := open(t, service)
	stranger.say("start {}")
	_, err := stranger.Recv()
	wantStatus(t, err, codes.Unauthenticated, "28P01")
	if _, err := service.Query(with("secret"), request); err != nil {
		t.Fatal(err)
	}

	health, err := grpc_health_v1.NewHealthClient(channel).Check(t.Context(), &grpc_health_v1.HealthCheckRequest{Service: "baton.v1.SQL"})
	if health.GetStatus() != grpc_health_v1.HealthCheckResponse_SERVING {
		t.Errorf("health: %v, %v", health, err)
	}
	reflection, err := grpc_reflection_v1.NewServerReflectionClient(channel).ServerReflectionInfo(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	if err := reflection.Send(parse(t, &grpc_reflection_v1.ServerReflectionRequest{}, `file_containing_symbol: "baton.v1.SQL"`)); err != nil {
		t.Fatal(err)
	}
	if resp, err := reflection.Recv(); resp.GetFileDescriptorResponse() == nil {
		t.Errorf("reflection: %v, %v", resp, err)
	}
}
