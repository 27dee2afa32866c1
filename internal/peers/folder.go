package peers

import (
	"cmp"
	"crypto/ed25519"
	"encoding/json"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/cockroachdb/errors"
	"github.com/gofrs/flock"
)

// The entries of a node's folder.
const (
	identityFile    = "identity.json" // its format is that of the whole folder
	contactsFile    = "peers.json"
	manifestsFolder = "manifests"
	fragmentsFolder = "fragments"
	draftsFolder    = "drafts" // files that are still being written

	folderFormat = 1
)

// ErrFolderInUse marks the error of Open for a folder that a running node has.
var ErrFolderInUse = errors.New("another node is using it")

// folder is a node's state on disk. A file in it is whole, or absent.
type folder struct {
	dir  string
	lock *flock.Flock

	mu    sync.Mutex
	saved []acquaintance

	// What was damaged at the start: the list of contacts, and the manifests of these datasets.
	lostContacts  bool
	lostManifests []string
}

func openFolder(dir string) (*folder, error) {
	f := &folder{dir: dir, lock: flock.New(filepath.Join(dir, "lock"))}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, errors.WithHint(err, "name a folder that you own with --peer-dir")
	}
	if locked, err := f.lock.TryLock(); err != nil || !locked {
		return nil, errors.WithHint(cmp.Or(err, ErrFolderInUse), "give each node its own --peer-dir")
	}
	if err := f.furnish(); err != nil {
		f.close()
		return nil, err
	}
	return f, nil
}

func (f *folder) furnish() error {
	_, err := os.Stat(f.path(identityFile))
	isNew := errors.Is(err, fs.ErrNotExist)
	for _, name := range []string{manifestsFolder, fragmentsFolder} {
		// Files that are not ours would be taken for garbage, and deleted.
		if entries, _ := os.ReadDir(f.path(name)); isNew && len(entries) > 0 {
			return errors.WithHint(errors.Newf("it has %s, but no %s", name, identityFile), "restore that file, or name an empty folder with --peer-dir")
		}
	}
	drafts, _ := fs.Glob(os.DirFS(f.dir), draftsFolder+"/"+draftPattern)
	for _, draft := range drafts {
		_ = os.Remove(f.path(draft)) // it only wastes room
	}
	return errors.Join(os.MkdirAll(f.path(manifestsFolder), 0o700), os.MkdirAll(f.path(fragmentsFolder), 0o700), os.MkdirAll(f.path(draftsFolder), 0o700))
}

func (f *folder) close() { _ = f.lock.Close() } // the end of the process frees it too

func (f *folder) path(names ...string) string { return filepath.Join(f.dir, filepath.Join(names...)) }

const draftPattern = "*.qtserve-draft"

// draft writes a file that is yet to be renamed into its place.
func (f *folder) draft(data string, durable bool) (path string, _ error) {
	file, err := os.CreateTemp(f.path(draftsFolder), draftPattern)
	if err != nil {
		return "", err
	}
	if _, err = file.WriteString(data); err == nil && durable {
		err = file.Sync()
	}
	if err = errors.Join(err, file.Close()); err != nil {
		_ = os.Remove(file.Name()) // the first fault is the one to report
	}
	return file.Name(), err
}

// settle makes the renamings in a subfolder durable, where the system can.
func (f *folder) settle(name string) {
	if dir, err := os.Open(f.path(name)); err == nil {
		_ = dir.Sync()
		dir.Close()
	}
}

func (f *folder) writeJSON(name string, value any, durable bool) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	draft, err := f.draft(string(text), durable)
	if err != nil {
		return err
	}
	if err = os.Rename(draft, f.path(name)); durable {
		f.settle(filepath.Dir(name))
	}
	return err
}

func (f *folder) readJSON(name string, value any) error {
	text, err := os.ReadFile(f.path(name))
	if err != nil {
		return err
	}
	return json.Unmarshal(text, value)
}

// identity returns the key with which the node signs, which it makes the first time.
func (f *folder) identity(random io.Reader) (ed25519.PrivateKey, error) {
	var stored struct {
		Format int    `json:"format"`
		Seed   []byte `json:"seed"`
	}
	switch err := f.readJSON(identityFile, &stored); {
	case errors.Is(err, fs.ErrNotExist):
		stored.Format, stored.Seed = folderFormat, make([]byte, ed25519.SeedSize)
		if _, err := io.ReadFull(random, stored.Seed); err != nil {
			return nil, err
		}
		return ed25519.NewKeyFromSeed(stored.Seed), f.writeJSON(identityFile, stored, true)
	case errors.Is(err, fs.ErrPermission):
		return nil, err
	case stored.Format > folderFormat:
		return nil, errors.WithHint(errors.Newf("it has the format %d, and this qtserve knows %d", stored.Format, folderFormat), "use a newer qtserve")
	case err != nil || stored.Format != folderFormat || len(stored.Seed) != ed25519.SeedSize:
		return nil, errors.WithHint(errors.Newf("%s is damaged", identityFile), "restore that file, or delete the folder to start as a new node")
	}
	return ed25519.NewKeyFromSeed(stored.Seed), nil
}

// acquaintance is an entry of contactsFile. One that is Gone has been silent for too long to count as a member.
type acquaintance struct {
	contact
	Gone bool `json:"gone,omitempty"`
}

// contacts returns none if the file is missing or damaged: the node then depends on those that it is told to join.
func (f *folder) contacts() []acquaintance {
	if err := f.readJSON(contactsFile, &f.saved); err != nil {
		f.saved, f.lostContacts = nil, !errors.Is(err, fs.ErrNotExist)
	}
	return slices.Clone(f.saved)
}

func (f *folder) lacksContacts() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.saved) == 0
}

func (f *folder) saveContacts(all []acquaintance) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if slices.SortFunc(all, func(a, b acquaintance) int { return cmp.Compare(a.ID, b.ID) }); slices.Equal(all, f.saved) {
		return nil
	}
	err := f.writeJSON(contactsFile, all, false)
	if err == nil {
		f.saved = all
	}
	return err
}

// damage returns a file whose loss has not been made good by the catalogue, or by having peers.
func (f *folder) damage(c *catalogue, hasPeers bool) string {
	if at := slices.IndexFunc(f.lostManifests, func(id string) bool { return c.datasets[id] == nil }); at >= 0 {
		return f.path(manifestsFolder, f.lostManifests[at]+".json")
	} else if f.lostContacts && !hasPeers {
		return f.path(contactsFile)
	}
	return ""
}

func (f *folder) saveManifest(d *dataset) error {
	return errors.Wrapf(f.writeJSON(filepath.Join(manifestsFolder, d.id+".json"), d.signed, true), "cannot store the manifest of %s", d.Name)
}

// manifests leaves out those that are damaged, which other nodes will send again.
func (f *folder) manifests(log *slog.Logger) (datasets []*dataset, _ error) {
	entries, err := os.ReadDir(f.path(manifestsFolder))
	for _, entry := range entries {
		name := filepath.Join(manifestsFolder, entry.Name())
		id, isManifest := strings.CutSuffix(entry.Name(), ".json")
		if !isManifest || len(id) != 2*idSize {
			continue
		}
		var (
			stored signed
			d      *dataset
		)
		err := f.readJSON(name, &stored)
		if err == nil {
			d, err = stored.open()
		}
		if err != nil {
			log.Warn(f.path(name)+" is ignored: "+err.Error(), "hint", "if no other node has that manifest, delete the file and restart")
			f.lostManifests = append(f.lostManifests, id)
			continue
		}
		datasets = append(datasets, d)
	}
	return datasets, err
}
