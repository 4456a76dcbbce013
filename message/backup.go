package message

import (
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/codec"
)

// LogSpan is a part of a log.
type LogSpan struct {
	Epoch      ident.Epoch
	Start, End ident.LogOffset
}

func codeLogSpan(c *codec.Codec, s *LogSpan) {
	codec.Uint(c, &s.Epoch)
	codec.Uint(c, &s.Start)
	codec.Uint(c, &s.End)
}

// HoldLogs is a backup's first message to the coordinator. While the connection
// lasts, no log is truncated past what the backup has copied.
type HoldLogs struct{ Version uint32 }

func (m *HoldLogs) code(c *codec.Codec) { codec.Uint(c, &m.Version) }

// LogsHeld answers HoldLogs, with the cluster's id and the epoch in which to read its storage.
// The backup needs the Logs from their Ends on: the stored pages have all that came before.
type LogsHeld struct {
	Cluster string
	Epoch   ident.Epoch
	Logs    []LogSpan
}

func (m *LogsHeld) code(c *codec.Codec) {
	codec.String(c, &m.Cluster)
	codec.Uint(c, &m.Epoch)
	codec.Slice(c, &m.Logs, codeLogSpan)
}

// LogsCopied says how far a backup has copied each log that storage has.
type LogsCopied struct{ Logs []LogSpan }

func (m *LogsCopied) code(c *codec.Codec) { codec.Slice(c, &m.Logs, codeLogSpan) }

// Cut asks the coordinator where all the logs end at one instant, and is its answer.
type Cut struct{ Logs []LogSpan }

func (m *Cut) code(c *codec.Codec) { codec.Slice(c, &m.Logs, codeLogSpan) }

// PauseLog asks a node to store no more of its log until ResumeLog, and to
// answer with its end, after sending the GTM every commit in it.
type PauseLog struct{ Call Call }

func (m *PauseLog) code(c *codec.Codec) { codec.Uint(c, &m.Call) }

// ResumeLog undoes PauseLog, even one that has not been answered.
type ResumeLog struct{}

func (*ResumeLog) code(*codec.Codec) {}
