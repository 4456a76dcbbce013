//go:build ceph

package rados

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/storage/rados/librados"
)

// attrToken is the attribute that guards an object. The package comment says how.
const attrToken = "token"

// maxDeclared is the most objects in one intent.
const maxDeclared = 128

// intent declares what a call is about to write.
type intent struct {
	Objects []string `json:"objects"`
	// Blobs has those that it writes, and those that they or other pages replace.
	Blobs []blob `json:"blobs,omitempty"`

	attr string // where it is in its epoch's object
}

func intentsIn(attrs librados.Attrs) ([]intent, error) {
	var intents []intent
	for name, text := range attrs {
		if strings.HasPrefix(name, intentPrefix) {
			in, err := decodeIntent(text)
			if err != nil {
				return nil, err
			}
			intents = append(intents, in)
		}
	}
	return intents, nil
}

func decodeIntent(text string) (in intent, err error) {
	if err := json.Unmarshal([]byte(text), &in); err != nil {
		return in, fmt.Errorf("a record of intended writes is damaged: %w", err)
	}
	return in, nil
}

// edit is what a call wants done to one object.
type edit struct {
	object string
	// create has the object made if it is missing. Otherwise the edit is then dropped.
	create bool
	// extents are read for plan, as are the attributes.
	extents []librados.Extent
	// plan fills in a draft, or leaves it empty. It may be called again.
	plan func(found librados.Reply, d *draft) error
}

// draft is a write that has been planned.
type draft struct {
	librados.Change
	parts []part // of new blobs, written first
	blobs []blob // as in an intent
	// untidy is set if the write leaves something for the purger.
	untidy bool

	edit    edit
	listing string // the object's key in the directory, unless it is empty
	refused bool
}

