package rdf4j

import (
	"context"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/web"
	"github.com/qtserve/qtserve/rdf"
)

func (x *exchange) namespaces() (all map[string]string, _ error) {
	err := x.work(0, func(ctx context.Context, _ engine.Connection) (err error) {
		all, err = x.repository.Engine.Namespaces(ctx)
		return err
	})
	return all, err
}

func (x *exchange) listNamespaces() error {
	all, err := x.namespaces()
	if err != nil {
		return err
	}
	var rows [][]rdf.Term
	for _, prefix := range slices.Sorted(maps.Keys(all)) {
		rows = append(rows, []rdf.Term{rdf.NewLiteral(prefix, ""), rdf.NewLiteral(all[prefix], "")})
	}
	return x.sendTable([]string{"prefix", "namespace"}, rows)
}

func (x *exchange) clearNamespaces() error {
	if err := x.mayWrite(); err != nil {
		return err
	}
	return x.write(0, func(ctx context.Context, _ engine.Connection) error { return x.repository.Engine.ClearNamespaces(ctx) })
}

// namespace serves one prefix, which may be the empty one.
func (x *exchange) namespace(prefix string) methods {
	set := func(namespace string) error {
		if err := x.mayWrite(); err != nil {
			return err
		}
		return x.write(0, func(ctx context.Context, _ engine.Connection) error {
			return x.repository.Engine.SetNamespace(ctx, prefix, namespace)
		})
	}
	return methods{
		http.MethodGet: func() error {
			all, err := x.namespaces()
			if err == nil && all[prefix] == "" {
				return web.Refuse(http.StatusNotFound, "the repository's /namespaces lists them", "there is no prefix %q", prefix)
			}
			x.w.Set(web.PlainText, all[prefix])
			return err
		},
		http.MethodPut: func() error {
			body, err := web.ReadBody(x.w, x.r)
			if err != nil {
				return err
			}
			if body = strings.TrimSpace(body); body == "" {
				return web.Refuse(http.StatusBadRequest, "send the namespace's IRI as the body", "the namespace is empty")
			}
			return set(body)
		},
		http.MethodDelete: func() error { return set("") },
	}
}
