package arrayfile

import (
	"cmp"
	"encoding/csv"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/wlno/wlno/cgo/netcdf"
	"github.com/wlno/wlno/internal/atomicfile"
)

// fieldNames gives the names of the axes and then of the channels, cleaned and distinct.
// A single channel takes the array's name.
func (o Output) fieldNames(clean func(string) string) []string {
	taken := []string{o.Name, "channel"}
	add := func(name string) {
		for name = clean(name); slices.Contains(taken, name); {
			name += "_"
		}
		taken = append(taken, name)
	}
	for _, axis := range o.Axes {
		add(axis.Name)
	}
	if len(o.Channels) == 1 {
		return append(taken[2:], o.Name)
	}
	for _, channel := range o.Channels {
		add(o.Name + "_" + channel.Name)
	}
	return taken[2:]
}

var notInNetCDFName = regexp.MustCompile(`[^\pL\pN_]+`)

// writeNetCDF stores several channels twice: along the array's last axis, and each as a
// variable of its own, which has its units and which ParaView can show.
func writeNetCDF(path string, o Output, produce Producer) error {
	names := o.fieldNames(func(name string) string {
		name = strings.TrimRight(notInNetCDFName.ReplaceAllString(name, "_"), "_")
		return cmp.Or(strings.ToValidUTF8(name[:min(len(name), 200)], ""), "axis")
	})
	attributes := func(pairs ...any) map[string]any {
		all := map[string]any{}
		for pair := range slices.Chunk(pairs, 2) {
			if pair[1] != "" {
				all[pair[0].(string)] = pair[1]
			}
		}
		return all
	}
	var variables []netcdf.Variable
	var dimensions []netcdf.Dimension
	for n, axis := range o.Axes {
		dimensions = append(dimensions, netcdf.Dimension{Name: names[n], Size: o.Shape[n]})
		variables = append(variables, netcdf.Variable{Name: names[n], Dimensions: dimensions[n:], Attributes: attributes("units", axis.Units, "calendar", axis.Calendar)})
	}
	for n, channel := range o.Channels {
		described := attributes("_FillValue", math.NaN(), "units", channel.Units, "long_name", o.Name+" of "+channel.Name)
		variables = append(variables, netcdf.Variable{Name: names[len(o.Axes)+n], Dimensions: dimensions, Attributes: described})
	}
	channels := len(o.Channels)
	if channels > 1 {
		// ParaView opens an array of four dimensions only if the first is time, and then steps through it.
		if len(dimensions) > 2 && RoleOf(names[0]) == Samples {
			variables[0].Attributes["axis"] = "T"
		}
		all := append(slices.Clone(dimensions), netcdf.Dimension{Name: "channel", Size: channels})
		variables = append(variables, netcdf.Variable{Name: o.Name, Dimensions: all, Attributes: attributes("_FillValue", math.NaN())})
	}
	return atomicfile.Build(path, func(temporary string) error {
		return netcdf.Create(temporary, attributes("Conventions", "CF-1.8", "wlno_format_version", 1.0), variables, func(write netcdf.Writer) error {
			for n, axis := range o.Axes {
				if err := write(n, []int{0}, o.Shape[n:n+1], axis.Coordinates); err != nil {
					return err
				}
			}
			written := 0
			return produce(func(values []float64) error {
				start, count := slab(o.Shape, written, len(values))
				plane := make([]float64, len(values)/channels)
				written += len(values)
				for channel := 0; channels > 1 && channel < channels; channel++ {
					for point := range plane {
						plane[point] = values[point*channels+channel]
					}
					if err := write(len(o.Axes)+channel, start, count, plane); err != nil {
						return err
					}
				}
				return write(len(variables)-1, start, count, values)
			})
		})
	})
}

// writeCSV has a row for each point: its coordinates, then its channels. A missing cell is blank.
func writeCSV(path string, o Output, produce Producer) error {
	return atomicfile.Write(path, func(w io.Writer) error {
		out := csv.NewWriter(w)
		// A spreadsheet would run a name such as =x as a formula.
		cells := o.fieldNames(func(name string) string {
			if strings.IndexAny(name, "=+-@\t\r#%") == 0 {
				return "'" + name
			}
			return name
		})
		_ = out.Write(cells) // Error reports the first failure
		var coordinates [][]string
		for _, axis := range o.Axes {
			coordinates = append(coordinates, axis.Texts())
		}
		point := 0
		err := produce(func(values []float64) error {
			for channels := range slices.Chunk(values, len(o.Channels)) {
				rest := point
				for n, texts := range slices.Backward(coordinates) {
					cells[n], rest = texts[rest%o.Shape[n]], rest/o.Shape[n]
				}
				for n, value := range channels {
					cells[len(o.Axes)+n] = strconv.FormatFloat(value, 'g', -1, 64)
					if math.IsNaN(value) {
						cells[len(o.Axes)+n] = ""
					}
				}
				_ = out.Write(cells)
				point++
			}
			return out.Error()
		})
		if out.Flush(); err != nil {
			return err
		}
		return out.Error()
	})
}
