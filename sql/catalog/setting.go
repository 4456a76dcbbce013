package catalog

import (
	"context"
	"strings"

	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/sql/acl"
)

// Setting is the stored value of a parameter for a role's connections to a database.
// A Database or a Role of 0 means any, so ALTER SYSTEM stores those with neither.
type Setting struct {
	Database page.DatabaseID `json:"database,omitempty"`
	Role     acl.RoleID      `json:"role,omitempty"`
	Name     string          `json:"name"`
	Value    string          `json:"value"`
	// Serial orders settings by when they were first stored.
	Serial int `json:"serial"`
}

func (s Setting) key() string {
	return IDKey(mvcc.ObjectID(s.Database)) + roleKey(s.Role) + strings.ToLower(s.Name)
}

// Settings lists stored settings in order of Serial.
type Settings []Setting

// For returns those that were stored for just this database and role.
func (list Settings) For(db page.DatabaseID, role acl.RoleID) (found Settings) {
	for _, s := range list {
		if s.Database == db && s.Role == role {
			found = append(found, s)
		}
	}
	return found
}

// Get returns the value that was stored for just this database and role.
func (list Settings) Get(db page.DatabaseID, role acl.RoleID, name string) (value string, ok bool) {
	for _, s := range list.For(db, role) {
		if strings.EqualFold(s.Name, name) {
			return s.Value, true
		}
	}
	return "", false
}

// SaveSetting stores a setting, under LockAccess. It chooses the Serial.
func (t *Txn) SaveSetting(ctx context.Context, s Setting) error {
	a, err := t.Access(ctx)
	if err != nil {
		return err
	}
	for _, old := range a.Settings {
		if s.Serial = old.Serial; old.key() == s.key() {
			break
		}
		s.Serial++
	}
	t.ChangeAccess()
	return put(ctx, t.Txn, SettingTree(), s.key(), s)
}

// RemoveSetting removes a setting if it is stored, under LockAccess.
func (t *Txn) RemoveSetting(ctx context.Context, s Setting) error {
	t.ChangeAccess()
	return remove(ctx, t.Txn, SettingTree(), s.key())
}

func (t *Txn) removeSettings(ctx context.Context, doomed func(Setting) bool) error {
	a, err := t.Access(ctx)
	if err != nil {
		return err
	}
	t.ChangeAccess()
	for _, s := range a.Settings {
		if !doomed(s) {
			continue
		}
		if err := t.RemoveSetting(ctx, s); err != nil {
			return err
		}
	}
	return nil
}
