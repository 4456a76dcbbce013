package pgwire

import (
	"encoding/json"
	"fmt"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/datadriven"
	"github.com/jackc/pgx/v5/pgproto3"
)

// patience is how long a test waits for what should come at once.
const patience = 30 * time.Second

// rawClient speaks the protocol message by message.
type rawClient struct {
	t      testing.TB
	socket net.Conn
	wire   *pgproto3.Frontend
}

func dial(t testing.TB, addr string) *rawClient {
	t.Helper()
	socket, err := net.Dial("tcp", addr)
	must(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	must(t, socket.SetDeadline(time.Now().Add(patience)))
	return &rawClient{t: t, socket: socket, wire: pgproto3.NewFrontend(socket, socket)}
}

const startupLine = `Startup {"ProtocolVersion":196608,"Parameters":{"user":"postgres"}}`

func dialReady(t testing.TB, addr string) *rawClient {
	t.Helper()
	c := dial(t, addr)
	c.send(startupLine)
	c.receive("Ready")
	return c
}

// send writes, all at once, a message for each line: a name and its fields in
// JSON, or Query, CopyData or raw and a quoted string.
func (c *rawClient) send(lines ...string) {
	c.t.Helper()
	var buf []byte
	for _, line := range lines {
		name, fields, _ := strings.Cut(line, " ")
		text, quoteErr := strconv.Unquote(fields)
		if name == "raw" {
			must(c.t, quoteErr)
			buf = append(buf, text...)
			continue
		}
		msg := map[string]pgproto3.FrontendMessage{
			"Query": &pgproto3.Query{String: text}, "CopyData": &pgproto3.CopyData{Data: []byte(text)},
			"Parse": &pgproto3.Parse{}, "Bind": &pgproto3.Bind{}, "Describe": &pgproto3.Describe{},
			"Execute": &pgproto3.Execute{}, "Close": &pgproto3.Close{}, "Sync": &pgproto3.Sync{},
			"Flush": &pgproto3.Flush{}, "CopyDone": &pgproto3.CopyDone{}, "CopyFail": &pgproto3.CopyFail{},
			"Terminate": &pgproto3.Terminate{}, "Startup": &pgproto3.StartupMessage{},
		}[name]
		if fields != "" && quoteErr != nil {
			must(c.t, json.Unmarshal([]byte(fields), msg))
		}
		var err error
		buf, err = msg.Encode(buf)
		must(c.t, err)
	}
	_, err := c.socket.Write(buf)
	must(c.t, err)
}

// receive describes the messages up to one that starts with last, or to the end.
func (c *rawClient) receive(last string) string {
	var out strings.Builder
	for {
		msg, err := c.wire.Receive()
		if err != nil {
			return out.String()
		}
		line := describe(msg)
		fmt.Fprintln(&out, line)
		if last != "" && strings.HasPrefix(line, last) {
			return out.String()
		}
	}
}

func (c *rawClient) expect(last, want string) {
	c.t.Helper()
	if got := c.receive(last); got != want {
		c.t.Errorf("got:\n%swant:\n%s", got, want)
	}
}

func describe(msg pgproto3.BackendMessage) string {
	line := strings.TrimPrefix(fmt.Sprintf("%T", msg), "*pgproto3.")
	switch m := msg.(type) {
	case *pgproto3.ErrorResponse:
		return m.Severity + " " + m.Code
	case *pgproto3.NoticeResponse:
		return m.Severity + " " + m.Code
	case *pgproto3.ReadyForQuery:
		return "Ready " + string(m.TxStatus)
	case *pgproto3.CommandComplete:
		return string(m.CommandTag)
	case *pgproto3.ParameterStatus:
		return m.Name + "=" + m.Value
	case *pgproto3.ParameterDescription:
		return fmt.Sprint(line, " ", m.ParameterOIDs)
	case *pgproto3.CopyInResponse:
		return fmt.Sprint(line, " ", m.ColumnFormatCodes)
	case *pgproto3.CopyOutResponse:
		return fmt.Sprint(line, " ", m.ColumnFormatCodes)
	case *pgproto3.CopyData:
		return fmt.Sprintf("%s %q", line, m.Data)
	case *pgproto3.RowDescription:
		for _, f := range m.Fields {
			line += fmt.Sprintf(" %s(type=%d size=%d mod=%d format=%d)", f.Name, f.DataTypeOID, f.DataTypeSize, f.TypeModifier, f.Format)
			if f.TableOID != 0 {
				line += fmt.Sprint("@", f.TableAttributeNumber)
			}
		}
	case *pgproto3.DataRow:
		for _, v := range m.Values {
			if v == nil {
				line += " NULL"
			} else {
				line += fmt.Sprintf(" %q", v)
			}
		}
	}
	return line
}

// runTranscripts plays each case of the files in testdata on a new connection.
func runTranscripts(t *testing.T, addr string) {
	datadriven.Walk(t, "testdata", func(t *testing.T, path string) {
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			c := dialReady(t, addr)
			c.send(append(strings.Split(d.Input, "\n"), "Terminate")...)
			return c.receive("")
		})
	})
}

func TestTranscripts(t *testing.T) {
	_, addr := start(t, Config{})
	runTranscripts(t, addr)
}
