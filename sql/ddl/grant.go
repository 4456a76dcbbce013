package ddl

import (
	"fmt"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/catalog"
)

// grantedKind is a kind of object that GRANT names, and its name in messages.
type grantedKind struct {
	kind acl.Kind
	word string
}

var grantedKinds = map[pg.ObjectType]grantedKind{
	pg.ObjectType_OBJECT_TABLE: {acl.Table, "relation"}, pg.ObjectType_OBJECT_SEQUENCE: {acl.Sequence, "sequence"},
	pg.ObjectType_OBJECT_SCHEMA: {acl.Schema, "schema"}, pg.ObjectType_OBJECT_DATABASE: {acl.Database, "database"},
	pg.ObjectType_OBJECT_FUNCTION: {acl.Function, "function"}, pg.ObjectType_OBJECT_PROCEDURE: {acl.Function, "procedure"},
	pg.ObjectType_OBJECT_ROUTINE: {acl.Function, "routine"}, pg.ObjectType_OBJECT_TYPE: {acl.Type, "type"},
}

// granting is a GRANT or a REVOKE of privileges.
type granting struct {
	*runner
	grantedKind
	n        *pg.GrantStmt
	access   *catalog.Access
	grantees []acl.RoleID
	// privileges are for the whole object, unless it is ALL PRIVILEGES.
	privileges acl.Privileges
	columns    []*pg.AccessPriv
}

func (r *runner) granting(n *pg.GrantStmt) (g *granting, err error) {
	g = &granting{runner: r, grantedKind: grantedKinds[n.Objtype], n: n}
	if named := n.Targtype == pg.GrantTargetType_ACL_TARGET_OBJECT; g.kind == "" || named && (g.kind == acl.Function || g.kind == acl.Type) {
		return nil, sqlstate.Unsupported("a privilege on a %s", objectName(n.Objtype))
	}
	if g.access, err = r.txn.Access(r.ctx); err != nil {
		return nil, err
	}
	if n.Grantor != nil {
		switch grantor, err := r.findRole(g.access, n.Grantor); {
		case err != nil:
			return nil, err
		case grantor.ID != r.txn.Actor.ID:
			return nil, sqlstate.Errorf(sqlstate.FeatureNotSupported, "grantor must be current user")
		}
	}
	for _, node := range n.Grantees {
		id := acl.Public
		if node.GetRoleSpec().Roletype != pg.RoleSpecType_ROLESPEC_PUBLIC {
			if _, id, err = r.newOwner(node.GetRoleSpec()); err != nil {
				return nil, err
			}
		}
		g.grantees = append(g.grantees, id)
	}
	r.txn.ChangeAccess()
	return g, g.readPrivileges()
}

func (g *granting) readPrivileges() error {
	defaults := g.n.Targtype == pg.GrantTargetType_ACL_TARGET_DEFAULTS
	valid := g.kind.All()
	if g.kind == acl.Table && !defaults {
		valid |= acl.Sequence.All() // TABLE may name a sequence
	}
	for _, node := range g.n.Privileges {
		switch n := node.GetAccessPriv(); {
		case n.Cols == nil && n.PrivName == "maintain" && g.kind == acl.Table:
			// The scripts of pg_dump 17 name it, and restore.
			g.warn(sqlstate.FeatureNotSupported, "privilege MAINTAIN is not supported, and is left out")
		case n.Cols == nil:
			p, err := privilege(n.PrivName, valid, g.word)
			if g.privileges |= p; err != nil {
				return err
			}
		case defaults:
			return sqlstate.Errorf(sqlstate.InvalidGrantOperation, "default privileges cannot be set for columns")
		case g.kind != acl.Table:
			return sqlstate.Errorf(sqlstate.InvalidGrantOperation, "column privileges are only valid for relations")
		default:
			g.columns = append(g.columns, n)
		}
	}
	return nil
}

func privilege(name string, valid acl.Privileges, object string) (acl.Privileges, error) {
	switch p := acl.Named(name); {
	case name == "rule": // as PostgreSQL still reads it, for the sake of old dumps
		return 0, nil
	case p == 0 || name != strings.ToLower(name):
		return 0, sqlstate.Errorf(sqlstate.SyntaxError, `unrecognized privilege type "%s"`, name)
	case p&valid == 0:
		return 0, errInvalidPrivilege(strings.TrimSuffix(strings.ToUpper(name), "ORARY"), object)
	default:
		return p, nil
	}
}

func errInvalidPrivilege(name, object string) error {
	return sqlstate.Errorf(sqlstate.InvalidGrantOperation, "invalid privilege type %s for %s", name, object)
}

// wanted returns the privileges that the statement names for a whole object of a kind.
func (g *granting) wanted(kind acl.Kind) acl.Privileges {
	if g.n.Privileges == nil {
		return kind.All()
	}
	return g.privileges
}

