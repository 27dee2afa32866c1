// Package workbench is the page at /, where people write queries and see what becomes of them.
//
// In: the repositories of a server. Out: routes for the page, for its files in assets, and for the JSON that
// only the page reads. docs/workbench.md tells how to use it.
package workbench

import (
	"cmp"
	"embed"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"net/http"
	"path"
	"strings"

	"github.com/qtserve/qtserve/internal/web"
)

//go:embed assets
var assets embed.FS

const assetsPath = "/workbench/assets"

// policy lets the page load only its own files and talk only to its server. Trusted Types without a policy make
// the browser refuse every way of turning text into markup.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; " +
	"form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// The machine's own table of types may be wrong, and a browser runs no module of a wrong type.
var mediaTypes = map[string]string{".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}

// Routes returns the page and all that it asks for. With examples, the page starts by running the first.
func Routes(examples []Example) []web.Route {
	post := []string{http.MethodPost}
	return []web.Route{
		{Path: "/", Handle: func(w *web.Response, r *web.Request) error { return sendAsset(w, r, "/index.html") }},
		{Path: assetsPath, Below: true, Handle: func(w *web.Response, r *web.Request) error {
			return sendAsset(w, r, strings.TrimPrefix(r.URL.Path, assetsPath))
		}},
		{Path: "/workbench/setup", Handle: onRepository(setup(examples))},
		{Path: "/workbench/origins", Handle: onRepository(origins)},
		{Path: "/workbench/check", Methods: post, Handle: onQuery(check)},
		{Path: "/workbench/explain", Methods: post, Handle: onQuery(explain)},
		{Path: "/workbench/why", Methods: post, Handle: onQuery(why)},
		{Path: "/workbench/run", Methods: post, Handle: onQuery(run)},
		{Path: "/workbench/download", Methods: post, Handle: onQuery(web.Answer)},
	}
}

func sendAsset(w *web.Response, r *web.Request, name string) error {
	content, err := assets.ReadFile("assets" + name)
	if err != nil {
		return web.Refuse(http.StatusNotFound, "the workbench is at /", "nothing is served at %q", r.URL.Path)
	}
	tag := fmt.Sprintf(`W/"%x-%x"`, len(content), crc32.ChecksumIEEE(content))
	w.Header.Set("Content-Security-Policy", policy)
	w.Header.Set("Referrer-Policy", "same-origin")
	w.Header.Set("Cache-Control", "no-cache")
	w.Header.Set("ETag", tag)
	if r.Header.Get("If-None-Match") == tag {
		w.Status = http.StatusNotModified
		return nil
	}
	w.SetType(mediaTypes[path.Ext(name)])
	_, err = w.Write(content)
	return err
}

type handler func(*web.Response, *web.Request, *web.Repository) error

// onRepository finds the repository that the URL names: by default the default one, or else the first.
func onRepository(handle handler) func(*web.Response, *web.Request) error {
	return func(w *web.Response, r *web.Request) error {
		id := r.URL.Query().Get("repository")
		repository, err := r.Repository(cmp.Or(id, web.Default))
		if err != nil && id == "" && len(r.Site.IDs()) > 0 {
			repository, err = r.Repository(r.Site.IDs()[0])
		}
		if err != nil {
			return err
		}
		w.Header.Set("Cache-Control", "no-store")
		return handle(w, r, repository)
	}
}

func sendJSON(w *web.Response, value any) error {
	w.SetType("application/json")
	return json.NewEncoder(w).Encode(value)
}
