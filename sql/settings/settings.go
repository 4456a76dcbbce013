package settings

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/batondb/baton/internal/charset"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// maxValues bounds the parameters that one connection has set.
const maxValues = 1024

// Values is the value of every parameter. The fields are those that Baton acts on.
type Values struct {
	// Isolation is the default level, as SHOW spells it.
	Isolation                     string
	ReadOnly                      bool
	LockTimeout, StatementTimeout time.Duration
	AbortOnConflict               bool
	// These bound the wait for a client's next request, outside a transaction and in one.
	IdleTimeout, IdleInBlockTimeout time.Duration
	// HideNotices and HideWarnings follow client_min_messages.
	HideNotices, HideWarnings bool
	Style                     types.Style
	Encoding                  *charset.Charset
	// SearchPath has the names of search_path, of which one may be $user.
	SearchPath []string

	text map[string]string // by lower-case name, where it is not the default
}

// Setting is a parameter and its value.
type Setting struct{ Name, Value string }

// Get returns a parameter under its proper name.
func (v *Values) Get(name string) (Setting, error) {
	key := strings.ToLower(name)
	p, known := parameters[key]
	value, set := v.text[key]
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

// with returns a copy in which a parameter has a value that was checked.
func (v *Values) with(key, value string) *Values {
	c := *v
	c.text = maps.Clone(v.text)
	c.text[key] = value
	if apply := parameters[key].apply; apply != nil {
		apply(&c, value)
	}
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

// NewState returns the state of a connection with these start-up parameters.
func NewState(startup map[string]string) (*State, error) {
	v := &Values{Isolation: ReadCommitted, Style: *types.DefaultStyle, Encoding: charset.UTF8,
		SearchPath: []string{"$user", "public"}, text: map[string]string{}}
	s := &State{Current: v, lasting: v}
	list, err := parseOptions(startup["options"])
	if err != nil {
		return nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(startup)) {
		if name != "options" {
			list = append(list, Setting{name, startup[name]})
		}
	}
	for _, p := range list {
		if err := s.Set(p.Name, p.Value, false); err != nil {
			return nil, err
		}
	}
	s.initial, s.committed = s.Current, s.Current
	return s, nil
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
	p, err := settable(key)
	if err != nil {
		return err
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
	s.Current = s.Current.with(key, value)
	if !local {
		s.lasting = s.lasting.with(key, value)
	}
	return nil
}

// settable returns a parameter that may be changed. Applications may make up
// their own, with a dot in the name.
func settable(key string) (parameter, error) {
	p, known := parameters[key]
	switch {
	case known && p.check == nil:
		return p, sqlstate.Errorf(sqlstate.CantChangeRuntimeParam, `parameter "%s" cannot be changed`, key)
	case known:
		return p, nil
	case strings.Contains(key, ".") && !strings.HasPrefix(key, "baton."):
		return parameter{name: key, check: anything}, nil
	}
	return p, errUnrecognized(key)
}

// Reset gives a parameter the value that it had at start-up.
func (s *State) Reset(name string, local bool) error {
	key := strings.ToLower(name)
	if _, err := settable(key); err != nil {
		return err
	}
	value, set := s.initial.text[key]
	if !set {
		value = parameters[key].initial
	}
	return s.assign(key, value, local)
}

// ResetAll resets every parameter.
func (s *State) ResetAll() { s.Current, s.lasting = s.initial, s.initial }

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
