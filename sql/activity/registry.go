package activity

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
)

// maxPastDatabases bounds the databases whose closed sessions are counted apart.
// Past it, the one that has been out of use longest counts only in the node's total.
const maxPastDatabases = 4096

// Registry holds one node's sessions. It is safe for concurrent use.
type Registry struct {
	node    ident.Node
	cluster Cluster

	mu       sync.Mutex
	pids     uint64 // how many have been issued
	sessions map[ident.PID]*Session
	// past is the work of closed sessions, and forgotten that in other databases.
	past      map[page.DatabaseID]*pastWork
	forgotten message.Work
}

type pastWork struct {
	message.Work
	last uint64 // Registry.pids when it last grew
}

// NewRegistry returns the registry of node 1 of a cluster that has no other.
func NewRegistry() *Registry {
	r := &Registry{sessions: map[ident.PID]*Session{}, past: map[page.DatabaseID]*pastWork{}}
	r.Join(1, alone{r})
	return r
}

// Join says which node this is, and how to reach the others. It must come before any other call.
func (r *Registry) Join(node ident.Node, cluster Cluster) { r.node, r.cluster = node, cluster }

// NewPID returns a pid that no session in the cluster has.
func (r *Registry) NewPID() ident.PID {
	r.mu.Lock()
	defer r.mu.Unlock()
	for {
		pid := ident.NthPID(r.node, r.pids)
		if r.pids++; r.sessions[pid] == nil {
			return pid
		}
	}
}

// Open adds an idle session. who gives its pid, its database and its role.
func (r *Registry) Open(who message.Session, client Client) *Session {
	who.Client, who.State, who.Start = client.Address, message.Idle, message.MomentOf(time.Now())
	if client.TLS != nil {
		state := client.TLS.ConnectionState()
		who.TLS = message.TLS{Version: state.Version, Cipher: state.CipherSuite}
	}
	who.StateChange = who.Start
	s := &Session{registry: r, client: client, shown: who, work: message.Work{Sessions: 1, Connected: 1}}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.sessions[who.PID] = s
	return s
}

// Close removes the session, and keeps the count of its work. A second call does nothing.
func (s *Session) Close() {
	r := s.registry
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.sessions[s.shown.PID] != s {
		return
	}
	delete(r.sessions, s.shown.PID)
	work, past := s.counted(), r.pastOf(s.shown.DB)
	work.Connected, past.last = 0, r.pids
	past.Add(work)
}

// pastOf finds or adds a database. The caller holds mu.
func (r *Registry) pastOf(db page.DatabaseID) *pastWork {
	if r.past[db] != nil {
		return r.past[db]
	}
	if len(r.past) == maxPastDatabases {
		oldest := slices.MinFunc(slices.Collect(maps.Keys(r.past)), func(a, b page.DatabaseID) int {
			return cmp.Compare(r.past[a].last, r.past[b].last)
		})
		r.forgotten.Add(r.past[oldest].Work)
		delete(r.past, oldest)
	}
	r.past[db] = &pastWork{}
	return r.past[db]
}

// Databases returns the work done on this node in each database since the node
// started. With thousands of databases, the counts of one may start again.
func (r *Registry) Databases() map[page.DatabaseID]message.Work {
	databases, _ := r.work()
	return databases
}

func (r *Registry) work() (databases map[page.DatabaseID]message.Work, forgotten message.Work) {
	r.mu.Lock()
	defer r.mu.Unlock()
	databases = make(map[page.DatabaseID]message.Work, len(r.past))
	for db, past := range r.past {
		databases[db] = past.Work
	}
	for _, s := range r.sessions {
		work := databases[s.shown.DB]
		work.Add(s.counted())
		databases[s.shown.DB] = work
	}
	return databases, r.forgotten
}

// Report answers an inquiry about this node's sessions or their work.
func (r *Registry) Report(q *message.Inquiry) *message.Report {
	report := &message.Report{Node: r.node}
	if q.Topic == message.AboutCounters {
		var databases map[page.DatabaseID]message.Work
		databases, report.Total = r.work()
		for _, db := range slices.Sorted(maps.Keys(databases)) {
			report.Databases = append(report.Databases, message.DatabaseWork{DB: db, Work: databases[db]})
			report.Total.Add(databases[db])
		}
		return report
	}
	for _, s := range r.list(q.Only) {
		report.Sessions = append(report.Sessions, s.describe())
		if q.Only != 0 {
			s.signal(q.Signal)
		}
	}
	return report
}

// list returns the session that has a pid or, for 0, all in order of pid.
func (r *Registry) list(only ident.PID) (list []*Session) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if s := r.sessions[only]; s != nil {
		return []*Session{s}
	}
	if only == 0 {
		for _, pid := range slices.Sorted(maps.Keys(r.sessions)) {
			list = append(list, r.sessions[pid])
		}
	}
	return list
}
