package arrayfile

import (
	"slices"
	"testing"
)

func TestMonthsGoOnByTheCalendar(t *testing.T) {
	for name, c := range map[string]struct {
		calendar    string
		times, want []float64
	}{
		"first days":    {"", []float64{-61, -31}, []float64{0, 31, 60, 91}},
		"last days":     {"", []float64{-1}, []float64{30, 59, 90, 120}},
		"middles":       {"", []float64{-46, -15.5}, []float64{15.5, 45.5, 75.5, 106}},
		"no leap years": {"noleap", []float64{-365*4 - 31}, []float64{-1460, -1429, -1401, -1370}},
		"unknown":       {"360_day", []float64{0}, nil},
	} {
		axis := Axis{Quantity: Quantity{Units: "days since 2000-01-01"}, Calendar: c.calendar}
		if got := axis.MonthsAfter(c.times, 1, 4); !slices.Equal(got, c.want) {
			t.Errorf("%s: %v", name, got)
		}
	}
}
