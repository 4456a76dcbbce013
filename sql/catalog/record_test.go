package catalog

import (
	"testing"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

func TestRecordFormat(t *testing.T) {
	data, err := encode(sequenceRecord{Leased: 7})
	if err != nil || string(data) != "\x01"+`{"leased":7}` {
		t.Fatalf("encoded %q, %v", data, err)
	}
	for text, code := range map[string]sqlstate.Code{"\x02{}": sqlstate.FeatureNotSupported, "\x01{": sqlstate.DataCorrupted, "": sqlstate.DataCorrupted} {
		if _, err := decode[sequenceRecord]([]byte(text)); !sqlstate.Is(err, code) {
			t.Errorf("%q: got %v, want %s", text, err, code)
		}
	}
}

func TestKeyVersionIsRecordedAndChecked(t *testing.T) {
	data, err := encode(tableRecord(&Table{Name: "t"}))
	if err != nil {
		t.Fatal(err)
	}
	r, err := DecodeRelation(data)
	if err != nil || r.KeyVersion != types.KeyVersion || r.Check() != nil {
		t.Fatalf("decoded %+v, %v", r, err)
	}
	r.KeyVersion++
	if err := r.Check(); !sqlstate.Is(err, sqlstate.FeatureNotSupported) {
		t.Errorf("a newer key format gave %v", err)
	}
}
