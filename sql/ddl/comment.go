package ddl

import (
	"cmp"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
)

func (r *runner) comment(n *pg.CommentStmt) error {
	switch name := n.Object.GetString_().GetSval(); n.Objtype {
	case pg.ObjectType_OBJECT_DATABASE:
		if err := cmp.Or(r.mustOwnDatabase(name), checkSharedComment(n.Comment)); err != nil {
			return err
		}
		return r.txn.CommentOnDatabase(r.ctx, name, n.Comment)
	case pg.ObjectType_OBJECT_ROLE:
		return r.commentOnRole(name, n.Comment)
	case pg.ObjectType_OBJECT_SCHEMA:
		s, err := r.ownedSchema(name)
		if err != nil {
			return err
		}
		s.Comment = n.Comment
		return r.txn.SaveSchema(r.ctx, s)
	}
	comment, err := r.commentOf(n.Objtype, parser.Names(n.Object.GetList().GetItems()))
	if err == nil {
		*comment = n.Comment
	}
	return err
}

func checkSharedComment(comment string) error {
	if len(comment) > maxSharedSize {
		return sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "a comment on a role or a database may have at most %d bytes", maxSharedSize)
	}
	return nil
}

// commentOf returns where the comment on a relation, or on a part of one, is kept.
func (r *runner) commentOf(object pg.ObjectType, names []string) (*string, error) {
	kind, whole := kinds[object]
	var part string
	switch {
	case whole:
	case object != pg.ObjectType_OBJECT_COLUMN && object != pg.ObjectType_OBJECT_TABCONSTRAINT:
		return nil, sqlstate.Unsupported("COMMENT ON %s", objectName(object))
	case len(names) == 1:
		return nil, sqlstate.Errorf(sqlstate.SyntaxError, "column name must be qualified")
	default:
		names, part = names[:len(names)-1], names[len(names)-1]
	}
	name, err := r.txn.NameOf(names...)
	if err != nil {
		return nil, err
	}
	table, ix, err := r.findIf(name, mvcc.LockNoWrites, func(table *catalog.Table, ix *catalog.Index) error {
		err := r.mustOwn(table, ix)
		if err != nil && !whole {
			return denied("must be owner of relation %s", name.Name)
		}
		return err
	})
	switch {
	case err != nil:
		return nil, err
	case ix != nil:
		return &ix.Comment, checkKind(table, ix, cmp.Or(kind, catalog.KindTable))
	case whole:
		return &table.Comment, checkKind(table, ix, kind)
	case object == pg.ObjectType_OBJECT_COLUMN:
		i, err := findColumn(table, part)
		if err != nil {
			return nil, err
		}
		return &table.Columns[i].Comment, nil
	}
	switch c, key := table.FindConstraint(part); {
	case c != nil:
		return &c.Comment, nil
	case key != nil:
		return &key.ConstraintComment, nil
	}
	return nil, errNoConstraint(table, part)
}
