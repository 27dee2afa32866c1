package subscribe

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"unicode/utf8"

	"github.com/qtserve/qtserve/internal/web"
)

// message is what a client sends over a WebSocket. Members that are not known are ignored, as sepa-js adds its own options.
type message struct {
	alias, authorization string
	// params are those of a subscription, by the names that they have in a URL. To unsubscribe there is a spuid instead.
	params url.Values
	spuid  string
}

const (
	messageHint = `send {"subscribe": {"sparql": "SELECT …"}} or {"unsubscribe": {"spuid": "…"}}`
	mostAlias   = 1024
)

// members is a JSON object.
type members map[string]json.RawMessage

// text returns a member that is a string, or a number as it is spelled.
func (m members) text(name string) (text string, ok bool) {
	var number json.Number
	if json.Unmarshal(m[name], &text) == nil || m[name] == nil {
		return text, true
	}
	err := json.Unmarshal(m[name], &number)
	return number.String(), err == nil
}

func badMessage(format string, args ...any) error {
	return web.Refuse(http.StatusBadRequest, messageHint, format, args...)
}

// parseMessage returns the alias even with an error, for without it sepa-js drops the refusal.
func parseMessage(text []byte) (m message, _ error) {
	var top, body members
	if err := json.Unmarshal(text, &top); err != nil || !utf8.Valid(text) {
		return m, badMessage("the message is not a JSON object in UTF-8")
	}
	subscribe, subscribes := top["subscribe"]
	unsubscribe, unsubscribes := top["unsubscribe"]
	if subscribes == unsubscribes || json.Unmarshal(append(subscribe, unsubscribe...), &body) != nil {
		return m, badMessage("the message must have one object, named subscribe or unsubscribe")
	}
	var ok bool
	if m.alias, ok = body.text("alias"); !ok || len(m.alias) > mostAlias {
		return message{}, badMessage("the alias must be a string of at most %d bytes", mostAlias)
	}
	inner, _ := body.text("authorization")
	outer, _ := top.text("authorization") // as sepy sends it, without a scheme
	if m.authorization = strings.TrimSpace(cmp.Or(inner, outer)); m.authorization != "" && !strings.Contains(m.authorization, " ") {
		m.authorization = "Bearer " + m.authorization
	}
	if unsubscribes {
		if m.spuid, _ = body.text("spuid"); m.spuid == "" {
			return m, badMessage("the message has no spuid")
		}
		return m, nil
	}
	params, err := paramsOf(body)
	if err == nil {
		params.Set("alias", m.alias)
		m.params = params
	}
	return m, err
}

func paramsOf(body members) (url.Values, error) {
	query, _ := body.text("sparql")
	if query == "" {
		return nil, badMessage("the message has no query in the member sparql")
	}
	params := url.Values{"query": {query}}
	for _, name := range [...]string{"period", "reasoning", "repository"} {
		value, ok := body.text(name)
		if !ok {
			return nil, badMessage("the member %s must be a string or a number", name)
		}
		params.Set(name, value)
	}
	for _, name := range [...]string{"default-graph-uri", "named-graph-uri"} {
		var graphs []string
		if one, ok := body.text(name); ok {
			graphs = []string{one}
		} else if json.Unmarshal(body[name], &graphs) != nil {
			return nil, badMessage("the member %s must be an IRI, or an array of them", name)
		}
		params[name] = graphs
	}
	return params, nil
}
