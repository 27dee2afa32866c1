package peers

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"
	"sync"
)

// mostSpares bounds the nodes that are kept in reserve, and also those that are remembered as lost.
const mostSpares = 32

// missedRounds is how long a lost node still counts as a member, which may be publishing beyond a partition.
const missedRounds = 300

// neighbour is a node, and the IDs of some fragments that it had when it last said so.
type neighbour struct {
	contact
	Holds []string `json:"holds,omitempty"`

	missed int // for a lost one, the rounds for which it still counts
}

// overlay is the part of the network that a node knows. Each other node is in at most one of its lists.
type overlay struct {
	self contact
	size int // of a full view

	mu     sync.Mutex
	random *rand.Rand
	view   []neighbour // queries go to these
	spares []neighbour // these take the place of one that fails
	lost   []neighbour // these have failed, and are tried now and then, which heals a partition
	grown  bool        // the view had room for a newcomer
}

func indexOf(list []neighbour, id string) int {
	return slices.IndexFunc(list, func(n neighbour) bool { return n.ID == id })
}

func contactsOf(lists ...[]neighbour) (contacts []contact) {
	for _, n := range slices.Concat(lists...) {
		contacts = append(contacts, n.contact)
	}
	return contacts
}

func (o *overlay) neighbours() []contact {
	o.mu.Lock()
	defer o.mu.Unlock()
	return contactsOf(o.view)
}

// living returns those that are not known to have failed.
func (o *overlay) living() []contact {
	o.mu.Lock()
	defer o.mu.Unlock()
	return contactsOf(o.view, o.spares)
}

func (o *overlay) everyone() []contact {
	o.mu.Lock()
	defer o.mu.Unlock()
	return contactsOf(o.view, o.spares, o.lost)
}

// isOutnumbered reports whether the nodes that have been lost lately are at least half of all that count.
func (o *overlay) isOutnumbered() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	missed := 0
	for _, n := range o.lost {
		missed += min(n.missed, 1)
	}
	return missed > len(o.view)+len(o.spares)
}

// age brings each lost node a round nearer to no longer counting.
func (o *overlay) age() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for i := range o.lost {
		o.lost[i].missed = max(o.lost[i].missed-1, 0)
	}
}

// acquaintances returns what to remember over a restart.
func (o *overlay) acquaintances() (all []acquaintance) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, c := range contactsOf(o.view, o.spares) {
		all = append(all, acquaintance{contact: c})
	}
	for _, n := range o.lost {
		all = append(all, acquaintance{contact: n.contact, Gone: n.missed == 0})
	}
	return all
}

// recall undoes acquaintances, before the overlay is in use.
func (o *overlay) recall(all []acquaintance) {
	for _, a := range all {
		if !a.Gone {
			o.hear(a.contact)
		} else if o.isCredible(a.contact) {
			o.put(&o.lost, neighbour{contact: a.contact})
		}
	}
}

// pickIdle returns a spare, and a seed or a lost node, at random: nothing else would show that these have gone or returned.
func (o *overlay) pickIdle(seeds []contact) (picked []contact) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, list := range [][]contact{contactsOf(o.spares), append(contactsOf(o.lost), seeds...)} {
		if len(list) > 0 && len(o.view) > 0 { // without neighbours, confirm has tried them all
			picked = append(picked, list[o.random.IntN(len(list))])
		}
	}
	return picked
}

func (o *overlay) intN(n int) int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.random.IntN(n)
}

// hasGrown reports whether a node has filled a free place in the view since the last call.
func (o *overlay) hasGrown() (grown bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	grown, o.grown = o.grown, false
	return grown
}

// put adds to a list in reserve, if need be in place of any other.
func (o *overlay) put(list *[]neighbour, n neighbour) {
	if len(*list) < mostSpares {
		*list = append(*list, n)
	} else {
		(*list)[o.random.IntN(mostSpares)] = n
	}
}

// take removes a node from whichever list has it.
func (o *overlay) take(id string) {
	for _, list := range []*[]neighbour{&o.view, &o.spares, &o.lost} {
		*list = slices.DeleteFunc(*list, func(n neighbour) bool { return n.ID == id })
	}
}

func (o *overlay) add(n neighbour) {
	if o.take(n.ID); len(o.view) < o.size {
		o.view, o.grown = append(o.view, n), true
	} else {
		o.put(&o.spares, n)
	}
}

func (o *overlay) refill() {
	for len(o.view) < o.size && len(o.spares) > 0 {
		at := o.random.IntN(len(o.spares))
		o.view = append(o.view, o.spares[at])
		o.spares = slices.Delete(o.spares, at, at+1)
	}
}

