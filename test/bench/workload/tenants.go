package workload

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/batondb/baton/internal/bytesize"
	"github.com/batondb/baton/internal/load"
	"github.com/batondb/baton/test/bench/report"
	"github.com/batondb/baton/test/bench/rig"
)

const (
	tenantRowBytes = 1024
	quietDatabase  = "quiet"
	// quietPause keeps the quiet database's one client under 500 reads a second.
	quietPause = 2 * time.Millisecond
	// tenantsWarmup follows a pass over the quiet database. It is long enough for the
	// loud one to push out what is not protected.
	tenantsWarmup = 3 * time.Second
)

// Tenants reads rows at random in a quiet database and a loud one. Its figures are the quiet one's.
type Tenants struct {
	Quiet, Loud bytesize.Size
	// Target is the quiet database's, or 0.
	Target time.Duration
}

func (w Tenants) String() string {
	return fmt.Sprintf("point reads of %v by one client that pauses %v, with a latency target of %v, and of %v in another database by the other clients",
		w.Quiet, quietPause, w.Target, w.Loud)
}

// Data is a table in each database.
func (w Tenants) Data() Data {
	fill := func(ctx context.Context, s *rig.Server, database string, size bytesize.Size) error {
		conn, err := s.Targets[0].Connect(ctx, database)
		if err != nil {
			return err
		}
		defer conn.Close()
		return conn.Exec(ctx, fmt.Sprintf(`CREATE TABLE items (id integer PRIMARY KEY, payload text NOT NULL);
			INSERT INTO items SELECT i, repeat(md5(i::text), %d) FROM generate_series(1, %d) AS i`, tenantRowBytes/32, size/tenantRowBytes))
	}
	return Data{Name: fmt.Sprintf("tenants-%v-%v", w.Quiet, w.Loud), Load: func(ctx context.Context, s *rig.Server) error {
		return errors.Join(s.Exec(ctx, 0, "CREATE DATABASE "+quietDatabase), fill(ctx, s, quietDatabase, w.Quiet), fill(ctx, s, rig.Database, w.Loud))
	}}
}

func pointReads(size bytesize.Size) func(context.Context, load.Conn, *rand.Rand) error {
	return func(ctx context.Context, conn load.Conn, rng *rand.Rand) error {
		return conn.Run(ctx, load.SQL("SELECT length(payload) FROM items WHERE id = $1", 1+rng.IntN(int(size/tenantRowBytes))).One())
	}
}

// cacheUse is a database's row of baton.database_cache.
type cacheUse struct{ hits, misses, protected int64 }

func (u *cacheUse) read(database string) load.Call {
	return load.SQL("SELECT hits, misses, protected_bytes FROM baton.database_cache WHERE database = $1", database).Into(&u.hits, &u.misses, &u.protected)
}

func (u cacheUse) missedSince(before cacheUse) float64 {
	return 100 * float64(u.misses-before.misses) / float64(u.misses-before.misses+u.hits-before.hits)
}

// Run uses the first node.
func (w Tenants) Run(ctx context.Context, t Trial) (out Outcome, err error) {
	probe, err := t.Server.Targets[0].Connect(ctx, quietDatabase)
	if err != nil {
		return out, err
	}
	defer probe.Close()
	if err := probe.Exec(ctx, fmt.Sprintf("ALTER DATABASE %s SET baton.latency_target = '%dus'", quietDatabase, w.Target.Microseconds())); err != nil {
		return out, err
	}
	members := []member{{database: quietDatabase, step: pointReads(w.Quiet), pause: quietPause, counted: true}}
	for range max(t.ClientsPerNode-1, 1) {
		members = append(members, member{step: pointReads(w.Loud)})
	}
	c := &crowd{Trial: t}
	out.Check = func(ctx context.Context, conn load.Conn) ([]*load.Check, error) {
		return expect(ctx, conn, "the loud database has all its rows", "SELECT count(*) FROM items", int64(w.Loud/tenantRowBytes))
	}
	err = c.run(ctx, members, func(ctx context.Context) error {
		var quiet, loud [2]cacheUse
		err := errors.Join(rig.Sleep(ctx, t.Warmup), probe.Exec(ctx, "SELECT count(*) FROM items"), rig.Sleep(ctx, tenantsWarmup),
			probe.Run(ctx, quiet[0].read(quietDatabase), loud[0].read(rig.Database)))
		if err != nil {
			return err
		}
		measured, err := c.measure(ctx)
		if err != nil {
			return err
		}
		err = probe.Run(ctx, quiet[1].read(quietDatabase), loud[1].read(rig.Database))
		run := measured.figures
		run[report.ReadsMissing] = 100 * float64(quiet[1].misses-quiet[0].misses) / float64(measured.steps)
		run[report.PagesMissing], run[report.LoudPagesMissing] = quiet[1].missedSince(quiet[0]), loud[1].missedSince(loud[0])
		run[report.Protected], out.Figures = float64(quiet[1].protected)/mib, run
		return err
	})
	return out, err
}
