package sqlrpc

import (
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"

	batonv1 "github.com/batondb/baton/api/baton/v1"
	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/sql/conn"
)

// visit returns the two ends of a new connection.
func visit(t *testing.T, g *guard) (client net.Conn, v *visitor) {
	client, server := net.Pipe()
	guarded, _, err := g.ServerHandshake(server)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = guarded.Close() })
	return client, guarded.(*visitor)
}

func TestOnlyThoseWhoLogInAreReadPastTheBudget(t *testing.T) {
	const sent = 4 * strangerBudget
	for _, logsIn := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			client, v := visit(t, new(guard))
			go func() {
				_, _ = client.Write(make([]byte, sent))
				_ = client.Close()
			}()
			go func() {
				if synctest.Wait(); logsIn { // the budget is spent
					v.admit()
				}
			}()
			read, err := io.Copy(io.Discard, v)
			if logsIn && (read != sent || err != nil) || !logsIn && (read > 2*strangerBudget || !errors.Is(err, errStranger)) {
				t.Errorf("logs in %v: read %d bytes, and then %v", logsIn, read, err)
			}
		})
	}
}

func TestTheOldestStrangerMakesRoom(t *testing.T) {
	g := new(guard)
	member, v := visit(t, g)
	v.admit()
	oldest, _ := visit(t, g)
	next, _ := visit(t, g)
	for range maxStrangers - 1 {
		visit(t, g)
	}
	// A pipe refuses a deadline once its other end is closed.
	closed := func(c net.Conn) bool { return c.SetDeadline(time.Time{}) != nil }
	if closed(member) || !closed(oldest) || closed(next) {
		t.Errorf("closed: the one who logged in %v, the oldest stranger %v, the next %v", closed(member), closed(oldest), closed(next))
	}
}

func TestMetadataLogsInALargeFirstRequest(t *testing.T) {
	engine := conn.NewEngine(enginetest.Start(t, enginetest.Config{Nodes: 1}).Node(1), nil)
	engine.SetPassword(conn.Password{Text: "secret"})
	server := grpc.NewServer(append(Guard(engine, true), grpc.WaitForHandlers(true))...)
	Register(server, engine, true)
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	go func() { _ = server.Serve(l) }()
	defer server.Stop()

	query := func(ctx context.Context, user, sql string) {
		channel, err := grpc.NewClient(l.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = channel.Close() }()
		sql += " -- " + strings.Repeat("x", 4*strangerBudget)
		if _, err := batonv1.NewSQLClient(channel).Query(ctx, &batonv1.QueryRequest{User: user, Database: "postgres", Sql: sql}); err != nil {
			t.Fatalf("as %q: %v", user, err)
		}
	}
	query(metadata.AppendToOutgoingContext(t.Context(), batonv1.PasswordKey, "secret"), "", "CREATE ROLE alice LOGIN PASSWORD 'hers'")
	query(metadata.AppendToOutgoingContext(t.Context(), batonv1.PasswordKey, "hers", batonv1.UserKey, "alice"), "alice", "SELECT 1")
}
