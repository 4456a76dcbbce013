package settings

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/batondb/baton/internal/charset"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/spill"
	"github.com/batondb/baton/sql/types"
)

// maxValues bounds the parameters that one connection has set.
const maxValues = 1024

// maxKnownSize bounds the value of a parameter that Baton reads, as it does search_path for each statement.
const maxKnownSize = 256 << 10

// Values is the value of every parameter. The fields are those that Baton acts on.
type Values struct {
	// Isolation is the default level, as SHOW spells it.
	Isolation                     string
	ReadOnly                      bool
	LockTimeout, StatementTimeout time.Duration
	AbortOnConflict               bool
	// MaxStaleness is how old a snapshot read-only work may have.
	MaxStaleness time.Duration
	// These bound the wait for a client's next request, outside a transaction and in one.
	IdleTimeout, IdleInBlockTimeout time.Duration
	// LogSlow has the statements logged that take SlowAfter or longer.
	LogSlow   bool
	SlowAfter time.Duration
	// HideNotices and HideWarnings follow client_min_messages.
	HideNotices, HideWarnings bool
	Spill                     spill.Limits
	Style                     types.Style
	Encoding                  *charset.Charset
	// SearchPath has the names of search_path, of which one may be $user.
	SearchPath []string
	// SessionUser is session_authorization, and role is 0 unless SET ROLE has chosen one.
	SessionUser, role acl.RoleID

	text   map[string]string // by lower-case name, where the connection has a value of its own
	shared map[string]string // see Share
}

// Setting is a parameter and its value.
type Setting struct{ Name, Value string }

// Get returns a parameter under its proper name.
func (v *Values) Get(name string) (Setting, error) {
	key := strings.ToLower(name)
	p, known := parameters[key]
	value, set := v.text[key]
	if !set {
		value, set = v.shared[key]
	}
	switch {
	case set:
		return Setting{cmp.Or(p.name, key), value}, nil
	case known:
		return Setting{p.name, p.initial}, nil
	}
	return Setting{}, errUnrecognized(name)
}

// All returns every built-in parameter, in order of name.
func (v *Values) All() []Setting {
	var all []Setting
	for _, key := range slices.Sorted(maps.Keys(parameters)) {
		s, _ := v.Get(key)
		all = append(all, s)
	}
	return all
}

func errUnrecognized(name string) error {
	return sqlstate.Errorf(sqlstate.UndefinedObject, `unrecognized configuration parameter "%s"`, name)
}

// with returns a changed copy.
func (v *Values) with(change func(*Values)) *Values {
	c := *v
	c.text = maps.Clone(v.text)
	change(&c)
	return &c
}

// State is a connection's parameters through its transactions.
type State struct {
	// Current is in force now.
	Current *Values

	initial   *Values // what RESET returns to
	committed *Values // what an abort returns to
	lasting   *Values // what a commit keeps: Current without SET LOCAL
	reported  *Values
}

// NewState returns the state of a connection that is starting.
func NewState() *State {
	v := &Values{Isolation: ReadCommitted, Style: *types.DefaultStyle, Encoding: charset.UTF8,
		SearchPath: []string{"$user", "public"}, text: map[string]string{},
		Spill: spill.Limits{WorkMem: defaultWorkMem, MaintenanceMem: defaultMaintenanceMem, FileLimit: noFileLimit}}
	return &State{Current: v, lasting: v, committed: v, initial: v}
}

// Started makes the values so far those that RESET returns to.
func (s *State) Started() { s.initial, s.committed = s.Current, s.Current }

// Startup lists the settings that a connection's start-up parameters ask for.
func Startup(startup map[string]string) ([]Setting, error) {
	list, err := parseOptions(startup["options"])
	for _, name := range slices.Sorted(maps.Keys(startup)) {
		if name != "options" {
			list = append(list, Setting{name, startup[name]})
		}
	}
	return list, err
}

