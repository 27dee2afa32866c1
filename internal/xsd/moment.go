package xsd

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/qtserve/qtserve/internal/vocab"
)

const (
	secondsPerDay = 24 * 60 * 60
	// XML Schema lets a processor limit the year. Ours keeps seconds well within an int64.
	maxYearDigits = 9
	maxYear       = 999_999_999
)

// Moment is the value of an xsd:dateTime, an xsd:date (its midnight) or an xsd:time (on 1970-01-01).
type Moment struct {
	clock    int64  // seconds since 1970 as the local clock shows them
	fraction string // digits after the point, without trailing zeros
	offset   int16  // minutes east of UTC
	zoned    bool
}

// MomentOf returns t in UTC.
func MomentOf(t time.Time) Moment {
	return Moment{clock: t.Unix(), fraction: strings.TrimRight(fmt.Sprintf("%09d", t.Nanosecond()), "0"), zoned: true}
}

// Instant returns a date or dateTime as exact decimal seconds since 1970 UTC. A missing zone is read as UTC.
func Instant(lexical, datatype string) (seconds string, zoned, ok bool) {
	m, ok := ParseMoment(lexical, datatype)
	if !ok || datatype == vocab.Time {
		return "", false, false
	}
	return m.Instant().String(), m.zoned, true
}

// ParseMoment reads a date, time, dateTime or dateTimeStamp.
func ParseMoment(lexical, datatype string) (Moment, bool) {
	var m Moment
	s := momentScanner{rest: lexical}
	switch datatype {
	case vocab.Date:
		m.clock = s.date()
	case vocab.Time:
		m.clock, m.fraction = s.time()
		m.clock %= secondsPerDay
	case vocab.DateTime, DateTimeStamp:
		midnight := s.date()
		s.expect("T")
		m.clock, m.fraction = s.time()
		endsDay := m.clock == secondsPerDay
		m.clock += midnight
		s.require(!endsDay || m.Clock().Year() <= maxYear)
	default:
		return Moment{}, false
	}
	m.zoned = s.rest != ""
	if m.zoned {
		m.offset = s.zone()
	}
	return m, !s.failed && s.rest == "" && (m.zoned || datatype != DateTimeStamp)
}

// momentScanner remembers a fault, so that its steps need no checks between them.
type momentScanner struct {
	rest   string
	failed bool
}

func (s *momentScanner) require(condition bool) { s.failed = s.failed || !condition }

func (s *momentScanner) accept(prefix string) (found bool) {
	s.rest, found = strings.CutPrefix(s.rest, prefix)
	return found
}

func (s *momentScanner) expect(prefix string) { s.require(s.accept(prefix)) }

func (s *momentScanner) digits() (digits string) {
	digits, s.rest = cutDigits(s.rest)
	return digits
}

func (s *momentScanner) twoDigits(low, high int) int {
	digits := s.digits()
	n := int(accumulate(0, digits))
	s.require(len(digits) == 2 && low <= n && n <= high)
	return n
}

func (s *momentScanner) date() (clock int64) {
	negative := s.accept("-")
	digits := s.digits()
	s.require(len(digits) == 4 || len(digits) > 4 && len(digits) <= maxYearDigits && digits[0] != '0')
	year := int(accumulate(0, digits))
	if negative {
		year = -year
	}
	s.expect("-")
	month := s.twoDigits(1, 12)
	s.expect("-")
	day := s.twoDigits(1, 31)
	t := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	s.require(day <= 28 || t.Day() == day)
	return t.Unix()
}

func (s *momentScanner) time() (clock int64, fraction string) {
	hour := s.twoDigits(0, 24)
	s.expect(":")
	minute := s.twoDigits(0, 59)
	s.expect(":")
	second := s.twoDigits(0, 59)
	if s.accept(".") {
		fraction = s.digits()
		s.require(fraction != "")
		fraction = strings.TrimRight(fraction, "0")
	}
	s.require(hour < 24 || minute == 0 && second == 0 && fraction == "")
	return int64(hour*3600 + minute*60 + second), fraction
}

