package textfile

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

const byteOrderMark = "\uFEFF"

var errWideText = errors.New("the UTF-16 or UTF-32 text is damaged here; save the file as UTF-8")

// toUTF8 decodes r according to its byte-order mark, which it drops. Without a
// mark, a NUL beside the first character means UTF-16, since text has no NULs.
func toUTF8(r io.Reader) (_ io.Reader, marked bool) {
	in := bufio.NewReaderSize(r, readSize)
	peeked, _ := in.Peek(4) // a short file or an error shows at the next read
	head := string(peeked)
	for _, form := range []struct {
		mark  string
		width int
		order binary.ByteOrder
	}{
		{"\xff\xfe\x00\x00", 4, binary.LittleEndian},
		{"\x00\x00\xfe\xff", 4, binary.BigEndian},
		{"\xff\xfe", 2, binary.LittleEndian},
		{"\xfe\xff", 2, binary.BigEndian},
	} {
		if strings.HasPrefix(head, form.mark) {
			_, _ = in.Discard(len(form.mark))
			return &wideReader{in: in, width: form.width, order: form.order}, true
		}
	}
	switch {
	case strings.HasPrefix(head, byteOrderMark):
		_, _ = in.Discard(len(byteOrderMark))
		return in, true
	case len(head) >= 2 && head[0] != 0 && head[1] == 0:
		return &wideReader{in: in, width: 2, order: binary.LittleEndian}, true
	case len(head) >= 2 && head[0] == 0 && head[1] != 0:
		return &wideReader{in: in, width: 2, order: binary.BigEndian}, true
	}
	return in, false
}

// wideReader decodes UTF-16 or UTF-32. Unlike the decoders of x/text, which
// put U+FFFD in the place of damage, it stops there.
type wideReader struct {
	in    *bufio.Reader
	width int
	order binary.ByteOrder
	text  []byte // decoded and not yet read
	err   error
}

func (w *wideReader) Read(p []byte) (int, error) {
	for w.err == nil && len(w.text) < len(p) && (len(w.text) == 0 || w.in.Buffered() > 0) {
		var r rune
		if r, w.err = w.decode(); w.err == nil {
			w.text = utf8.AppendRune(w.text, r)
		}
	}
	n := copy(p, w.text)
	if w.text = w.text[n:]; n > 0 {
		return n, nil
	}
	return 0, w.err
}

func (w *wideReader) decode() (rune, error) {
	r, err := w.unit()
	switch {
	case err != nil || utf8.ValidRune(r):
		return r, err
	case w.width == 2:
		if low, err := w.unit(); err == nil && utf16.DecodeRune(r, low) != utf8.RuneError {
			return utf16.DecodeRune(r, low), nil
		}
	}
	return 0, errWideText
}

func (w *wideReader) unit() (rune, error) {
	b, err := w.in.Peek(w.width)
	switch {
	case len(b) > 0 && errors.Is(err, io.EOF):
		return 0, errWideText
	case err != nil:
		return 0, err
	}
	_, _ = w.in.Discard(w.width)
	if w.width == 2 {
		return rune(w.order.Uint16(b)), nil
	}
	return rune(w.order.Uint32(b)), nil
}
