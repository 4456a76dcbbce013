package client_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/batondb/baton/client"
	"github.com/batondb/baton/server"
)

// This example starts a cluster of its own. A program that uses `baton dev`
// needs only transfer, and can leave Addrs empty.
func Example() {
	if err := withCluster(transfer); err != nil {
		fmt.Println(err)
	}
	// Output:
	// ada has 70.00
	// bob has 80.50
	// a second ada is refused with 23505
}

func transfer(ctx context.Context, addrs []string) error {
	conn, err := client.Connect(ctx, client.Config{Addrs: addrs})
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()

	if _, err := conn.Exec(ctx, "CREATE TABLE account (name text PRIMARY KEY, balance numeric(10,2))"); err != nil {
		return err
	}
	if _, err := conn.CopyFrom(ctx, "COPY account FROM STDIN (FORMAT csv)", strings.NewReader("ada,100\nbob,50.5\n")); err != nil {
		return err
	}

	// Transact starts again if another node's transaction gets in the way.
	err = conn.Transact(ctx, client.TxOptions{Isolation: client.RepeatableRead}, func(tx *client.Tx) error {
		const add = "UPDATE account SET balance = balance + $1 WHERE name = $2"
		if _, err := tx.Exec(ctx, add, -30, "ada"); err != nil {
			return err
		}
		_, err := tx.Exec(ctx, add, 30, "bob")
		return err
	})
	if err != nil {
		return err
	}

	rows, err := conn.Query(ctx, "SELECT name, balance FROM account ORDER BY name")
	if err != nil {
		return err
	}
	for rows.Next() {
		var name, balance string
		if rows.Scan(&name, &balance) == nil {
			fmt.Println(name, "has", balance)
		}
	}
	if err := rows.Close(); err != nil { // any error of Scan, too
		return err
	}

	_, err = conn.Exec(ctx, "INSERT INTO account VALUES ($1, 0)", "ada")
	fmt.Println("a second ada is refused with", client.SQLState(err))
	return nil
}

// A pool keeps working while any node does. Here the first address is dead.
func ExamplePool() {
	err := withCluster(func(ctx context.Context, addrs []string) error {
		pool, err := client.NewPool(client.PoolConfig{Config: client.Config{Addrs: append([]string{"127.0.0.1:0"}, addrs...)}})
		if err != nil {
			return err
		}
		defer pool.Close()
		var sum int
		err = pool.Transact(ctx, client.TxOptions{}, func(tx *client.Tx) error {
			return tx.QueryRow(ctx, "SELECT sum(n) FROM generate_series(1, $1) n", 10).Scan(&sum)
		})
		fmt.Println(sum)
		return err
	})
	if err != nil {
		fmt.Println(err)
	}
	// Output: 55
}

func withCluster(use func(context.Context, []string) error) (err error) {
	dir, err := os.MkdirTemp("", "baton-example-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	ctx := context.Background()
	dev, err := server.StartDev(ctx, server.DevConfig{Nodes: 2, Dir: dir})
	if err != nil {
		return err
	}
	return errors.Join(use(ctx, dev.GRPCAddrs()), dev.Close())
}