func (r *runner) grant(n *pg.GrantStmt) error {
	g, err := r.granting(n)
	if err != nil {
		return err
	}
	for _, node := range n.Objects {
		switch name := node.GetString_().GetSval(); {
		case n.Targtype == pg.GrantTargetType_ACL_TARGET_ALL_IN_SCHEMA:
			err = g.onAllIn(name)
		case g.kind == acl.Database:
			err = g.onDatabase(name)
		case g.kind == acl.Schema:
			err = g.onSchema(name)
		default:
			err = g.onNamed(node.GetRangeVar())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// powerless reports whether the current role can give none of the wanted privileges on a
// database or a schema. Then it is refused or warned, and needs no lock that others wait for.
func (g *granting) powerless(rights acl.Rights, name string) (bool, error) {
	wanted := g.wanted(g.kind)
	if _, allowed := g.txn.Actor.Grantor(rights, wanted); allowed != 0 {
		return false, nil
	}
	_, err := g.onWhole(g.kind, rights, wanted, g.word, name)
	return true, err
}

func (g *granting) onDatabase(name string) error {
	db, err := g.access.FindDatabase(name)
	if err != nil {
		return err
	}
	if done, err := g.powerless(db.Rights, name); done {
		return err
	}
	access, err := g.txn.LockAccess(g.ctx)
	if err != nil {
		return err
	}
	if db, err = access.FindDatabase(name); err == nil {
		db.ACL, err = g.onWhole(acl.Database, db.Rights, g.wanted(acl.Database), "database", name)
	}
	if err != nil {
		return err
	}
	return g.txn.SaveDatabaseAccess(g.ctx, db)
}

func (g *granting) onSchema(name string) error {
	s, err := g.txn.Schema(g.ctx, name)
	if err != nil {
		return err
	}
	if done, err := g.powerless(s.Rights, name); done {
		return err
	}
	if s, err = g.txn.LockSchemaRecord(g.ctx, name); err == nil {
		s.ACL, err = g.onWhole(acl.Schema, s.Rights, g.wanted(acl.Schema), "schema", name)
	}
	if err != nil {
		return err
	}
	return g.txn.SaveSchema(g.ctx, s)
}

// onWhole returns an object's new list.
func (g *granting) onWhole(kind acl.Kind, rights acl.Rights, wanted acl.Privileges, word, name string) (acl.List, error) {
	actor := g.txn.Actor
	grantor, allowed := actor.Grantor(rights, wanted)
	if allowed == 0 && actor.Held(kind, rights)|actor.Grantable(kind, rights) == 0 {
		return nil, catalog.ErrDenied(word, name)
	}
	g.warnIfShort(allowed, allowed == wanted || g.n.Privileges == nil, `"`+name+`"`)
	return g.apply(kind, rights.Owner, rights.List(kind), grantor, allowed)
}

func (g *granting) warnIfShort(allowed acl.Privileges, enough bool, object string) {
	code, outcome := sqlstate.PrivilegeNotRevoked, "could be revoked"
	if g.n.IsGrant {
		code, outcome = sqlstate.PrivilegeNotGranted, "were granted"
	}
	if allowed == 0 {
		g.warn(code, fmt.Sprintf("no privileges %s for %s", outcome, object))
	} else if !enough {
		g.warn(code, fmt.Sprintf("not all privileges %s for %s", outcome, object))
	}
}

func (r *runner) editor(access *catalog.Access, kind acl.Kind, owner acl.RoleID) acl.Editor {
	return acl.Editor{Kind: kind, Owner: owner, Actor: func(id acl.RoleID) *acl.Actor { return access.Actor(id, r.txn.DB.ID) }}
}

// apply grants or revokes privileges that a grantor may give.
func (g *granting) apply(kind acl.Kind, owner acl.RoleID, list acl.List, grantor acl.RoleID, p acl.Privileges) (_ acl.List, err error) {
	if err := g.txn.KeepRole(g.ctx, grantor); err != nil {
		return nil, err
	}
	editor := g.editor(g.access, kind, owner)
	for _, grantee := range g.grantees {
		if g.n.IsGrant && g.n.GrantOption && grantee == acl.Public {
			return nil, sqlstate.Errorf(sqlstate.InvalidGrantOperation, "grant options can only be granted to roles")
		}
		item := acl.Item{Grantee: grantee, Grantor: grantor}
		if g.n.GrantOption {
			item.Grantable = p
		}
		if g.n.IsGrant || !g.n.GrantOption {
			item.Granted = p
		}
		if g.n.IsGrant {
			list, err = editor.Grant(list, item)
		} else {
			list, err = editor.Revoke(list, item, g.n.Behavior == pg.DropBehavior_DROP_CASCADE)
		}
		if err != nil {
			return nil, err
		}
	}
	return list, nil
}
