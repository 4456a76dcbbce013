package tpcc

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/batondb/baton/internal/load"
)

const (
	minLines, maxLines = 5, 15
	// unusedItem is the item that makes one order in a hundred roll back.
	unusedItem = standardItems + 1
)

const (
	selectWarehouseTax = `SELECT w_tax FROM warehouse WHERE w_id = $1`
	selectDiscount     = `SELECT c_discount, c_last, c_credit FROM customer WHERE c_w_id = $1 AND c_d_id = $2 AND c_id = $3`
	selectItem         = `SELECT i_price, i_name, i_data FROM item WHERE i_id = $1`
	takeOrderID        = `UPDATE district SET d_next_o_id = d_next_o_id + 1 WHERE d_w_id = $1 AND d_id = $2
		RETURNING d_next_o_id - 1, d_tax`
	insertOrder = `INSERT INTO orders (o_w_id, o_d_id, o_id, o_c_id, o_entry_d, o_ol_cnt, o_all_local)
		VALUES ($1, $2, $3, $4, $5, $6, $7)`
	insertNewOrder  = `INSERT INTO new_order (no_w_id, no_d_id, no_o_id) VALUES ($1, $2, $3)`
	insertOrderLine = `INSERT INTO order_line
		(ol_w_id, ol_d_id, ol_o_id, ol_number, ol_i_id, ol_supply_w_id, ol_quantity, ol_amount, ol_dist_info)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)`
)

// takeStock holds a statement for each district. A quantity is always from 10 to
// 100, so the remainder is the specification's rule: subtract, and add 91 if
// fewer than 10 would be left.
var takeStock = func() (statements [districts + 1]string) {
	for d := 1; d <= districts; d++ {
		statements[d] = fmt.Sprintf(`UPDATE stock SET s_quantity = (s_quantity - $3 + 81) %% 91 + 10,
			s_ytd = s_ytd + $3, s_order_cnt = s_order_cnt + 1, s_remote_cnt = s_remote_cnt + $4
			WHERE s_w_id = $1 AND s_i_id = $2 RETURNING s_dist_%02d, s_quantity, s_data`, d)
	}
	return statements
}()

// newOrder is the New-Order transaction (2.4).
type newOrder struct {
	*terminal
	warehouse, district, buyer int
	lines                      []orderLine
}

type orderLine struct {
	supplier, item, quantity int
	// These are read from the database. The price stays zero if there is no item.
	price    float64
	distInfo string
}

func (t *terminal) newOrder(home int) *newOrder {
	o := &newOrder{
		terminal: t, warehouse: home, district: t.between(1, districts), buyer: t.customerID(),
		lines: make([]orderLine, t.between(minLines, maxLines)),
	}
	for i := range o.lines {
		o.lines[i] = orderLine{supplier: home, item: t.nonUniform(8191, t.skews.item, 1, t.Items), quantity: t.between(1, 10)}
		if t.percent(1) {
			o.lines[i].supplier = t.otherWarehouse(home)
		}
	}
	slices.SortFunc(o.lines, func(a, b orderLine) int { return cmp.Or(a.supplier-b.supplier, a.item-b.item) })
	if t.percent(1) {
		o.lines[len(o.lines)-1].item = unusedItem
	}
	return o
}

func (o *newOrder) run(ctx context.Context, conn load.Conn) error {
	var id int
	if err := conn.Run(ctx, o.reserve(&id)...); err != nil {
		return err
	}
	calls := o.record(id)
	// An order with an unused item does all its other work before it rolls back.
	if last := o.lines[len(o.lines)-1]; last.price == 0 {
		return cmp.Or(conn.Run(ctx, append(calls, rollback)...), load.ErrRolledBack)
	}
	if err := conn.Run(ctx, append(calls, commit)...); err != nil {
		return err
	}
	o.acknowledged.Add(1)
	return nil
}

// reserve returns the calls that read the prices, and take the stock and an id.
func (o *newOrder) reserve(id *int) []load.Call {
	calls := append(make([]load.Call, 0, 4+2*len(o.lines)),
		o.begin,
		load.SQL(selectWarehouseTax, o.warehouse).One(),
		load.SQL(selectDiscount, o.warehouse, o.district, o.buyer).One(),
		load.SQL(takeOrderID, o.warehouse, o.district).Into(id, nil))
	for i := range o.lines {
		l := &o.lines[i]
		item := load.SQL(selectItem, l.item).Each(func(r load.Row) error { return r.Scan(&l.price, nil, nil) })
		if l.item == unusedItem {
			return append(calls, item)
		}
		stock := load.SQL(takeStock[o.district], l.supplier, l.item, l.quantity, oneIf(l.supplier != o.warehouse))
		calls = append(calls, item.One(), stock.Into(&l.distInfo, nil, nil))
	}
	return calls
}

// record returns the calls that insert the order and its lines.
func (o *newOrder) record(id int) []load.Call {
	remote := slices.ContainsFunc(o.lines, func(l orderLine) bool { return l.supplier != o.warehouse })
	calls := append(make([]load.Call, 0, 3+len(o.lines)),
		load.SQL(insertOrder, o.warehouse, o.district, id, o.buyer, timestamp(), len(o.lines), oneIf(!remote)),
		load.SQL(insertNewOrder, o.warehouse, o.district, id))
	for i, l := range o.lines {
		if l.price != 0 {
			amount := money(l.quantity * int(math.Round(l.price*100)))
			calls = append(calls, load.SQL(insertOrderLine, o.warehouse, o.district, id, i+1, l.item, l.supplier, l.quantity, amount, l.distInfo))
		}
	}
	return calls
}

func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}
