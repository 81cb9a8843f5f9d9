package configs

import (
	"slices"
	"strings"
)

// nearest also compares the names without their sections, so that "epochs" finds "train.epochs".
func nearest(name string, known []string) string {
	last := func(key string) string { return key[strings.LastIndex(key, ".")+1:] }
	distance := func(key string) int {
		if first, second, found := strings.Cut(last(key), "_"); found && last(name) == first[:1]+second[:1] {
			return 1 // initials, as in lr
		}
		return min(editDistance(name, key), 1+editDistance(last(name), last(key)))
	}
	return slices.MinFunc(known, func(a, b string) int { return distance(a) - distance(b) })
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			replaced := diagonal
			if a[i] != b[j] {
				replaced++
			}
			diagonal, row[j+1] = row[j+1], min(replaced, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
