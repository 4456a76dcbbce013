//go:build ceph

package rados

import (
	"context"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"

	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/storage/rados/librados"
)

// The directory lists the groups and the objects of outcomes, since RADOS can list
// a namespace only by walking its whole pool. An object's key is added before its
// first write, and taken away after it is removed; a spare key does no harm. The key
// is the object's name, a slash, and what sets it apart from any other of that name,
// so that removing one object never unlists the next.
const (
	directoryShards = 128
	attrListing     = "listing" // of a listed object: its key
)

func shardObject(shard int) string { return fmt.Sprint("directory.", shard) }

func shardOf(object string) int { return int(crc32.ChecksumIEEE([]byte(object)) % directoryShards) }

// listingOf returns the key for an empty object. Those who race to fill it choose the same.
func listingOf(object string, empty librados.Reply) string {
	return fmt.Sprintf("%s/%s.%d", object, empty.Attrs[attrToken], empty.Version)
}

func (s *Store) enlist(ctx context.Context, object, key string) error {
	return s.write(ctx, shardObject(shardOf(object)), librados.Change{SetKeys: []librados.Pair{{Key: key}}})
}

func (s *Store) unlist(ctx context.Context, object, key string) error {
	return s.writeIfThere(ctx, shardObject(shardOf(object)), librados.Change{RemoveKeys: []string{key}})
}

// anyListed reports whether anyone has begun to store pages or outcomes.
func (s *Store) anyListed(ctx context.Context) (bool, error) {
	used := make([]bool, directoryShards)
	err := each(ctx, make([]struct{}, directoryShards), func(ctx context.Context, shard int, _ struct{}) error {
		found, err := s.readIfThere(ctx, shardObject(shard), librados.Query{Keys: librados.KeyRange{Limit: 1}})
		used[shard] = len(found.Keys) > 0
		return err
	})
	return slices.Contains(used, true), err
}

// place is a position in the directory.
type place struct {
	shard int
	// The objects of that shard whose keys sort after this are to come, and of
	// the object with this very name, the slots from next on.
	after string
	next  slot
}

const placeFormat = "%d %q %d"

func placeOf(c storage.Cursor) (p place, err error) {
	if c.Key != "" {
		if _, err = fmt.Sscanf(c.Key, placeFormat, &p.shard, &p.after, &p.next); err != nil {
			err = fmt.Errorf("the cursor %q is not this store's", c.Key)
		}
	}
	return p, err
}

func (p place) cursor() storage.Cursor {
	return storage.Cursor{
		Key:     fmt.Sprintf(placeFormat, p.shard, p.after, p.next),
		Percent: uint8(100 * p.shard / directoryShards), Done: p.shard >= directoryShards,
	}
}

// list returns up to limit objects with a prefix, all of one shard, and the place
// after them. It returns none only at the end.
func (s *Store) list(ctx context.Context, prefix string, from place, limit int) (objects []string, _ place, _ error) {
	for len(objects) == 0 && from.shard < directoryShards {
		found, err := s.readIfThere(ctx, shardObject(from.shard), librados.Query{Keys: librados.KeyRange{Prefix: prefix, After: from.after, Limit: limit}})
		if err != nil {
			return nil, from, err
		}
		for _, listed := range found.Keys {
			object, _, _ := strings.Cut(listed.Key, "/")
			objects = append(objects, object)
		}
		if objects = slices.Compact(objects); found.More && len(objects) > 0 {
			return objects, place{shard: from.shard, after: objects[len(objects)-1] + "/~"}, nil
		}
		from = place{shard: from.shard + 1}
	}
	return objects, from, nil
}
