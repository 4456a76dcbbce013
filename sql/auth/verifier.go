package auth

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"regexp"
	"strconv"
	"sync"

	"github.com/xdg-go/scram"

	"github.com/batondb/baton/internal/sqlstate"
)

const (
	iterations = 4096
	// maxIterations bounds the work that one attempt to log in can cost a node.
	maxIterations = 1 << 20
	saltSize      = 16
	// maxSaltSize bounds what a role can make every node keep, and send to whoever gives its name.
	maxSaltSize = 1024
	// maxRemembered bounds the verifiers whose passwords a Checker knows again.
	maxRemembered = 4096
)

// Verifier checks a password without holding it. It has PostgreSQL's form,
// SCRAM-SHA-256$iterations:salt$stored key:server key. The empty one accepts nothing.
type Verifier string

var (
	verifierForm = regexp.MustCompile(`^SCRAM-SHA-256\$(\d+):([^$:]+)\$([^$:]+):([^$:]+)$`)
	md5Form      = regexp.MustCompile(`^md5[0-9a-f]{32}$`)
)

// Encrypt returns the verifier to store for what PASSWORD gives, which may be a
// verifier already. An empty password has none.
func Encrypt(password string) (Verifier, error) {
	given, isVerifier := Verifier(password).parse()
	switch {
	case md5Form.MatchString(password):
		err := sqlstate.Unsupported("a password hashed with MD5")
		err.Hint = "Give the password itself, or a SCRAM-SHA-256 verifier."
		return "", err
	case !isVerifier:
		return Hash(password), nil
	case given.Iters < 1 || given.Iters > maxIterations:
		return "", sqlstate.Errorf(sqlstate.InvalidParameterValue, "a SCRAM verifier must have between 1 and %d iterations", maxIterations)
	case len(given.Salt) > maxSaltSize:
		return "", sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "the salt of a SCRAM verifier may have at most %d bytes", maxSaltSize)
	case Verifier(password).accepts(""):
		return "", nil
	}
	return Verifier(password), nil
}

// Hash returns a verifier of a password, with a new salt. An empty password has none.
func Hash(password string) Verifier {
	if password == "" {
		return ""
	}
	return format(derive(password, scram.KeyFactors{Salt: string(NewSecret()[:saltSize]), Iters: iterations}))
}

// NewSecret returns random bytes.
func NewSecret() []byte {
	secret := make([]byte, sha256.Size)
	_, _ = rand.Read(secret) // it never fails
	return secret
}

// Decoy returns a verifier that accepts no password, for a role that has none or
// does not exist. Its salt, which a client is shown, is always the same for a name.
func Decoy(secret []byte, user string) Verifier {
	factors := scram.KeyFactors{Salt: string(sign(secret, user)[:saltSize]), Iters: iterations}
	return format(scram.StoredCredentials{KeyFactors: factors, StoredKey: NewSecret(), ServerKey: NewSecret()})
}

func sign(key []byte, text string) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(text))
	return mac.Sum(nil)
}

func format(c scram.StoredCredentials) Verifier {
	text := base64.StdEncoding.EncodeToString
	return Verifier(fmt.Sprintf("SCRAM-SHA-256$%d:%s$%s:%s", c.Iters, text([]byte(c.Salt)), text(c.StoredKey), text(c.ServerKey)))
}

func (v Verifier) parse() (c scram.StoredCredentials, ok bool) {
	parts := verifierForm.FindStringSubmatch(string(v))
	if parts == nil {
		return c, false
	}
	var decoded [3][]byte
	for i, part := range parts[2:] {
		var err error
		if decoded[i], err = base64.StdEncoding.DecodeString(part); err != nil {
			return c, false
		}
	}
	c.Iters, _ = strconv.Atoi(parts[1]) // on overflow, the largest
	c.Salt, c.StoredKey, c.ServerKey = string(decoded[0]), decoded[1], decoded[2]
	return c, len(c.StoredKey) == sha256.Size && len(c.ServerKey) == sha256.Size
}

// Server returns the server's side of SCRAM exchanges.
func (v Verifier) Server() (*scram.Server, error) {
	credentials, ok := v.parse()
	if !ok {
		return nil, sqlstate.Errorf(sqlstate.DataCorrupted, "a stored password is malformed")
	}
	return scram.SHA256.NewServer(func(string) (scram.StoredCredentials, error) { return credentials, nil })
}

// derive does the slow hashing. Its keys are nil if that fails.
func derive(password string, factors scram.KeyFactors) scram.StoredCredentials {
	holder, err := scram.SHA256.NewClient("", password, "")
	if err != nil {
		// Clients, too, use a password as it is when SASLprep refuses it.
		holder, _ = scram.SHA256.NewClientUnprepped("", password, "") // it never fails
	}
	credentials, _ := holder.GetStoredCredentialsWithError(factors)
	return credentials
}

func (v Verifier) accepts(password string) bool {
	stored, ok := v.parse()
	return ok && hmac.Equal(derive(password, stored.KeyFactors).StoredKey, stored.StoredKey)
}

// Checker checks plain passwords, which may come with every call. A right one is
// slow only the first time, and a wrong one always. The zero Checker is ready to
// use, and safe for concurrent use.
type Checker struct {
	mu sync.Mutex
	// known has the signature, under processKey, of the password that each verifier accepted.
	known map[Verifier][]byte
}

var processKey = NewSecret()

// Check reports whether a verifier accepts a password.
func (c *Checker) Check(v Verifier, password string) bool {
	signature := sign(processKey, string(v)+password)
	c.mu.Lock()
	known := c.known[v]
	c.mu.Unlock()
	if hmac.Equal(signature, known) {
		return true
	}
	if !v.accepts(password) {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.known == nil || len(c.known) >= maxRemembered {
		c.known = map[Verifier][]byte{}
	}
	c.known[v] = signature
	return true
}
