package process_test

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/batondb/baton/internal/enginetest"
)

const (
	tellers      = 6
	bankAccounts = 200
	bankSchema   = `
		CREATE TABLE account (id int PRIMARY KEY, balance int NOT NULL);
		CREATE TABLE transfer (teller int, n int, payer int, payee int, amount int, memo text, serial serial UNIQUE, PRIMARY KEY (teller, n));
		CREATE INDEX ON transfer (payee);
		CREATE TABLE teller (id int PRIMARY KEY, transfers int NOT NULL);
		INSERT INTO account SELECT generate_series(0, 199), 100;
		INSERT INTO teller SELECT generate_series(0, 5), 0;
		CREATE TABLE ballast AS SELECT n, repeat(md5(n::text), 4) AS text FROM generate_series(1, 20000) n`
	tallyQuery = `SELECT json_agg(transfers ORDER BY id)::text FROM teller`
	// openWork is a transaction that stays open throughout.
	openWork = `BEGIN; DELETE FROM ballast WHERE n > 19000; CREATE TABLE unborn AS SELECT 1; CREATE TEMP TABLE temporary (n int)`
	// booksQuery is true if each balance is what the recorded transfers make it, no record is
	// missing, no serial would be given again, and nothing is left of openWork.
	booksQuery = `SELECT (
		nextval('transfer_serial_seq') > (SELECT max(serial) FROM transfer) AND to_regclass('unborn') IS NULL AND
		(SELECT sum(balance) FROM account) = 20000 AND (SELECT count(*) FROM ballast) = 20000
		AND NOT EXISTS (SELECT FROM account a WHERE balance <> 100
			+ (SELECT coalesce(sum(amount), 0) FROM transfer WHERE payee = a.id) - (SELECT coalesce(sum(amount), 0) FROM transfer WHERE payer = a.id))
		AND NOT EXISTS (SELECT FROM teller t WHERE transfers <> (SELECT count(*) FROM transfer WHERE teller = t.id)))::text`
)

// tally is how many transfers each teller has committed. The prefixes of one
// order of commits give tallies of which one covers the other.
type tally [tellers]int64

func (a tally) covers(b tally) bool {
	for i := range a {
		if a[i] < b[i] {
			return false
		}
	}
	return true
}

// bank is a load of transfers on every node, with DDL and an auditor beside it.
type bank struct {
	acknowledged [tellers]atomic.Int64
	stop         func()
	seen         []tally // by the auditor, and safe to read after stop
}

func startBank(c *cluster) *bank {
	c.query(1, bankSchema)
	open, err := pgx.Connect(c.t.Context(), url(c.pg[0]))
	must(c.t, err)
	c.t.Cleanup(func() { _ = open.Close(context.Background()) })
	_, err = open.Exec(c.t.Context(), openWork)
	must(c.t, err)
	b := &bank{}
	ctx, cancel := context.WithCancel(c.t.Context())
	var clients sync.WaitGroup
	b.stop = func() {
		cancel()
		clients.Wait()
	}
	c.t.Cleanup(b.stop)
	// A client connects again after any error, and may find its node down.
	client := func(address string, step func(*pgx.Conn) error) {
		clients.Go(func() {
			for ctx.Err() == nil {
				conn, err := pgx.Connect(ctx, url(address))
				if err != nil {
					_, _ = queryText(c.pg[0], "SELECT pg_sleep(0.05)::text")
					continue
				}
				for err == nil {
					err = step(conn)
				}
				_ = conn.Close(ctx)
			}
		})
	}
	for id := range tellers {
		client(c.pg[id%len(c.pg)], func(conn *pgx.Conn) error { return b.transfer(ctx, conn, id) })
	}
	client(c.pg[0], func(conn *pgx.Conn) error {
		_, err := conn.Exec(ctx, `DROP TABLE IF EXISTS scratch; CREATE TABLE scratch AS SELECT * FROM ballast LIMIT 300; CREATE INDEX ON scratch (n)`)
		if err == nil {
			_, err = conn.Exec(ctx, `SELECT pg_sleep(0.02)`)
		}
		return err
	})
	client(c.pg[1], func(conn *pgx.Conn) error {
		var now tally
		var text string
		err := conn.QueryRow(ctx, tallyQuery).Scan(&text)
		if err == nil && json.Unmarshal([]byte(text), &now) == nil && (len(b.seen) == 0 || now != b.seen[len(b.seen)-1]) {
			b.seen = append(b.seen, now)
		}
		return err
	})
	return b
}

func (b *bank) transfer(ctx context.Context, conn *pgx.Conn, teller int) error {
	payer, amount := rand.IntN(bankAccounts-1), rand.IntN(21)-10
	payee := payer + 1 + rand.IntN(bankAccounts-payer-1)
	var n int64
	var batch pgx.Batch // one transaction
	batch.Queue(`UPDATE account SET balance = balance - $2 WHERE id = $1`, payer, amount)
	batch.Queue(`UPDATE account SET balance = balance + $2 WHERE id = $1`, payee, amount)
	batch.Queue(`WITH t AS (UPDATE teller SET transfers = transfers + 1 WHERE id = $1 RETURNING *)
		INSERT INTO transfer SELECT id, transfers, $2, $3, $4, repeat('memo', 100) FROM t RETURNING n`, teller, payer, payee, amount,
	).QueryRow(func(row pgx.Row) error { return row.Scan(&n) })
	err := conn.SendBatch(ctx, &batch).Close()
	if err == nil {
		b.acknowledged[teller].Store(n)
	}
	return err
}

