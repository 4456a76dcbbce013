package auth

import (
	"strings"
	"testing"

	"github.com/batondb/baton/internal/sqlstate"
)

// pencil is the verifier of the example in RFC 7677.
const pencil = "SCRAM-SHA-256$4096:W22ZaJ0SNY7soEsUEjb6gQ==$WG5d8oPm3OtcPnkdi4Uo7BkeZkBFzpcXkuLmtbsT4qY=:wfPLwcE6nTWhTAmQ7tl2KeoiWGPlZqQxSrmfPwDl2dU="

func TestAVerifierAcceptsOnlyItsPassword(t *testing.T) {
	var checker Checker
	for given, password := range map[string]string{
		pencil:               "pencil",
		"pencil":             "pencil",
		"I\u00adX":           "IX",     // SASLprep drops the soft hyphen
		"bell\a":             "bell\a", // and refuses this one, which is then taken as it is
		"SCRAM-SHA-256$junk": "SCRAM-SHA-256$junk",
	} {
		v, err := Encrypt(given)
		if err != nil {
			t.Fatal(err)
		}
		for range 2 { // the second time, the Checker remembers
			if !checker.Check(v, password) || checker.Check(v, password+"x") || checker.Check(v, string(v)) {
				t.Errorf("the verifier of %q does not accept just %q", given, password)
			}
		}
	}
}

func TestPasswordsThatAreNotStored(t *testing.T) {
	for given, code := range map[string]sqlstate.Code{
		"md5" + strings.Repeat("a", 32):                  sqlstate.FeatureNotSupported,
		strings.Replace(pencil, "4096", "0", 1):          sqlstate.InvalidParameterValue,
		strings.Replace(pencil, "4096", "9999999999", 1): sqlstate.InvalidParameterValue,
	} {
		if _, err := Encrypt(given); !sqlstate.Is(err, code) || strings.Contains(err.Error(), given) {
			t.Errorf("%q: got %v, want %s", given, err, code)
		}
	}
}

func TestADecoyKeepsItsSalt(t *testing.T) {
	secret := NewSecret()
	salt := func(user string) string {
		credentials, _ := Decoy(secret, user).parse()
		return credentials.Salt
	}
	if first := salt("ann"); len(first) != saltSize || first != salt("ann") || first == salt("bob") {
		t.Error("a client could tell a decoy from a role by its salt")
	}
}
