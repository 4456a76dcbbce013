package tpcc

import (
	"context"

	"github.com/batondb/baton/internal/load"
)

// recentOrders is how many of a district's orders Stock-Level looks at.
const recentOrders = 20

const (
	selectBalance   = `SELECT c_balance, c_first, c_middle, c_last FROM customer WHERE c_w_id = $1 AND c_d_id = $2 AND c_id = $3`
	selectLastOrder = `SELECT o_id, o_entry_d, o_carrier_id FROM orders WHERE o_w_id = $1 AND o_d_id = $2 AND o_c_id = $3
		ORDER BY o_id DESC LIMIT 1`
	selectOrderLines = `SELECT ol_i_id, ol_supply_w_id, ol_quantity, ol_amount, ol_delivery_d FROM order_line
		WHERE ol_w_id = $1 AND ol_d_id = $2 AND ol_o_id = $3`
	selectNextOrderID = `SELECT d_next_o_id FROM district WHERE d_w_id = $1 AND d_id = $2`
	countLowStock     = `SELECT count(DISTINCT s_i_id) FROM order_line JOIN stock ON s_i_id = ol_i_id
		WHERE ol_w_id = $1 AND ol_d_id = $2 AND ol_o_id >= $3 AND ol_o_id < $4 AND s_w_id = $1 AND s_quantity < $5`
)

// orderStatus is the Order-Status transaction (2.6).
type orderStatus struct {
	begin load.Call
	asker customer
}

func (t *terminal) orderStatus(home int) *orderStatus {
	return &orderStatus{begin: t.begin, asker: t.customer(home, t.between(1, districts))}
}

func (s *orderStatus) run(ctx context.Context, conn load.Conn) error {
	c := s.asker
	id, calls, err := c.open(ctx, conn, s.begin)
	if err != nil {
		return err
	}
	var order int
	err = conn.Run(ctx, append(calls,
		load.SQL(selectBalance, c.warehouse, c.district, id).One(),
		load.SQL(selectLastOrder, c.warehouse, c.district, id).Into(&order, nil, nil))...)
	if err != nil {
		return err
	}
	return conn.Run(ctx, load.SQL(selectOrderLines, c.warehouse, c.district, order), commit)
}

// stockLevel is the Stock-Level transaction (2.8).
type stockLevel struct {
	begin                          load.Call
	warehouse, district, threshold int
}

func (t *terminal) stockLevel(home int) *stockLevel {
	return &stockLevel{begin: t.begin, warehouse: home, district: t.district, threshold: t.between(10, 20)}
}

func (s *stockLevel) run(ctx context.Context, conn load.Conn) error {
	var next int
	if err := conn.Run(ctx, s.begin, load.SQL(selectNextOrderID, s.warehouse, s.district).Into(&next)); err != nil {
		return err
	}
	return conn.Run(ctx, load.SQL(countLowStock, s.warehouse, s.district, next-recentOrders, next, s.threshold).One(), commit)
}
