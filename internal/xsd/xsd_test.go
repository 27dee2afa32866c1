package xsd

import (
	"math"
	"math/big"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/vocab"
)

func TestCanonical(t *testing.T) {
	// Each entry is "lexical=canonical", a form that is its own canonical form, or "lexical=" if ill-typed.
	for datatype, entries := range map[string]string{
		"integer":           "0 -0=0 +007=7 -12 123456789012345678901234567890 -9223372036854775808 1.0= 1.= 1e3= += = 1_0= ١=",
		"byte":              "127 -128 128= -129=",
		"unsignedLong":      "18446744073709551615 18446744073709551616= -0=0 -1=",
		"negativeInteger":   "-1 0=",
		"decimal":           "20.00=20 3.50=3.5 .5=0.5 -.050=-0.05 5.=5 -0.0=0 100 0.0000000000000000000000001 .= 1e1= 1.2.3= NaN=",
		"double":            "80.25=8.025E1 0=0.0E0 -0=-0.0E0 1e-7=1.0E-7 1.e+100=1.0E100 +INF=INF -INF NaN 1e999=INF 1e-999=0.0E0 inf= Infinity= -NaN= 0x1p2= 1e= e1= 1_0=",
		"float":             "0.1=1.0E-1 16777217=1.6777216E7 1e39=INF",
		"boolean":           "true false 1=true 0=false TRUE= t=",
		"date":              "2024-02-29 2023-02-29= 0000-01-01 -0044-03-15 12345-01-01 012345-01-01= 999-01-01= 2000-1-01= 2000-13-01= 2000-01-01+00:00=2000-01-01Z 2000-01-01-14:00 2000-01-01+14:01= 2000-01-01T00:00:00=",
		"time":              "24:00:00=00:00:00 24:00:01= 12:00:00.500=12:00:00.5 12:00:00.= 12:00:60= 12:00= 01:02:03-00:30",
		"dateTime":          "1999-12-31T24:00:00Z=2000-01-01T00:00:00Z 1969-12-31T23:59:59.1234567890123+05:30 2000-01-01T00:00:00.000=2000-01-01T00:00:00 2000-01-01= 2000-01-01T00:00:00z= 2000-01-01T00:00:00ZZ=",
		"dateTimeStamp":     "2000-01-01T00:00:00Z 2000-01-01T00:00:00=",
		"duration":          "P1Y2M3DT4H5M6.7S P14M=P1Y2M -PT36H=-P1DT12H -P0D=PT0S PT60.50S=PT1M0.5S P= PT= P1DT= P1S= P1M1Y= P1.5D= +P1D= P-1D= PT1.S= P99999999999999999999Y=",
		"dayTimeDuration":   "PT24H=P1D PT1M P1M= P0Y=",
		"yearMonthDuration": "P0Y=P0M -P13M=-P1Y1M P1D= PT1M=",
		"string":            "a=",
	} {
		for entry := range strings.FieldsSeq(entries) {
			lexical, want, changes := strings.Cut(entry, "=")
			if !changes {
				want = lexical
			}
			if got, ok := Canonical(lexical, vocab.XSD+datatype); got != want || ok != (want != "") {
				t.Errorf("%s %q: got %q, %v; want %q", datatype, lexical, got, ok, want)
			}
			if got, ok := Canonical(" "+lexical, vocab.XSD+datatype); ok {
				t.Errorf("%s %q after a space: got %q", datatype, lexical, got)
			}
		}
	}
}

func TestIntegerTypes(t *testing.T) {
	if low, high := IntegerRange(vocab.XSD + "positiveInteger"); low != "1" || high != "" {
		t.Errorf("positiveInteger ranges over %q to %q", low, high)
	}
	if !IsInteger(vocab.XSD+"short") || IsInteger(vocab.Decimal) {
		t.Error("short is an integer type, and decimal is not")
	}
}

func TestInstant(t *testing.T) {
	for _, c := range []struct {
		lexical, datatype, seconds string
		zoned                      bool
	}{
		{"1970-01-02", vocab.Date, "86400", false},
		{"1970-01-01+01:00", vocab.Date, "-3600", true},
		{"1969-12-31T23:59:59.75Z", vocab.DateTime, "-0.25", true},
		{"2001-09-08T20:46:40-05:00", vocab.DateTime, "1000000000", true},
		{"12:00:00", vocab.Time, "", false},
	} {
		if seconds, zoned, ok := Instant(c.lexical, c.datatype); seconds != c.seconds || zoned != c.zoned || ok != (c.seconds != "") {
			t.Errorf("%s: got %q, %v, %v", c.lexical, seconds, zoned, ok)
		}
	}
}

