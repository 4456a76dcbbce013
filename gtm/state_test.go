package gtm

import (
	"reflect"
	"strings"
	"testing"

	"go.etcd.io/bbolt"

	"github.com/batondb/baton/ident"
)

func TestStateFile(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	dir, want := t.TempDir(), State{Version: stateVersion, Cluster: "c", CSNCeiling: 1 << 60, Departures: map[ident.Node]string{2: "why"}}
	f, err := OpenStateFile(dir)
	must(err)
	must(f.Save(t.Context(), want))
	if _, err := OpenStateFile(dir); err == nil || !strings.Contains(err.Error(), "in use") {
		t.Errorf("a second coordinator got %v", err)
	}
	must(f.Close())

	f, err = OpenStateFile(dir)
	must(err)
	if got, err := f.Load(t.Context()); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	must(f.db.Update(func(tx *bbolt.Tx) error {
		return tx.Bucket(stateBucket).Put(stateKey, []byte(`{"version": 2, "cluster": {}}`))
	}))
	must(f.Close())
	if _, err := OpenStateFile(dir); err == nil || !strings.Contains(err.Error(), "format 2 is newer") {
		t.Errorf("a newer format gave %v", err)
	}
}
