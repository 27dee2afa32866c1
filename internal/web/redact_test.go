package web

import "testing"

func TestRedactHidesPasswordParameters(t *testing.T) {
	for text, want := range map[string]string{
		"SERVICE <http://h/sparql?password=s3cret&a=b> {}": "SERVICE <http://h/sparql?password=xxxxx&a=b> {}",
		`found "jdbc.Password=s3;cret"`:                    `found "jdbc.Password=xxxxx"`,
		"postgres://u:s3cret@h/db?sslpassword=s3cret":      "postgres://u:xxxxx@h/db?sslpassword=xxxxx",
	} {
		if got := Redact(text); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
