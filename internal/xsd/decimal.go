package xsd

import (
	"cmp"
	"math"
	"strconv"
	"strings"

	"github.com/cockroachdb/apd/v3"
)

// QuotientPlaces is the number of places after the point to which Div rounds.
const QuotientPlaces = 20

// maxProductDigits stops repeated squaring from filling the memory. It is as many digits
// as PostgreSQL's numeric has before the point; XPath makes such an overflow an error.
const maxProductDigits = 131072

// Decimal is an exact xsd:decimal or xsd:integer of any size. It is immutable, and its zero value is 0.
type Decimal struct {
	small int64
	// large holds what is not a whole int64. Its exponent is never positive.
	large *apd.Decimal
}

// Int returns the Decimal for n.
func Int(n int64) Decimal { return Decimal{small: n} }

// ParseDecimal reads an xsd:decimal.
func ParseDecimal(lexical string) (Decimal, bool) {
	negative, unsigned := cutSign(lexical)
	whole, fraction, rest, ok := cutNumeral(unsigned)
	if !ok || rest != "" {
		return Decimal{}, false
	}
	fraction = strings.TrimRight(fraction, "0")
	var coefficient apd.BigInt
	if len(whole)+len(fraction) <= 18 {
		n := accumulate(accumulate(0, whole), fraction)
		if negative {
			n = -n
		}
		if fraction == "" {
			return Int(n), true
		}
		return Decimal{large: apd.New(n, -int32(len(fraction)))}, true
	}
	coefficient.SetString(whole+fraction, 10)
	if negative {
		coefficient.Neg(&coefficient)
	}
	return fromScaled(&coefficient, int32(len(fraction))), true
}

func accumulate(n int64, digits string) int64 {
	for i := range len(digits) {
		n = n*10 + int64(digits[i]-'0')
	}
	return n
}

// FromFloat returns the shortest decimal that reads back as v. It reports false for NaN and infinities.
func FromFloat(v float64, bits int) (Decimal, bool) {
	return ParseDecimal(strconv.FormatFloat(v, 'f', -1, bits))
}

// fromScaled returns coefficient / 10^places.
func fromScaled(coefficient *apd.BigInt, places int32) Decimal {
	if coefficient.Sign() == 0 {
		return Decimal{}
	}
	if places == 0 && coefficient.IsInt64() {
		return Int(coefficient.Int64())
	}
	return Decimal{large: apd.NewWithBigInt(coefficient, -places)}
}

func (d Decimal) places() int32 {
	if d.large == nil {
		return 0
	}
	return -d.large.Exponent
}

// scaled sets z to d × 10^places, where places is at least d's own.
func (d Decimal) scaled(z *apd.BigInt, places int32) *apd.BigInt {
	if d.large == nil {
		z.SetInt64(d.small)
	} else if z.Set(&d.large.Coeff); d.large.Negative {
		z.Neg(z)
	}
	shift := int64(places - d.places())
	if shift == 0 {
		return z
	}
	var power apd.BigInt
	if shift <= 18 {
		power.SetInt64(int64(math.Pow10(int(shift))))
	} else {
		power.Exp(apd.NewBigInt(10), apd.NewBigInt(shift), nil)
	}
	return z.Mul(z, &power)
}

// String returns the canonical form: no trailing zeros, and no point in a whole number.
func (d Decimal) String() string {
	if d.large == nil {
		return strconv.FormatInt(d.small, 10)
	}
	s := d.large.Text('f')
	if d.large.Exponent < 0 {
		s = strings.TrimSuffix(strings.TrimRight(s, "0"), ".")
	}
	return s
}

// Int64 returns d if it is a whole number that fits.
func (d Decimal) Int64() (int64, bool) {
	if d.large == nil {
		return d.small, true
	}
	floor := d.Floor()
	return floor.small, floor.large == nil && floor.Cmp(d) == 0
}

// Float returns the nearest floating-point number of 32 or 64 bits.
func (d Decimal) Float(bits int) float64 {
	switch {
	case d.large != nil:
		v, _ := strconv.ParseFloat(d.String(), bits) // out of range gives an infinity
		return v
	case bits == 32:
		return float64(float32(d.small))
	}
	return float64(d.small)
}

