package client_test

import (
	"bytes"
	"errors"
	"io"
	"testing"

	"github.com/batondb/baton/internal/rpctest"
)

func TestCopyToFeedsCopyFrom(t *testing.T) {
	const rows = 20000 // several responses' worth
	conn := rpctest.Start(t, rpctest.Config{}).Connect(t, 0)
	rpctest.Exec(t, conn, "CREATE TABLE t (n int, v text)")
	for _, format := range []string{"text", "csv", "binary"} {
		var data bytes.Buffer
		n, err := conn.CopyTo(t.Context(), `COPY (SELECT n, E'a,"\n' || n FROM generate_series(1, 20000) n) TO STDOUT (FORMAT `+format+")", &data)
		if n != rows || err != nil {
			t.Fatalf("%s: copied out %d rows, %v", format, n, err)
		}
		if n, err = conn.CopyFrom(t.Context(), "TRUNCATE t; COPY t FROM STDIN (FORMAT "+format+")", &data); n != rows || err != nil {
			t.Fatalf("%s: copied in %d rows, %v", format, n, err)
		}
		rpctest.WantInt(t, conn, `SELECT count(*) FROM t WHERE v = E'a,"\n' || n`, rows)
	}
	reader, closed := io.Pipe()
	_ = reader.Close()
	if _, err := conn.CopyTo(t.Context(), "COPY t TO STDOUT", closed); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %v, want the writer's error", err)
	}
	rpctest.WantInt(t, conn, "SELECT count(*) FROM t", rows)
}
