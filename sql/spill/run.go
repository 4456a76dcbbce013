package spill

import (
	"encoding/binary"
	"slices"

	"github.com/batondb/baton/internal/memory"
)

// A record is the sizes of its key and its value, in four bytes each, and then those.
const headerSize = 8

func appendRecord(buf, key, value []byte) []byte {
	buf = binary.LittleEndian.AppendUint32(buf, uint32(len(key)))
	buf = binary.LittleEndian.AppendUint32(buf, uint32(len(value)))
	return append(append(buf, key...), value...)
}

func recordSize(data []byte) int {
	return headerSize + int(binary.LittleEndian.Uint32(data)) + int(binary.LittleEndian.Uint32(data[4:]))
}

// splitRecord returns the parts of the record that data starts with.
func splitRecord(data []byte) (key, value []byte) {
	end := headerSize + binary.LittleEndian.Uint32(data)
	return data[headerSize:end], data[end:recordSize(data)]
}

// run is the part of a file that holds some records in order.
type run struct{ start, end int64 }

// runWriter appends runs to a file.
type runWriter struct {
	file  *File
	buf   []byte
	block int
	start int64
}

func (s *Scope) newRunWriter() *runWriter { return &runWriter{file: s.NewFile(), block: s.BlockSize()} }

// offset returns where the next record will be.
func (w *runWriter) offset() int64 { return w.file.size + int64(len(w.buf)) }

func (w *runWriter) add(key, value []byte) error {
	if w.buf = appendRecord(w.buf, key, value); len(w.buf) < w.block {
		return nil
	}
	return w.flush()
}

func (w *runWriter) flush() error {
	if len(w.buf) == 0 {
		return nil
	}
	if err := w.file.Append(w.buf); err != nil {
		return err
	}
	w.buf = w.buf[:0]
	return w.file.scope.interrupted()
}

// endRun returns the run of the records since the last one.
func (w *runWriter) endRun() (run, error) {
	r := run{w.start, w.offset()}
	w.start = r.end
	err := w.flush()
	w.buf = nil
	return r, err
}

// runReader reads a run's records. Each is valid until the next.
type runReader struct {
	file *File
	end  int64
	// buf holds the file from base on, and the next record is at position in it.
	buf      []byte
	base     int64
	position int
	// ahead is how much the next read takes. It doubles up to block.
	ahead, block int

	key, value []byte
}

func (f *File) newRunReader(r run) *runReader {
	block := f.scope.BlockSize()
	return &runReader{file: f, base: r.start, end: r.end, ahead: block, block: block}
}

// seek moves to a record, and expects about so many bytes to be wanted from there.
func (r *runReader) seek(offset int64, wanted int) {
	if r.base <= offset && offset <= r.base+int64(len(r.buf)) {
		r.position = int(offset - r.base)
		return
	}
	r.buf, r.base, r.position, r.ahead = r.buf[:0], offset, 0, min(wanted, r.block)
}

func (r *runReader) next() (bool, error) {
	if r.base+int64(r.position) == r.end {
		return false, nil
	}
	if err := r.need(headerSize); err != nil {
		return false, err
	}
	size := recordSize(r.buf[r.position:])
	if err := r.need(size); err != nil {
		return false, err
	}
	r.key, r.value = splitRecord(r.buf[r.position:])
	r.position += size
	return true, nil
}

func (r *runReader) need(bytes int) error {
	if len(r.buf)-r.position >= bytes {
		return nil
	}
	return r.fill(bytes)
}

// fill reads until so many bytes follow position.
func (r *runReader) fill(bytes int) error {
	kept := copy(r.buf, r.buf[r.position:])
	r.base, r.position = r.base+int64(r.position), 0
	size := int(min(int64(max(bytes, r.ahead)), r.end-r.base))
	if size > cap(r.buf) {
		if err := memory.Check(size); err != nil {
			return err
		}
	}
	r.buf, r.ahead = slices.Grow(r.buf[:kept], size-kept)[:size], min(2*r.ahead, r.block)
	return r.file.ReadAt(r.buf[kept:], r.base+int64(kept))
}
