package xsd

import (
	"testing"

	"github.com/qtserve/qtserve/internal/vocab"
)

func FuzzLexicalForms(f *testing.F) {
	for _, seed := range []string{
		"true", "-007", "+.50", "9223372036854775808", "1.5E-300", "-INF", "NaN", "-0044-03-15Z", "24:00:00",
		"2020-02-29T23:59:59.990+14:00", "999999999-12-31T24:00:00", "-P1Y13M2DT3H4M5.60S", "PT0S", "P768614336404564650Y7M",
	} {
		f.Add(seed)
	}
	datatypes := []string{
		vocab.Boolean, vocab.Integer, vocab.XSD + "unsignedLong", vocab.Decimal, vocab.Float, vocab.Double,
		vocab.Date, vocab.Time, vocab.DateTime, DateTimeStamp, vocab.Duration, DayTimeDuration, YearMonthDuration,
	}
	f.Fuzz(func(t *testing.T, lexical string) {
		for _, datatype := range datatypes {
			Instant(lexical, datatype)
			canonical, ok := Canonical(lexical, datatype)
			if again, stillOK := Canonical(canonical, datatype); ok && (!stillOK || again != canonical) {
				t.Errorf("as %s, %q becomes %q and then %q", datatype, lexical, canonical, again)
			}
		}
	})
}
