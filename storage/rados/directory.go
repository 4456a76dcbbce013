//go:build ceph

package rados

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"

	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/storage/rados/librados"
)

// The directory lists the groups and the objects of outcomes, since RADOS can list
// a namespace only by walking its whole pool. An object's key is added before it is
// made, and taken away after it is removed. The key is the object's name, a slash
// and a random name, so that removing one object never unlists the next of that name.
const (
	directoryShards = 128
	attrListing     = "listing" // of a listed object: its key
)

func shardObject(shard int) string { return fmt.Sprint("directory.", shard) }

func shardOf(object string) string {
	return shardObject(int(crc32.ChecksumIEEE([]byte(object)) % directoryShards))
}

// createListed is create for an object that scans must find.
func (s *Store) createListed(ctx context.Context, by *session, object string) (librados.Attrs, error) {
	// Safety does not rest on this check. It keeps the fenced from leaving empty objects.
	if err := s.confirm(ctx, by); err != nil {
		return nil, err
	}
	key := object + "/" + newName()
	if err := s.write(ctx, shardOf(object), librados.Change{SetKeys: []librados.Pair{{Key: key}}}); err != nil {
		return nil, err
	}
	attrs, err := s.create(ctx, object, librados.Attrs{attrListing: key})
	if errors.Is(err, errOvertaken) {
		// If Ceph ran the operation twice, the object in the way is this one.
		if _, other := s.read(ctx, object, librados.Query{Expect: librados.Attrs{attrListing: key}}); refused(other) {
			_ = s.unlist(ctx, object, key) // a spare key does no harm
		}
	}
	return attrs, err
}

func (s *Store) unlist(ctx context.Context, object, key string) error {
	return s.writeIfThere(ctx, shardOf(object), librados.Change{RemoveKeys: []string{key}})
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

// list returns up to limit objects with a prefix, all of one shard, and the place after them.
func (s *Store) list(ctx context.Context, prefix string, from place, limit int) (objects []string, _ place, _ error) {
	found, err := s.readIfThere(ctx, shardObject(from.shard), librados.Query{Keys: librados.KeyRange{Prefix: prefix, After: from.after, Limit: limit}})
	for _, listed := range found.Keys {
		object, _, _ := strings.Cut(listed.Key, "/")
		objects = append(objects, object)
	}
	if objects = slices.Compact(objects); !found.More || len(objects) == 0 {
		return objects, place{shard: from.shard + 1}, err
	}
	return objects, place{shard: from.shard, after: objects[len(objects)-1] + "/~"}, err
}
