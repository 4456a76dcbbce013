package catalog

import (
	"bytes"
	"testing"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

func TestRecordFormat(t *testing.T) {
	data, err := encode(SequenceState{Last: 7})
	if err != nil || string(data) != "\x02"+`{"last":7}` {
		t.Fatalf("encoded %q, %v", data, err)
	}
	for text, code := range map[string]sqlstate.Code{"\x03{}": sqlstate.FeatureNotSupported, "\x01{": sqlstate.DataCorrupted, "": sqlstate.DataCorrupted} {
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

func TestVersion1IsRead(t *testing.T) {
	state, err := DecodeSequence([]byte("\x01" + `{"last":7,"called":true,"resets":1}`))
	if err != nil || state != (SequenceState{Last: 7, Called: true, Resets: 1}) {
		t.Errorf("read %+v, %v", state, err)
	}
	table, err := DecodeRelation([]byte("\x01" + `{"table":{"id":16384,"schema":"public","name":"t","columns":[{"name":"a","type":{"OID":23,"Mod":-1}}],` +
		`"indexes":[{"id":16385,"name":"t_a_key","columns":[{"column":0}],"unique":true}]},"key_version":1}`))
	if err != nil {
		t.Fatal(err)
	}
	if key, _ := table.Entry(nil, &table.Indexes[0], []types.Value{types.Null}, []byte("row")); !bytes.HasSuffix(key, []byte("row")) {
		t.Errorf("the entry for NULL is %q, which no second row could have", key)
	}
}
