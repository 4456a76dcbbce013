package admin

import (
	"context"
	"errors"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/sql/catalog"
)

// checker is one run of Check.
type checker struct {
	ctx      context.Context
	snapshot *mvcc.Stmt
	reports  []*Report
	// owners tells when two definitions claim one tree.
	owners map[mvcc.Tree]*Report
	// err is why the check cannot go on. Once it is set, nothing more is read.
	err error
}

// Check verifies all that a snapshot sees of one database, or of every database
// if the name is empty. Damage goes in the reports, one for each tree. An error
// means that the check could not be finished.
func Check(ctx context.Context, snapshot *mvcc.Stmt, database string) ([]*Report, error) {
	c := &checker{ctx: ctx, snapshot: snapshot, owners: map[mvcc.Tree]*Report{}}
	list, databases := c.databases()
	found := false
	for _, db := range databases {
		if database == "" || db.Name == database {
			found = true
			c.database(db)
		}
	}
	switch {
	case c.err != nil:
		return nil, c.err
	case !found && list.Problems > 0:
		return nil, sqlstate.Errorf(sqlstate.DataCorrupted, "the list of databases is damaged: %s", list.Details[0])
	}
	return c.reports, nil
}

func (c *checker) report(db catalog.Database, kind Kind, name string) *Report {
	r := &Report{Database: printable(db.Name), Kind: kind, Name: printable(name)}
	c.reports = append(c.reports, r)
	return r
}

// ok reports whether a read succeeded. A page that is damaged, or that storage
// cannot read, counts against r. Any other failure ends the check.
func (c *checker) ok(r *Report, err error) bool {
	if err == nil {
		return true
	}
	e := *sqlstate.From(err)
	if e.Code == sqlstate.DataCorrupted || e.Code == sqlstate.IOError || errors.Is(err, page.ErrCorrupt) {
		r.problemf("%s", e.Message)
	} else if c.err == nil {
		e.Where = "checking " + r.Subject()
		c.err = &e
	}
	return false
}

// verify checks a tree's pages, and if they are sound visits its entries. It
// reports whether it saw them all.
func (c *checker) verify(r *Report, tree mvcc.Tree, visit func(key, value []byte)) bool {
	if c.err != nil {
		return false
	}
	if owner := c.owners[tree]; owner != nil {
		r.problemf("its tree belongs to %s", owner.Subject())
		return false
	}
	c.owners[tree] = r
	pages, err := c.snapshot.CheckTree(c.ctx, tree)
	r.Pages = int64(pages)
	return c.ok(r, err) && c.scan(r, tree, func(key, value []byte) {
		r.Entries++
		visit(key, value)
	})
}

func (c *checker) scan(r *Report, tree mvcc.Tree, visit func(key, value []byte)) bool {
	var cursor mvcc.Cursor
	c.snapshot.Scan(&cursor, tree, mvcc.Range{})
	for c.err == nil {
		if more, err := cursor.Next(c.ctx); !more {
			return c.ok(r, err)
		}
		visit(cursor.Key(), cursor.Value())
	}
	return false
}

// reason returns an error's text without its SQLSTATE.
func reason(err error) string { return sqlstate.From(err).Message }
