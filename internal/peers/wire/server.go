package wire

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"hash"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/cockroachdb/errors"
)

// Handler returns the reply to a request whose header is genuine. Reading the body ends in an error unless that is
// genuine too, so nothing must be done with it before its end. An error goes to the sender as a Refusal.
type Handler func(r *http.Request, operation string, body io.Reader) (reply any, _ error)

// Server passes on the requests of those who have the key.
type Server struct {
	key    Key
	handle Handler

	mu                sync.Mutex
	current, previous *ticket
}

// ticket is a random text, and the nonces that have come with it.
type ticket struct {
	text   string
	issued time.Time
	used   map[string]bool
}

const (
	ticketLife = 10 * time.Minute
	mostNonces = 1 << 16
	stall      = time.Minute // that a sender may take over a part of its body, or over the reply
)

// NewServer returns the handler of the paths below Root.
func NewServer(key Key, handle Handler) *Server { return &Server{key: key, handle: handle} }

// admit reports whether the nonce is new to a ticket that is still good. It returns the current ticket.
func (s *Server) admit(text, nonce string) (current string, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.current == nil || time.Since(s.current.issued) > ticketLife || len(s.current.used) >= mostNonces {
		s.current, s.previous = &ticket{text: rand.Text(), issued: time.Now(), used: map[string]bool{}}, s.current
	}
	for _, t := range []*ticket{s.current, s.previous} {
		if t != nil && t.text == text && !t.used[nonce] && len(t.used) < 2*mostNonces && time.Since(t.issued) < 2*ticketLife {
			t.used[strings.Clone(nonce)] = true
			return s.current.text, true
		}
	}
	return s.current.text, false
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	operation, isOurs := strings.CutPrefix(r.URL.Path, prefix)
	if !isOurs {
		http.Error(w, "this node speaks to its peers below "+prefix, http.StatusNotImplemented)
		return
	}
	fields := strings.SplitN(r.Header.Get(header), ".", 4)
	if r.Method != http.MethodPost || len(fields) != 4 || !equal(fields[3], s.key.sign("request", prefix+operation, fields[0], fields[1], fields[2])) {
		http.Error(w, "the request is not signed with the network key", http.StatusForbidden)
		return
	}
	nonce, status, control := fields[1], statusStale, http.NewResponseController(w)
	body := &checkedReader{body: r.Body, sum: sha256.New(), digest: fields[2], control: control}
	var reply []byte
	current, ok := s.admit(fields[0], nonce)
	if ok {
		status, reply = s.answer(r, operation, body)
		_, _ = io.Copy(io.Discard, body) // a sender that is cut off in mid-body would not see the refusal
	} else {
		_, _ = io.CopyN(io.Discard, r.Body, MaxMessage)
	}
	w.Header().Set(header, current+"."+s.key.sign("response", current, nonce, strconv.Itoa(status), digestOf(reply)))
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Content-Length", strconv.Itoa(len(reply)))
	_ = control.SetWriteDeadline(time.Now().Add(stall)) // a writer without deadlines still writes
	w.WriteHeader(status)
	_, _ = w.Write(reply) // the sender notices
}

func (s *Server) answer(r *http.Request, operation string, body io.Reader) (status int, text []byte) {
	reply, err := s.handle(r, operation, body)
	if err == nil {
		if text, err = json.Marshal(reply); err == nil {
			return http.StatusOK, text
		}
	}
	text, _ = json.Marshal(Refusal{Cause: err.Error(), Hint: strings.Join(errors.GetAllHints(err), "; ")}) // strings cannot fail
	return statusRefused, text
}

// checkedReader lets a body take any time as long as it keeps coming, and gives io.EOF only if it has the digest.
type checkedReader struct {
	body    io.Reader
	sum     hash.Hash
	digest  string
	control *http.ResponseController
	err     error
}

func (c *checkedReader) Read(p []byte) (n int, _ error) {
	if c.err != nil {
		return 0, c.err
	}
	_ = c.control.SetReadDeadline(time.Now().Add(stall)) // a reader without deadlines still reads
	n, c.err = c.body.Read(p)
	c.sum.Write(p[:n])
	if errors.Is(c.err, io.EOF) && encode(c.sum.Sum(nil)) != c.digest {
		c.err = errors.New("the request has been changed on its way")
	}
	return n, c.err
}

// Decode reads a whole body as JSON.
func Decode(body io.Reader, message any) error {
	text, err := io.ReadAll(io.LimitReader(body, MaxMessage))
	if len(text) == MaxMessage {
		err = cmp.Or(err, errors.New("the request is too large"))
	}
	if err != nil {
		return err
	}
	return errors.Wrap(json.Unmarshal(text, message), "the request is malformed")
}
