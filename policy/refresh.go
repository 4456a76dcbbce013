package policy

const (
	// readsPerUpdate is how many reads for each update justify a refresh.
	readsPerUpdate = 4
	// Both counts are halved when either reaches its limit, so old habits fade.
	readLimit, updateLimit = 256, 16
)

// Usefulness weighs a replica's reads against its page's updates on other nodes.
// A refresh saves a reader's wait only if a read comes before the next update.
type Usefulness struct{ reads, updates uint16 }

// Read counts a read.
func (u *Usefulness) Read() {
	u.reads++
	u.fade()
}

// Update counts an invalidation, whether or not the replica was valid.
func (u *Usefulness) Update() {
	u.updates++
	u.fade()
}

func (u *Usefulness) fade() {
	if u.reads == readLimit || u.updates == updateLimit {
		u.reads, u.updates = u.reads/2, u.updates/2
	}
}

// WorthRefreshing reports whether to fetch the page before anyone asks for it.
func (u *Usefulness) WorthRefreshing() bool { return u.reads >= readsPerUpdate*max(u.updates, 1) }
