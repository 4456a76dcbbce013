package catalog

import (
	"testing"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

func TestRecordFormat(t *testing.T) {
	data, err := encode(SequenceState{Last: 7})
	if err != nil || string(data) != "\x01"+`{"last":7}` {
		t.Fatalf("encoded %q, %v", data, err)
	}
	for text, code := range map[string]sqlstate.Code{"\x02{}": sqlstate.FeatureNotSupported, "\x01{": sqlstate.DataCorrupted, "": sqlstate.DataCorrupted} {
		if _, err := decode[SequenceState]([]byte(text)); !sqlstate.Is(err, code) {
			t.Errorf("%q: got %v, want %s", text, err, code)
		}
	}
}

func TestKeyVersionIsRecordedAndChecked(t *testing.T) {
	for version, refused := range map[int]bool{types.KeyVersion: false, types.KeyVersion + 1: true} {
		data, err := encode(relationRecord{Table: &Table{Name: "t"}, KeyVersion: version})
		if err != nil {
			t.Fatal(err)
		}
		if _, err := DecodeRelation(data); (err != nil) != refused || refused && !sqlstate.Is(err, sqlstate.FeatureNotSupported) {
			t.Errorf("key format %d gave %v", version, err)
		}
	}
}
