package shell

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"

	"github.com/cockroachdb/datadriven"

	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/rpctest"
	"github.com/batondb/baton/internal/textfile"
)

const byteOrderMark = "\uFEFF"

// transcript runs use in a new shell, and returns all that it printed and its error.
func transcript(t *testing.T, cluster *rpctest.Cluster, json bool, use func(*Shell) error) string {
	t.Helper()
	var out strings.Builder
	s, err := Open(t.Context(), Config{Client: client.Config{Addrs: cluster.Addrs}, JSON: json, Stdout: &out, Stderr: &out})
	if err != nil {
		t.Fatal(err)
	}
	if err := use(s); err != nil {
		fmt.Fprintf(&out, "error: %v\n", err)
	}
	if err := s.Close(); err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(out.String(), cluster.Addrs[0], "ADDRESS")
}

// TestTranscripts runs the files of testdata, whose commands are "script" for -f
// and "command" for -c, each with an optional "json".
func TestTranscripts(t *testing.T) {
	datadriven.Walk(t, "testdata", func(t *testing.T, path string) {
		cluster := rpctest.Start(t, rpctest.Config{})
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			return transcript(t, cluster, d.HasArg("json"), func(s *Shell) error {
				if d.Cmd == "command" {
					return s.Command(t.Context(), d.Input, strings.NewReader("100\tfrom stdin\r\n"))
				}
				return s.Script(t.Context(), "f.sql", strings.NewReader(d.Input))
			})
		})
	})
}

func encodeUTF16(text string, order binary.AppendByteOrder) string {
	var b []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		b = order.AppendUint16(b, unit)
	}
	return string(b)
}

func encodeUTF32(text string, order binary.AppendByteOrder) string {
	var b []byte
	for _, r := range text {
		b = order.AppendUint32(b, uint32(r))
	}
	return string(b)
}

func readAll(t *testing.T, r io.Reader) (string, error) {
	var text string
	for src := new(Shell).open(t.Context(), "f.sql", r); ; {
		line, err := src.Line()
		if errors.Is(err, io.EOF) {
			return text, nil
		} else if err != nil {
			return text, err
		}
		text += line
	}
}

func TestScriptsReadTheSameHoweverSaved(t *testing.T) {
	const clean = "SELECT 'café\n世界 🎉 \uFFFD'; -- note\n\nSELECT 2"
	crlf := strings.ReplaceAll(clean, "\n", "\r\n")
	for name, saved := range map[string]string{
		"plain":             clean,
		"mark":              byteOrderMark + clean,
		"CRLF":              crlf,
		"UTF-16LE":          encodeUTF16(byteOrderMark+crlf, binary.LittleEndian),
		"UTF-16BE":          encodeUTF16(byteOrderMark+clean, binary.BigEndian),
		"UTF-16LE, no mark": encodeUTF16(clean, binary.LittleEndian),
		"UTF-16BE, no mark": encodeUTF16(crlf, binary.BigEndian),
		"UTF-32LE":          encodeUTF32(byteOrderMark+clean, binary.LittleEndian),
		"UTF-32BE":          encodeUTF32(byteOrderMark+clean, binary.BigEndian),
	} {
		for _, r := range []io.Reader{strings.NewReader(saved), iotest.OneByteReader(strings.NewReader(saved))} {
			if got, err := readAll(t, r); got != clean || err != nil {
				t.Errorf("%s: got %q, %v", name, got, err)
			}
		}
	}
	if got, err := readAll(t, strings.NewReader(strings.ReplaceAll(clean, "\n", "\r"))); got != clean || err != nil {
		t.Errorf("CR: got %q, %v", got, err)
	}
	const literalCR = "BEGIN;\nSELECT 'a\r\nb\rc';\n"
	if got, err := readAll(t, strings.NewReader(literalCR)); got != literalCR || err != nil {
		t.Errorf("CR as data: got %q, %v", got, err)
	}
}

func TestUnreadableScriptsNameTheLine(t *testing.T) {
	cluster := rpctest.Start(t, rpctest.Config{})
	rpctest.Exec(t, cluster.Connect(t, 0), "CREATE TABLE t (v text)")
	wide := encodeUTF16(byteOrderMark+"\n\nSELECT '", binary.LittleEndian)
	for saved, want := range map[string]string{
		"\nSELECT 'caf\xe9';":                   "f.sql:2: byte 0xe9 in column 12",
		"\n\nDELETE FROM t\x00 WHERE false;":    "f.sql:3: byte 0x00 in column 14",
		"COPY t FROM STDIN;\nok\nna\xefve\n\\.": "f.sql:3: byte 0xef in column 3",
		wide + "\x00\xd8'\x00":                  "f.sql:3: the UTF-16 or UTF-32 text is damaged",
		wide + "x":                              "f.sql:3: the UTF-16 or UTF-32 text is damaged",
	} {
		got := transcript(t, cluster, false, func(s *Shell) error { return s.Script(t.Context(), "f.sql", strings.NewReader(saved)) })
		if !strings.HasPrefix(got, "error: "+want) {
			t.Errorf("%q: got %q, want %q", saved, got, want)
		}
	}
	rpctest.WantInt(t, cluster.Connect(t, 0), "SELECT count(*) FROM t", 0)
}

