package sqlrpc

import (
	"errors"
	"io"

	"google.golang.org/grpc/encoding"
	protocodec "google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/batondb/baton/internal/memory"
)

// gRPC reads and decodes a whole request before the service sees it. These keep
// that within the node's memory.

const (
	// bytesPerMessage is the memory of a decoded message, which may be two bytes long.
	bytesPerMessage = 128
	// leastMeasured is the shortest request that could need memory.Large.
	leastMeasured = 2 * memory.Large / bytesPerMessage
	// refusedField is one that no message of the service has.
	refusedField = protowire.MaxValidNumber
)

var errFlooded = errors.New("the node has no memory for the requests that are arriving")

// intake counts what is read from one network connection.
type intake struct{ unasked int }

// read fails if the node is about to run out of memory. A request that is half read can
// only be dropped with its connection.
func (in *intake) read(from io.Reader, buf []byte) (int, error) {
	if bytes := in.unasked; bytes >= memory.Large {
		if in.unasked = 0; memory.Exhausted(bytes) {
			return 0, errFlooded
		}
	}
	n, err := from.Read(buf)
	in.unasked += n
	return n, err
}

// thriftyCodec asks the node before it decodes a large request. An error would end the
// call, so a request that is refused comes empty, with a mark for refusal to find.
type thriftyCodec struct{ encoding.CodecV2 }

func newThriftyCodec() thriftyCodec { return thriftyCodec{encoding.GetCodecV2(protocodec.Name)} }

func (c thriftyCodec) Unmarshal(data mem.BufferSlice, into any) error {
	request, ok := into.(proto.Message)
	if !ok || data.Len() < leastMeasured {
		return c.CodecV2.Unmarshal(data, into)
	}
	m := request.ProtoReflect()
	if need := 2 * data.Len(); memory.Reserve(need) == nil { // to join its pieces, and for its strings
		defer memory.Release(need)
		whole := data.MaterializeToBuffer(mem.DefaultBufferPool())
		defer whole.Free()
		if more := countMessages(whole.ReadOnlyData(), m.Descriptor()) * bytesPerMessage; memory.Reserve(more) == nil {
			defer memory.Release(more)
			return proto.Unmarshal(whole.ReadOnlyData(), request)
		}
	}
	// It keeps its kind, which says whether it is to be answered.
	number, _, _ := protowire.ConsumeTag(data[0].ReadOnlyData())
	if field := m.Descriptor().Fields().ByNumber(number); field != nil && field.Message() != nil {
		m.Mutable(field)
	}
	m.SetUnknown(protowire.AppendVarint(protowire.AppendTag(nil, refusedField, protowire.VarintType), 0))
	return nil
}

// countMessages counts those within the encoding of one, as far as that is well formed.
func countMessages(data []byte, of protoreflect.MessageDescriptor) (count int) {
	for len(data) > 0 {
		number, kind, tagSize := protowire.ConsumeTag(data)
		if tagSize < 0 {
			break
		}
		size := protowire.ConsumeFieldValue(number, kind, data[tagSize:])
		if size < 0 {
			break
		}
		if field := of.Fields().ByNumber(number); kind == protowire.BytesType && field != nil && field.Message() != nil {
			body, _ := protowire.ConsumeBytes(data[tagSize:])
			count += 1 + countMessages(body, field.Message())
		}
		data = data[tagSize+size:]
	}
	return count
}

// refusal returns the error for a request that thriftyCodec did not decode, or nil.
func refusal(request proto.Message) error {
	if number, _, _ := protowire.ConsumeTag(request.ProtoReflect().GetUnknown()); number == refusedField {
		return memory.Shortage("the request")
	}
	return nil
}
