package tpcc

import (
	"context"

	"github.com/batondb/baton/internal/load"
)

const carriers = 10

const (
	lockOldestNewOrder = `SELECT no_o_id FROM new_order WHERE no_w_id = $1 AND no_d_id = $2 ORDER BY no_o_id LIMIT 1 FOR UPDATE`
	deleteNewOrder     = `DELETE FROM new_order WHERE no_w_id = $1 AND no_d_id = $2 AND no_o_id = $3`
	assignCarrier      = `UPDATE orders SET o_carrier_id = $4 WHERE o_w_id = $1 AND o_d_id = $2 AND o_id = $3 RETURNING o_c_id`
	deliverLines       = `UPDATE order_line SET ol_delivery_d = $4 WHERE ol_w_id = $1 AND ol_d_id = $2 AND ol_o_id = $3`
	sumLines           = `SELECT sum(ol_amount) FROM order_line WHERE ol_w_id = $1 AND ol_d_id = $2 AND ol_o_id = $3`
	billCustomer       = `UPDATE customer SET c_balance = c_balance + $4, c_delivery_cnt = c_delivery_cnt + 1
		WHERE c_w_id = $1 AND c_d_id = $2 AND c_id = $3`
)

// delivery is the Delivery transaction (2.7), for all ten districts at once.
type delivery struct {
	begin              load.Call
	warehouse, carrier int
}

// parcel is the oldest undelivered order of a district.
type parcel struct {
	district, order, customer int
	amount                    string
}

func (t *terminal) delivery(home int) *delivery {
	return &delivery{begin: t.begin, warehouse: home, carrier: t.between(1, carriers)}
}

func (d *delivery) run(ctx context.Context, conn load.Conn) error {
	parcels, err := d.claim(ctx, conn)
	if err != nil {
		return err
	}
	var calls []load.Call
	now := timestamp()
	for _, p := range parcels {
		calls = append(calls,
			load.SQL(deleteNewOrder, d.warehouse, p.district, p.order).One(),
			load.SQL(assignCarrier, d.warehouse, p.district, p.order, d.carrier).Into(&p.customer),
			load.SQL(deliverLines, d.warehouse, p.district, p.order, now),
			load.SQL(sumLines, d.warehouse, p.district, p.order).Into(&p.amount))
	}
	if len(calls) > 0 {
		if err := conn.Run(ctx, calls...); err != nil {
			return err
		}
	}
	calls = calls[:0]
	for _, p := range parcels {
		calls = append(calls, load.SQL(billCustomer, d.warehouse, p.district, p.customer, p.amount).One())
	}
	return conn.Run(ctx, append(calls, commit)...)
}

// claim locks the oldest new order of each district that has one.
func (d *delivery) claim(ctx context.Context, conn load.Conn) ([]*parcel, error) {
	var parcels []*parcel
	calls := []load.Call{d.begin}
	for district := 1; district <= districts; district++ {
		calls = append(calls, load.SQL(lockOldestNewOrder, d.warehouse, district).Each(func(r load.Row) error {
			p := &parcel{district: district}
			parcels = append(parcels, p)
			return r.Scan(&p.order)
		}))
	}
	err := conn.Run(ctx, calls...)
	return parcels, err
}
