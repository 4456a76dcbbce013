//go:build ceph

package rados

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/storage/rados/librados"
)

// A chore is an intent whose writes are over, and may have left tombstones, empty
// groups or unused blobs. It is only a hint where to look, so anyone may add one.
const (
	choresObject = "chores" // a random key → an intent, in JSON
	// One round of purging stops taking chores at maxChores of them, or of their groups.
	maxChores = 4096
)

func (s *Store) addChore(ctx context.Context, in intent) error {
	return s.write(ctx, choresObject, librados.Change{SetKeys: []librados.Pair{{Key: newName(), Value: encode(in)}}})
}

// purger does the chores. Recovery needs a tombstone while any log has a record of
// its page, so a round notes the tombstones and then where the logs end, and is
// finished once they have been truncated that far. The next coordinator starts it again.
type purger struct {
	turn  turn
	round *round // nil unless one is waiting
}

type round struct {
	chores []string
	// tombstones has each group that has some, or has no pages at all.
	tombstones map[string]map[slot]entry
	logs       []storage.Span
}

// purge is called after a truncation.
func (s *Store) purge(ctx context.Context, epoch ident.Epoch) error {
	by, err := s.session(ctx, epoch)
	if err != nil {
		return err
	}
	p := &s.purger
	if err := p.turn.take(ctx); err != nil {
		return err
	}
	defer p.turn.release()
	for fresh := false; !fresh; p.round = nil {
		if fresh = p.round == nil; fresh {
			if p.round, err = s.startRound(ctx, by); p.round == nil {
				return err
			}
		}
		r, err := s.rootFor(ctx, epoch)
		if err != nil {
			return err
		}
		if slices.ContainsFunc(p.round.logs, func(then storage.Span) bool {
			now := r.log(then.Epoch)
			return now != nil && now.Start < then.End
		}) {
			return nil
		}
		if err := s.finishRound(ctx, by, p.round); err != nil {
			return err
		}
	}
	return nil
}

// startRound removes unused blobs, and notes the rest. It returns nil if there are no chores.
func (s *Store) startRound(ctx context.Context, by *session) (*round, error) {
	chores, groups, blobs, err := s.readChores(ctx)
	if err != nil || len(chores) == 0 {
		return nil, err
	}
	entries, err := s.readEntries(ctx, groups)
	if err != nil {
		return nil, err
	}
	r := &round{chores: chores, tombstones: map[string]map[slot]entry{}}
	for i, group := range groups {
		tombstones := map[slot]entry{}
		for at, e := range entries[i] {
			if b, ok := e.blob(by.objectSize); ok {
				delete(blobs, b)
			}
			if e.tombstone {
				tombstones[slot(at)] = e
			}
		}
		if len(tombstones) > 0 || entries[i] == [groupPages]entry{} {
			r.tombstones[group] = tombstones
		}
	}
	// Only the write that made a blob could come to name it, and that is over.
	var unused []string
	for b := range blobs {
		unused = append(unused, b.objects()...)
	}
	if err = s.remove(ctx, unused...); err == nil && len(r.tombstones) > 0 {
		r.logs, err = s.Logs(ctx, by.Epoch)
	}
	if err != nil {
		return nil, err
	}
	return r, nil
}

// readChores returns the keys of some chores, and what they name.
func (s *Store) readChores(ctx context.Context) (keys, _ []string, _ map[blob]bool, _ error) {
	groups, blobs := map[string]bool{}, map[blob]bool{}
	wanted := librados.KeyRange{Limit: 64}
	for more := true; more && max(len(keys), len(groups)) < maxChores; {
		found, err := s.readIfThere(ctx, choresObject, librados.Query{Keys: wanted})
		if err != nil {
			return nil, nil, nil, err
		}
		for _, chore := range found.Keys {
			in, err := decodeIntent(chore.Value)
			if err != nil {
				return nil, nil, nil, err
			}
			for _, object := range in.Objects {
				if strings.HasPrefix(object, groupPrefix) {
					groups[object] = true
				}
			}
			for _, b := range in.Blobs {
				blobs[b] = true
			}
			keys, wanted.After = append(keys, chore.Key), chore.Key
		}
		more = found.More && len(found.Keys) > 0
	}
	return keys, slices.Collect(maps.Keys(groups)), blobs, nil
}

func (s *Store) finishRound(ctx context.Context, by *session, r *round) error {
	var edits []edit
	for group, tombstones := range r.tombstones {
		edits = append(edits, bury(group, tombstones, by.objectSize))
	}
	if err := s.rewrite(ctx, by, edits); err != nil {
		return err
	}
	return s.writeIfThere(ctx, choresObject, librados.Change{RemoveKeys: r.chores})
}

// bury returns the edit that deletes a group's tombstones, and the group if it has nothing else.
func bury(group string, tombstones map[slot]entry, objectSize uint64) edit {
	return edit{object: group, plan: func(found librados.Reply, d *draft) error {
		entries, err := entriesOf(group, found.Attrs)
		if err != nil {
			return err
		}
		for at, e := range tombstones {
			if entries[at] == e {
				d.replace(at, e, entry{}, nil, objectSize)
				entries[at] = entry{}
				// A write that was planned before the page was ever stored would match again.
				d.Set[attrToken] = newName()
			}
		}
		if entries == [groupPages]entry{} {
			for at := range slot(groupPages) {
				d.Expect[at.attr()] = found.Attrs[at.attr()]
			}
			d.Change = librados.Change{Expect: d.Expect, Remove: true}
		}
		return nil
	}}
}
