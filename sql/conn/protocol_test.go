package conn_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/conn"
	"github.com/batondb/baton/sql/types"
)

func (s session) portal(name, sql string) *conn.Portal {
	s.t.Helper()
	stmt, err := s.Prepare(s.t.Context(), "", sql, nil)
	if err != nil {
		s.t.Fatal(err)
	}
	p, err := s.Bind(s.t.Context(), name, stmt, nil)
	if err != nil {
		s.t.Fatal(err)
	}
	return p
}

func (s session) wantFetch(p *conn.Portal, maxRows int64, rows string, suspended bool) {
	s.t.Helper()
	out := &transcript{columns: p.Columns()}
	more, err := s.Execute(s.t.Context(), p, maxRows, out)
	if err != nil || more != suspended || out.joinedRows() != rows {
		s.t.Fatalf("got %q, suspended %v, error %v; want %q, suspended %v", out.joinedRows(), more, err, rows, suspended)
	}
}

func TestSuspendedPortalsKeepTheirSnapshots(t *testing.T) {
	a, b := racers(t, "primary key")
	a.run("begin")
	first, second := a.portal("first", "select k from t"), a.portal("second", "select k from t")
	a.wantFetch(first, 1, "10", true)
	b.run("update t set k = k + 1")
	a.run("insert into t values (3, 30)")
	a.wantFetch(second, 2, "11; 21", true)
	a.wantFetch(first, 0, "20", false)
	a.wantFetch(first, 0, "", false)
	a.wantFetch(second, 2, "30", false)
	a.run("commit")
	if _, err := a.Portal("first"); !sqlstate.Is(err, sqlstate.InvalidCursorName) {
		t.Errorf("a portal outlived its transaction: %v", err)
	}
}

func TestWritesFinishBeforeTheirFirstRowAndCommitAtSync(t *testing.T) {
	a, b := racers(t, "primary key")
	a.wantFetch(a.portal("", "update t set k = 0 returning id"), 1, "1", true)
	b.want("select sum(k) from t", "30")
	if err := a.Sync(); err != nil {
		t.Fatal(err)
	}
	b.want("select sum(k) from t", "0")

	p := a.portal("", "delete from t")
	a.wantFetch(p, 0, "", false)
	if _, err := a.Execute(t.Context(), p, 0, &transcript{}); !sqlstate.Is(err, sqlstate.ObjectNotInPrerequisiteState) {
		t.Errorf("a portal ran twice: %v", err)
	}
	b.want("select count(*) from t", "2")
}

func TestStatus(t *testing.T) {
	s := startCluster(t, 1).connect(0)
	for _, step := range []struct {
		sql  string
		want conn.Status
	}{{"select 1 / 0", conn.Idle}, {"begin", conn.InBlock}, {"selec", conn.Failed}, {"", conn.Failed}, {"end", conn.Idle}} {
		if s.query(t.Context(), &transcript{}, step.sql); s.Status() != step.want {
			t.Errorf("after %q the status is %c, want %c", step.sql, s.Status(), step.want)
		}
	}
}

func TestConnect(t *testing.T) {
	c := startCluster(t, 2)
	c.connect(0).run("create database shop")
	c.connect(0).run("create table t (n int); select * from t")
	for _, tc := range []struct {
		cfg  conn.Config
		code sqlstate.Code
	}{
		{conn.Config{Database: "nope"}, sqlstate.InvalidCatalogName},
		{conn.Config{User: "nobody"}, sqlstate.InvalidAuthorization},
		{conn.Config{Settings: map[string]string{"nope": "1"}}, sqlstate.UndefinedObject},
		{conn.Config{Settings: map[string]string{"options": "nonsense"}}, sqlstate.SyntaxError},
		{conn.Config{Settings: map[string]string{"options": "-c default_transaction_isolation=serializable"}}, sqlstate.FeatureNotSupported},
	} {
		if _, err := c.engines[1].Connect(t.Context(), tc.cfg); !sqlstate.Is(err, tc.code) {
			t.Errorf("%+v: got %v, want %s", tc.cfg, err, tc.code)
		}
	}
	opened, err := c.engines[0].Connect(t.Context(), conn.Config{Database: "shop", Settings: map[string]string{
		"options": `-c default_transaction_isolation=repeatable\ read --lock-timeout=1s`, "application_name": "till",
	}})
	if err != nil {
		t.Fatal(err)
	}
	defer opened.Close()
	s := session{batonClient{opened}, t}
	s.wantError("select * from t", sqlstate.UndefinedTable)
	s.want("set lock_timeout = 5; reset all; select current_database(), current_setting('transaction_isolation'), current_setting('lock_timeout')",
		"shop | repeatable read | 1s")
	if first := s.ChangedSettings(); !slices.Contains(first, conn.Setting{Name: "application_name", Value: "till"}) {
		t.Errorf("reported %v", first)
	}
	s.run("set application_name = 'other'; set lock_timeout = 1")
	if got := fmt.Sprint(s.ChangedSettings()); got != "[{application_name other}]" {
		t.Errorf("reported %s", got)
	}
	s.want("select string_agg(datname, ' ' order by datname) from pg_database", "postgres shop")
}