func (s *momentScanner) zone() (offset int16) {
	if s.accept("Z") {
		return 0
	}
	sign := 1
	if !s.accept("+") {
		s.expect("-")
		sign = -1
	}
	minutes := s.twoDigits(0, 14) * 60
	s.expect(":")
	minutes += s.twoDigits(0, 59)
	s.require(minutes <= 14*60)
	return int16(sign * minutes)
}

// Format returns the canonical form in a datatype that ParseMoment reads. The zone is kept, as in XSD 1.1.
func (m Moment) Format(datatype string) string {
	var b []byte
	t := m.Clock()
	if datatype != vocab.Time {
		b = t.AppendFormat(b, time.DateOnly)
	}
	if datatype != vocab.Date {
		if datatype != vocab.Time {
			b = append(b, 'T')
		}
		b = t.AppendFormat(b, time.TimeOnly)
		if m.fraction != "" {
			b = append(append(b, '.'), m.fraction...)
		}
	}
	return string(b) + m.Zone()
}

// Clock returns the local date and time in whole seconds, as if they were in UTC.
func (m Moment) Clock() time.Time { return time.Unix(m.clock, 0).UTC() }

// Seconds returns the seconds of the minute, with their fraction.
func (m Moment) Seconds() Decimal { return m.plusFraction(int64(m.Clock().Second())) }

func (m Moment) plusFraction(seconds int64) Decimal {
	if m.fraction == "" {
		return Int(seconds)
	}
	fraction, _ := ParseDecimal("." + m.fraction)
	return Int(seconds).Add(fraction)
}

// Offset returns how far east of UTC the zone is, and whether there is one.
func (m Moment) Offset() (Duration, bool) {
	return Duration{Seconds: Int(int64(m.offset) * 60)}, m.zoned
}

// Zone returns the zone's canonical form: "", "Z" or like "-05:00".
func (m Moment) Zone() string {
	switch {
	case !m.zoned:
		return ""
	case m.offset == 0:
		return "Z"
	case m.offset < 0:
		return fmt.Sprintf("-%02d:%02d", -m.offset/60, -m.offset%60)
	}
	return fmt.Sprintf("+%02d:%02d", m.offset/60, m.offset%60)
}

func (m Moment) utc() int64 { return m.clock - int64(m.offset)*60 }

// Instant returns the seconds since 1970 UTC. A missing zone is read as UTC.
func (m Moment) Instant() Decimal { return m.plusFraction(m.utc()) }

// Cmp compares instants. A missing zone is read as UTC.
func (m Moment) Cmp(n Moment) int {
	return cmp.Or(cmp.Compare(m.utc(), n.utc()), strings.Compare(m.fraction, n.fraction))
}

// Date returns the midnight that starts m's day, in its zone.
func (m Moment) Date() Moment {
	m.clock -= m.Time().clock
	m.fraction = ""
	return m
}

// Time returns m's time of day, in its zone.
func (m Moment) Time() Moment {
	m.clock = (m.clock%secondsPerDay + secondsPerDay) % secondsPerDay
	return m
}

// Add returns m moved by d: first the months, keeping to the month's last day, and then the seconds.
// It reports false if the year leaves the supported range.
func (m Moment) Add(d Duration) (Moment, bool) {
	if max(d.Months, -d.Months) > 24*maxYear {
		return Moment{}, false
	}
	year, month, day := m.Clock().Date()
	last := time.Date(year+int(d.Months/12), month+time.Month(d.Months%12)+1, 0, 0, 0, 0, 0, time.UTC)
	clock := last.Unix() - int64(max(last.Day()-day, 0))*secondsPerDay + m.Time().clock
	whole, fraction := m.plusFraction(clock).Add(d.Seconds).floorDiv(1)
	var fits bool
	if m.clock, fits = whole.Int64(); !fits || whole.Abs().Cmp(Int(maxYear*400*secondsPerDay)) > 0 {
		return Moment{}, false
	}
	_, m.fraction, _ = strings.Cut(fraction.String(), ".")
	year = m.Clock().Year()
	return m, max(year, -year) <= maxYear
}