// Sign returns -1, 0 or 1.
func (d Decimal) Sign() int {
	if d.large == nil {
		return cmp.Compare(d.small, 0)
	}
	return d.large.Sign()
}

// Cmp returns the sign of d - e.
func (d Decimal) Cmp(e Decimal) int {
	if d.large == nil && e.large == nil {
		return cmp.Compare(d.small, e.small)
	}
	var x, y apd.BigInt
	places := max(d.places(), e.places())
	return d.scaled(&x, places).Cmp(e.scaled(&y, places))
}

// Neg returns -d.
func (d Decimal) Neg() Decimal {
	if d.large == nil && d.small != math.MinInt64 {
		return Int(-d.small)
	}
	var x apd.BigInt
	return fromScaled(x.Neg(d.scaled(&x, d.places())), d.places())
}

// Abs returns d without its sign.
func (d Decimal) Abs() Decimal {
	if d.Sign() < 0 {
		return d.Neg()
	}
	return d
}

// Add returns d + e.
func (d Decimal) Add(e Decimal) Decimal {
	if d.large == nil && e.large == nil {
		if sum := d.small + e.small; (sum > d.small) == (e.small > 0) {
			return Int(sum)
		}
	}
	var x, y apd.BigInt
	places := max(d.places(), e.places())
	return fromScaled(x.Add(d.scaled(&x, places), e.scaled(&y, places)), places)
}

// Sub returns d - e.
func (d Decimal) Sub(e Decimal) Decimal { return d.Add(e.Neg()) }

// Mul returns d × e. It reports false if the product is too long to hold.
func (d Decimal) Mul(e Decimal) (Decimal, bool) {
	if d.large == nil && e.large == nil && d.small == int64(int32(d.small)) && e.small == int64(int32(e.small)) {
		return Int(d.small * e.small), true
	}
	var x, y apd.BigInt
	d.scaled(&x, d.places())
	e.scaled(&y, e.places())
	places := d.places() + e.places()
	if digits := (x.BitLen() + y.BitLen()) * 3 / 10; digits > maxProductDigits || places > maxProductDigits {
		return Decimal{}, false
	}
	return fromScaled(x.Mul(&x, &y), places), true
}

// Div returns d / e rounded half away from zero to QuotientPlaces. It reports false if e is 0.
func (d Decimal) Div(e Decimal) (Decimal, bool) {
	if e.Sign() == 0 {
		return Decimal{}, false
	}
	if d.large == nil && e.large == nil && e.small > 0 && d.small%e.small == 0 {
		return Int(d.small / e.small), true
	}
	var x, y, quotient, remainder apd.BigInt
	places := max(d.places(), e.places())
	quotient.QuoRem(d.scaled(&x, places+QuotientPlaces), e.scaled(&y, places), &remainder)
	if remainder.Lsh(&remainder, 1).CmpAbs(&y) >= 0 {
		quotient.Add(&quotient, apd.NewBigInt(int64(d.Sign()*e.Sign())))
	}
	return fromScaled(&quotient, QuotientPlaces), true
}

// floorDiv returns the floor of d / n and the remainder, for a positive n.
func (d Decimal) floorDiv(n int64) (quotient, remainder Decimal) {
	var x, y, q, r apd.BigInt
	places := d.places()
	q.DivMod(d.scaled(&x, places), Int(n).scaled(&y, places), &r)
	return fromScaled(&q, 0), fromScaled(&r, places)
}

// Floor returns the greatest whole number that is at most d.
func (d Decimal) Floor() Decimal {
	if d.places() == 0 {
		return d
	}
	floor, _ := d.floorDiv(1)
	return floor
}

// Ceil returns the least whole number that is at least d.
func (d Decimal) Ceil() Decimal { return d.Neg().Floor().Neg() }

var half = Decimal{large: apd.New(5, -1)}

// Round returns the nearest whole number; a tie goes towards positive infinity, as in fn:round.
func (d Decimal) Round() Decimal {
	if d.places() == 0 {
		return d
	}
	return d.Add(half).Floor()
}

// Trunc drops the fraction.
func (d Decimal) Trunc() Decimal {
	if d.Sign() < 0 {
		return d.Ceil()
	}
	return d.Floor()
}