func (b *bank) tally() (now tally) {
	for i := range now {
		now[i] = b.acknowledged[i].Load()
	}
	return now
}

func (b *bank) awaitProgress(t *testing.T) {
	t.Helper()
	goal := b.tally()
	for i := range goal {
		goal[i] += 20
	}
	enginetest.Eventually(t, "every teller commits", func() bool { return b.tally().covers(goal) })
}

func TestBackupsUnderLoadRestoreToAPrefixOfTheCommits(t *testing.T) {
	secure(t)
	c := newCluster(t, "--buffer-pool", "2MiB")
	c.coordinator = newRole(t, "coordinator", "--dir", c.coordinatorDir, "--listen", c.coordinatorAddr, "--storage", c.storageAddr, "--checkpoint-bytes", "128KiB")
	c.start()
	b := startBank(c)
	command := []string{"backup", "--storage", c.storageAddr, "--coordinator", freeAddress(t) + "," + c.coordinatorAddr, "--to"}
	before := map[string]tally{} // by backup
	next := func() string {
		b.awaitProgress(t)
		path := filepath.Join(t.TempDir(), "copy")
		before[path] = b.tally()
		return path
	}
	out, err := run(t, binary, append(command, next())...)
	if must(t, err); !strings.Contains(out, "copying pages: 100%") {
		t.Errorf("the backup showed no progress:\n%s", out)
	}

	// These two are held up among their pages by full pipes, while one node dies and another drains.
	path := next()
	slow, file := startStalled(t, append(command, "-"))
	unread, _ := startStalled(t, append(command, "-"))
	b.awaitProgress(t)
	c.nodes[2].kill()
	c.nodes[2].start()
	b.awaitProgress(t)
	c.nodes[1].signal(syscall.SIGTERM)
	c.nodes[1].awaitStopped()
	c.nodes[1].start()
	b.awaitProgress(t)
	must(t, unread.Process.Signal(syscall.SIGTERM))
	if _ = unread.Wait(); unread.ProcessState.ExitCode() != 1 {
		t.Errorf("an interrupted backup ended with %v", unread.ProcessState)
	}
	whole, err := io.ReadAll(file)
	must(t, errors.Join(err, slow.Wait(), os.WriteFile(path, whole, 0o600)))
	b.awaitProgress(t)
	b.stop()
	c.killAll()

	for path, acknowledged := range before {
		restored := restoreCluster(t, path)
		var got tally
		must(t, json.Unmarshal([]byte(restored.query(1, tallyQuery)), &got))
		if !got.covers(acknowledged) || restored.query(1, booksQuery) != "true" {
			t.Errorf("a backup begun after %v has %v, and its books balance: %s", acknowledged, got, restored.query(1, booksQuery))
		}
		for _, seen := range b.seen {
			if !got.covers(seen) && !seen.covers(got) {
				t.Fatalf("a backup has %v, but a snapshot had %v", got, seen)
			}
		}
		restored.check()
		restored.killAll()
	}
}

// startStalled starts a command, and returns once it has begun to write its output, which is left unread.
func startStalled(t *testing.T, args []string) (*exec.Cmd, io.Reader) {
	cmd := exec.CommandContext(t.Context(), binary, args...)
	cmd.Stderr = t.Output()
	pipe, err := cmd.StdoutPipe()
	must(t, errors.Join(err, cmd.Start()))
	out := bufio.NewReader(pipe)
	_, err = out.Peek(1024)
	must(t, err)
	return cmd, out
}

// restoreCluster starts storage, a coordinator and one node on a backup.
func restoreCluster(t *testing.T, path string) *cluster {
	dir := filepath.Join(t.TempDir(), "restored")
	_, err := run(t, binary, "restore", "--from", path, "--dir", dir)
	must(t, err)
	c := newCluster(t)
	c.storage, c.nodes = newRole(t, "storage", "--dir", dir, "--listen", c.storageAddr), c.nodes[:1]
	c.start()
	return c
}

func TestRestoreIntoRunningStorage(t *testing.T) {
	const fixture = "../../cmd/baton/testdata/format-1.backup"
	c, other := newCluster(t), newCluster(t)
	c.nodes, other.nodes = c.nodes[:1], other.nodes[:1]
	c.storage.start()
	_, err := run(t, binary, "restore", "--from", fixture, "--storage", c.storageAddr)
	must(t, err)
	c.coordinator.start()
	c.nodes[0].start()
	c.awaitNodes(1)
	other.start()

	for failure, args := range map[string][]string{
		"storage is not empty":    {"restore", "--from", fixture, "--storage", c.storageAddr},
		"that is not the storage": {"backup", "--to", t.TempDir(), "--storage", c.storageAddr, "--coordinator", other.coordinatorAddr},
	} {
		if _, err := run(t, binary, args...); !strings.Contains(fmt.Sprint(err), failure) {
			t.Errorf("%q ended with %v, want %q", args, err, failure)
		}
	}
	if books := c.query(1, "SELECT count(*) FROM book"); books != "540" {
		t.Errorf("there are %s books", books)
	}
}
