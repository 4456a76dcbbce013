package outbox

import "context"

// Outbox is ready as its zero value.
type Outbox struct {
	done chan error // nil unless a send is under way
}

// Start begins a send. The last one must have been awaited.
func (o *Outbox) Start(send func() error) {
	done := make(chan error, 1)
	o.done = done
	go func() { done <- send() }()
}

// Busy reports whether a send has yet to be awaited.
func (o *Outbox) Busy() bool { return o.done != nil }

// Await returns the error of the last send, if there was one. If ctx ends first,
// it returns nil and the Outbox is still Busy.
func (o *Outbox) Await(ctx context.Context) error {
	if o.done == nil {
		return nil
	}
	select {
	case err := <-o.done:
		o.done = nil
		return err
	case <-ctx.Done():
		return nil
	}
}
