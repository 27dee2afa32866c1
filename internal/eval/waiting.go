package eval

import "context"

type waitingKey struct{}

// WhenWaiting returns a context whose runs call flush when they have yielded rows and then wait for another
// server. They call it where they call yield, and its error ends them.
func WhenWaiting(ctx context.Context, flush func() error) context.Context {
	return context.WithValue(ctx, waitingKey{}, flush)
}
