package peers

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/peers/quadfile"
	"github.com/qtserve/qtserve/rdf"
)

// Order says how to publish.
type Order struct {
	Name string `json:"name"`
	// Replicas, unless zero, replaces the node's own setting.
	Replicas int `json:"replicas,omitempty"`
	// Snapshot publishes the node's own graph.
	Snapshot bool `json:"snapshot,omitempty"`
}

// Outcome is what has become of publishing or withdrawing.
type Outcome struct {
	Dataset Dataset `json:"dataset"`
	// Nodes counts those that know of it, this one among them.
	Nodes    int      `json:"nodes"`
	Warnings []string `json:"warnings,omitempty"`
}

func (n *Node) ownDataset(name string) (id string, d *dataset) {
	id = datasetID(n.private.Public().(ed25519.PublicKey), name)
	return id, n.catalogue.Load().datasets[id]
}

// nextVersion signs a manifest that replaces the dataset's last one.
func (n *Node) nextVersion(m manifest) (*dataset, error) {
	m.Version, m.Published = 1, time.Now().UTC().Truncate(time.Second)
	if _, last := n.ownDataset(m.Name); last != nil {
		m.Version = last.Version + 1
	}
	return m.sign(n.private)
}

// publish stores and copies a new version, and only then announces it. After an error the old one is still in force.
func (n *Node) publish(ctx context.Context, order Order, quads iter.Seq2[rdf.Quad, error]) (_ *Outcome, err error) {
	if err := CheckName(order.Name); err != nil {
		return nil, err
	} else if order.Replicas < 0 || order.Replicas > MaxReplicas {
		return nil, errors.Newf("there cannot be %d replicas", order.Replicas)
	}
	defer func() {
		if errors.Is(err, errOverQuota) {
			err = errors.WithHint(err, "raise its --peer-quota, or withdraw something; a new version needs room beside the old one")
		}
		err = errors.Wrapf(err, "cannot publish %s", order.Name)
	}()
	relabel := n.published
	if id, _ := n.ownDataset(order.Name); !order.Snapshot {
		relabel = numbering(id)
	}
	pieces, err := n.cut(quads, relabel)
	if err != nil {
		return nil, err
	} else if len(pieces) == 0 && order.Snapshot {
		return nil, errors.WithHint(errors.New("the node has no triples of its own"), "start it with a mapping or a store, or publish a file")
	} else if len(pieces) == 0 {
		return nil, errors.WithHint(errors.New("it has no triples"), "to remove a dataset, use qtserve peer withdraw")
	}

	n.publishing.Lock()
	defer n.publishing.Unlock()
	doubt := n.confirm(ctx, n.config.Timeout) // a folder from a backup may not have the last version
	m := manifest{Name: order.Name, Replicas: cmp.Or(order.Replicas, n.config.Replicas)}
	for _, p := range pieces {
		m.Fragments = append(m.Fragments, p.fragment)
	}
	d, err := n.nextVersion(m)
	if err != nil {
		return nil, err
	}
	defer n.dropUnannounced(d)
	if err := n.shelve(d, pieces); err != nil {
		return nil, err
	}
	c := n.takeCensus(ctx, idsOf(d.Fragments), true)
	refusals := n.place(ctx, c, d.Fragments)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	// If the copying has taken very long, the shelf has given this version up, and the old one must not go for nothing.
	if err := n.shelve(d, pieces); err != nil {
		return nil, err
	}
	outcome, err := n.announce(d, c, doubt)
	if err == nil {
		outcome.Warnings = slices.Concat(outcome.Warnings, shortage(outcome.Dataset, len(c.nodes), refusals), n.namesakes(d))
	}
	return outcome, err
}

// shelve stores those of a dataset's fragments that the node does not have.
func (n *Node) shelve(d *dataset, pieces []piece) error {
	for i, f := range d.Fragments {
		if err := n.shelf.store(f, n.catalogue.Load(), func() (*quadfile.File, error) { return pieces[i].file, nil }); err != nil {
			return err
		}
	}
	n.shelf.settle()
	return nil
}

