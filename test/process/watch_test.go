package process_test

import (
	"encoding/json"
	"net/http"
	"syscall"
	"testing"

	"github.com/batondb/baton/internal/enginetest"
)

// consoleStates returns the nodes' states as a node's console has them, or nil if it has no reading.
func (c *cluster) consoleStates(node int) (states []string) {
	response, err := http.Get("http://" + c.http[node-1] + "/console/data")
	must(c.t, err)
	defer func() { _ = response.Body.Close() }()
	var reading struct {
		Views struct{ Nodes []struct{ State string } }
	}
	must(c.t, json.NewDecoder(response.Body).Decode(&reading))
	for _, n := range reading.Views.Nodes {
		states = append(states, n.State)
	}
	return states
}

func TestAFrozenNodeDoesNotHangTheViews(t *testing.T) {
	c := startCluster(t)
	const nodes = "SELECT string_agg(DISTINCT node::text, ',') FROM baton.round_trips, (SELECT count(*) FROM pg_stat_activity) a"
	answering := func(want string) {
		enginetest.Eventually(t, "nodes "+want+" answer", func() bool { return c.query(1, nodes) == want })
	}
	answering("1,2,3")
	c.nodes[2].signal(syscall.SIGSTOP)
	answering("1,2")
	enginetest.Eventually(t, "the console has node 3 down", func() bool {
		states := c.consoleStates(2)
		return len(states) == 3 && states[0] == "active" && states[2] == "down"
	})
}
