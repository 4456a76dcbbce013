package conn

import (
	"cmp"
	"context"
	"encoding/binary"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqltext"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/auth"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/exec"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// compiled is what a cache keeps for a shape. It is shared, and never changed.
type compiled struct {
	// control is set, alone, for a statement such as BEGIN that has no plan.
	control *pg.Node

	// The plan holds while its owner is the cache in use and version is the catalog's.
	owner   *planCache
	version uint64
	locks   []bind.TableLock
	basis   basis
	// path is the search path that it was bound with. If it is shadowable, a table
	// that is new to this node may change what its names stand for.
	path       []string
	temp       string
	shadowable bool
	// role is the one that it was bound for, and denied is set if that may not run it.
	role      acl.RoleID
	denied    error
	delegated bool // see bind.Statement

	command  string
	columns  []Column
	params   []types.OID
	literals bind.Literals
	program  *exec.Program
	// writes names the statement if a read-only transaction may not run it.
	writes string
	// onlyReads says that it writes and locks nothing at all, so it may have a recent snapshot.
	onlyReads bool
	// extraWeight stands for memory that the shape's length does not account for.
	extraWeight int

	// These are set for COPY, EXPLAIN and DECLARE, which are not cached.
	copy    *bind.Write
	copied  []Column // by COPY TO
	explain *explanation
	declare *declaration
}

func (c *Conn) plans() *planCache {
	if c.txn.plans != nil {
		return c.txn.plans
	}
	return &c.engine.plans
}

// scanShape sets c.shape to the cache key of s, and reports whether it has one.
func (c *Conn) scanShape(s *Statement) bool {
	if s.uncached || !c.shape.Scan(s.sql, maxShapeSize) {
		return false
	}
	key := c.shape.Key
	for _, oid := range s.params {
		key = binary.BigEndian.AppendUint32(key, uint32(oid))
	}
	for _, schema := range c.settings.Current.SearchPath {
		key = append(append(key, schema...), 0)
	}
	key = binary.BigEndian.AppendUint32(append(key, c.temp.Schema...), uint32(cmp.Or(c.txn.standIn, c.settings.Current.User())))
	count := uint32(len(s.params)) << 1
	if s.inferParams {
		count |= 1
	}
	c.shape.Key = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(key, count), uint32(c.db.ID))
	return true
}

// adopt gives s a plan of the shape in c.shape, unless a literal does not suit it.
func (c *Conn) adopt(s *Statement, p *compiled) (err error) {
	s.plan = nil
	if s.literals, err = p.literals.Values(s.literals[:0], c.Style(), c.shape.Literals); err == nil {
		s.plan, s.kind = p, kindPlanned
	}
	return err
}

// lookup gives s what the cache has for the shape in c.shape, and reports
// whether it had anything. The plan may be out of date.
func (c *Conn) lookup(s *Statement) bool {
	p := c.plans().get(&c.shape)
	if p != nil && p.control != nil {
		s.setNode(p.control)
		return true
	}
	return p != nil && c.adopt(s, p) == nil
}

// load gives s a cached plan or else a parse tree, unless its text is empty. If
// the text holds several statements, it returns them instead.
func (c *Conn) load(s *Statement) (several []sqltext.Statement, err error) {
	if err := parser.CheckEncoding(s.sql); err != nil {
		return nil, err
	}
	shaped := c.scanShape(s)
	if shaped && c.lookup(s) {
		return nil, nil
	}
	if several, whole := sqltext.Split(s.sql); whole && len(several) > 1 {
		return several, c.checkBatch(s.sql, several)
	}
	nodes, err := parser.Parse(s.sql)
	if err != nil {
		return nil, auth.HideInError(s.sql, err)
	}
	if len(nodes) == 0 {
		return nil, nil
	}
	s.uncached = !shaped
	s.setNode(nodes[0])
	if shaped && s.node.GetTransactionStmt() != nil && len(c.shape.Literals) == 0 {
		c.plans().put(&c.shape, &compiled{control: s.node})
	}
	return nil, nil
}

