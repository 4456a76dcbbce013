package tpcc

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestInputsHaveTheSpecifiedRates(t *testing.T) {
	source := rand.New(rand.NewPCG(1, 2))
	term := &terminal{
		Benchmark: New(Config{Warehouses: 4, Items: standardItems, Customers: standardCustomers}),
		random:    random{source}, skews: newSkews(source), homes: []int{2},
	}
	const draws = 100_000
	var (
		kinds                                                 [5]int
		lines, remoteLines, rollbacks, remotePayments, byName int
	)
	for range draws {
		kinds[term.next().Kind]++
		for _, l := range term.newOrder(2).lines {
			lines++
			remoteLines += oneIf(l.supplier != 2)
			rollbacks += oneIf(l.item == unusedItem)
			if l.supplier < 1 || l.supplier > 4 || l.item < 1 || l.item > unusedItem {
				t.Fatalf("line %+v", l)
			}
		}
		payer := term.payment(2).payer
		remotePayments += oneIf(payer.warehouse != 2)
		byName += oneIf(payer.lastName != "")
	}
	for name, rate := range map[string][3]int{
		"new-order": {kinds[0], draws, 45}, "payment": {kinds[1], draws, 43}, "order-status": {kinds[2], draws, 4},
		"delivery": {kinds[3], draws, 4}, "stock-level": {kinds[4], draws, 4},
		"lines": {lines, draws, 1000}, "remote lines": {remoteLines, lines, 1}, "rollbacks": {rollbacks, draws, 1},
		"remote payments": {remotePayments, draws, 15}, "by name": {byName, draws, 60},
	} {
		if got, want := 100*float64(rate[0])/float64(rate[1]), float64(rate[2]); math.Abs(got-want) > 0.1*math.Sqrt(want) {
			t.Errorf("%s: %.2f%%, want %g%%", name, got, want)
		}
	}
}

func TestNameSkewKeepsItsDistanceFromTheLoad(t *testing.T) {
	source, seen := rand.New(rand.NewPCG(1, 2)), map[int]bool{}
	for range 2000 {
		seen[loadNameSkew-newSkews(source).name] = true
	}
	for delta := range 256 {
		if valid := delta >= 65 && delta <= 119 && delta != 96 && delta != 112; seen[delta] != valid {
			t.Errorf("distance %d: drawn %t, valid %t", delta, seen[delta], valid)
		}
	}
	if got := lastName(371); got != "PRICALLYOUGHT" {
		t.Errorf("name 371 is %s", got)
	}
}

func TestEveryWarehouseHasAClientOnItsNode(t *testing.T) {
	for nodes := 1; nodes <= 5; nodes++ {
		for clients := 1; clients <= 12; clients++ {
			for warehouses := 1; warehouses <= 20; warehouses++ {
				served := map[int]bool{}
				for _, homes := range assignHomes(warehouses, clients, nodes) {
					for _, w := range homes {
						served[w] = true
						if clients >= nodes && nodeOf(w, nodes) != nodeOf(homes[0], nodes) {
							t.Fatalf("%d nodes, %d clients: one has warehouses %v", nodes, clients, homes)
						}
					}
				}
				if len(served) != warehouses {
					t.Fatalf("%d nodes, %d clients: %d of %d warehouses are served", nodes, clients, len(served), warehouses)
				}
			}
		}
	}
}