// meet notes a node that has just spoken for itself.
func (o *overlay) meet(c contact) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, list := range []*[]neighbour{&o.view, &o.spares, &o.lost} {
		*list = slices.DeleteFunc(*list, func(n neighbour) bool { return n.URL == c.URL && n.ID != c.ID })
	}
	if known := o.find(c.ID); known != nil {
		known.URL = c.URL
	} else if c.ID != o.self.ID {
		o.add(neighbour{contact: c})
	}
	o.refill()
}

func (o *overlay) find(id string) *neighbour {
	for _, list := range [][]neighbour{o.view, o.spares} {
		if at := indexOf(list, id); at >= 0 {
			return &list[at]
		}
	}
	return nil
}

// isCredible reports whether to believe another node that c is there.
func (o *overlay) isCredible(c contact) bool {
	return c.ID != o.self.ID && c.isValid() && !slices.ContainsFunc(o.lost, func(n neighbour) bool { return n.contact == c })
}

// hear notes nodes that are known from others.
func (o *overlay) hear(contacts ...contact) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, c := range contacts {
		if o.find(c.ID) == nil && o.isCredible(c) {
			o.add(neighbour{contact: c})
		}
	}
}

// lose notes a node that has not answered.
func (o *overlay) lose(c contact) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if known := o.find(c.ID); known != nil && known.URL == c.URL {
		o.take(c.ID)
		o.put(&o.lost, neighbour{contact: c, missed: missedRounds})
		o.refill()
	}
}

// shuffled is how many places of the view a shuffle changes. They hold the random neighbours, and the others the related ones.
func (o *overlay) shuffled() int { return (2*o.size + 4) / 5 }

// leastRelated returns the neighbours to give away, in random order.
func (o *overlay) leastRelated(relatedness func(holds []string) float64, except string) []neighbour {
	o.mu.Lock()
	view := slices.DeleteFunc(slices.Clone(o.view), func(n neighbour) bool { return n.ID == except })
	o.random.Shuffle(len(view), func(i, j int) { view[i], view[j] = view[j], view[i] })
	o.mu.Unlock()
	scores, order := map[string]float64{}, contactsOf(view)
	for _, n := range view {
		scores[n.ID] = relatedness(n.Holds)
	}
	slices.SortStableFunc(view, func(a, b neighbour) int { return cmp.Compare(scores[a.ID], scores[b.ID]) })
	view = view[:min(len(view), o.shuffled())]
	slices.SortFunc(view, func(a, b neighbour) int { return slices.Index(order, a.contact) - slices.Index(order, b.contact) })
	return view
}

// swap takes neighbours in place of as many of those that have been given away, which become spares.
// The partner has spoken for itself, so what it holds is known afresh.
func (o *overlay) swap(partner neighbour, given, received []neighbour) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if known := o.find(partner.ID); known != nil {
		known.Holds = partner.Holds[:min(len(partner.Holds), mostCompared)]
	}
	grown, before := o.grown, len(o.view)
	for _, n := range received[:min(len(received), o.size)] {
		if indexOf(o.view, n.ID) >= 0 || !o.isCredible(n.contact) {
			continue
		}
		o.take(n.ID)
		for ; len(o.view) == o.size && len(given) > 0; given = given[1:] {
			if at := indexOf(o.view, given[0].ID); at >= 0 {
				o.put(&o.spares, o.view[at])
				o.view = slices.Delete(o.view, at, at+1)
			}
		}
		n.Holds = n.Holds[:min(len(n.Holds), mostCompared)]
		o.add(n)
	}
	o.grown = grown || len(o.view) > before
}

// shuffleMessage is both the request and the reply.
type shuffleMessage struct {
	Holds      []string    `json:"holds,omitempty"` // of the sender
	Neighbours []neighbour `json:"neighbours,omitempty"`
	// Spares, in a reply, let a newcomer fill its view at once.
	Spares []contact `json:"spares,omitempty"`
}

// shuffle picks one of the least related neighbours, and gives it the others and this node, for its least related.
func (n *Node) shuffle(ctx context.Context) {
	given := n.overlay.leastRelated(n.relatedness, "")
	if len(given) == 0 {
		return
	}
	request := &shuffleMessage{Holds: n.advertised(), Neighbours: given[1:]}
	if reply, partner, err := call[shuffleMessage](ctx, n, given[0].contact, opShuffle, request, n.config.Timeout); err == nil {
		n.overlay.swap(neighbour{contact: partner, Holds: reply.Holds}, given, reply.Neighbours)
		n.overlay.hear(reply.Spares[:min(len(reply.Spares), mostSpares)]...)
	}
}

func (n *Node) onShuffle(_ context.Context, from contact, request *shuffleMessage) (*shuffleMessage, error) {
	given, sender := n.overlay.leastRelated(n.relatedness, from.ID), neighbour{contact: from, Holds: request.Holds}
	reply := &shuffleMessage{Holds: n.advertised(), Neighbours: given, Spares: n.overlay.neighbours()}
	n.overlay.swap(sender, given, append([]neighbour{sender}, request.Neighbours...))
	return reply, nil
}
