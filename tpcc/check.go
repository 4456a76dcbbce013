package tpcc

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/batondb/baton/internal/load"
)

// rules holds the conditions of clause 3.3.2, from 1. As written, the eleventh
// holds only until the first Delivery, so it counts deliveries too.
var rules = [...]string{
	1:  "w_ytd is the sum of its districts' d_ytd",
	2:  "d_next_o_id - 1 is the district's last order, and its last new order",
	3:  "a district's new orders have no gaps",
	4:  "a district's o_ol_cnt add up to its order lines",
	5:  "an order has no carrier exactly if it is a new order",
	6:  "o_ol_cnt is the number of the order's lines",
	7:  "a line has no delivery date exactly if its order has no carrier",
	8:  "w_ytd is the sum of the warehouse's history",
	9:  "d_ytd is the sum of the district's history",
	10: "c_balance is what was delivered less the customer's history",
	11: "a district's orders outnumber its new orders by those delivered",
	12: "c_balance + c_ytd_payment is what was delivered",
}

// audit gathers the outcome of the checks. Amounts in its messages are cents.
type audit struct {
	Config
	*ledger
	conditions         [len(rules)]load.Check
	population, stocks load.Check
	// The orders there are, and the lines and quantity of those made since loading.
	orders, newLines, newQuantity int64
}

// Check verifies the twelve consistency conditions, and three things that they
// miss: the fixed tables' sizes, the stock, and that no commit of this
// Benchmark's run has been lost.
func (b *Benchmark) Check(ctx context.Context, conn load.Conn) ([]*load.Check, error) {
	l, err := readLedger(ctx, conn)
	if err != nil {
		return nil, err
	}
	a := &audit{Config: b.Config, ledger: l}
	for w := int64(1); w <= int64(b.Warehouses); w++ {
		a.checkWarehouse(w)
		for d := int64(1); d <= districts; d++ {
			book, err := readDistrict(ctx, conn, districtKey{w, d})
			if err != nil {
				return nil, err
			}
			a.checkDistrict(districtKey{w, d}, book)
		}
	}
	a.checkTotals()
	checks := a.named()
	if acknowledged := b.acknowledged.Load(); acknowledged > 0 {
		durable := &load.Check{Name: "durability", Rule: "every order that the run saw commit is there"}
		if added := a.orders - b.ordersBefore; added < acknowledged {
			durable.Fail("%d orders committed, but only %d were added", acknowledged, added)
		}
		checks = append(checks, durable)
	}
	return checks, nil
}

func (a *audit) named() []*load.Check {
	var checks []*load.Check
	for n := 1; n < len(rules); n++ {
		c := &a.conditions[n]
		c.Name, c.Rule = fmt.Sprintf("condition %d", n), rules[n]
		checks = append(checks, c)
	}
	a.population.Name, a.population.Rule = "population", "the tables that never grow have all their rows"
	a.stocks.Name, a.stocks.Rule = "stock", "s_order_cnt and s_ytd add up to the lines ordered since loading"
	return append(checks, &a.population, &a.stocks)
}

func (k districtKey) String() string {
	return fmt.Sprintf("warehouse %d, district %d", k.warehouse, k.district)
}

func (a *audit) checkWarehouse(w int64) {
	var ytd, takings int64
	for d := int64(1); d <= districts; d++ {
		key := districtKey{w, d}
		a.conditions[9].Equal(a.districtYTD[key], a.takings[key], "%v, in cents", key)
		ytd += a.districtYTD[key]
		takings += a.takings[key]
	}
	a.conditions[1].Equal(a.warehouseYTD[w], ytd, "warehouse %d, in cents", w)
	a.conditions[8].Equal(a.warehouseYTD[w], takings, "warehouse %d, in cents", w)
}

func (a *audit) checkDistrict(key districtKey, book *districtBook) {
	a.checkNewOrders(key, book)
	billed := a.checkOrders(key, book)
	delivered := int64(a.deliveredAtLoad())
	for id, c := range book.accounts {
		a.conditions[10].Equal(c.balance, billed[id]-a.payments[customerKey{key, id}], "%v, customer %d, in cents", key, id)
		a.conditions[12].Equal(c.balance+c.paid, billed[id], "%v, customer %d, in cents", key, id)
		delivered += c.deliveries
	}
	a.conditions[11].Equal(int64(len(book.orders)-len(book.newOrders)), delivered, "%v", key)
	a.population.Equal(int64(len(book.accounts)), int64(a.Customers), "customers of %v", key)
}

func (a *audit) checkNewOrders(key districtKey, book *districtBook) {
	ids := slices.Sorted(maps.Keys(book.newOrders))
	if len(ids) == 0 {
		return
	}
	first, last := ids[0], ids[len(ids)-1]
	a.conditions[2].Equal(last, a.nextOrder[key]-1, "the last new order of %v", key)
	a.conditions[3].Equal(int64(len(ids)), last-first+1, "new orders of %v", key)
	for _, id := range ids {
		if _, ok := book.orders[id]; !ok {
			a.conditions[5].Fail("%v: new order %d is not among the orders", key, id)
		}
	}
}

// checkOrders returns the amount delivered to each customer.
func (a *audit) checkOrders(key districtKey, book *districtBook) map[int64]int64 {
	billed := map[int64]int64{}
	var last, promised, present int64
	for id, o := range book.orders {
		lines, due := book.lines[id], int64(0)
		if o.carried {
			due = lines.count
			billed[o.customer] += lines.amount
		}
		if o.carried == book.newOrders[id] {
			a.conditions[5].Fail("%v, order %d: has a carrier: %t; is a new order: %[3]t", key, id, o.carried)
		}
		a.conditions[6].Equal(lines.count, o.lines, "lines of %v, order %d", key, id)
		a.conditions[7].Equal(lines.delivered, due, "delivered lines of %v, order %d", key, id)
		last, promised = max(last, id), promised+o.lines
	}
	for id, lines := range book.lines {
		if present += lines.count; id > int64(a.Customers) {
			a.newLines += lines.count
			a.newQuantity += lines.quantity
		}
	}
	a.orders += int64(len(book.orders))
	a.conditions[2].Equal(last, a.nextOrder[key]-1, "the last order of %v", key)
	a.conditions[4].Equal(present, promised, "lines of %v", key)
	return billed
}

func (a *audit) checkTotals() {
	warehouses := int64(a.Warehouses)
	a.population.Equal(int64(len(a.warehouseYTD)), warehouses, "warehouses")
	a.population.Equal(int64(len(a.districtYTD)), warehouses*districts, "districts")
	a.population.Equal(a.items, int64(a.Items), "items")
	a.population.Equal(a.stock, warehouses*int64(a.Items), "rows of stock")
	a.stocks.Equal(a.stockOrders, a.newLines, "the sum of s_order_cnt")
	a.stocks.Equal(a.stockYTD, a.newQuantity, "the sum of s_ytd")
}
