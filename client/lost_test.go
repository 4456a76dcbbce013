package client_test

import (
	"context"
	"errors"
	"os/exec"
	"strings"
	"testing"

	"google.golang.org/grpc"

	batonv1 "github.com/batondb/baton/api/baton/v1"
	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/rpctest"
)

// failing answers Start and BEGIN, and meets any other request with fail.
type failing struct {
	batonv1.UnimplementedSQLServer
	fail func(context.Context)
}

func (f failing) Connect(stream batonv1.SQL_ConnectServer) error {
	for {
		req, err := stream.Recv()
		if err != nil {
			return err
		}
		ready := &batonv1.Ready{Status: batonv1.TransactionStatus_TRANSACTION_STATUS_IDLE}
		if s := req.GetExecute().GetStatements(); len(s) == 1 && s[0].GetSql() == "BEGIN" {
			ready.Status = batonv1.TransactionStatus_TRANSACTION_STATUS_OPEN
		} else if req.GetStart() == nil {
			f.fail(stream.Context())
			return errors.New("gone")
		}
		if err := stream.Send(&batonv1.Response{Ready: ready}); err != nil {
			return err
		}
	}
}

func connectToFailing(t *testing.T, fail func(context.Context)) *client.Conn {
	t.Helper()
	server, listener := grpc.NewServer(), rpctest.Listen(t)
	batonv1.RegisterSQLServer(server, failing{fail: fail})
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	c, err := client.Connect(t.Context(), client.Config{Addrs: []string{listener.Addr().String()}})
	must(t, err)
	return c
}

func TestLostConnectionSaysWhetherItMayHaveCommitted(t *testing.T) {
	for _, tc := range []struct {
		inBlock   bool
		sql, code string
	}{
		{false, "SELECT 1", "08006"},
		{false, "INSERT INTO t VALUES (1)", "08007"},
		{false, "BEGIN; INSERT INTO t VALUES (1)", "08006"},
		{true, "UPDATE t SET v = '; COMMIT'", "08006"},
		{true, "ROLLBACK", "08006"},
		{true, "ROLLBACK; DELETE FROM t", "08007"},
		{true, "DELETE FROM t; /* now */ end", "08007"},
	} {
		c := connectToFailing(t, func(context.Context) {})
		if tc.inBlock {
			rpctest.Exec(t, c, "BEGIN")
		}
		if _, err := c.Exec(t.Context(), tc.sql); client.SQLState(err) != tc.code || !c.IsClosed() {
			t.Errorf("%+v: got %v, closed %t", tc, err, c.IsClosed())
		}
	}
}

func TestCommitThatIsNeverAnswered(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	c := connectToFailing(t, func(stream context.Context) {
		cancel()
		<-stream.Done()
	})
	tx, err := c.Begin(ctx, client.TxOptions{})
	must(t, err)
	err = tx.Commit(ctx)
	if wantCode(t, err, "08007"); !errors.Is(err, context.Canceled) || !c.IsClosed() {
		t.Errorf("got %v, closed %t", err, c.IsClosed())
	}
}

func TestImportsNoServerCode(t *testing.T) {
	out, err := exec.CommandContext(t.Context(), "go", "list", "-deps", ".").Output()
	must(t, err)
	for pkg := range strings.FieldsSeq(string(out)) {
		switch name, ours := strings.CutPrefix(pkg, "github.com/batondb/baton/"); name {
		case "client", "api/baton/v1", "internal/sqlstate", "internal/sqltext", "certs", "internal/grpctls":
		default:
			if ours {
				t.Errorf("the client depends on %s", name)
			}
		}
	}
}
