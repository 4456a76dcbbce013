package limits

import (
	"net"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/rpctest"
	"github.com/batondb/baton/sql/conn"
)

func TestClosedSocketFreesLocks(t *testing.T) {
	t.Parallel()
	eachRawClient(t, func(t *testing.T, open func(*testing.T, *rpctest.Cluster) rawClient) {
		c, other := contested(t, rpctest.Config{})
		observe(t, c, 1).run("begin; update t set n = 1 where id = 2")
		neighbour := observe(t, c, 0)
		for _, sql := range []string{"select pg_sleep(600)", "select count(*) from " + endless, "update t set n = 2 where id = 2"} {
			r := open(t, c)
			r.start(lockRow)
			r.finish()
			r.start(sql)
			enginetest.Eventually(t, "it runs", func() bool {
				return neighbour.run("select count(*) from pg_stat_activity where state = 'active' and query = $1", sql) == "1"
			})
			must(t, r.tcp().Close())
			other.takeRow()
		}
	})
}

// vanish makes a socket drop all that comes, as if its machine had lost power.
func vanish(t *testing.T, socket *net.TCPConn) {
	must(t, socket.SetKeepAlive(false))
	raw, err := socket.SyscallConn()
	must(t, err)
	must(t, raw.Control(func(fd uintptr) {
		dropAll := &unix.SockFprog{Len: 1, Filter: &unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K}}
		err = unix.SetsockoptSockFprog(int(fd), unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, dropAll)
	}))
	must(t, err)
}

func TestVanishedClientFreesLocks(t *testing.T) {
	t.Parallel()
	c, other := contested(t, rpctest.Config{Limits: conn.Limits{ClientTimeout: 4 * time.Second}})
	// This one has stopped reading for longer than the others are silent, but is there.
	slow := dialPG(t, c)
	slow.start("select repeat('x', 1 << 20) from generate_series(1, 30)")
	slow.awaitData()

	for _, open := range []func() rawClient{func() rawClient { return dialPG(t, c) }, func() rawClient { return dialStream(t, c) }} {
		idle, answered, flooded := open(), open(), open()
		for _, r := range []rawClient{idle, answered, flooded} {
			r.start("select pg_advisory_lock_shared(1)")
			r.finish()
		}
		answered.start("select pg_sleep(0.5)")
		flooded.start(flood)
		flooded.awaitData()
		for _, r := range []rawClient{idle, answered, flooded} {
			vanish(t, r.tcp())
		}
	}
	other.run("select pg_advisory_lock(1)")
	if code := slow.finish(); code != "" {
		t.Errorf("the slow client's query ended with %q", code)
	}
}