func (n *Node) dropUnannounced(d *dataset) {
	for _, f := range d.Fragments {
		if n.catalogue.Load().fragments[f.id] == nil {
			n.shelf.drop(f.id)
		}
	}
}

// announce puts a manifest into the catalogues of all the nodes of a census. Any other gets it from its neighbours.
func (n *Node) announce(d *dataset, c *census, doubt error) (*Outcome, error) {
	if err := n.adopt(d); err != nil {
		return nil, err
	}
	outcome := &Outcome{Dataset: summaryOf(d, c), Nodes: 1}
	others := slices.DeleteFunc(slices.Clone(c.nodes), func(node contact) bool { return node == n.self })
	for _, o := range n.syncWith(n.life, others, n.config.Timeout) {
		if o.err == nil {
			outcome.Nodes++
		}
	}
	if doubt != nil {
		outcome.Warnings = append(outcome.Warnings, "the node is out of touch with much of its network, which will learn of this later, and may call answers without it complete until then")
	}
	return outcome, nil
}

func shortage(d Dataset, nodes int, refusals []string) []string {
	if d.Copies >= d.Replicas {
		return nil
	}
	text := fmt.Sprintf("only %d of %d copies could be made", d.Copies, d.Replicas)
	if nodes < d.Replicas {
		text += fmt.Sprintf(", as the network has fewer than %d nodes", d.Replicas)
	}
	return append([]string{text + "; the others follow when there are nodes with room"}, refusals...)
}

func (n *Node) namesakes(d *dataset) (warnings []string) {
	for _, other := range n.catalogue.Load().sorted() {
		if other.Name == d.Name && other.id != d.id && !other.isWithdrawn() {
			warnings = append(warnings, fmt.Sprintf("the node %s also has a dataset %s, which this one does not replace", other.owner, d.Name))
		}
	}
	return warnings
}

// withdraw replaces a dataset by a version without fragments. With no name it takes the node's only one.
func (n *Node) withdraw(ctx context.Context, names []string) (*Outcome, error) {
	n.publishing.Lock()
	defer n.publishing.Unlock()
	doubt := n.confirm(ctx, n.config.Timeout)
	last, err := n.findOwn(names)
	if err != nil {
		return nil, err
	}
	d, err := n.nextVersion(manifest{Name: last.Name, Replicas: last.Replicas})
	if err != nil {
		return nil, err
	}
	return n.announce(d, n.takeCensus(n.life, nil, false), doubt)
}

// findOwn returns the dataset of this node that has the first of the names that any has.
func (n *Node) findOwn(names []string) (*dataset, error) {
	var own []string
	var foreign *dataset
	for _, d := range n.catalogue.Load().sorted() {
		if d.owner == n.self.ID && !d.isWithdrawn() {
			own = append(own, d.Name)
		} else if slices.Contains(names, d.Name) && !d.isWithdrawn() {
			foreign = d
		}
	}
	if len(names) == 0 && len(own) == 1 {
		names = own
	}
	for _, name := range names {
		if slices.Contains(own, name) {
			_, d := n.ownDataset(name)
			return d, nil
		}
	}
	switch hint := "it has published " + strings.Join(own, ", "); {
	case foreign != nil:
		return nil, errors.WithHint(errors.Newf("the dataset %s belongs to the node %s", foreign.Name, foreign.owner), "give that node's URL in --node; qtserve peer status lists it")
	case len(own) == 0:
		return nil, errors.WithHint(errors.New("it has published nothing"), "give the URL of the dataset's owner in --node; qtserve peer status lists it")
	case len(names) == 0:
		return nil, errors.WithHint(errors.New("name a dataset of this node to withdraw"), hint)
	default:
		return nil, errors.WithHint(errors.Newf("this node has no dataset %s", names[0]), hint)
	}
}
