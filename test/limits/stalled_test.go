package limits

import (
	"testing"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/rpctest"
	"github.com/batondb/baton/message"
)

const (
	// lockRow names its connection, and takes the lock that others wait for.
	lockRow = "set application_name = stalled; begin; update t set n = n + 1 where id = 1;"
	// flood has more rows than sockets hold, from the page that others write.
	flood = "select repeat('x', 1 << 20) from t, generate_series(1, 100)"
)

func contested(t *testing.T, cfg rpctest.Config) (c *rpctest.Cluster, other session) {
	cfg.Nodes = 2
	c = rpctest.Start(t, cfg)
	other = observe(t, c, 1)
	other.run("create table t (id int primary key, n int); insert into t values (1, 0), (2, 0), (3, 0)")
	return c, other
}

// takeRow waits for the lock of lockRow, whose change must have been undone.
func (s session) takeRow() {
	s.t.Helper()
	s.want("select n from t where id = 1 for update", "0")
}

func TestStalledStatementHoldsUpNobody(t *testing.T) {
	t.Parallel()
	eachRawClient(t, func(t *testing.T, open func(*testing.T, *rpctest.Cluster) rawClient) {
		c, other := contested(t, rpctest.Config{})
		neighbour := observe(t, c, 0)
		for _, sql := range []string{flood, "copy (" + flood + ") to stdout", "copy t from stdin"} {
			stall := func() rawClient {
				r := open(t, c)
				r.start(lockRow + sql)
				r.awaitData()
				return r
			}
			ends := func(r rawClient, code string) {
				t.Helper()
				other.takeRow()
				if got := r.finish(); got != code {
					t.Errorf("%s ended with %q, want %s", sql, got, code)
				}
			}
			r := stall()
			for range 5 {
				other.run("update t set n = n + 1 where id = 2")
				neighbour.run("update t set n = n + 1 where id = 3")
			}
			must(t, c.Engines.Checkpoint())
			neighbour.run("select pg_cancel_backend(pid) from pg_stat_activity where application_name = 'stalled'")
			ends(r, "57014")
			if r.start("rollback"); r.finish() != "" {
				t.Errorf("the connection did not outlive %s", sql)
			}
			r = open(t, c)
			r.start(lockRow)
			r.finish()
			r.start("set statement_timeout = 100; " + sql)
			ends(r, "57014")

			r = stall()
			neighbour.run("select pg_terminate_backend(pid) from pg_stat_activity where application_name = 'stalled'")
			ends(r, lost)
		}
	})
}

func TestHalfSentMessage(t *testing.T) {
	t.Parallel()
	c, other := contested(t, rpctest.Config{})
	const start, rest = "d\x00\x00\x00\x084\t", "4\n"
	r := dialPG(t, c)
	write := func(text string) {
		_, err := r.socket.Write([]byte(text))
		must(t, err)
	}
	r.start(lockRow + "copy t from stdin")
	r.awaitData()
	write(start)
	observe(t, c, 0).run("select pg_cancel_backend(pid) from pg_stat_activity where application_name = 'stalled'")
	other.takeRow()
	if code := r.finish(); code != "57014" {
		t.Errorf("COPY ended with %q", code)
	}
	write(rest)
	if r.start("rollback;" + lockRow + "set idle_in_transaction_session_timeout = 200"); r.finish() != "" {
		t.Error("the connection lost its place")
	}
	write("Q\x00\x00\x00\x10sel")
	other.takeRow()
}

func TestUnreadAnswerCountsAsIdle(t *testing.T) {
	t.Parallel()
	eachRawClient(t, func(t *testing.T, open func(*testing.T, *rpctest.Cluster) rawClient) {
		c, other := contested(t, rpctest.Config{})
		r := open(t, c)
		r.start(lockRow)
		r.finish()
		r.start("set idle_in_transaction_session_timeout = 50; select repeat('x', 16 << 20)")
		other.takeRow()
	})
}

func TestTerminationLeavesACommitInDoubt(t *testing.T) {
	t.Parallel()
	eachProtocol(t, func(t *testing.T, over protocol) {
		c, _ := contested(t, rpctest.Config{})
		s, neighbour := over.connect(t, c, 0), observe(t, c, 0)
		pid := s.run("begin; update t set n = 1; select pg_backend_pid()")
		neighbour.run("begin isolation level repeatable read; select 1") // so that it needs nothing more of the coordinator
		end := c.Engines.Network.HoldSender(func(d enginetest.Delivery) bool {
			_, ok := d.Message.(*message.End)
			return ok && d.From == 1
		})
		committed := make(chan error, 1)
		go func() {
			_, err := s.try("commit")
			committed <- err
		}()
		end.Caught(t)
		neighbour.run("select pg_terminate_backend(" + pid + ")")
		c.Engines.Stop(1)
		if err := <-committed; codeOf(err) != "08007" {
			t.Errorf("got %v", err)
		}
	})
}