func TestAppendDoubleReadsBackWithoutAllocating(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	buffer := make([]byte, 0, 32)
	for range 5000 {
		v := math.Float64frombits(random.Uint64())
		if got, ok := ParseDouble(string(AppendDouble(buffer, v, 64)), 64); !ok || got != v && !math.IsNaN(v) {
			t.Fatalf("%v reads back as %v", v, got)
		}
	}
	if n := testing.AllocsPerRun(10, func() { AppendDouble(buffer, -1.2345678901234567e-300, 64) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestDecimalAgreesWithRationals(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	wholes := strings.Fields("0 1 2 3 7 2147483647 2147483648 9223372036854775807 9223372036854775808 18446744073709551616 200000000000000000000 340282366920938463463374607431768211456")
	fractions := []string{"", "", ".5", ".25", ".10", ".000000000000000000005", ".99999999999999999999999999999999999999999"}
	pick := func() (Decimal, *big.Rat) {
		text := []string{"", "-"}[random.IntN(2)] + wholes[random.IntN(len(wholes))] + fractions[random.IntN(len(fractions))]
		d, _ := ParseDecimal(text)
		r, _ := new(big.Rat).SetString(text)
		return d, r
	}
	floor := func(r *big.Rat) *big.Rat { return new(big.Rat).SetInt(new(big.Int).Div(r.Num(), r.Denom())) }
	for range 5000 {
		d, x := pick()
		e, y := pick()
		check := func(op string, got Decimal, exact *big.Rat, places int) {
			want, _ := Canonical(exact.FloatString(places), vocab.Decimal) // FloatString rounds half away from zero
			if back, _ := ParseDecimal(want); got.String() != want || got.Cmp(back) != 0 || got.Sign() != back.Sign() {
				t.Fatalf("%v %s %v = %v, want %s", d, op, e, got, want)
			}
		}
		check("+", d.Add(e), new(big.Rat).Add(x, y), 100)
		check("-", d.Sub(e), new(big.Rat).Sub(x, y), 100)
		product, _ := d.Mul(e)
		check("*", product, new(big.Rat).Mul(x, y), 100)
		if quotient, ok := d.Div(e); ok != (y.Sign() != 0) {
			t.Fatalf("%v / %v: ok is %v", d, e, ok)
		} else if ok {
			check("/", quotient, new(big.Rat).Quo(x, y), QuotientPlaces)
		}
		check("floor", d.Floor(), floor(x), 0)
		check("round", d.Round(), floor(new(big.Rat).Add(x, big.NewRat(1, 2))), 0)
		check("trunc", d.Trunc(), new(big.Rat).SetInt(new(big.Int).Quo(x.Num(), x.Denom())), 0)
		if d.Cmp(e) != x.Cmp(y) {
			t.Fatalf("%v compared with %v gives %d", d, e, d.Cmp(e))
		}
	}
}

func TestRepeatedSquaringOverflows(t *testing.T) {
	for _, start := range []string{"10", "0.1"} {
		d, ok := ParseDecimal(start)
		for i := 0; ok; i++ {
			if d, ok = d.Mul(d); i > 20 {
				t.Fatalf("%s squared %d times is still held", start, i)
			}
		}
	}
}

func TestMomentAdd(t *testing.T) {
	for _, c := range [][3]string{
		{"2000-01-31T10:00:00Z", "P1M", "2000-02-29T10:00:00Z"},
		{"2000-02-29T10:00:00", "-P1Y", "1999-02-28T10:00:00"},
		{"2000-01-12T12:13:14Z", "P1Y3M5DT7H10M3.3S", "2001-04-17T19:23:17.3Z"},
		{"1970-01-01T00:00:00.25-05:00", "-PT0.5S", "1969-12-31T23:59:59.75-05:00"},
		{"0001-01-15T00:00:00", "-P13M", "-0001-12-15T00:00:00"},
		{"2000-01-01T00:00:00", "P999999999Y", ""},
		{"2000-01-01T00:00:00", "P99999999999999999999D", ""},
	} {
		m, _ := ParseMoment(c[0], vocab.DateTime)
		d, _ := ParseDuration(c[1], vocab.Duration)
		if sum, ok := m.Add(d); ok != (c[2] != "") || ok && sum.Format(vocab.DateTime) != c[2] {
			t.Errorf("%s + %s = %s, %v; want %q", c[0], c[1], sum.Format(vocab.DateTime), ok, c[2])
		}
	}
}
