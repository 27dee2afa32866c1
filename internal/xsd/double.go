package xsd

import (
	"bytes"
	"math"
	"strconv"
)

// ParseDouble reads an xsd:double (bits is 64) or an xsd:float (32). What is too large becomes an infinity.
func ParseDouble(lexical string, bits int) (float64, bool) {
	switch lexical {
	case "INF", "+INF":
		return math.Inf(1), true
	case "-INF":
		return math.Inf(-1), true
	case "NaN":
		return math.NaN(), true
	}
	_, unsigned := cutSign(lexical)
	_, _, rest, ok := cutNumeral(unsigned)
	if ok && rest != "" && (rest[0] == 'e' || rest[0] == 'E') {
		var exponent string
		_, rest = cutSign(rest[1:])
		exponent, rest = cutDigits(rest)
		ok = exponent != ""
	}
	if !ok || rest != "" {
		return 0, false
	}
	v, _ := strconv.ParseFloat(lexical, bits) // the only error left is the range
	return v, true
}

// AppendDouble appends the canonical form of an xsd:double (bits is 64) or an xsd:float (32).
func AppendDouble(dst []byte, v float64, bits int) []byte {
	if bits == 32 {
		v = float64(float32(v))
	}
	switch {
	case math.IsNaN(v):
		return append(dst, "NaN"...)
	case math.IsInf(v, 1):
		return append(dst, "INF"...)
	case math.IsInf(v, -1):
		return append(dst, "-INF"...)
	}
	var buffer [32]byte
	text := strconv.AppendFloat(buffer[:0], v, 'E', -1, bits) // like 8E+01
	e := bytes.IndexByte(text, 'E')
	dst = append(dst, text[:e]...)
	if bytes.IndexByte(text, '.') < 0 {
		dst = append(dst, ".0"...)
	}
	dst = append(dst, 'E')
	if text[e+1] == '-' {
		dst = append(dst, '-')
	}
	exponent := text[e+2:]
	if exponent[0] == '0' {
		exponent = exponent[1:]
	}
	return append(dst, exponent...)
}