// parseOptions reads the start-up parameter options: -c name=value or
// --name=value, parted by spaces that no backslash escapes.
func parseOptions(options string) ([]Setting, error) {
	const escapedSpace = "\x00"
	words := strings.Fields(strings.NewReplacer(`\\`, `\`, `\ `, escapedSpace).Replace(options))
	var list []Setting
	for i := 0; i < len(words); i++ {
		word := words[i]
		if word == "-c" && i+1 < len(words) {
			i++
			word += words[i]
		}
		name, value, ok := strings.Cut(strings.ReplaceAll(word, escapedSpace, " "), "=")
		if !ok || !strings.HasPrefix(name, "-c") && !strings.HasPrefix(name, "--") {
			return nil, sqlstate.Errorf(sqlstate.SyntaxError, "invalid command-line argument for server process: %s", word)
		}
		list = append(list, Setting{strings.ReplaceAll(name[2:], "-", "_"), value})
	}
	return list, nil
}

// Set sets a parameter, until the end of the transaction if local.
func (s *State) Set(name, value string, local bool) error {
	key := strings.ToLower(name)
	p, err := settable(key, anyone)
	if err != nil {
		return err
	}
	if _, known := parameters[key]; known && len(value) > maxKnownSize {
		return sqlstate.Errorf(sqlstate.ProgramLimitExceeded, `the value of parameter "%s" is longer than %d bytes`, key, maxKnownSize)
	}
	if value, err = p.check(p.name, value); err != nil {
		return err
	}
	return s.assign(key, value, local)
}

func (s *State) assign(key, value string, local bool) error {
	if _, set := s.Current.text[key]; !set && len(s.Current.text) >= maxValues {
		return sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "a connection may set at most %d parameters", maxValues)
	}
	s.update(local, func(v *Values) {
		v.text[key] = value
		v.apply(key)
	})
	return nil
}

func (s *State) update(local bool, change func(*Values)) {
	s.Current = s.Current.with(change)
	if !local {
		s.lasting = s.lasting.with(change)
	}
}

// settable returns a parameter that may be changed within a scope. Applications may
// make up their own, with a dot in the name.
func settable(key string, within scope) (parameter, error) {
	p, known := parameters[key]
	switch {
	case known && p.check == nil:
		return p, sqlstate.Errorf(sqlstate.CantChangeRuntimeParam, `parameter "%s" cannot be changed`, key)
	case known:
		return p, checkScope(key, within)
	case strings.Contains(key, ".") && !strings.HasPrefix(key, "baton."):
		return parameter{name: key, check: anything}, nil
	}
	return p, errUnrecognized(key)
}

// Reset gives a parameter the value that it had at start-up.
func (s *State) Reset(name string, local bool) error {
	key := strings.ToLower(name)
	if _, err := settable(key, anyone); err != nil {
		return err
	}
	value, set := s.initial.text[key]
	if _, err := s.initial.Get(key); set || err != nil { // a made-up parameter stays, empty
		return s.assign(key, value, local)
	}
	s.update(local, func(v *Values) {
		delete(v.text, key)
		v.apply(key)
	})
	return nil
}

// ResetAll resets every parameter but those that say who the connection acts as.
func (s *State) ResetAll() {
	s.Current, s.lasting = s.initial.actingAs(s.Current), s.initial.actingAs(s.lasting)
}

// Discard resets every parameter.
func (s *State) Discard() { s.Current, s.lasting = s.initial, s.initial }

// Mark is the parameters' values at a savepoint.
type Mark struct{ current, lasting *Values }

// Mark returns what Restore needs.
func (s *State) Mark() Mark { return Mark{s.Current, s.lasting} }

// Restore undoes the changes since a mark of the same transaction.
func (s *State) Restore(m Mark) { s.Current, s.lasting = m.current, m.lasting }

// EndTransaction keeps or undoes the transaction's changes.
func (s *State) EndTransaction(committed bool) {
	if committed {
		s.committed = s.lasting
	}
	s.Current, s.lasting = s.committed, s.committed
}

// Changed returns the parameters that clients are told of: all at first, and
// then those that differ from what the last call returned.
func (s *State) Changed() []Setting {
	if s.reported == s.Current {
		return nil
	}
	var changed []Setting
	for _, name := range reported {
		now, _ := s.Current.Get(name)
		if s.reported != nil {
			if before, _ := s.reported.Get(name); before == now {
				continue
			}
		}
		changed = append(changed, now)
	}
	s.reported = s.Current
	return changed
}
