package tpcc

import (
	"time"

	"github.com/batondb/baton/internal/load"
)

// firstPayment is what each customer has paid at the start, in cents.
const firstPayment = 10_00

// deliveredAtLoad returns how many of a district's first orders are delivered:
// 2,100 of 3,000.
func (c Config) deliveredAtLoad() int { return c.Customers * 7 / 10 }

// Parts returns the population, with each warehouse loaded by its own node.
func (b *Benchmark) Parts(nodes int) []load.Part {
	now := time.Now().UTC().Format(time.DateTime)
	parts := []load.Part{{Table: "item", Count: b.Items, Write: writeItem}}
	byWarehouse := make([][]load.Part, b.Warehouses)
	for i := range byWarehouse {
		byWarehouse[i] = (&site{Config: b.Config, id: i + 1, now: now}).parts()
	}
	// Table by table, so that parts that load together are on different nodes.
	for table := range byWarehouse[0] {
		for i, own := range byWarehouse {
			own[table].Node = nodeOf(i+1, nodes)
			parts = append(parts, own[table])
		}
	}
	return parts
}

func writeItem(w *load.RowWriter, id int) {
	r := random{w.Rand}
	w.Int(id, r.between(1, 10_000)).Text(r.text(14, 24), money(r.between(1_00, 100_00)), r.brandData()).End()
}

// site generates the rows of one warehouse.
type site struct {
	Config
	id     int
	now    string
	buyers []int // the customer, from 0, of each order of the district being written
}

func (s *site) parts() []load.Part {
	perDistrict := func(table string, count int, write func(w *load.RowWriter, district, i int)) load.Part {
		return load.Part{Table: table, Count: districts * count, Write: func(w *load.RowWriter, i int) {
			write(w, (i-1)/count+1, (i-1)%count+1)
		}}
	}
	return []load.Part{
		perDistrict("order_line", s.Customers, s.writeOrderLines),
		{Table: "stock", Count: s.Items, Write: s.writeStock},
		perDistrict("customer", s.Customers, s.writeCustomer),
		perDistrict("history", s.Customers, s.writeHistory),
		perDistrict("orders", s.Customers, s.writeOrder),
		perDistrict("new_order", s.Customers-s.deliveredAtLoad(), s.writeNewOrder),
		{Table: "district", Count: districts, Write: s.writeDistrict},
		{Table: "warehouse", Count: 1, Write: s.writeWarehouse},
	}
}

func (s *site) writeWarehouse(w *load.RowWriter, _ int) {
	r := random{w.Rand}
	w.Int(s.id).Text(r.text(6, 10)).Text(r.address()...).Text(r.rate(2000), money(districts*s.Customers*firstPayment)).End()
}

func (s *site) writeDistrict(w *load.RowWriter, id int) {
	r := random{w.Rand}
	w.Int(s.id, id).Text(r.text(6, 10)).Text(r.address()...)
	w.Text(r.rate(2000), money(s.Customers*firstPayment)).Int(s.Customers + 1).End()
}

func (s *site) writeStock(w *load.RowWriter, item int) {
	r := random{w.Rand}
	w.Int(s.id, item, r.between(10, 100), 0, 0, 0)
	for range districts {
		w.Text(r.text(24, 24))
	}
	w.Text(r.brandData()).End()
}

func (s *site) writeCustomer(w *load.RowWriter, district, id int) {
	r := random{w.Rand}
	name, credit := r.someLastName(loadNameSkew, s.Customers), "GC"
	if id <= lastNames {
		name = lastName(id - 1)
	}
	if r.percent(10) {
		credit = badCredit
	}
	w.Int(s.id, district, id).Text(r.text(8, 16), "OE", name).Text(r.address()...)
	w.Text(r.stringOf(16, '0', '9'), s.now, credit, "50000.00", r.rate(5000), "-"+money(firstPayment), money(firstPayment))
	w.Int(1, 0).Text(r.text(300, maxCustomerData)).End()
}

func (s *site) writeHistory(w *load.RowWriter, district, customer int) {
	w.Int(s.id, district, customer, s.id, district).Text(s.now, money(firstPayment), random{w.Rand}.text(12, 24)).End()
}

func (s *site) writeOrder(w *load.RowWriter, district, id int) {
	if id == 1 {
		s.buyers = w.Rand.Perm(s.Customers)
	}
	w.Int(s.id, district, id, s.buyers[id-1]+1).Text(s.now)
	if id <= s.deliveredAtLoad() {
		w.Int(random{w.Rand}.between(1, carriers))
	} else {
		w.Null()
	}
	w.Int(s.lineCount(district, id), 1).End()
}

func (s *site) writeNewOrder(w *load.RowWriter, district, i int) {
	w.Int(s.id, district, s.deliveredAtLoad()+i).End()
}

func (s *site) writeOrderLines(w *load.RowWriter, district, order int) {
	r := random{w.Rand}
	for number := range s.lineCount(district, order) {
		w.Int(s.id, district, order, number+1, r.between(1, s.Items), s.id, 5)
		if order <= s.deliveredAtLoad() {
			w.Text(s.now, "0.00")
		} else {
			w.Null().Text(money(r.between(1, 9999_99)))
		}
		w.Text(r.text(24, 24)).End()
	}
}

// lineCount returns the number of lines of a loaded order. It is a hash of the
// key, since orders and their lines are generated apart and must agree.
func (s *site) lineCount(district, order int) int {
	const odd = 0x9e3779b97f4a7c15
	h := (uint64(s.id)<<32 | uint64(district)<<24 | uint64(order)) * odd
	h = (h ^ h>>32) * odd
	return minLines + int(h>>32)%(maxLines-minLines+1)
}
