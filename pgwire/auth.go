package pgwire

import (
	"bytes"
	"context"
	"slices"
	"strings"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/conn"
)

// The steps of authentication.
const (
	authOK           = 0
	authSASL         = 10
	authSASLContinue = 11
	authSASLFinal    = 12
)

const (
	scramMechanism     = "SCRAM-SHA-256"
	scramPlusMechanism = scramMechanism + "-PLUS"
)

func (c *client) authenticate(ctx context.Context, user string) error {
	challenge, err := c.server.engine.Challenge(ctx, user, c.server.trusting)
	if err == nil && challenge.Verifier != "" {
		err = c.demandPassword(user, challenge)
	}
	if err == nil {
		c.sendAuthentication(authOK, "")
	}
	return err
}

func (c *client) demandPassword(user string, challenge conn.Challenge) error {
	authenticator, err := challenge.Verifier.Server()
	if err != nil {
		return sqlstate.From(err)
	}
	mechanisms, binding := []string{scramMechanism}, c.channelBinding()
	if binding.IsSupported() {
		mechanisms = []string{scramPlusMechanism, scramMechanism}
	}
	m, err := c.challenge(authSASL, strings.Join(mechanisms, "\x00")+"\x00\x00")
	if err != nil {
		return err
	}
	mechanism := m.text()
	first := m.bytes(int(m.int32()))
	if m.end() != nil || !slices.Contains(mechanisms, mechanism) {
		return violation("client selected an invalid SASL authentication mechanism")
	}
	if bytes.HasPrefix(first, []byte("p=")) != (mechanism == scramPlusMechanism) {
		return violation("malformed SCRAM message: its channel binding does not suit %s", mechanism)
	}
	exchange := authenticator.NewConversationWithChannelBinding(binding)
	reply, err := exchange.Step(string(first))
	if err != nil {
		return violation("malformed SCRAM message: %v", err)
	}
	if m, err = c.challenge(authSASLContinue, reply); err != nil {
		return err
	}
	if reply, err = exchange.Step(string(m.data)); err != nil || !exchange.Valid() {
		c.server.logger.Warn("password authentication failed", "client", c.socket.RemoteAddr(), "user", user)
		return challenge.Refusal()
	}
	c.sendAuthentication(authSASLFinal, reply)
	return nil
}

// challenge sends a step of authentication and returns the client's answer.
func (c *client) challenge(step int32, data string) (message, error) {
	c.sendAuthentication(step, data)
	c.out.flush()
	return c.in.password()
}

func (c *client) sendAuthentication(step int32, data string) {
	c.out.begin(msgAuthentication)
	c.out.int32(step)
	c.out.bytes([]byte(data))
	c.out.end()
}