// rewrite makes edits, each of them atomically and only while an epoch is not fenced.
func (s *Store) rewrite(ctx context.Context, by *session, edits []edit) error {
	if len(edits) == 0 {
		return s.confirm(ctx, by.life)
	}
	if err := s.revokeAbandoned(ctx, by); err != nil {
		return err
	}
	for left := range slices.Chunk(edits, maxDeclared) {
		err := retry(ctx, func() error {
			drafts, err := s.plan(ctx, by, left)
			if err != nil {
				return err
			}
			if len(drafts) == 0 {
				return s.confirm(ctx, by.life)
			}
			if left, err = s.carryOut(ctx, by, drafts); err == nil && len(left) > 0 {
				return errOvertaken
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// plan reads the objects, and returns the writes that they need.
func (s *Store) plan(ctx context.Context, by *session, edits []edit) ([]*draft, error) {
	drafts := make([]*draft, len(edits))
	err := each(ctx, edits, func(ctx context.Context, i int, e edit) error {
		found, err := s.find(ctx, by, e)
		if err != nil || found.Attrs == nil {
			return err
		}
		d := &draft{edit: e, listing: found.Attrs[attrListing]}
		d.Expect, d.Set = librados.Attrs{attrToken: found.Attrs[attrToken]}, librados.Attrs{}
		if err = e.plan(found, d); len(d.Set) > 0 || d.Remove {
			drafts[i] = d
		}
		if len(d.Set) > 0 && d.listing == "" {
			d.makeFirst(found)
		}
		return err
	})
	return slices.DeleteFunc(drafts, func(d *draft) bool { return d == nil }), err
}

// find reads the object of an edit. The reply has no attributes if it is missing, and is to stay so.
func (s *Store) find(ctx context.Context, by *session, e edit) (found librados.Reply, err error) {
	err = retry(ctx, func() error {
		found, err = s.readIfThere(ctx, e.object, librados.Query{Attrs: true, Extents: e.extents})
		if err != nil || found.Attrs != nil || !e.create {
			return err
		}
		// Safety does not rest on this check. It keeps the fenced from leaving empty objects.
		if err := s.confirm(ctx, by.life); err != nil {
			return err
		}
		_, err := s.create(ctx, e.object)
		return cmp.Or(err, errOvertaken)
	})
	return found, err
}

// makeFirst turns a draft into the first write of an empty object. A creation that
// is carried out again, after a removal, brings such an object back with the same
// token. So this write goes by the version, and leaves a new token for the others.
func (d *draft) makeFirst(found librados.Reply) {
	d.Version, d.Set[attrToken] = found.Version, newName()
	d.Set[attrListing] = listingOf(d.edit.object, found)
}

// carryOut declares writes and makes them. It returns the edits that must be planned again.
func (s *Store) carryOut(ctx context.Context, by *session, drafts []*draft) (left []edit, err error) {
	in, untidy := intent{attr: intentPrefix + newName()}, false
	var parts []part
	for _, d := range drafts {
		in.Objects, in.Blobs, parts = append(in.Objects, d.edit.object), append(in.Blobs, d.blobs...), append(parts, d.parts...)
	}
	if err := s.declare(ctx, by, in); err != nil {
		return nil, err
	}
	defer func() { by.conclude(in, err == nil) }()
	err = each(ctx, parts, func(ctx context.Context, _ int, p part) error {
		return s.write(ctx, p.object, librados.Change{Write: []librados.Piece{{Data: p.data}}})
	})
	if err != nil {
		return nil, err
	}
	err = each(ctx, drafts, func(ctx context.Context, _ int, d *draft) error {
		if key := d.Set[attrListing]; key != "" {
			if err := s.enlist(ctx, d.edit.object, key); err != nil {
				return err
			}
		}
		err := s.write(ctx, d.edit.object, d.Change)
		if d.refused = refused(err); d.refused {
			return nil
		}
		if err == nil && d.Remove && d.listing != "" {
			err = s.unlist(ctx, d.edit.object, d.listing)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	for _, d := range drafts {
		if d.refused {
			left = append(left, d.edit)
		}
		untidy = untidy || d.untidy || d.refused && len(d.parts) > 0
	}
	if untidy {
		err = s.addChore(ctx, in)
	}
	return left, err
}

// declare stores an intent, if its epoch is live, and takes away the finished ones.
func (s *Store) declare(ctx context.Context, by *session, in intent) error {
	by.mu.Lock()
	finished := by.finished
	by.finished = nil
	by.mu.Unlock()
	c := librados.Change{Expect: librados.Attrs{attrLive: isLive}, Set: librados.Attrs{in.attr: encode(in)}}
	for _, attr := range finished {
		c.Set[attr] = ""
	}
	err := s.write(ctx, by.object(), c)
	if refused(err) {
		return storage.ErrFenced
	}
	if err != nil {
		by.mu.Lock()
		defer by.mu.Unlock()
		by.finished = append(append(by.finished, finished...), in.attr)
	}
	return err
}

// conclude notes that a call is done with an intent, and whether all its writes are known to be over.
func (by *session) conclude(in intent, over bool) {
	by.mu.Lock()
	defer by.mu.Unlock()
	if over {
		by.finished = append(by.finished, in.attr)
	} else {
		by.abandoned = append(by.abandoned, in)
	}
}

// revokeAbandoned keeps intents from piling up under an epoch that outlives its failed calls.
func (s *Store) revokeAbandoned(ctx context.Context, by *session) (err error) {
	by.mu.Lock()
	abandoned := by.abandoned
	by.abandoned = nil
	by.mu.Unlock()
	for _, in := range abandoned {
		if err == nil {
			err = s.revoke(ctx, in)
		}
		by.conclude(in, err == nil)
	}
	return err
}

// revoke stops those writes of an intent that have not landed, and leaves the purger to see which have.
func (s *Store) revoke(ctx context.Context, in intent) error {
	if err := s.replaceTokens(ctx, in.Objects); err != nil {
		return err
	}
	return s.addChore(ctx, in)
}

// replaceTokens stops every write that has been planned for the objects. A live writer plans again.
func (s *Store) replaceTokens(ctx context.Context, objects []string) error {
	return each(ctx, objects, func(ctx context.Context, _ int, object string) error {
		found, err := s.read(ctx, object, librados.Query{Attrs: true})
		if err == nil {
			// With no condition, this would bring its token back if it were carried out again.
			old := librados.Attrs{attrToken: found.Attrs[attrToken]}
			err = s.write(ctx, object, librados.Change{Expect: old, Set: librados.Attrs{attrToken: newName()}})
		}
		if refused(err) {
			return nil // the token is gone all the same
		}
		return err
	})
}

// create makes an empty object and returns its attributes, or errOvertaken.
func (s *Store) create(ctx context.Context, object string) (librados.Attrs, error) {
	attrs := librados.Attrs{attrToken: newName()}
	return attrs, s.writeOrRetry(ctx, object, librados.Change{MustBeNew: true, Set: attrs})
}
