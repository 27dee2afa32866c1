package peers

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/membership"
	"github.com/qtserve/qtserve/internal/peers/quadfile"
	"github.com/qtserve/qtserve/internal/peers/wire"
)

const (
	manifestFormat = 1
	// longestManifest leaves a message room for the rest, after base64.
	longestManifest = wire.MaxMessage / 4
	signedAs        = "qtserve manifest\x00"
)

// manifest is what an owner says of one version of a dataset. One without fragments withdraws it.
type manifest struct {
	Format    int               `json:"format"`
	Owner     ed25519.PublicKey `json:"owner"`
	Name      string            `json:"name"`
	Version   int64             `json:"version"`
	Published time.Time         `json:"published"`
	Replicas  int               `json:"replicas"`
	Fragments []*fragment       `json:"fragments"`
}

// fragment describes a file of quads well enough to check it, and to tell which patterns it may match.
type fragment struct {
	Label string `json:"label"`
	Hash  []byte `json:"sha256"`
	Size  int64  `json:"size"`
	// Default and Named count the quads of each predicate, in the default graph and in the others.
	Default map[string]int64 `json:"default,omitempty"`
	Named   map[string]int64 `json:"named,omitempty"`
	// Classes counts their members in the default graph, unless they are too many to list.
	Classes     map[string]int64 `json:"classes,omitempty"`
	ManyClasses bool             `json:"manyClasses,omitempty"`
	// Filter is a Golomb-coded set of a sample of its subjects and objects.
	Filter []byte `json:"filter"`

	id      string // it stays the same in the dataset's next version if the content does
	dataset *dataset
	filter  membership.Filter
}

// signed is a manifest as it is stored and sent.
type signed struct {
	Manifest  []byte `json:"manifest"`
	Signature []byte `json:"signature"`
}

// dataset is a manifest whose signature has been checked.
type dataset struct {
	manifest
	signed signed
	id     string // of the owner and the name
	owner  string // the node's ID
	// stamp orders the versions as text, also two that have one number.
	stamp string
}

func shortHash(size int, parts ...string) string {
	sum := sha256.Sum256([]byte(strings.Join(parts, "\x00")))
	return hex.EncodeToString(sum[:size])
}

// The lengths of IDs, in bytes before they are spelled in hexadecimal.
const nodeIDSize, idSize = 8, 16

func nodeID(key ed25519.PublicKey) string { return shortHash(nodeIDSize, string(key)) }

func datasetID(owner ed25519.PublicKey, name string) string {
	return shortHash(idSize, string(owner), name)
}

func (m manifest) sign(key ed25519.PrivateKey) (*dataset, error) {
	m.Format, m.Owner = manifestFormat, key.Public().(ed25519.PublicKey)
	text, err := json.Marshal(m)
	if err != nil {
		return nil, err
	}
	return signed{Manifest: text, Signature: ed25519.Sign(key, append([]byte(signedAs), text...))}.open()
}

func (s signed) open() (*dataset, error) {
	d := &dataset{signed: s}
	switch err := json.Unmarshal(s.Manifest, &d.manifest); {
	case len(s.Manifest) > longestManifest:
		return nil, errors.WithHint(errors.Newf("a manifest of %d fragments is too large", len(d.Fragments)), "split the dataset")
	case d.Format > manifestFormat:
		return nil, errors.Newf("a manifest has the format %d, and this qtserve knows %d", d.Format, manifestFormat)
	case err != nil || d.Format != manifestFormat || len(d.Owner) != ed25519.PublicKeySize || CheckName(d.Name) != nil ||
		d.Version < 1 || d.Replicas < 1 || d.Replicas > MaxReplicas:
		return nil, errors.New("a manifest is malformed")
	case !ed25519.Verify(d.Owner, append([]byte(signedAs), s.Manifest...), s.Signature):
		return nil, errors.Newf("the manifest of %s does not have its owner's signature", d.Name)
	}
	d.id, d.owner = datasetID(d.Owner, d.Name), nodeID(d.Owner)
	d.stamp = fmt.Sprintf("%019d %s", d.Version, shortHash(idSize, string(s.Manifest)))
	for _, f := range d.Fragments {
		if f == nil || len(f.Hash) != sha256.Size || f.Size < 1 || f.Size > math.MaxInt32 {
			return nil, errors.Newf("the manifest of %s has a malformed fragment", d.Name)
		}
		filter, err := membership.DecodeGolomb(f.Filter)
		if err != nil {
			return nil, errors.Wrapf(err, "the manifest of %s", d.Name)
		}
		f.id, f.dataset, f.filter = shortHash(idSize, d.id, string(f.Hash)), d, filter
	}
	return d, nil
}

func (d *dataset) isWithdrawn() bool { return len(d.Fragments) == 0 }

// CheckName refuses what cannot name a dataset.
func CheckName(name string) error {
	const longest = 200
	if name == "" || len(name) > longest || !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl) {
		return errors.WithHintf(errors.Newf("%.80q cannot name a dataset", name), "use 1 to %d bytes of text, without control characters", longest)
	}
	return nil
}

// name is an IRI in ASCII without commas, which can stand in the list of a header.
func (f *fragment) name() string {
	const longestLabel = 1000
	var iri strings.Builder
	d := f.dataset
	for _, c := range fmt.Appendf(nil, "urn:qtserve:fragment:%s:%s:v%d:%.*s", d.owner, d.Name, d.Version, longestLabel, f.Label) {
		if c <= ' ' || c > '~' || strings.IndexByte(`,"<>\^{|}`+"`", c) >= 0 {
			fmt.Fprintf(&iri, "%%%02X", c)
		} else {
			iri.WriteByte(c)
		}
	}
	return iri.String()
}

func hashOf(data string) []byte {
	sum := sha256.New()
	_, _ = io.Copy(sum, io.LimitReader(strings.NewReader(data), int64(len(data)))) // in pieces, not by one copy; neither side can fail
	return sum.Sum(nil)
}

// errAltered marks the error for bytes that are not those which the owner has signed.
var errAltered = errors.New("it is not what its owner has signed")

// check returns the file if data is the fragment.
func (f *fragment) check(data string) (*quadfile.File, error) {
	if string(hashOf(data)) != string(f.Hash) {
		return nil, errAltered
	}
	return quadfile.Open(data)
}
