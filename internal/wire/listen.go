package wire

import (
	"bytes"
	"context"
	"io"
	"net"
	"sync"
	"time"
)

// firstByteTimeout is how long a new connection may say nothing.
const firstByteTimeout = 2 * time.Minute

// Divert serves the connections to a service that arrive at a listener, and
// returns a listener for all the others. Closing that closes l and the
// service's connections, and waits until serve has returned for each.
func Divert(l net.Listener, s Service, serve func(*Conn)) net.Listener {
	d := &diverter{Listener: l, service: s, serve: serve, others: make(chan accepted)}
	d.ctx, d.cancel = context.WithCancel(context.Background())
	d.running.Go(d.acceptAll)
	return d
}

type diverter struct {
	net.Listener
	service Service
	serve   func(*Conn)
	others  chan accepted
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
}

type accepted struct {
	conn net.Conn
	err  error
}

// acceptAll leaves it to the caller of Accept to pause after a failure.
func (d *diverter) acceptAll() {
	for d.ctx.Err() == nil {
		if c, err := d.Listener.Accept(); err != nil {
			d.passOn(accepted{err: err})
		} else {
			d.running.Go(func() { d.sort(c) })
		}
	}
}

func (d *diverter) passOn(a accepted) (taken bool) {
	select {
	case d.others <- a:
		return true
	case <-d.ctx.Done():
		return false
	}
}

// sort tells by its first byte whom a connection is for.
func (d *diverter) sort(socket net.Conn) {
	defer context.AfterFunc(d.ctx, func() { _ = socket.Close() })()
	first := make([]byte, 1)
	_ = socket.SetReadDeadline(time.Now().Add(firstByteTimeout))
	_, err := io.ReadFull(socket, first)
	_ = socket.SetReadDeadline(time.Time{})
	whole := replayed{socket, io.MultiReader(bytes.NewReader(first), socket)}
	switch {
	case err != nil:
	case first[0] == greetingStart[0]:
		if c := newConn(whole); c.greet(d.service) == nil {
			d.serve(c)
		}
	case d.passOn(accepted{conn: whole}):
		return
	}
	_ = socket.Close()
}

func (d *diverter) Accept() (net.Conn, error) {
	select {
	case a := <-d.others:
		return a.conn, a.err
	case <-d.ctx.Done():
		return nil, net.ErrClosed
	}
}

func (d *diverter) Close() error {
	d.cancel()
	defer d.running.Wait()
	return d.Listener.Close()
}

// replayed is a connection with its first byte put back.
type replayed struct {
	net.Conn
	all io.Reader
}

func (r replayed) Read(buf []byte) (int, error) { return r.all.Read(buf) }
