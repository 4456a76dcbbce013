package tpcc

import (
	"context"

	"github.com/batondb/baton/internal/load"
)

// The checks read integers only: amounts in cents, and counts.
const (
	readWarehouses = `SELECT w_id, (w_ytd * 100)::bigint FROM warehouse`
	readDistricts  = `SELECT d_w_id, d_id, (d_ytd * 100)::bigint, d_next_o_id FROM district`
	readTakings    = `SELECT h_w_id, h_d_id, (sum(h_amount) * 100)::bigint FROM history GROUP BY h_w_id, h_d_id`
	readPayments   = `SELECT h_c_w_id, h_c_d_id, h_c_id, (sum(h_amount) * 100)::bigint FROM history
		GROUP BY h_c_w_id, h_c_d_id, h_c_id`
	readItemCount = `SELECT count(*) FROM item`
	readStock     = `SELECT count(*), sum(s_order_cnt), sum(s_ytd) FROM stock GROUP BY s_w_id`

	readCustomers = `SELECT c_id, (c_balance * 100)::bigint, (c_ytd_payment * 100)::bigint, c_delivery_cnt
		FROM customer WHERE c_w_id = $1 AND c_d_id = $2`
	readOrders = `SELECT o_id, o_c_id, o_ol_cnt, (o_carrier_id IS NOT NULL)::integer
		FROM orders WHERE o_w_id = $1 AND o_d_id = $2`
	readNewOrders = `SELECT no_o_id FROM new_order WHERE no_w_id = $1 AND no_d_id = $2`
	readLines     = `SELECT ol_o_id, count(*), count(ol_delivery_d), (sum(ol_amount) * 100)::bigint, sum(ol_quantity)
		FROM order_line WHERE ol_w_id = $1 AND ol_d_id = $2 GROUP BY ol_o_id`
)

type districtKey struct{ warehouse, district int64 }

type customerKey struct {
	districtKey
	customer int64
}

// ledger is what the checks need from the whole database.
type ledger struct {
	warehouseYTD          map[int64]int64
	districtYTD           map[districtKey]int64
	nextOrder             map[districtKey]int64
	takings               map[districtKey]int64 // history, by where it was paid
	payments              map[customerKey]int64 // history, by who paid
	items, stock          int64                 // rows
	stockOrders, stockYTD int64
}

// districtBook is what they need from one district.
type districtBook struct {
	accounts  map[int64]account
	orders    map[int64]order
	newOrders map[int64]bool
	lines     map[int64]lineTotals // by order
}

type account struct{ balance, paid, deliveries int64 }

type order struct {
	customer, lines int64
	carried         bool
}

type lineTotals struct{ count, delivered, amount, quantity int64 }

// integers makes call pass each of its rows, of so many integers, to fn.
func integers(call load.Call, columns int, fn func(row []int64)) load.Call {
	row, dest := make([]int64, columns), make([]any, columns)
	for i := range row {
		dest[i] = &row[i]
	}
	return call.Each(func(r load.Row) error {
		if err := r.Scan(dest...); err != nil {
			return err
		}
		fn(row)
		return nil
	})
}

func readLedger(ctx context.Context, conn load.Conn) (*ledger, error) {
	l := &ledger{
		warehouseYTD: map[int64]int64{}, districtYTD: map[districtKey]int64{}, nextOrder: map[districtKey]int64{},
		takings: map[districtKey]int64{}, payments: map[customerKey]int64{},
	}
	return l, conn.Run(ctx,
		integers(load.SQL(readWarehouses), 2, func(r []int64) { l.warehouseYTD[r[0]] = r[1] }),
		integers(load.SQL(readDistricts), 4, func(r []int64) {
			key := districtKey{r[0], r[1]}
			l.districtYTD[key], l.nextOrder[key] = r[2], r[3]
		}),
		integers(load.SQL(readTakings), 3, func(r []int64) { l.takings[districtKey{r[0], r[1]}] = r[2] }),
		integers(load.SQL(readPayments), 4, func(r []int64) { l.payments[customerKey{districtKey{r[0], r[1]}, r[2]}] = r[3] }),
		load.SQL(readItemCount).Into(&l.items),
		integers(load.SQL(readStock), 3, func(r []int64) {
			l.stock += r[0]
			l.stockOrders += r[1]
			l.stockYTD += r[2]
		}))
}

func readDistrict(ctx context.Context, conn load.Conn, key districtKey) (*districtBook, error) {
	b := &districtBook{accounts: map[int64]account{}, orders: map[int64]order{}, newOrders: map[int64]bool{}, lines: map[int64]lineTotals{}}
	of := func(sql string) load.Call { return load.SQL(sql, key.warehouse, key.district) }
	return b, conn.Run(ctx,
		integers(of(readCustomers), 4, func(r []int64) { b.accounts[r[0]] = account{r[1], r[2], r[3]} }),
		integers(of(readOrders), 4, func(r []int64) { b.orders[r[0]] = order{r[1], r[2], r[3] == 1} }),
		integers(of(readNewOrders), 1, func(r []int64) { b.newOrders[r[0]] = true }),
		integers(of(readLines), 5, func(r []int64) { b.lines[r[0]] = lineTotals{r[1], r[2], r[3], r[4]} }))
}