func TestScriptsInCodePages(t *testing.T) {
	cluster := rpctest.Start(t, rpctest.Config{})
	for _, c := range []struct{ flag, saved, want string }{
		{"cp1252", "COPY (SELECT '\x80 caf\xe9') TO STDOUT", "€ café\n"},
		{"shift_jis", "COPY (SELECT E'\x95\x5c') TO STDOUT", "表\n"},
		{"cp1252", byteOrderMark + "COPY (SELECT 'é') TO STDOUT", "é\n"},
		{"", "SET client_encoding = 'WIN1251';\nCOPY (SELECT '\xe4\xe0') TO STDOUT", "SET\nда\n"},
		{"", "SELECT 1;\nSELECT 'caf\xe9'", "error: f.sql:2: byte 0xe9 in column 12 is not UTF-8; name the file's code page, as in --encoding windows-1252\n"},
	} {
		got := transcript(t, cluster, false, func(s *Shell) (err error) {
			if s.cfg.Encoding, err = textfile.ParseEncoding(c.flag); err != nil {
				return err
			}
			if err := s.CheckText(t.Context(), "f.sql", strings.NewReader(c.saved)); err != nil {
				return err
			}
			return s.Script(t.Context(), "f.sql", strings.NewReader(c.saved))
		})
		if got != c.want {
			t.Errorf("%q: got %q, want %q", c.saved, got, c.want)
		}
	}
}

func TestAtomicScriptLeavesAllOrNothing(t *testing.T) {
	cluster := rpctest.Start(t, rpctest.Config{})
	const script = "CREATE TABLE t (v int);\nCOPY t FROM STDIN;\n1\n2\r\n\\.\n"
	for _, ending := range []string{"SELECT 1 / 0", ""} {
		transcript(t, cluster, false, func(s *Shell) error { return s.AtomicScript(t.Context(), "f.sql", strings.NewReader(script+ending)) })
	}
	rpctest.WantInt(t, cluster.Connect(t, 0), "SELECT sum(v) FROM t", 3)
}

func TestAdviceWhenNoNodeAnswers(t *testing.T) {
	postgres := rpctest.Listen(t)
	go func() {
		for {
			conn, err := postgres.Accept()
			if err != nil {
				return
			}
			if first := make([]byte, 8); second(io.ReadFull(conn, first)) == nil && first[3] == 8 {
				_, _ = conn.Write([]byte("N"))
			}
			_ = conn.Close()
		}
	}()
	for addr, want := range map[string]string{rpctest.DeadAddr(t): "Is Baton running?", postgres.Addr().String(): "speaks the PostgreSQL protocol"} {
		if _, err := Open(t.Context(), Config{Client: client.Config{Addrs: []string{addr}}}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func second[T any](_ T, err error) error { return err }

func TestHistoryJoinsLinesOnlyWhereThatIsSafe(t *testing.T) {
	for typed, want := range map[string]string{
		"SELECT (1,\n'--');":    "SELECT (1, '--');",
		"SELECT 1 -- one\n+ 1;": "SELECT 1 -- one\n+ 1;",
		"SELECT 'a\nb';":        "SELECT 'a\nb';",
	} {
		if got := strings.Join(historyEntries(strings.Split(typed, "\n")), "\n"); got != want {
			t.Errorf("%q became %q, want %q", typed, got, want)
		}
	}
}

func TestHistoryKeepsTheLatestEntries(t *testing.T) {
	h := history(filepath.Join(t.TempDir(), "history"))
	var added []string
	for i := range 2*historyLimit + 1 {
		added = append(added, fmt.Sprintf("SELECT %d;", i))
		if err := h.add(added[i]); err != nil {
			t.Fatal(err)
		}
	}
	for range 2 { // the first load cuts the file down
		if got, err := h.load(); err != nil || !reflect.DeepEqual(got, added[len(added)-historyLimit:]) {
			t.Fatalf("loaded %d entries, %v", len(got), err)
		}
	}
}
