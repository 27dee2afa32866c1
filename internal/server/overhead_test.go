package server

import (
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/web"
)

// BenchmarkOverhead compares a bare handler with one that leases, takes a turn, is counted, and streams through the relay.
func BenchmarkOverhead(b *testing.B) {
	chunk := []byte(strings.Repeat("x", 64<<10))
	for name, chunks := range map[string]int{"small": 0, "16MiB": 256} {
		write := func(w io.Writer) error {
			_, err := w.Write(chunk[:100])
			for i := 0; i < chunks && err == nil; i++ {
				_, err = w.Write(chunk)
			}
			return err
		}
		served := New(web.NewSite(slog.New(slog.DiscardHandler), &web.Repository{ID: web.Default}), web.Route{
			Path: "/", Handle: onDefault(func(w *web.Response, r *web.Request, _ *web.Repository) error {
				if _, err := r.Admit(w, 0); err != nil {
					return err
				}
				w.SetType(web.PlainText)
				return write(w)
			}),
		})
		bare := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _ = write(w) })
		for kind, handler := range map[string]http.Handler{"bare": bare, "served": served} {
			b.Run(name+"/"+kind, func(b *testing.B) {
				site := httptest.NewServer(handler)
				defer site.Close()
				b.ReportAllocs()
				for b.Loop() {
					response, err := plainClient.Get(site.URL)
					check(b, err)
					size, err := io.Copy(io.Discard, response.Body)
					check(b, err)
					b.SetBytes(size)
				}
			})
		}
	}
}
