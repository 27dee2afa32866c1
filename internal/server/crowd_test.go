package server

import (
	"net"
	"net/http"
	"testing"
)

type closable struct {
	net.Conn
	closed bool
}

func (c *closable) Close() error {
	c.closed = true
	return nil
}

func TestTheLongestQuietConnectionMakesRoom(t *testing.T) {
	c := newCrowd(6)
	arrive := func(then ...http.ConnState) *closable {
		conn := &closable{}
		for _, state := range append([]http.ConnState{http.StateNew}, then...) {
			c.track(conn, state)
		}
		return conn
	}
	socket, idle, silent := arrive(http.StateActive, http.StateHijacked), arrive(http.StateActive, http.StateIdle), arrive()
	busy := arrive(http.StateActive)
	if !idle.closed || silent.closed {
		t.Errorf("closed: the idle one %v, the later one %v", idle.closed, silent.closed)
	}
	c.track(idle, http.StateClosed)
	c.track(silent, http.StateActive)
	if extra := arrive(); !extra.closed || socket.closed || silent.closed || busy.closed {
		t.Error("with all at work, another than the new connection was closed")
	}
	if c.track(busy, http.StateClosed); arrive().closed {
		t.Error("a closed connection still counts")
	}
}
