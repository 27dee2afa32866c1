package workbench

import (
	"io/fs"
	"path"
	"strings"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/web"
)

// Example is a query that the page offers.
type Example struct {
	Name  string `json:"name"`
	Query string `json:"query"`
}

// ReadExamples returns the files that match a pattern, named after them.
func ReadExamples(files fs.FS, pattern string) (examples []Example, _ error) {
	names, err := fs.Glob(files, pattern)
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		text, err := fs.ReadFile(files, name)
		if err != nil {
			return nil, err
		}
		title := strings.ReplaceAll(strings.TrimSuffix(path.Base(name), path.Ext(name)), "-", " ")
		examples = append(examples, Example{Name: strings.ToUpper(title[:1]) + title[1:], Query: string(text)})
	}
	return examples, nil
}

func reasoningName(mode translate.Reasoning) string {
	for name, known := range engine.Reasonings {
		if known == mode {
			return name
		}
	}
	return ""
}

// setup tells the page all that does not depend on a query.
func setup(examples []Example) handler {
	return func(w *web.Response, r *web.Request, repository *web.Repository) error {
		keywords, functions := sparql.Keywords()
		return sendJSON(w, map[string]any{
			"repository": repository.ID, "title": repository.Title, "repositories": r.Site.IDs(),
			"reasoning": reasoningName(repository.Defaults.Reasoning), "vocabulary": repository.Engine.Vocabulary(),
			"examples": append([]Example{}, examples...), "keywords": keywords, "functions": functions,
		})
	}
}

func origins(w *web.Response, r *web.Request, repository *web.Repository) error {
	params := r.URL.Query()
	return sendJSON(w, repository.Engine.Origins(params.Get("iri"), params.Get("kind") == "class"))
}
