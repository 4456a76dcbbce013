package sysbench

import (
	"context"
	"math/rand/v2"

	"github.com/batondb/baton/internal/load"
)

const (
	pointSelects = 10
	rangeSize    = 100
)

// statements is the SQL for one table.
type statements struct {
	point                            string
	ranges                           [4]string
	updateK, updateC, remove, insert string
}

func newStatements(table string) statements {
	between := " FROM " + table + " WHERE id BETWEEN $1 AND $2"
	return statements{
		point: "SELECT c FROM " + table + " WHERE id = $1",
		ranges: [4]string{
			"SELECT c" + between,
			"SELECT sum(k)" + between,
			"SELECT c" + between + " ORDER BY c",
			"SELECT DISTINCT c" + between + " ORDER BY c",
		},
		updateK: "UPDATE " + table + " SET k = k + 1 WHERE id = $1",
		updateC: "UPDATE " + table + " SET c = $1 WHERE id = $2",
		remove:  "DELETE FROM " + table + " WHERE id = $1",
		insert:  "INSERT INTO " + table + " (id, k, c, pad) VALUES ($1, $2, $3, $4)",
	}
}

// client draws the transactions of one connection.
type client struct {
	rand     *rand.Rand
	workload Workload
	begin    load.Call
	tables   []statements
	keys     keySource
	calls    script // reused, since a transaction ends before the next is drawn
}

func (c *client) next() load.Txn {
	c.calls = c.calls[:0]
	if c.workload == PointSelect {
		c.add(load.SQL(c.table().point, c.id()).One())
		return load.Txn{Run: c.calls.run}
	}
	c.add(c.begin)
	if c.workload != WriteOnly {
		c.addReads()
	}
	if c.workload != ReadOnly {
		c.addWrites()
	}
	c.add(load.SQL("COMMIT"))
	return load.Txn{Run: c.calls.run}
}

func (c *client) add(calls ...load.Call) { c.calls = append(c.calls, calls...) }

// table draws a table. As in sysbench, each group of statements has its own.
func (c *client) table() *statements { return &c.tables[c.rand.IntN(len(c.tables))] }

func (c *client) id() int { return c.keys.id(c.rand) }

func (c *client) addReads() {
	t := c.table()
	for range pointSelects {
		c.add(load.SQL(t.point, c.id()).One())
	}
	for i := range t.ranges {
		first, last := c.keys.span(c.rand, rangeSize)
		c.add(load.SQL(c.table().ranges[i], first, last))
	}
}

// addWrites does not count the rows that change: under READ COMMITTED a statement
// that has waited for a delete and insert of its row finds nothing.
func (c *client) addWrites() {
	t, id := c.table(), c.id()
	c.add(
		load.SQL(c.table().updateK, c.id()),
		load.SQL(c.table().updateC, digits(c.rand, cGroups), c.id()),
		load.SQL(t.remove, id),
		load.SQL(t.insert, id, drawK(c.rand, id), digits(c.rand, cGroups), digits(c.rand, padGroups)))
}

// script is a transaction's statements, each sent by itself.
type script []load.Call

func (s script) run(ctx context.Context, conn load.Conn) error {
	for i := range s {
		err := conn.Run(ctx, s[i:i+1]...)
		if load.IsUniqueViolation(err) {
			return load.ErrConflict // the delete found nothing; sysbench retries too
		} else if err != nil {
			return err
		}
	}
	return nil
}