// resolve leaves s with a plan that is valid, and whose tables are locked.
func (c *Conn) resolve(ctx context.Context, s *Statement) error {
	if ok, err := c.validate(ctx, s.plan); ok || err != nil {
		return err
	}
	shaped := c.scanShape(s)
	if shaped && c.lookup(s) {
		if ok, err := c.validate(ctx, s.plan); ok || err != nil {
			return err
		}
	}
	src := bind.Source{SQL: s.sql, Node: s.node, Params: s.params, MoreParams: s.inferParams}
	if src.Node == nil {
		nodes, err := parser.Parse(s.sql)
		if err != nil {
			return err
		}
		src.Node = nodes[0]
	}
	if shaped {
		src.Literals = c.shape.Literals
	}
	p, err := c.compile(ctx, src)
	if err != nil {
		return err
	}
	if shaped && p.extraWeight <= maxShapeSize {
		c.plans().put(&c.shape, p)
		s.node = nil
	}
	return c.adopt(s, p)
}

// validate locks a plan's tables and then reports whether the plan still holds.
func (c *Conn) validate(ctx context.Context, p *compiled) (bool, error) {
	current := func() bool { return p.version == c.engine.manager.CatalogVersion() }
	if p == nil || p.owner != c.plans() || !current() || !slices.Equal(p.path, c.txn.SearchPath) || p.temp != c.temp.Schema {
		return false, nil
	}
	if p.role != c.txn.Actor.ID {
		return false, nil
	}
	if p.delegated {
		if err := c.txn.AwaitAccess(ctx); err != nil {
			return false, err
		}
	}
	if p.shadowable {
		if err := c.txn.CatchUp(ctx); err != nil {
			return false, err
		}
	}
	for _, lock := range p.locks {
		if err := c.txn.LockTable(ctx, lock.Table, lock.Mode); err != nil {
			return false, err
		}
	}
	if !current() {
		return false, nil
	}
	return c.stands(ctx, p.basis)
}

func (c *Conn) compile(ctx context.Context, src bind.Source) (*compiled, error) {
	if n := src.Node.GetCopyStmt(); n != nil && !n.IsFrom {
		return c.compileCopyOut(ctx, src)
	}
	if src.Node.GetDeclareCursorStmt() != nil {
		return c.compileDeclare(ctx, src)
	}
	// Read first: if the catalog changes while binding, the plan serves only this once.
	p := &compiled{owner: c.plans(), version: c.engine.manager.CatalogVersion()}
	// The role must be no older than that version either.
	if err := c.catchUp(ctx); err != nil {
		return nil, err
	}
	if explain := src.Node.GetExplainStmt(); explain != nil {
		var err error
		if p.explain, err = newExplanation(explain); err != nil {
			return nil, err
		}
		// A statement may miss a brand-new index that it only reads, but EXPLAIN should not.
		if err := c.txn.CatchUp(ctx); err != nil {
			return nil, err
		}
		src.Node = explain.Query
	}
	c.txn.Shadowable = false
	bound, err := bind.Bind(ctx, &c.txn.Txn, src)
	if err != nil {
		return nil, err
	}
	planned, used, err := c.build(ctx, bound)
	if err != nil {
		return nil, err
	}
	p.locks, p.params, p.basis = bound.Locks, bound.Params, used
	p.path, p.temp, p.shadowable = c.txn.SearchPath, c.temp.Schema, c.txn.Shadowable
	p.role, p.denied, p.delegated = c.txn.Actor.ID, bound.Denied, bound.Delegated
	p.command, p.columns, p.literals, p.program = bound.Command, bound.Columns, bound.Literals, exec.NewProgram(planned)
	p.extraWeight = len(bound.Used) + bound.Literals.Size/bytesPerWeight
	switch {
	case bound.Write != nil && bound.Write.Kind == bind.Copy:
		p.writes, p.copy = "COPY FROM", bound.Write
	case bound.Write != nil:
		p.writes = bound.Command
	case len(bound.Effects) > 0:
		p.writes = "SELECT"
	case bound.LocksRows:
		p.writes = "SELECT FOR UPDATE"
	}
	p.onlyReads = p.writes == "" && !bound.Acts
	if bound.Write != nil && bound.Write.Target.Table.Temporary() && len(bound.Effects) == 0 && !bound.LocksRows {
		p.writes = ""
	}
	if p.explain != nil {
		p.explain.attach(p, planned)
	}
	return p, nil
}

func textColumns(names ...string) []Column {
	columns := make([]Column, len(names))
	for i, name := range names {
		columns[i] = Column{Name: name, Type: types.Of(types.Text)}
	}
	return columns
}
