package web

import (
	"bytes"
	"io"
	"strings"
	"sync"

	"github.com/klauspost/compress/gzip"
)

// minCompressed is about one packet, below which compressing saves no time.
const minCompressed = 1400

var (
	gzipCoding  = []string{"gzip"}
	compressors = sync.Pool{New: func() any {
		z, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // only a level that does not exist is an error
		return z
	}}
)

func newCompressor(w io.Writer) *gzip.Writer {
	z := compressors.Get().(*gzip.Writer)
	z.Reset(w)
	return z
}

// compressed appends the compressed body to dst.
func compressed(dst, body []byte) []byte {
	out := bytes.NewBuffer(dst)
	z := newCompressor(out)
	defer compressors.Put(z)
	_, _ = z.Write(body) // writing to memory does not fail
	_ = z.Close()
	return out.Bytes()
}

// acceptsGzip reports whether Accept-Encoding allows gzip, and does not prefer no coding (RFC 9110 §12.5.3).
func acceptsGzip(headers []string) bool {
	named, others, identity := -1.0, 0.0, 0.0
	for _, header := range headers {
		for item := range strings.SplitSeq(header, ",") {
			coding, params, _ := strings.Cut(item, ";")
			switch strings.ToLower(strings.TrimSpace(coding)) {
			case "gzip", "x-gzip":
				named = qualityOf(params)
			case "identity":
				identity = qualityOf(params)
			case "*":
				others = qualityOf(params)
			}
		}
	}
	if named < 0 {
		named = others
	}
	return named > 0 && named >= identity
}
