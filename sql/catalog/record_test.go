package catalog

import (
	"bytes"
	"reflect"
	"testing"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/types"
)

func TestRecordFormat(t *testing.T) {
	data, err := encode(SequenceState{Last: 7})
	if err != nil || string(data) != "\x03"+`{"last":7}` {
		t.Fatalf("encoded %q, %v", data, err)
	}
	for text, code := range map[string]sqlstate.Code{"\x04{}": sqlstate.FeatureNotSupported, "\x01{": sqlstate.DataCorrupted, "": sqlstate.DataCorrupted} {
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

func TestWhatWasStoredBeforeRolesHasAnOwner(t *testing.T) {
	table, err := DecodeRelation([]byte("\x02" + `{"table":{"id":16384,"schema":"public","name":"t"},"key_version":1}`))
	if err != nil || table.Owner != acl.Superuser || table.ACL != nil {
		t.Errorf("read %+v, %v", table, err)
	}
	for record, want := range map[string]acl.Rights{
		`{"id":16385,"name":"shop"}`:                   {Owner: acl.Superuser},
		`{"id":2200,"name":"public","comment":"mine"}`: InitialSchema(PublicSchema).Rights,
	} {
		if s, err := DecodeSchema([]byte("\x02" + record)); err != nil || !reflect.DeepEqual(s.Rights, want) {
			t.Errorf("%s: read %+v, %v", record, s, err)
		}
	}
}

// A list from which everything was revoked must not come back as the default one.
func TestAnEmptyListIsStored(t *testing.T) {
	data, err := encode(Schema{ID: 16385, Rights: acl.Rights{Owner: 16384, ACL: acl.List{}}})
	if err != nil {
		t.Fatal(err)
	}
	if s, err := DecodeSchema(data); err != nil || len(s.List(acl.Schema)) != 0 {
		t.Errorf("read %+v, %v", s, err)
	}
}
