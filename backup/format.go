package backup

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"hash/crc32"
	"io"
	"math"
	"time"

	"github.com/golang/snappy"

	"github.com/batondb/baton/storage"
)

// A file starts with magic, a 4-byte format version, and the CRC-32 of both.
// Numbers are big-endian. Sections follow, in the order of their kinds:
//
//	1 byte    kind
//	1 byte    how far the backup was through that kind, in percent
//	4 bytes   length of the body
//	4 bytes   CRC-32 of the above
//	          the body, compressed with Snappy
//	32 bytes  SHA-256 of all the file up to here
//
// Pages and log records carry format versions of their own. A restore does not look
// into rows or the catalog, so a new format of those raises formatVersion too.
const (
	magic         = "baton backup\n"
	formatVersion = 1

	versionSize = 4
	headSize    = 6
	// maxExpansion is more than Snappy can achieve.
	maxExpansion = 32
)

type kind uint8

const (
	pagesSection    kind = iota + 1 // a count, and each page after its length, in varints
	outcomesSection                 // a count, and each storage.Outcomes
	logSection                      // log records, in GSN order throughout
	endSection                      // a manifest in JSON. There is one, and nothing follows
)

// manifest is what is known only at the end of a backup.
type manifest struct {
	Cluster  storage.ClusterID          `json:"cluster"`
	Time     time.Time                  `json:"time"`
	Counters map[storage.Counter]uint64 `json:"counters"`
}

// Why a file is refused.
var (
	ErrForeign   = errors.New("it is not a Baton backup")
	ErrDamaged   = errors.New("the backup is damaged")
	ErrTruncated = errors.New("the backup is incomplete")
)

var be = binary.BigEndian

func appendCRC(b []byte) []byte { return be.AppendUint32(b, crc32.ChecksumIEEE(b)) }

func hasCRC(b []byte) bool {
	end := len(b) - crc32.Size
	return be.Uint32(b[end:]) == crc32.ChecksumIEEE(b[:end])
}

// tally follows a file as it is written or read.
type tally struct {
	sum      hash.Hash
	summary  Summary
	progress func(Progress) // may be nil
}

func newTally(progress func(Progress)) tally { return tally{sum: sha256.New(), progress: progress} }

func (t *tally) add(b []byte) {
	t.sum.Write(b)
	t.summary.Bytes += int64(len(b))
}

func (t *tally) report(k kind, percent uint8) {
	if phase, shown := phases[k]; shown && t.progress != nil {
		t.progress(Progress{Phase: phase, Percent: int(min(percent, 100)), Bytes: t.summary.Bytes})
	}
}

func (t *tally) finish(m manifest) Summary {
	t.summary.Cluster, t.summary.Time, t.summary.SHA256 = m.Cluster, m.Time, hex.EncodeToString(t.sum.Sum(nil))
	return t.summary
}

type writer struct {
	tally
	out    io.Writer
	packed []byte
	err    error
}

func newWriter(out io.Writer, progress func(Progress)) *writer {
	w := &writer{tally: newTally(progress), out: out}
	w.write(appendCRC(be.AppendUint32([]byte(magic), formatVersion)))
	return w
}

func (w *writer) write(b []byte) {
	if w.add(b); w.err == nil {
		_, w.err = w.out.Write(b)
	}
}

func (w *writer) section(k kind, percent uint8, body []byte) error {
	if len(body) > math.MaxInt32 {
		return errors.New("a page or a log record is longer than 2 GiB")
	}
	w.packed = snappy.Encode(w.packed[:cap(w.packed)], body)
	w.write(appendCRC(be.AppendUint32([]byte{byte(k), percent}, uint32(len(w.packed)))))
	w.write(w.packed)
	w.write(w.sum.Sum(nil))
	if w.err != nil {
		return fmt.Errorf("writing the backup: %w", w.err)
	}
	w.report(k, percent)
	return nil
}

type reader struct {
	tally
	in   io.Reader
	buf  bytes.Buffer
	last kind
}

func newReader(in io.Reader, progress func(Progress)) (*reader, error) {
	r := &reader{tally: newTally(progress), in: in}
	start, err := r.read(int64(len(magic) + versionSize + crc32.Size))
	switch n := min(len(start), len(magic)); {
	case err != nil && !errors.Is(err, ErrTruncated):
		return nil, err
	case n == 0 || string(start[:n]) != magic[:n]:
		return nil, ErrForeign
	case err != nil:
		return nil, err
	case !hasCRC(start):
		return nil, r.damaged("a bad checksum")
	}
	if v := be.Uint32(start[len(magic):]); v > formatVersion {
		return nil, fmt.Errorf("the backup's format %d is newer than this release, which reads format %d", v, formatVersion)
	}
	return r, nil
}

// read returns the next n bytes, or as many as there are, valid until the next call.
func (r *reader) read(n int64) ([]byte, error) {
	r.buf.Reset()
	_, err := io.CopyN(&r.buf, r.in, n) // which grows as bytes arrive, whatever n is
	if r.add(r.buf.Bytes()); errors.Is(err, io.EOF) {
		err = fmt.Errorf("%w: it ends after %d bytes", ErrTruncated, r.summary.Bytes)
	}
	return r.buf.Bytes(), err
}

func (r *reader) damaged(what string) error {
	return fmt.Errorf("%w: it has %s before byte %d", ErrDamaged, what, r.summary.Bytes)
}

// section returns the next section, verified. The caller may keep the body.
func (r *reader) section() (k kind, body []byte, err error) {
	head, err := r.read(headSize + crc32.Size)
	if err != nil {
		return 0, nil, err
	}
	if !hasCRC(head) {
		return 0, nil, r.damaged("a bad checksum")
	}
	k, percent := kind(head[0]), head[1]
	packed, err := r.read(int64(be.Uint32(head[2:])))
	if err != nil {
		return 0, nil, err
	}
	packed, want := bytes.Clone(packed), r.sum.Sum(nil)
	got, err := r.read(sha256.Size)
	switch {
	case err != nil:
		return 0, nil, err
	case !bytes.Equal(got, want):
		return 0, nil, r.damaged("a bad checksum")
	case k < max(r.last, pagesSection) || k > endSection:
		return 0, nil, r.damaged("a section out of place")
	}
	r.last = k
	size, err := snappy.DecodedLen(packed)
	if err == nil && size <= maxExpansion*len(packed) {
		if body, err = snappy.Decode(nil, packed); err == nil {
			r.report(k, percent)
			return k, body, nil
		}
	}
	return 0, nil, r.damaged("a malformed section")
}

// end checks that nothing is left.
func (r *reader) end() error {
	switch _, err := io.ReadFull(r.in, make([]byte, 1)); {
	case errors.Is(err, io.EOF):
		return nil
	case err != nil:
		return err
	}
	return fmt.Errorf("%w: it goes on past its end, at byte %d", ErrDamaged, r.summary.Bytes)
}
