package catalog

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strconv"

	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/sql/acl"
)

// These locks have ids that no object has.
const (
	// accessLock is held exclusively by whoever changes an Access.
	accessLock mvcc.ObjectID = 1260
	// fenceLock is held exclusively for the commit of any change to who may do what.
	// A statement passes it first, and so cannot miss a change that was acknowledged.
	// The table's own lock would do as much, but REVOKE would wait for every reader.
	fenceLock mvcc.ObjectID = 1261
)

// Access is what the whole cluster defines, as of one moment: its roles, the rights
// to its databases, and its stored settings. It is shared, and must not be changed.
type Access struct {
	// Roles are in order of id.
	Roles     []*Role
	Databases []DatabaseAccess
	Settings  Settings

	byID   map[acl.RoleID]*Role
	byName map[string]*Role
}

// DatabaseAccess says who may use a database. One that has no record belongs to postgres.
type DatabaseAccess struct {
	ID   page.DatabaseID `json:"id"`
	Name string          `json:"-"`
	acl.Rights
	Defaults        DefaultACLs `json:"defaults,omitempty"`
	ConnectionLimit int         `json:"connection_limit"`
}

// AwaitAccess returns once the node's catalog version covers every acknowledged
// change to roles and privileges. It usually costs no message.
func (t *Txn) AwaitAccess(ctx context.Context) error { return t.PassLock(ctx, fenceLock) }

// ChangedAccess reports whether the transaction has changed roles or privileges.
func (t *Txn) ChangedAccess() bool { return t.fences }

// ChangeAccess says that the transaction changes who may do what, so that it must Fence.
func (t *Txn) ChangeAccess() {
	t.changed()
	t.fences = true
}

// Fence must come just before Commit.
func (t *Txn) Fence(ctx context.Context) error {
	if !t.fences {
		return nil
	}
	t.LockTimeout = 0 // the lock is never held for long
	return t.LockTable(ctx, fenceLock, mvcc.LockExclusive)
}

// Access returns the cluster's definitions as they are now.
func (s *Store) Access(ctx context.Context) (*Access, error) {
	txn, err := s.Begin(ctx, InitialDatabase())
	if err != nil {
		return nil, err
	}
	defer txn.Abort()
	access, err := txn.Access(ctx)
	if err == nil && s.lastAccess.Load() != access {
		s.lastAccess.Store(access)
	}
	return access, err
}

// LastAccess returns what Access last did, or nil. It works while the node is out of the cluster.
func (s *Store) LastAccess() *Access { return s.lastAccess.Load() }

// Access returns the cluster's definitions as they are now, with the transaction's own changes.
func (t *Txn) Access(ctx context.Context) (*Access, error) {
	if err := t.AwaitAccess(ctx); err != nil {
		return nil, err
	}
	c := &t.store.cache
	if t.fences {
		c = t.cache()
	}
	return cached(c, cacheKey{}, t.store.manager.CatalogVersion(), func() (*Access, error) {
		stmt := t.Latest()
		defer stmt.Close()
		return ReadAccess(ctx, stmt)
	})
}

// LockAccess is Access for one who will change it. Others who would must wait.
func (t *Txn) LockAccess(ctx context.Context) (*Access, error) {
	if err := t.LockTable(ctx, accessLock, mvcc.LockExclusive); err != nil {
		return nil, err
	}
	return t.Access(ctx)
}

// ReadAccess reads the cluster's definitions as a statement sees them.
func ReadAccess(ctx context.Context, stmt *mvcc.Stmt) (*Access, error) {
	a := &Access{byID: map[acl.RoleID]*Role{}, byName: map[string]*Role{}}
	roles, err := readAll[Role](ctx, stmt, RoleTree())
	if err != nil {
		return nil, err
	}
	for _, role := range initialRoles {
		a.byID[role.ID] = role
	}
	for _, role := range roles {
		a.byID[role.ID] = &role
	}
	a.Roles = slices.SortedFunc(maps.Values(a.byID), func(a, b *Role) int { return cmp.Compare(a.ID, b.ID) })
	for _, role := range a.Roles {
		a.byName[role.Name] = role
	}
	settings, err := readAll[Setting](ctx, stmt, SettingTree())
	if err != nil {
		return nil, err
	}
	a.Settings = slices.SortedStableFunc(slices.Values(settings), func(a, b Setting) int { return cmp.Compare(a.Serial, b.Serial) })
	return a, a.readDatabases(ctx, stmt)
}

func (a *Access) readDatabases(ctx context.Context, stmt *mvcc.Stmt) error {
	databases, err := readDatabases(ctx, stmt)
	if err != nil {
		return err
	}
	stored, err := readAll[DatabaseAccess](ctx, stmt, DatabaseAccessTree())
	byID := map[page.DatabaseID]DatabaseAccess{}
	for _, d := range stored {
		byID[d.ID] = d
	}
	for _, db := range databases {
		d, ok := byID[db.ID]
		if !ok {
			d = DatabaseAccess{ID: db.ID, Rights: acl.Rights{Owner: acl.Superuser}, ConnectionLimit: NoLimit}
		}
		d.Name = db.Name
		a.Databases = append(a.Databases, d)
	}
	return err
}

