package auth

import (
	"strings"
	"testing"

	"github.com/batondb/baton/sql/parser"
)

func TestOnlyPasswordsAreMasked(t *testing.T) {
	for sql, want := range map[string]string{
		"create user ann password 'hunter2' login":                      "create user ann password '********' login",
		"ALTER ROLE ann ENCRYPTED PASSWORD /* new */ E'hun\\'ter2'":     "ALTER ROLE ann ENCRYPTED PASSWORD /* new */ '********'",
		"alter user ann password $x$hunter2$x$; select 'kept'":          "alter user ann password '********'; select 'kept'",
		"alter role ann password 'hun'\n'ter2' valid until 'infinity'":  "alter role ann password '********' valid until 'infinity'",
		"alter role ann set password = 'hunter2'":                       "alter role ann set password = '********'",
		"select 'password', 'a new password' where password = 'kept'":   "select 'password', 'a new password' where password = 'kept'",
		"alter role ann password null":                                  "alter role ann password null",
		"select password from account where name = 'ann'":               "select password from account where name = 'ann'",
		"create role a password 'one'; create role b password U&'two' ": "create role a password '********'; create role b password '********'",
	} {
		if got := HideSecrets(sql); got != want {
			t.Errorf("%q is shown as %q, want %q", sql, got, want)
		}
	}
}

func TestAPasswordInsideAStringEndsTheText(t *testing.T) {
	for shown, hidden := range map[string]string{
		"do $$ begin create role ann password":                         " 'hunter2'; end $$",
		"select 'CREATE USER ann PASSWORD":                             " ''hunter2''' where true",
		"select format('alter role %I password":                        " %L', 'ann', 'hunter2')",
		"select 'alter user ' || 'ann' || ' password":                  " ' || quote_literal('hunter2')",
		"create subscription s connection 'host=db1 user=ann password": "=hunter2' publication p",
	} {
		if got, want := HideSecrets(shown+hidden), shown+" "+Mask; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestAMistypedStatementGivesNoPasswordAway(t *testing.T) {
	for _, sql := range []string{
		"create user ann password hunter2",
		`create user ann password "hunter2"`,
		"create user ann password 'hunter2",
		"create user ann pasword 'hunter2'",
		"create user ann identified by 'hunter2'",
		"create user ann with password = 'hunter2'",
		"select 1; alter role ann password 'it's hunter2'",
		"alter /* who */ role 'hunter2'",
		"creat user ann password 'hunter2'",
		"alter role ann password 12hunter2",
	} {
		_, err := parser.Parse(sql)
		if err == nil {
			t.Fatalf("%q parses", sql)
		}
		if shown := HideSecrets(sql) + "\n" + HideInError(sql, err).Error(); strings.Contains(shown, "hunter2") {
			t.Errorf("%q gives %s", sql, shown)
		}
	}
}
