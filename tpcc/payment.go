package tpcc

import (
	"context"
	"fmt"

	"github.com/batondb/baton/internal/load"
)

const (
	badCredit       = "BC"
	maxCustomerData = 500
)

const (
	payWarehouse = `UPDATE warehouse SET w_ytd = w_ytd + $2 WHERE w_id = $1
		RETURNING w_name, w_street_1, w_street_2, w_city, w_state, w_zip`
	payDistrict = `UPDATE district SET d_ytd = d_ytd + $3 WHERE d_w_id = $1 AND d_id = $2
		RETURNING d_name, d_street_1, d_street_2, d_city, d_state, d_zip`
	chargeCustomer = `UPDATE customer
		SET c_balance = c_balance - $4, c_ytd_payment = c_ytd_payment + $4, c_payment_cnt = c_payment_cnt + 1
		WHERE c_w_id = $1 AND c_d_id = $2 AND c_id = $3
		RETURNING c_credit, c_first, c_middle, c_last, c_street_1, c_street_2, c_city, c_state, c_zip, c_phone,
			c_since, c_credit_lim, c_discount, c_balance`
	selectCustomerData = `SELECT c_data FROM customer WHERE c_w_id = $1 AND c_d_id = $2 AND c_id = $3`
	updateCustomerData = `UPDATE customer SET c_data = $4 WHERE c_w_id = $1 AND c_d_id = $2 AND c_id = $3`
	insertHistory      = `INSERT INTO history (h_c_w_id, h_c_d_id, h_c_id, h_w_id, h_d_id, h_date, h_amount, h_data)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8)`
)

// payment is the Payment transaction (2.5).
type payment struct {
	begin               load.Call
	warehouse, district int
	payer               customer
	amount              string
}

func (t *terminal) payment(home int) *payment {
	p := &payment{begin: t.begin, warehouse: home, district: t.between(1, districts), amount: money(t.between(1_00, 5000_00))}
	if t.percent(15) {
		p.payer = t.customer(t.otherWarehouse(home), t.between(1, districts))
	} else {
		p.payer = t.customer(home, p.district)
	}
	return p
}

func (p *payment) run(ctx context.Context, conn load.Conn) error {
	c := p.payer
	id, calls, err := c.open(ctx, conn, p.begin)
	if err != nil {
		return err
	}
	var warehouseName, districtName, credit string
	err = conn.Run(ctx, append(calls,
		load.SQL(payWarehouse, p.warehouse, p.amount).Into(firstOf(6, &warehouseName)...),
		load.SQL(payDistrict, p.warehouse, p.district, p.amount).Into(firstOf(6, &districtName)...),
		load.SQL(chargeCustomer, c.warehouse, c.district, id, p.amount).Into(firstOf(14, &credit)...))...)
	if err != nil {
		return err
	}
	history := load.SQL(insertHistory, c.warehouse, c.district, id, p.warehouse, p.district, timestamp(), p.amount,
		warehouseName+"    "+districtName)
	if credit != badCredit {
		return conn.Run(ctx, history, commit)
	}
	var data string
	if err := conn.Run(ctx, load.SQL(selectCustomerData, c.warehouse, c.district, id).Into(&data)); err != nil {
		return err
	}
	data = fmt.Sprintf("%d %d %d %d %d %s|%s", id, c.district, c.warehouse, p.district, p.warehouse, p.amount, data)
	note := load.SQL(updateCustomerData, c.warehouse, c.district, id, data[:min(len(data), maxCustomerData)])
	return conn.Run(ctx, note.One(), history, commit)
}

// firstOf returns the destinations that keep only the first of a row's columns.
// The rest are what a terminal would display.
func firstOf(columns int, first *string) []any {
	dest := make([]any, columns)
	dest[0] = first
	return dest
}
