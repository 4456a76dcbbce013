package conn

import (
	"cmp"
	"context"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/auth"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/types"
)

// Password is what a node was told of the password of postgres.
type Password struct {
	// Text, unless it is empty, is the password while none is stored.
	Text string
	// Override makes it the password whatever is stored, and lets postgres in despite
	// NOLOGIN or VALID UNTIL. It is the way back from a lost password.
	Override bool
}

// SetPassword must come before the engine serves anyone.
func (e *Engine) SetPassword(p Password) {
	e.password, e.override = auth.Hash(p.Text), p.Override && p.Text != ""
}

// Challenge is what a client must prove to log in.
type Challenge struct {
	// Verifier is empty if the client needs no password. If the role cannot log in with
	// one, or does not exist, it is a decoy that accepts none.
	Verifier auth.Verifier
	user     string
}

// Refusal returns the error for a client that has failed the challenge.
func (c Challenge) Refusal() error {
	return sqlstate.Errorf(sqlstate.InvalidPassword, `password authentication failed for user "%s"`, c.user)
}

// Challenge decides how a user, by default postgres, logs in. A role that has a password
// must give it. One that has none gets in only through a trusting listener, and only
// while postgres has none either.
func (e *Engine) Challenge(ctx context.Context, user string, trusting bool) (Challenge, error) {
	access, err := e.catalog.Access(ctx)
	if err != nil {
		return Challenge{}, sqlstate.From(err)
	}
	return e.challenge(access, user, trusting), nil
}

func (e *Engine) challenge(access *catalog.Access, user string, trusting bool) Challenge {
	c := Challenge{user: userName(user)}
	superuser := access.Role(acl.Superuser)
	role, err := access.FindRole(c.user)
	if err != nil {
		role = &catalog.Role{}
	}
	switch c.Verifier = e.verifier(role); {
	case c.Verifier == "" && trusting && e.verifier(superuser) == "":
	case c.Verifier == "", expired(role) && !e.overrides(role):
		c.Verifier = auth.Decoy(superuser.DecoySecret, c.user)
	}
	return c
}

// userName cuts a name as the parser does.
func userName(user string) string { return catalog.CutName(cmp.Or(user, catalog.Superuser)) }

func expired(role *catalog.Role) bool {
	return role.ValidUntil != nil && *role.ValidUntil < types.NewTimestamp(time.Now()).Int()
}

func (e *Engine) overrides(role *catalog.Role) bool { return e.override && role.ID == acl.Superuser }

func (e *Engine) verifier(role *catalog.Role) auth.Verifier {
	if e.overrides(role) || role.ID == acl.Superuser && role.Password == "" {
		return e.password
	}
	return role.Password
}

// Credentials are what comes with a client whose protocol has no exchange of messages.
type Credentials struct {
	User, Password string
	// Client is its address, for the log.
	Client string
	// Trusting says that the client came through a trusting listener.
	Trusting bool
}

// LogIn answers a user's Challenge with a plain password, and fails with 28P01 if
// that is wrong. It is cheap for a password that was right before.
func (e *Engine) LogIn(ctx context.Context, c Credentials) error {
	challenge, err := e.Challenge(ctx, c.User, c.Trusting)
	if err != nil {
		return err
	}
	return e.answer(challenge, c)
}

func (e *Engine) answer(c Challenge, given Credentials) error {
	switch {
	case c.Verifier == "":
		return nil
	case given.Password == "": // as a client finds out that one is wanted
	case e.passwords.Check(c.Verifier, given.Password):
		return nil
	default:
		e.logger.Warn("password authentication failed", "client", given.Client, "user", c.user)
	}
	return c.Refusal()
}

// mayLogIn returns a user's role, if that may have connections.
func (e *Engine) mayLogIn(ctx context.Context, user string) (*catalog.Role, error) {
	access, err := e.catalog.Access(ctx)
	if err != nil {
		return nil, err
	}
	return e.loginRole(access, user)
}

func (e *Engine) loginRole(access *catalog.Access, user string) (*catalog.Role, error) {
	role, err := access.FindRole(user)
	switch {
	case err != nil:
		return nil, sqlstate.Errorf(sqlstate.InvalidAuthorization, `role "%s" does not exist`, user)
	case !role.Login && !e.overrides(role):
		return nil, sqlstate.Errorf(sqlstate.InvalidAuthorization, `role "%s" is not permitted to log in`, user)
	}
	return role, nil
}

// logIn makes a new connection a role's, with the stored settings and then its own.
func (c *Conn) logIn(ctx context.Context, role *catalog.Role, startup map[string]string) error {
	access, err := c.engine.catalog.Access(ctx)
	if err != nil {
		return err
	}
	db := access.Database(c.db.ID)
	c.login = access.Actor(role.ID, c.db.ID)
	if c.login.Held(acl.Database, db.Rights)&acl.Connect == 0 {
		err := sqlstate.Errorf(sqlstate.InsufficientPrivilege, `permission denied for database "%s"`, c.db.Name)
		err.Detail = "User does not have CONNECT privilege."
		return err
	}
	if err := c.engine.checkConnectionLimits(ctx, role, db); err != nil {
		return err
	}
	c.settings.SetSession(role, false)
	return c.startSettings(ctx, access, startup)
}

// checkConnectionLimits counts the sessions of every node that answers, the new one
// included. So two that start at once may both be refused, but never both pass a limit.
func (e *Engine) checkConnectionLimits(ctx context.Context, role *catalog.Role, db catalog.DatabaseAccess) error {
	if role.Superuser || role.ConnectionLimit == catalog.NoLimit && db.ConnectionLimit == catalog.NoLimit {
		return nil
	}
	var ofRole, inDatabase int
	reports, _ := e.activity.Survey(ctx, message.AboutSessions)
	for _, report := range reports {
		for _, s := range report.Sessions {
			if acl.RoleID(s.Role) == role.ID {
				ofRole++
			}
			if s.DB == db.ID {
				inDatabase++
			}
		}
	}
	refuse := func(kind, name string) error {
		e.refused.Add(1)
		return sqlstate.Errorf(sqlstate.TooManyConnections, `too many connections for %s "%s"`, kind, name)
	}
	switch {
	case role.ConnectionLimit != catalog.NoLimit && ofRole > role.ConnectionLimit:
		return refuse("role", role.Name)
	case db.ConnectionLimit != catalog.NoLimit && inDatabase > db.ConnectionLimit:
		return refuse("database", db.Name)
	}
	return ctx.Err()
}
