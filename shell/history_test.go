package shell

import (
	"strings"
	"testing"
)

func TestPasswordsStayOutOfTheHistoryFile(t *testing.T) {
	for typed, want := range map[string]bool{
		"CREATE USER app PASSWORD 'x';":                   true,
		"alter role app password -- new\nE'x';":           true,
		"ALTER ROLE app PASSWORD/**/$$x$$;":               true,
		"ALTER ROLE app PASSWORD NULL;":                   false,
		"SELECT password FROM account WHERE name = 'me';": false,
	} {
		if got := holdsPassword(strings.Split(typed, "\n")); got != want {
			t.Errorf("%q: got %v", typed, got)
		}
	}
}
