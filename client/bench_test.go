package client_test

import (
	"testing"

	"github.com/batondb/baton/internal/rpctest"
)

// BenchmarkPointSelect measures a round trip, client and server together.
func BenchmarkPointSelect(b *testing.B) {
	cluster := rpctest.Start(b, rpctest.Config{})
	rpctest.Exec(b, cluster.Connect(b, 0), "CREATE TABLE t (id int PRIMARY KEY, v text); INSERT INTO t VALUES (1, 'one')")
	b.ReportAllocs()
	b.SetParallelism(4)
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		stmt, err := cluster.Connect(b, 0).Prepare(b.Context(), "SELECT v FROM t WHERE id = $1")
		for v := ""; err == nil && pb.Next(); {
			err = stmt.QueryRow(b.Context(), 1).Scan(&v)
		}
		if err != nil {
			b.Error(err)
		}
	})
}
