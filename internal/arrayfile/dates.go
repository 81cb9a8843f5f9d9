package arrayfile

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

var since = regexp.MustCompile(`^(day|hour|minute|second)s? since (\d{1,4})-(\d\d?)-(\d\d?)(?:[ T](\d\d?):(\d\d?)(?::(\d\d?(?:\.\d*)?))?)? ?(?:Z|UTC|\+00:?00)?$`)

// clockOf reads CF's units of time, such as "days since 2000-01-01", as seconds for each unit and
// seconds from 1970 to their origin. It knows today's calendar alone.
func clockOf(units, calendar string) (unit, origin float64, ok bool) {
	parts := since.FindStringSubmatch(units)
	if parts == nil || !slices.Contains([]string{"", "standard", "gregorian", "proleptic_gregorian"}, strings.ToLower(calendar)) {
		return 0, 0, false
	}
	var whole [5]int
	for n := range whole {
		whole[n], _ = strconv.Atoi(parts[2+n])
	}
	seconds, _ := strconv.ParseFloat(parts[7], 64)
	start := time.Date(whole[0], time.Month(whole[1]), whole[2], whole[3], whole[4], 0, 0, time.UTC)
	// Before 1583, the standard calendar is the Julian one.
	return secondsIn[parts[1]], float64(start.Unix()) + seconds,
		whole[0] > 1582 || calendar == "proleptic_gregorian"
}

// TimeUnit gives the unit of times, which is "hour" for "hours since 2000-01-01", and its length in
// seconds if they are dates, or else 0.
func TimeUnit(units string) (name string, seconds float64) {
	name, _, dated := strings.Cut(units, " since ")
	if !dated {
		return units, 0
	}
	name = strings.TrimSuffix(strings.ToLower(name), "s")
	return name, secondsIn[name]
}

var secondsIn = map[string]float64{"day": 86400, "hour": 3600, "minute": 60, "second": 1, "millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}

// ConvertDates changes the array's values, in place, into the units of another. It reports
// whether it could, which it can if the units are the same or both count from a date.
func (a Array) ConvertDates(values []float64, other Array) bool {
	unit, origin, ok := clockOf(a.Units, a.Calendar)
	otherUnit, otherOrigin, otherOK := clockOf(other.Units, other.Calendar)
	if a.Units == other.Units || !ok || !otherOK {
		return a.Units == other.Units
	}
	for n, value := range values {
		values[n] = (value*unit + (origin - otherOrigin)) / otherUnit
	}
	return true
}

// Texts writes the coordinates as numbers, or as dates if they are that.
func (a Axis) Texts() (texts []string) {
	unit, origin, dated := clockOf(a.Units, a.Calendar)
	for _, value := range a.Coordinates {
		text := strconv.FormatFloat(value, 'g', -1, 64)
		if seconds := value*unit + origin; dated && math.Abs(seconds) < 1e11 {
			text = time.UnixMicro(int64(math.Round(1e6 * seconds))).UTC().Format("2006-01-02T15:04:05.999999")
		}
		texts = append(texts, text)
	}
	return texts
}

var yearOfOrigin = regexp.MustCompile(` since \d+`)

// MonthsAfter goes on from some of the axis' times, in steps of that many months. The new times keep the distance from
// the start or the end of the month that the old ones share, or else the last one's share of its month. They are nil
// unless the calendar is today's or one without leap years.
func (a Axis) MonthsAfter(times []float64, months, steps int) (later []float64) {
	unit, origin, ok := clockOf(a.Units, a.Calendar)
	start := func(month int) float64 {
		return float64(time.Date(1970, time.Month(1+month), 1, 0, 0, 0, 0, time.UTC).Unix())
	}
	if calendar := strings.ToLower(a.Calendar); calendar == "noleap" || calendar == "365_day" { // all of whose years are like 1970
		unit, origin, ok = clockOf(yearOfOrigin.ReplaceAllString(a.Units, " since 1970"), "")
		within := start
		start = func(month int) float64 {
			year := math.Floor(float64(month) / 12)
			return year*365*86400 + within(month-12*int(year))
		}
	}
	if !ok || slices.ContainsFunc(times, func(value float64) bool { return !(math.Abs(value*unit+origin) < 1e11) }) {
		return nil
	}
	month, fromStart, toEnd, sameStart, sameEnd := 0, 0.0, 0.0, true, true
	for n, value := range times[max(len(times)-12, 0):] {
		seconds := value*unit + origin
		for month = int(seconds/(30.5*86400)) - 200; start(month+1) <= seconds; {
			month++
		}
		sameStart, sameEnd = sameStart && (n == 0 || seconds-start(month) == fromStart), sameEnd && (n == 0 || start(month+1)-seconds == toEnd)
		fromStart, toEnd = seconds-start(month), start(month+1)-seconds
	}
	for step := range steps {
		begin, end := start(month+(step+1)*months), start(month+(step+1)*months+1)
		seconds := begin + (end-begin)*fromStart/(fromStart+toEnd)
		if sameEnd && toEnd <= 86400 {
			seconds = end - toEnd
		} else if sameStart && fromStart < 28*86400 {
			seconds = begin + fromStart
		}
		later = append(later, (seconds-origin)/unit)
	}
	return later
}