func TestViewsAndPanics(t *testing.T) {
	columns := []conn.Column{{Name: "n", Type: types.Of(types.Int4)}}
	c := startCluster(t, 1,
		conn.View{Name: "numbers", Columns: columns, Rows: func(context.Context) ([][]types.Value, error) {
			return [][]types.Value{{types.NewInt(2)}, {types.NewInt(1)}}, nil
		}},
		conn.View{Name: "broken", Columns: columns, Rows: func(context.Context) ([][]types.Value, error) { panic("broken") }})
	s := c.connect(0)
	s.want("select a.n, sum(b.n) from baton.numbers a join baton.numbers b on b.n <= a.n group by 1 order by 1", "1 | 1; 2 | 3")
	s.wantError("delete from baton.numbers", sqlstate.InsufficientPrivilege)
	s.wantError("select * from baton.nope", sqlstate.UndefinedTable)
	s.run("create table t (n int primary key); begin; insert into t values (1)")
	s.wantError("select * from baton.broken", sqlstate.InternalError)
	s.run("rollback")
	c.connect(0).want("select count(*) from baton.numbers", "2")
}

func TestPanicShowsItsStackOnlyInTheLog(t *testing.T) {
	var logged strings.Builder
	log.SetOutput(&logged) // where the default slog.Logger writes
	defer log.SetOutput(os.Stderr)
	c := startCluster(t, 1, conn.View{Name: "broken", Rows: func(context.Context) ([][]types.Value, error) { panic("broken") }})
	err := c.connect(0).Query(t.Context(), "select 1 from baton.broken", &transcript{})
	if want := (sqlstate.Error{Code: sqlstate.InternalError, Message: "internal error: broken"}); *sqlstate.From(err) != want {
		t.Errorf("the client got %+v", *sqlstate.From(err))
	}
	if !strings.Contains(logged.String(), t.Name()) {
		t.Errorf("the log has %q", &logged)
	}
}

func repeated(n int, format, separator string) string {
	items := make([]string, n)
	for i := range items {
		items[i] = strings.ReplaceAll(format, "#", fmt.Sprint(i))
	}
	return strings.Join(items, separator)
}

func TestLongStatements(t *testing.T) {
	s := startCluster(t, 1).connect(0)
	s.run("create table t (id int primary key, word text)")
	s.run("insert into t values " + repeated(10000, "(#, 'w#')", ","))
	s.want("select count(*) from t where id in ("+repeated(20000, "#", ",")+")", "10000")
	s.want("select count(*) from t where word in ("+repeated(5000, "'w#'", ",")+")", "5000")
	s.want("select count(*) from t where id < 10 and ("+repeated(5000, "id = #", " or ")+")", "10")
	s.want("select count(*) from t where id = 9999 and "+repeated(5000, "id <> #", " and "), "1")
	s.want("select "+repeated(1000, "1", "+"), "1000")
	s.want("select id from t order by word desc limit 2 offset 1", "9998; 9997")
	s.want("select count(*) from t a join t b using (word)", "10000")
	s.want("select count(*) from "+repeated(64, "t t#", ",")+" where "+repeated(64, "t#.id = #", " and "), "1")

	s.want("create table deep (n int default "+repeated(300, "1", "+")+"); insert into deep default values returning n", "300")
	s.wantError("create table deeper (n int default "+repeated(2900, "1", "+")+")", sqlstate.StatementTooComplex)

	s.wantError("select 1 from "+repeated(65, "t t#", ","), sqlstate.StatementTooComplex)
	s.wantError("select "+repeated(200000, "1", "+"), sqlstate.StatementTooComplex)
	s.wantError("select "+strings.Repeat("(", 60)+"true"+strings.Repeat(" between false and true)", 60), sqlstate.StatementTooComplex)
	s.wantError("select "+repeated(2000, "1", ","), sqlstate.TooManyColumns)
	s.wantError("select '\xff'", sqlstate.CharacterNotInRepertoire)
	s.wantError("select 1\x00", sqlstate.CharacterNotInRepertoire)

	s.run("set statement_timeout = 20")
	s.wantError("select count(*) from t a, t b, t c", sqlstate.QueryCanceled)
	s.wantError("select pg_sleep(600)", sqlstate.QueryCanceled)
}

type discard struct{ transcript }

func (*discard) Row([]types.Value) error { return nil }
func (*discard) Complete(conn.Tag) error { return nil }

func BenchmarkQuery(b *testing.B) {
	s := startCluster(b, 1).connect(0)
	s.run("create table t (id int primary key, k int, c char(120)); create index on t (k)")
	s.run("insert into t values " + repeated(10000, "(#, #, '#')", ","))
	for _, bench := range []struct{ name, sql string }{
		{"point", "select c from t where id = #"},
		{"update", "update t set c = 'changed #' where id = #"},
		{"sum", "select sum(k) from t where id between # and # + 99"},
		{"distinct", "select distinct c from t where id between # and # + 99 order by c"},
	} {
		queries := strings.Split(repeated(9000, bench.sql, ";"), ";")
		b.Run(bench.name, func(b *testing.B) {
			b.ReportAllocs()
			var out discard
			for i := 0; b.Loop(); i++ {
				if err := s.Query(b.Context(), queries[i*7%len(queries)], &out); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
