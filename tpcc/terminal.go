package tpcc

import (
	"context"
	"fmt"
	"time"

	"github.com/batondb/baton/internal/load"
)

// The kinds of transaction, in the order of Mix.
const (
	kindNewOrder = iota
	kindPayment
	kindOrderStatus
	kindDelivery
	kindStockLevel
)

var (
	commit   = load.SQL("COMMIT")
	rollback = load.SQL("ROLLBACK")
)

// terminal draws the transactions of one client.
type terminal struct {
	*Benchmark
	random
	skews    skews
	begin    load.Call
	homes    []int
	district int // the one whose stock level it watches
}

func (t *terminal) next() load.Txn {
	home := t.homes[t.IntN(len(t.homes))]
	switch n := t.IntN(100); {
	case n < 45:
		return load.Txn{Kind: kindNewOrder, Run: t.newOrder(home).run}
	case n < 88:
		return load.Txn{Kind: kindPayment, Run: t.payment(home).run}
	case n < 92:
		return load.Txn{Kind: kindOrderStatus, Run: t.orderStatus(home).run}
	case n < 96:
		return load.Txn{Kind: kindDelivery, Run: t.delivery(home).run}
	}
	return load.Txn{Kind: kindStockLevel, Run: t.stockLevel(home).run}
}

// otherWarehouse draws a warehouse that is not home, if there is one.
func (t *terminal) otherWarehouse(home int) int {
	if t.Warehouses == 1 {
		return home
	}
	return (home+t.IntN(t.Warehouses-1))%t.Warehouses + 1
}

func (t *terminal) customerID() int { return t.nonUniform(1023, t.skews.customer, 1, t.Customers) }

// customer is how a transaction names its customer: by last name, or else by id.
type customer struct {
	warehouse, district, id int
	lastName                string
}

func (t *terminal) customer(warehouse, district int) customer {
	if t.percent(60) {
		return customer{warehouse: warehouse, district: district, lastName: t.someLastName(t.skews.name, t.Customers)}
	}
	return customer{warehouse: warehouse, district: district, id: t.customerID()}
}

const selectNamesakes = `SELECT c_id FROM customer WHERE c_w_id = $1 AND c_d_id = $2 AND c_last = $3 ORDER BY c_first`

// open starts a transaction for c and returns c's id: of those who share a name,
// the middle one's. If that needs no round trip, it leaves begin to the caller,
// as the calls to send first.
func (c customer) open(ctx context.Context, conn load.Conn, begin load.Call) (id int, first []load.Call, err error) {
	if c.lastName == "" {
		return c.id, []load.Call{begin}, nil
	}
	var ids []int
	err = conn.Run(ctx, begin, load.SQL(selectNamesakes, c.warehouse, c.district, c.lastName).Each(func(r load.Row) error {
		ids = append(ids, 0)
		return r.Scan(&ids[len(ids)-1])
	}))
	if err != nil {
		return 0, nil, err
	}
	if len(ids) == 0 {
		return 0, nil, fmt.Errorf("district %d of warehouse %d has no customer named %s", c.district, c.warehouse, c.lastName)
	}
	return ids[(len(ids)-1)/2], nil, nil
}

func timestamp() time.Time { return time.Now().UTC() }