func readAll[R record](ctx context.Context, stmt *mvcc.Stmt, tree mvcc.Tree) (all []R, _ error) {
	err := scan(ctx, stmt, tree, mvcc.Range{}, func(_, value []byte) error {
		r, err := decode[R](value)
		all = append(all, r)
		return err
	})
	return all, err
}

// Role returns the role that has an id, or nil.
func (a *Access) Role(id acl.RoleID) *Role { return a.byID[id] }

// FindRole returns the role that has a name, or fails with 42704.
func (a *Access) FindRole(name string) (*Role, error) {
	if role := a.byName[name]; role != nil {
		return role, nil
	}
	return nil, ErrNoRole(name)
}

// RoleName returns a role's name, or its number if there is no such role.
func (a *Access) RoleName(id acl.RoleID) string {
	if role := a.byID[id]; role != nil {
		return role.Name
	}
	return strconv.FormatUint(uint64(id), 10)
}

// Database returns the database that has an id. If there is none, nobody may use it.
func (a *Access) Database(id page.DatabaseID) DatabaseAccess {
	if i := slices.IndexFunc(a.Databases, func(d DatabaseAccess) bool { return d.ID == id }); i >= 0 {
		return a.Databases[i]
	}
	return DatabaseAccess{Rights: acl.Rights{Owner: acl.Superuser, ACL: acl.List{}}}
}

// DatabaseNames lists the cluster's databases.
func (a *Access) DatabaseNames() map[page.DatabaseID]string {
	names := make(map[page.DatabaseID]string, len(a.Databases))
	for _, db := range a.Databases {
		names[db.ID] = db.Name
	}
	return names
}

// FindDatabase returns the database that has a name, or fails with 3D000.
func (a *Access) FindDatabase(name string) (DatabaseAccess, error) {
	if i := slices.IndexFunc(a.Databases, func(d DatabaseAccess) bool { return d.Name == name }); i >= 0 {
		return a.Databases[i], nil
	}
	return DatabaseAccess{}, errNoDatabase(name)
}

// groups lists a role and all that it is a member of in a database, the nearest first.
// With inherited, it stops at each role that does not inherit.
func (a *Access) groups(id acl.RoleID, db page.DatabaseID, inherited bool) []acl.RoleID {
	list, owner := []acl.RoleID{id}, a.Database(db).Owner
	for i := 0; i < len(list); i++ {
		role := a.byID[list[i]]
		if role == nil || inherited && !role.Inherit {
			continue
		}
		for _, m := range role.MemberOf {
			if !slices.Contains(list, m.Role) {
				list = append(list, m.Role)
			}
		}
		if role.ID == owner && role.ID != acl.DatabaseOwner {
			list = append(list, acl.DatabaseOwner)
		}
	}
	return list
}

// Actor returns a role as it acts in a database. One that does not exist has what PUBLIC has.
func (a *Access) Actor(id acl.RoleID, db page.DatabaseID) *acl.Actor {
	role := a.byID[id]
	if role == nil {
		return &acl.Actor{ID: id, Name: a.RoleName(id)}
	}
	return &acl.Actor{
		ID: id, Name: role.Name, Superuser: role.Superuser, Roles: a.groups(id, db, true),
		CreateDB: role.CreateDB || role.Superuser, CreateRole: role.CreateRole || role.Superuser,
	}
}

// IsSuperuser reports whether a role exists and is a superuser.
func (a *Access) IsSuperuser(id acl.RoleID) bool { return a.byID[id] != nil && a.byID[id].Superuser }

// Belongs reports whether a role is a group, or a member of it however distant.
func (a *Access) Belongs(id, group acl.RoleID, db page.DatabaseID) bool {
	return slices.Contains(a.groups(id, db, false), group)
}

// MayBecome reports whether a role may SET ROLE to another, or give it an object.
func (a *Access) MayBecome(id, other acl.RoleID, db page.DatabaseID) bool {
	return a.IsSuperuser(id) || a.Belongs(id, other, db)
}

// Administers reports whether a role has a group's ADMIN OPTION.
func (a *Access) Administers(id, group acl.RoleID) bool {
	return a.IsSuperuser(id) || slices.ContainsFunc(a.groups(id, 0, false), func(id acl.RoleID) bool {
		role := a.byID[id]
		return role != nil && slices.ContainsFunc(role.MemberOf, func(m Membership) bool { return m.Role == group && m.Admin })
	})
}

// SaveDatabaseAccess stores who may use a database, under LockAccess.
func (t *Txn) SaveDatabaseAccess(ctx context.Context, d DatabaseAccess) error {
	t.ChangeAccess()
	return put(ctx, t.Txn, DatabaseAccessTree(), IDKey(mvcc.ObjectID(d.ID)), d)
}

// forgetDatabase removes what the cluster's definitions say of a database.
func (t *Txn) forgetDatabase(ctx context.Context, id page.DatabaseID) error {
	if _, err := t.LockAccess(ctx); err != nil {
		return err
	}
	if err := t.removeSettings(ctx, func(s Setting) bool { return s.Database == id }); err != nil {
		return err
	}
	return remove(ctx, t.Txn, DatabaseAccessTree(), IDKey(mvcc.ObjectID(id)))
}
