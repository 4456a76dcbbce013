package activity

import (
	"cmp"
	"maps"
	"slices"

	"github.com/batondb/baton/message"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/sql/types"
)

// pageMoves gives the rows of baton.page_moves: the nodes' counts added up, the greatest first.
func pageMoves(o *Observer) (out rows, _ error) {
	reports, err := o.Reports(message.AboutCounters)
	if err != nil {
		return nil, err
	}
	for _, t := range sumTrees(reports) {
		owner, err := o.Tree(mvcc.Tree(t.Root))
		if err != nil {
			return nil, err
		}
		if owner.Kind == "" {
			continue
		}
		hot := hottest(t.Hot)
		out = append(out, row{
			text(owner.Database), text(owner.Schema), text(owner.Name), text(owner.Kind), text(owner.Table),
			number(t.Transfers + t.Replicas), number(t.Transfers), number(t.Replicas), Milliseconds(t.Waited),
			types.NewInt(int64(hot.No)), number(hot.Moves), text(hot.Place),
		})
	}
	return out, nil
}

func sumTrees(reports []*message.Report) []message.TreeTraffic {
	trees := map[page.ID]message.TreeTraffic{}
	for _, r := range reports {
		for _, t := range r.Traffic.Trees {
			sum := trees[t.Root]
			trees[t.Root] = message.TreeTraffic{
				Root: t.Root, Transfers: sum.Transfers + t.Transfers, Replicas: sum.Replicas + t.Replicas,
				Waited: sum.Waited + t.Waited, Hot: append(sum.Hot, t.Hot...),
			}
		}
	}
	return slices.SortedFunc(maps.Values(trees), func(a, b message.TreeTraffic) int {
		return cmp.Or(cmp.Compare(b.Transfers+b.Replicas, a.Transfers+a.Replicas), cmp.Compare(a.Root.No, b.Root.No), cmp.Compare(a.Root.DB, b.Root.DB))
	})
}

// hottest adds up the nodes' counts of each page, and returns the greatest.
func hottest(pages []message.HotPage) (top message.HotPage) {
	sums := map[page.Number]uint64{}
	for _, p := range pages {
		sums[p.Identity()] += p.Moves
		if p.Moves = sums[p.Identity()]; p.Moves > top.Moves {
			top = p
		}
	}
	return top
}
