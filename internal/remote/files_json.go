package remote

import (
	"bytes"
	"encoding/json"
	"io"
	"maps"
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/source"
)

type jsonTemplate struct {
	RootType   string          `json:"rootType"`
	Predicates []jsonPredicate `json:"predicates"`
	LinkedTo   []string        `json:"linkedTo"`
	Wrappers   []jsonWrapper   `json:"wrappers"`
}

type jsonPredicate struct {
	Predicate string   `json:"predicate"`
	Range     []string `json:"range"`
}

type jsonWrapper struct {
	URL         string          `json:"url"`
	WrapperType string          `json:"wrapperType"`
	URLParam    json.RawMessage `json:"urlparam"` // "" or the credentials
	Predicates  []string        `json:"predicates"`
	Own         *jsonOwn        `json:"qtserve,omitempty"`
}

// jsonOwn is what we add to a wrapper. That of untypedClass speaks for the whole source.
type jsonOwn struct {
	Version   int64            `json:"version"`
	Instances int64            `json:"instances,omitempty"`
	Counts    map[string]int64 `json:"counts,omitempty"`
	Triples   int64            `json:"triples,omitempty"`
	Graphs    []string         `json:"graphs,omitempty"`
	Complete  bool             `json:"complete,omitempty"`
}

func readJSONDescriptions(path string, text []byte, found describedSet) error {
	const hint = "it should be a list of objects with rootType, predicates and wrappers"
	var templates []jsonTemplate
	if err := json.Unmarshal(text, &templates); err != nil {
		at := source.Pos{File: path}
		var (
			syntax *json.SyntaxError
			shape  *json.UnmarshalTypeError
		)
		if errors.As(err, &syntax) {
			at.Line = 1 + bytes.Count(text[:syntax.Offset], []byte("\n"))
		} else if errors.As(err, &shape) {
			at.Line = 1 + bytes.Count(text[:shape.Offset], []byte("\n"))
			err = errors.Newf("%q cannot be a JSON %s", shape.Field, shape.Value)
		}
		return source.Errorf(at, hint, "%v", err)
	}
	for i, template := range templates {
		if template.RootType == "" {
			return source.Errorf(source.Pos{File: path}, hint, "entry %d has no rootType", i+1)
		}
		for _, wrapper := range template.Wrappers {
			if err := wrapper.addTo(found.at(wrapper.URL), &template, path); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w jsonWrapper) addTo(described *Described, template *jsonTemplate, path string) error {
	if bytes.HasPrefix(w.URLParam, []byte("{")) {
		var param struct{ Username, Password, Keycloak string }
		if json.Unmarshal(w.URLParam, &param) != nil {
			return source.Errorf(source.Pos{File: path}, "username, password and keycloak are strings", "the urlparam of %s is malformed", Redact(w.URL))
		}
		if credentials := (Credentials{Username: param.Username, Password: param.Password, TokenServer: param.Keycloak}); credentials != (Credentials{}) {
			described.Credentials = credentials
		}
	}
	d, own := described.Description, &jsonOwn{}
	if w.Own != nil {
		if err := checkVersion(path, w.Own.Version); err != nil {
			return err
		}
		if own = w.Own; template.RootType == untypedClass {
			d.Triples, d.Graphs, d.Complete = own.Triples, own.Graphs, own.Complete
		}
	}
	m := Molecule{Class: template.RootType, Instances: own.Instances}
	for _, predicate := range w.Predicates {
		m.Properties = append(m.Properties, Property{Predicate: predicate, Triples: own.Counts[predicate]})
	}
	for _, p := range template.Predicates {
		if w.Predicates == nil || slices.Contains(w.Predicates, p.Predicate) {
			m.Properties = append(m.Properties, Property{Predicate: p.Predicate, Ranges: p.Range})
		}
	}
	d.add(m)
	return nil
}

// WriteJSONDescriptions writes DeTrusty's JSON form, which it reads from a file whose name ends in .json.
func WriteJSONDescriptions(w io.Writer, sources []Described) error {
	wrappers, properties := map[string][]jsonWrapper{}, map[string][]Property{}
	for _, s := range sources {
		for _, m := range s.Description.templates() {
			own := &jsonOwn{Version: fileVersion, Instances: m.Instances, Counts: map[string]int64{}}
			if d := s.Description; m.Class == untypedClass {
				own.Triples, own.Graphs, own.Complete = d.Triples, d.Graphs, d.Complete
			}
			wrapper := jsonWrapper{URL: s.URL, WrapperType: "SPARQLEndpoint", URLParam: []byte(`""`), Predicates: []string{}, Own: own}
			for _, p := range m.Properties {
				if wrapper.Predicates = append(wrapper.Predicates, p.Predicate); p.Triples > 0 {
					own.Counts[p.Predicate] = p.Triples
				}
			}
			wrappers[m.Class] = append(wrappers[m.Class], wrapper)
			properties[m.Class] = append(properties[m.Class], m.Properties...)
		}
	}
	templates := []jsonTemplate{}
	for _, class := range slices.Sorted(maps.Keys(wrappers)) {
		template := jsonTemplate{RootType: class, Wrappers: wrappers[class], Predicates: []jsonPredicate{}}
		for _, p := range mergeProperties(properties[class]) {
			template.Predicates = append(template.Predicates, jsonPredicate{Predicate: p.Predicate, Range: append([]string{}, p.Ranges...)})
			template.LinkedTo = append(template.LinkedTo, p.Ranges...)
		}
		template.LinkedTo = append([]string{}, sortedSet(template.LinkedTo)...) // DeTrusty takes no null
		templates = append(templates, template)
	}
	out := json.NewEncoder(w)
	out.SetEscapeHTML(false)
	out.SetIndent("", "  ")
	return out.Encode(templates)
}
