package catalog

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/parser"
)

const (
	// MaxName is the length in bytes past which a name is cut.
	MaxName = 63
	// Superuser is the name of the role that a new cluster has.
	Superuser     = "postgres"
	nameSeparator = "\x00"
)

// Name names a relation. Without a Schema it is looked for on the search path.
type Name struct {
	Schema string `json:"schema,omitempty"`
	Name   string `json:"name"`
}

// Key returns the name's key in a NameTree.
func (n Name) Key() string { return n.Schema + nameSeparator + n.Name }

// String spells the name for a message, without quotes.
func (n Name) String() string {
	if n.Schema == "" {
		return n.Name
	}
	return n.Schema + "." + n.Name
}

// Quoted spells the name as SQL.
func (n Name) Quoted() string {
	if n.Schema == "" {
		return parser.QuoteName(n.Name)
	}
	return parser.QuoteName(n.Schema) + "." + parser.QuoteName(n.Name)
}

// CutName shortens a name to MaxName.
func CutName(name string) string { return strings.ToValidUTF8(name[:min(len(name), MaxName)], "") }

// splitNames reads dotted names, each of which may be in double quotes.
func splitNames(text string) (names []string, ok bool) {
	for rest := strings.TrimSpace(text); rest != ""; {
		var name string
		if name, rest, ok = cutName(rest); !ok {
			return nil, false
		}
		names = append(names, CutName(name))
		if rest = strings.TrimSpace(rest); rest == "" {
			break
		}
		if rest[0] != '.' || len(rest) == 1 {
			return nil, false
		}
		rest = strings.TrimSpace(rest[1:])
	}
	return names, true
}

func cutName(text string) (name, rest string, ok bool) {
	if text[0] != '"' {
		end := strings.IndexAny(text+" ", " \t\r\n.")
		return strings.Map(lowerASCII, text[:end]), text[end:], end > 0
	}
	for rest = text; strings.HasPrefix(rest, `"`); {
		var part string
		if part, rest, ok = strings.Cut(rest[1:], `"`); !ok {
			return "", "", false
		}
		name += `"` + part
	}
	return name[1:], rest, true
}

func lowerASCII(r rune) rune {
	if 'A' <= r && r <= 'Z' {
		return r - 'A' + 'a'
	}
	return r
}

// ParseName reads a relation's name from a string, as regclass does.
func (t *Txn) ParseName(text string) (Name, error) {
	parts, ok := splitNames(text)
	if !ok || len(parts) == 0 {
		return Name{}, sqlstate.Errorf(sqlstate.InvalidName, "invalid name syntax")
	}
	return t.NameOf(parts...)
}

// NameOf checks the parts of [[database.]schema.]name. Leading ones may be empty.
func (t *Txn) NameOf(parts ...string) (Name, error) {
	if len(parts) > 3 {
		return Name{}, sqlstate.Errorf(sqlstate.SyntaxError, "improper relation name (too many dotted names): %s", strings.Join(parts, "."))
	}
	parts = append(make([]string, 3-len(parts)), parts...)
	if parts[0] != "" && parts[0] != t.DB.Name {
		return Name{}, sqlstate.Errorf(sqlstate.FeatureNotSupported, `cross-database references are not implemented: "%s"`, strings.Join(parts, "."))
	}
	if t.Hidden(parts[1]) {
		return Name{}, sqlstate.Errorf(sqlstate.FeatureNotSupported, "cannot access temporary tables of other sessions")
	}
	if parts[1] == TempAlias {
		parts[1] = cmp.Or(t.TempSchema(), TempAlias)
	}
	return Name{parts[1], parts[2]}, nil
}

// Path returns the schemas that SearchPath names, whether or not they exist.
// The temporary schema comes first, unless it is given another place.
func (t *Txn) Path() []string {
	path := slices.DeleteFunc(slices.Clone(t.SearchPath), t.Hidden)
	if temp, i := t.TempSchema(), slices.Index(path, TempAlias); temp != "" && i >= 0 {
		path[i] = temp
	} else if temp != "" {
		path = slices.Insert(path, 0, temp)
	}
	if i := slices.Index(path, "$user"); i >= 0 {
		path[i] = t.Actor.Name
	}
	return path
}

// Lookup returns what a full name stands for now. It takes no lock.
func (t *Txn) Lookup(ctx context.Context, name Name) (Entry, error) {
	e, _, err := latest[Entry](ctx, t.Txn, NameTree(t.DB.ID), name.Key())
	return e, err
}

// resolve finds a name as of a catalog version. No lock protects the absence of
// a name, so if the answer rests on one it sets t.Shadowable, and catches up:
// the caller must then check the version again.
func (t *Txn) resolve(ctx context.Context, name Name, version uint64) (Entry, error) {
	path, err := t.PathFor(ctx, name.Schema)
	if err != nil {
		return Entry{}, err
	}
	passed := false
	for _, name.Schema = range path {
		e, err := cached(t.cache(), cacheKey{db: t.DB.ID, name: name}, version, func() (Entry, error) { return t.Lookup(ctx, name) })
		switch {
		case err != nil || e.Table != 0 && !passed:
			return e, err
		case e.Table != 0:
			t.Shadowable = true
			return e, t.CatchUp(ctx)
		}
		// The default path must stay cheap, and nobody else adds to the temporary schema.
		passed = passed || name.Schema != t.Actor.Name && !IsSystemSchema(name.Schema) && !IsTempSchema(name.Schema)
	}
	return Entry{}, t.CatchUp(ctx)
}
