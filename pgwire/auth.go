package pgwire

import (
	"crypto/rand"
	"fmt"

	"github.com/xdg-go/scram"

	"github.com/batondb/baton/internal/sqlstate"
)

// The steps of authentication.
const (
	authOK           = 0
	authSASL         = 10
	authSASLContinue = 11
	authSASLFinal    = 12
)

const (
	scramMechanism  = "SCRAM-SHA-256"
	scramIterations = 4096
)

// newAuthenticator returns a SCRAM server that wants password of every user.
func newAuthenticator(password string) (*scram.Server, error) {
	holder, err := scram.SHA256.NewClient("", password, "")
	if err != nil {
		// Clients, too, use a password as it is when SASLprep refuses it.
		if holder, err = scram.SHA256.NewClientUnprepped("", password, ""); err != nil {
			return nil, fmt.Errorf("preparing the password: %w", err)
		}
	}
	credentials, err := holder.GetStoredCredentialsWithError(scram.KeyFactors{Salt: rand.Text(), Iters: scramIterations})
	if err != nil {
		return nil, fmt.Errorf("hashing the password: %w", err)
	}
	return scram.SHA256.NewServer(func(string) (scram.StoredCredentials, error) { return credentials, nil })
}

func (c *client) authenticate(user string) error {
	if c.server.authenticator != nil {
		if err := c.demandPassword(user); err != nil {
			return err
		}
	}
	c.sendAuthentication(authOK, "")
	return nil
}

func (c *client) demandPassword(user string) error {
	authenticator, err := c.server.authenticator()
	if err != nil {
		return sqlstate.From(err)
	}
	m, err := c.challenge(authSASL, scramMechanism+"\x00\x00")
	if err != nil {
		return err
	}
	mechanism := m.text()
	first := m.bytes(int(m.int32()))
	if m.end() != nil || mechanism != scramMechanism {
		return violation("client selected an invalid SASL authentication mechanism")
	}
	exchange := authenticator.NewConversation()
	reply, err := exchange.Step(string(first))
	if err != nil {
		return violation("malformed SCRAM message: %v", err)
	}
	if m, err = c.challenge(authSASLContinue, reply); err != nil {
		return err
	}
	if reply, err = exchange.Step(string(m.data)); err != nil || !exchange.Valid() {
		c.server.logger.Warn("password authentication failed", "client", c.socket.RemoteAddr(), "user", user)
		return sqlstate.Errorf(sqlstate.InvalidPassword, `password authentication failed for user "%s"`, user)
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
