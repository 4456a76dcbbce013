//go:build postgres

package conn_test

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/cockroachdb/datadriven"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/batondb/baton/internal/pgtest"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/conn"
	"github.com/batondb/baton/sql/types"
)

// TestPostgresScripts checks that the expected answers are PostgreSQL's. With
// -rewrite it records them.
func TestPostgresScripts(t *testing.T) {
	url := pgtest.Start(t)
	admin, count := connectPostgres(t, url, "postgres"), 0
	datadriven.Walk(t, "testdata/common", func(t *testing.T, path string) {
		count++
		database := fmt.Sprint("script", count)
		if _, err := admin.Exec(t.Context(), "create database "+database).ReadAll(); err != nil {
			t.Fatal(err)
		}
		runScript(t, path, func(int) client { return connectPostgres(t, url, database) })
	})
}

// TestPostgresAgreesOnRandomStatements loads on one node and asks on another.
func TestPostgresAgreesOnRandomStatements(t *testing.T) {
	oracle, c := connectPostgres(t, pgtest.Start(t), "postgres"), startCluster(t, 2)
	compareOnRandomStatements(t, []client{c.connect(0), c.connect(1)}, oracle, true)
}

type postgresClient struct{ *pgconn.PgConn }

func connectPostgres(t *testing.T, url, database string) postgresClient {
	t.Helper()
	config, err := pgconn.ParseConfig(url)
	if err != nil {
		t.Fatal(err)
	}
	config.Database = database
	c, err := pgconn.ConnectConfig(t.Context(), config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close(context.Background()) })
	return postgresClient{c}
}

func (c postgresClient) query(ctx context.Context, out *transcript, sql string) {
	c.exchange(ctx, out, &pgproto3.Query{String: sql})
}

func (c postgresClient) prepared(ctx context.Context, out *transcript, sql string, declared []types.OID, calls [][]string) {
	parse := &pgproto3.Parse{Query: sql}
	for _, oid := range declared {
		parse.ParameterOIDs = append(parse.ParameterOIDs, uint32(oid))
	}
	if c.exchange(ctx, out, parse, &pgproto3.Describe{ObjectType: 'S'}, &pgproto3.Sync{}); out.code != "" {
		return
	}
	for _, args := range calls {
		bind := &pgproto3.Bind{Parameters: make([][]byte, len(args))}
		for i, arg := range args {
			if arg != "NULL" {
				bind.Parameters[i] = []byte(arg)
			}
		}
		c.exchange(ctx, out, bind, &pgproto3.Describe{ObjectType: 'P'}, &pgproto3.Execute{}, &pgproto3.Sync{})
	}
}

// exchange sends messages and records the answers, until the server is ready for more.
func (c postgresClient) exchange(ctx context.Context, out *transcript, messages ...pgproto3.FrontendMessage) {
	for {
		for _, m := range messages {
			c.Frontend().Send(m)
		}
		flushErr := c.Frontend().Flush()
		answer, err := c.ReceiveMessage(ctx)
		if _, ready := answer.(*pgproto3.ReadyForQuery); ready || err != nil || flushErr != nil {
			out.fail(errors.Join(flushErr, err))
			return
		}
		messages = record(out, answer)
	}
}

// record returns the messages that an answer calls for.
func record(out *transcript, answer pgproto3.BackendMessage) []pgproto3.FrontendMessage {
	switch m := answer.(type) {
	case *pgproto3.RowDescription:
		out.columns, out.rows = nil, nil
		for _, f := range m.Fields {
			out.columns = append(out.columns, conn.Column{Name: string(f.Name), Type: types.Type{OID: types.OID(f.DataTypeOID), Mod: f.TypeModifier}})
		}
	case *pgproto3.ParameterDescription:
		var oids []types.OID
		for _, oid := range m.ParameterOIDs {
			oids = append(oids, types.OID(oid))
		}
		out.params(oids)
	case *pgproto3.DataRow:
		out.textRow(m.Values)
	case *pgproto3.CommandComplete:
		out.complete(string(m.CommandTag))
	case *pgproto3.EmptyQueryResponse:
		out.complete("")
	case *pgproto3.NoticeResponse:
		out.Notice(conn.Notice{Severity: m.Severity, Code: sqlstate.Code(m.Code), Message: m.Message})
	case *pgproto3.ErrorResponse:
		out.fail(&sqlstate.Error{Code: sqlstate.Code(m.Code), Message: m.Message, Detail: m.Detail, Position: int(m.Position)})
	case *pgproto3.CopyInResponse:
		return []pgproto3.FrontendMessage{&pgproto3.CopyData{Data: []byte(out.input)}, &pgproto3.CopyDone{}}
	}
	return nil
}
