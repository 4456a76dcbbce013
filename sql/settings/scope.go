package settings

import (
	"maps"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
)

// scope says who may set a parameter, and for what.
type scope uint8

const (
	anyone scope = iota
	superuserOnly
	// databaseWide is set by ALTER DATABASE or ALTER SYSTEM, and never for one connection.
	databaseWide
	// clusterWide is set by ALTER SYSTEM alone.
	clusterWide
)

// scopes has the parameters that not everyone may SET, by lower-case name.
var scopes = map[string]scope{
	"session_replication_role":   superuserOnly,
	"deadlock_timeout":           superuserOnly,
	"temp_file_limit":            superuserOnly,
	"lc_messages":                superuserOnly,
	"log_statement":              superuserOnly,
	"log_min_duration_statement": superuserOnly,
	"log_min_messages":           superuserOnly,
	"log_min_error_statement":    superuserOnly,
	latencyTargetName:            databaseWide,
	BufferPoolName:               clusterWide,
}

// NeedsSuperuser reports whether only a superuser may set a parameter.
func NeedsSuperuser(name string) bool { return scopes[strings.ToLower(name)] == superuserOnly }

// ErrDenied returns the error for a role that may not set a parameter.
func ErrDenied(name string) error {
	return sqlstate.Errorf(sqlstate.InsufficientPrivilege, `permission denied to set parameter "%s"`, name)
}

// checkScope refuses a parameter that cannot be set for so little as within.
func checkScope(key string, within scope) error {
	needed := scopes[key]
	if needed < databaseWide || needed <= within {
		return nil
	}
	err := sqlstate.Errorf(sqlstate.CantChangeRuntimeParam, `parameter "%s" cannot be changed now`, key)
	if err.Hint = "Use ALTER SYSTEM."; needed == databaseWide {
		err.Hint = "Use ALTER DATABASE or ALTER SYSTEM."
	}
	return err
}

// Storable checks that a setting's parameter can be stored for its database and role,
// and returns the parameter's proper name.
func Storable(s catalog.Setting) (string, error) {
	key, within := strings.ToLower(s.Name), anyone
	switch {
	case s.Role == 0 && s.Database == 0:
		within = clusterWide
	case s.Role == 0:
		within = databaseWide
	}
	if key == SessionName || key == RoleName && within == clusterWide {
		return "", sqlstate.Errorf(sqlstate.CantChangeRuntimeParam, `parameter "%s" cannot be changed`, key)
	}
	p, err := settable(key, within)
	return p.name, err
}

// Check returns a value, for a parameter that is Storable, as SHOW spells it.
func Check(name, value string) (string, error) {
	p, err := settable(strings.ToLower(name), clusterWide)
	if err != nil {
		return "", err
	}
	return p.check(p.name, value)
}

// Text returns the value that the arguments of SET give.
func Text(name string, args []*pg.Node) (string, error) {
	if len(args) > 1 && name != "search_path" && name != "datestyle" {
		return "", sqlstate.Errorf(sqlstate.InvalidParameterValue, "SET %s takes only one argument", name)
	}
	words := make([]string, len(args))
	for i, arg := range args {
		if cast := arg.GetTypeCast(); cast != nil { // SET TIME ZONE INTERVAL
			offset, _ := parser.Word(cast.Arg)
			return "INTERVAL '" + offset + "'", nil
		}
		var ok bool
		if words[i], ok = parser.Word(arg); !ok {
			return "", sqlstate.Unsupported("this form of value for %s", name)
		}
		if name == "search_path" {
			words[i] = builtin.QuoteIdent(words[i])
		}
	}
	return strings.Join(words, ", "), nil
}

// Share gives the connection, which has no savepoint, the stored values that change
// under open connections: the cluster's, and a database's databaseWide ones. They
// apply wherever the connection has no value of its own.
func (s *State) Share(stored catalog.Settings, db page.DatabaseID) {
	shared := map[string]string{}
	for _, setting := range append(stored.For(0, 0), stored.For(db, 0)...) {
		if key := strings.ToLower(setting.Name); setting.Database == 0 || scopes[key] == databaseWide {
			shared[key] = setting.Value
		}
	}
	if maps.Equal(shared, s.Current.shared) {
		return
	}
	for _, v := range []**Values{&s.Current, &s.lasting, &s.committed, &s.initial} {
		c := **v
		c.shared = shared
		for _, changed := range []map[string]string{(*v).shared, shared} {
			for key := range changed {
				c.apply(key)
			}
		}
		*v = &c
	}
}

// apply brings the field that acts on a parameter, if any, up to date.
func (v *Values) apply(key string) {
	if p := parameters[key]; p.apply != nil {
		now, _ := v.Get(key)
		p.apply(v, now.Value)
	}
}
