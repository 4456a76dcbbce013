package admin_test

import (
	"context"
	"io"
	"testing"

	"github.com/batondb/baton/admin"
	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/conn"
	"github.com/batondb/baton/sql/types"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// rowSink keeps a query's rows.
type rowSink struct{ rows [][]types.Value }

func (*rowSink) Columns([]conn.Column) error               { return nil }
func (*rowSink) Complete(conn.Tag) error                   { return nil }
func (*rowSink) Notice(conn.Notice)                        {}
func (*rowSink) CopyIn(conn.CopyLayout) (io.Reader, error) { return nil, io.EOF }

func (*rowSink) CopyOut(conn.CopyLayout) (io.WriteCloser, error) { return nil, io.ErrClosedPipe }
func (s *rowSink) Row(row []types.Value) error {
	s.rows = append(s.rows, append([]types.Value(nil), row...))
	return nil
}

type cluster struct {
	*enginetest.Cluster
	t *testing.T
}

func start(t *testing.T, cfg enginetest.Config) cluster { return cluster{enginetest.Start(t, cfg), t} }

func (c cluster) connect(node int, database string) *conn.Conn {
	c.t.Helper()
	engine := conn.NewEngine(c.Node(node), []conn.View{admin.CheckView()})
	connection, err := engine.Connect(c.t.Context(), conn.Config{Database: database})
	must(c.t, err)
	c.t.Cleanup(connection.Close)
	return connection
}

func (c cluster) run(database, sql string) [][]types.Value {
	c.t.Helper()
	var sink rowSink
	must(c.t, c.connect(1, database).Query(c.t.Context(), sql, &sink))
	return sink.rows
}

func (c cluster) check(ctx context.Context, node int, database string) ([]*admin.Report, error) {
	txn, err := c.Node(node).Begin(ctx)
	must(c.t, err)
	defer txn.Abort()
	return admin.Check(ctx, txn.Latest(), database)
}

// problems checks every database, and returns a line for each problem described.
func (c cluster) problems(node int) (lines []string) {
	c.t.Helper()
	reports, err := c.check(c.t.Context(), node, "")
	must(c.t, err)
	for _, r := range reports {
		for _, detail := range r.Details {
			lines = append(lines, r.Name+": "+detail)
		}
	}
	return lines
}

// vandal writes to trees behind SQL's back.
type vandal struct {
	t   *testing.T
	txn *catalog.Txn
	*catalog.Table
}

// vandalize commits what damage does to a table of the first database.
func (c cluster) vandalize(table string, damage func(vandal)) {
	c.t.Helper()
	txn, err := catalog.NewStore(c.Node(1), nil).Begin(c.t.Context(), catalog.InitialDatabase())
	must(c.t, err)
	defer txn.Abort()
	definition, _, err := txn.Find(c.t.Context(), catalog.Name{Schema: "public", Name: table}, mvcc.LockExclusive)
	must(c.t, err)
	damage(vandal{c.t, &txn, definition.Clone()})
	must(c.t, txn.Commit())
}

// put sets a key's value, whether or not it has one.
func (v vandal) put(tree mvcc.Tree, key, value []byte) {
	v.t.Helper()
	_, exists, err := v.txn.Latest().Get(v.t.Context(), tree, key, nil)
	must(v.t, err)
	if exists {
		v.remove(tree, key)
	}
	must(v.t, v.txn.Latest().Insert(v.t.Context(), tree, key, value))
}

func (v vandal) remove(tree mvcc.Tree, key []byte) {
	v.t.Helper()
	must(v.t, v.txn.Latest().Remove(v.t.Context(), tree, key))
}

func (v vandal) key(row []types.Value) []byte { return v.AppendKey(nil, &v.Primary, row) }

func (v vandal) putRow(row ...types.Value) {
	v.put(v.Primary.Tree, v.key(row), types.AppendRow(nil, row))
}

func (v vandal) putEntry(index int, row ...types.Value) {
	key, value := v.Entry(nil, &v.Indexes[index], row, v.key(row))
	v.put(v.Indexes[index].Tree, key, value)
}

func (v vandal) removeEntry(index int, row ...types.Value) {
	key, _ := v.Entry(nil, &v.Indexes[index], row, v.key(row))
	v.remove(v.Indexes[index].Tree, key)
}

func (v vandal) save() { must(v.t, v.txn.Save(v.t.Context(), v.Table)) }
