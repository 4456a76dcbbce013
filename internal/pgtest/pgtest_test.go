//go:build postgres

package pgtest

import "testing"

func TestServerIsPostgres15InTheCLocale(t *testing.T) {
	const query = `SELECT concat_ws(' ', current_setting('server_version_num')::int / 10000,
		current_setting('lc_collate'), current_setting('server_encoding'), current_setting('timezone'))`
	result := Connect(t).ExecParams(t.Context(), query, nil, nil, nil, nil).Read()
	if result.Err != nil {
		t.Fatal(result.Err)
	}
	if got, want := string(result.Rows[0][0]), "15 C UTF8 UTC"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
