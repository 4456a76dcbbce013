package process_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/batondb/baton/internal/enginetest"
)

const (
	tellers      = 6
	bankAccounts = 200
	bankSchema   = `
		CREATE TABLE account (id int PRIMARY KEY, balance int NOT NULL);
		CREATE TABLE transfer (teller int, n int, payer int, payee int, amount int, memo text, PRIMARY KEY (teller, n));
		CREATE INDEX ON transfer (payee);
		CREATE TABLE teller (id int PRIMARY KEY, transfers int NOT NULL);
		INSERT INTO account SELECT generate_series(0, 199), 100;
		INSERT INTO teller SELECT generate_series(0, 5), 0;
		CREATE TABLE ballast AS SELECT n, repeat(md5(n::text), 4) AS text FROM generate_series(1, 20000) n`
	tallyQuery = `SELECT json_agg(transfers ORDER BY id)::text FROM teller`
	// booksQuery is true if each balance is what the recorded transfers make it, and no record is missing.
	booksQuery = `SELECT (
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
				for step(conn) == nil {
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
	c := newCluster(t, "--buffer-pool", "2MiB")
	c.coordinator = newRole(t, "coordinator", "--dir", c.coordinatorDir, "--listen", c.coordinatorAddr, "--storage", c.storageAddr, "--checkpoint-bytes", "128KiB")
	c.start()
	b := startBank(c)
	command := []string{"backup", "--storage", c.storageAddr, "--coordinator", c.coordinatorAddr, "--to"}
	before := map[string]tally{} // by backup
	next := func() string {
		b.awaitProgress(t)
		path := filepath.Join(t.TempDir(), "copy")
		before[path] = b.tally()
		return path
	}
	for range 2 {
		out, err := run(t, binary, append(command, next())...)
		if must(t, err); !strings.Contains(out, "copying pages: 100%") {
			t.Errorf("the backup showed no progress:\n%s", out)
		}
	}

	// This one is held up among its pages by a full pipe, while a node dies and comes back.
	path, slow := next(), exec.CommandContext(t.Context(), binary, append(command, "-")...)
	slow.Stderr = t.Output()
	pipe, err := slow.StdoutPipe()
	must(t, err)
	must(t, slow.Start())
	var file bytes.Buffer
	_, err = io.CopyN(&file, pipe, 1024)
	must(t, err)
	b.awaitProgress(t)
	c.nodes[2].kill()
	c.nodes[2].start()
	b.awaitProgress(t)
	_, err = io.Copy(&file, pipe)
	must(t, err)
	must(t, slow.Wait())
	must(t, os.WriteFile(path, file.Bytes(), 0o600))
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
