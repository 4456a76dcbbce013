package wire

import (
	"context"
	"net"
	"sync"
	"time"
)

// How long a new connection may take to show what it is, without TLS and with it.
const (
	firstByteTimeout = 2 * time.Minute
	handshakeTimeout = 10 * time.Second
)

// listen serves the connections that sort finds to be a role's, and returns a
// listener for the others.
func (n *Network) listen(l net.Listener, sort sorter, serve func(*Conn)) net.Listener {
	d := &diverter{Listener: l, network: n, sort: sort, serve: serve, others: make(chan accepted)}
	d.lobby.places = make(chan struct{}, maxStrangers)
	d.ctx, d.cancel = context.WithCancel(context.Background())
	d.running.Go(d.acceptAll)
	return d
}

type diverter struct {
	net.Listener
	network *Network
	sort    sorter
	lobby   lobby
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
	timeout := firstByteTimeout
	if d.network.Certs != nil {
		timeout = handshakeTimeout
	}
	for d.ctx.Err() == nil {
		if c, err := d.Listener.Accept(); err != nil {
			d.passOn(accepted{err: err})
		} else if leave := d.lobby.enter(d.ctx, c, timeout); leave != nil {
			d.running.Go(func() { d.route(c, leave) })
		} else {
			_ = c.Close()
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

// route takes a connection from the lobby to whom it is for.
func (d *diverter) route(socket net.Conn, leaveLobby func()) {
	defer context.AfterFunc(d.ctx, func() { _ = socket.Close() })()
	stream, role, err := d.network.identify(socket, d.sort)
	leaveLobby()
	switch {
	case err != nil:
	case role:
		d.serve(newConn(socket, stream))
	case d.passOn(accepted{conn: stream}):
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
