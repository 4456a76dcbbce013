package membership

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/batondb/baton/message"
	"github.com/batondb/baton/transport"
)

// electionPatience is how long Call waits for one of the standbys to lead.
const electionPatience = 20 * time.Second

// Addresses returns the addresses in a list of coordinators, which commas part.
func Addresses(coordinators string) []string {
	addresses := strings.Split(coordinators, ",")
	for i, address := range addresses {
		addresses[i] = strings.TrimSpace(address)
	}
	slices.Sort(addresses)
	return slices.Compact(addresses)
}

// CheckCoordinators checks that a list of coordinators has the form HOST:PORT,...
func CheckCoordinators(coordinators string) error {
	for _, address := range Addresses(coordinators) {
		if _, port, err := net.SplitHostPort(address); err != nil || port == "" || strings.Contains(address, "/") {
			return fmt.Errorf("the coordinator's address %q is not of the form HOST:PORT", address)
		}
	}
	return nil
}

// Call sends the first message of a connection to whichever of some coordinators
// leads, and returns the connection and the start of its answer. It waits out an
// election, but fails at once if no coordinator is there to win it.
func Call(ctx context.Context, dial transport.Dialer, coordinators string, first message.Message) (transport.Conn, []message.Message, error) {
	began := time.Now()
	return seek(ctx, dial, coordinators, first, func(err error) bool {
		return errors.Is(err, errStandby) && time.Since(began) < electionPatience
	})
}

var errStandby = errors.New("it does not lead")

// knock is one try at one coordinator. If it failed, conn is closed.
type knock struct {
	conn  transport.Conn
	batch []message.Message
	err   error
}

// seek tries all the coordinators side by side, so that a frozen one delays
// nobody, and each again and again, until one answers as the leader. Once each has
// failed, it goes on for as long as persist says, which gets their latest failures.
func seek(
	ctx context.Context, dial transport.Dialer, coordinators string, first message.Message, persist func(error) bool,
) (transport.Conn, []message.Message, error) {
	var knocking sync.WaitGroup
	defer knocking.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	type result struct {
		knock
		index int
	}
	addresses, results := Addresses(coordinators), make(chan result)
	for i, address := range addresses {
		knocking.Go(func() {
			for {
				k := knockAt(ctx, dial, address, first)
				select {
				case results <- result{k, i}:
				case <-ctx.Done():
					k.conn.Close()
				}
				if k.err == nil || sleep(ctx, rejoinPause) != nil {
					return
				}
			}
		})
	}
	for failures := make([]error, len(addresses)); ; {
		select {
		case r := <-results:
			if r.err == nil {
				return r.conn, r.batch, nil
			}
			failures[r.index] = r.err
			if !slices.Contains(failures, nil) && !persist(explain(addresses, failures, nil)) {
				return nil, nil, explain(addresses, failures, nil)
			}
		case <-ctx.Done():
			return nil, nil, explain(addresses, failures, context.Cause(ctx))
		}
	}
}

func knockAt(ctx context.Context, dial transport.Dialer, address string, first message.Message) knock {
	k := knock{conn: dial(address)}
	stop := context.AfterFunc(ctx, k.conn.Close)
	k.conn.Send(first)
	if k.batch, k.err = k.conn.Recv(); !stop() {
		k.err = context.Cause(ctx)
	}
	if k.err == nil {
		if standby, ok := k.batch[0].(*message.Standby); ok {
			k.err = fmt.Errorf("%w: it %s", errStandby, standby.Standing)
		}
	}
	if k.err != nil {
		k.conn.Close()
	}
	return k
}

// explain says, in one line, what came of each coordinator. silence stands for no result at all.
func explain(addresses []string, failures []error, silence error) (all error) {
	for i, address := range addresses {
		err := fmt.Errorf("asking the coordinator at %s: %w", address, cmp.Or(failures[i], silence))
		if all != nil {
			err = fmt.Errorf("%w; %w", all, err)
		}
		all = err
	}
	return all
}
