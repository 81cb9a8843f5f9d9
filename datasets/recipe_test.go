package datasets

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/internal/testkit"
)

func open(t *testing.T, s Selection, expected Expectation) (*Source, Pairs) {
	t.Helper()
	source, err := OpenPairs(s, expected)
	testkit.Must(t, err)
	pairs, err := source.Read(0, source.Samples)
	testkit.Must(t, err)
	return source, pairs
}

func expectationOf(s *Source) Expectation { return Expectation{s.Description, s.Grid, s.Inputs} }

func fromTo(file, input, target string) Selection {
	return Selection{Files: list(file), Input: list(input), Target: list(target)}
}

func TestShapesThatLeaveDoubtAreAskedAbout(t *testing.T) {
	for name, c := range map[string]struct{ f, u []int }{
		"two long signals":      {[]int{15, 360}, []int{15, 360, 2}},
		"signals on both sides": {[]int{15, 360, 2}, []int{15, 360, 2}},
		"an initial condition":  {[]int{20, 9}, []int{20, 9, 7}},
		"a map or parameters":   {[]int{9, 7}, []int{9, 9, 7}},
		"a movie":               {nil, []int{20, 8, 16, 16}},
		"a movie, time last":    {nil, []int{20, 16, 16, 8}},
		"a few volumes":         {[]int{3, 16, 16, 16}, []int{3, 16, 16, 16}},
		"a short movie":         {nil, []int{20, 3, 16, 16}},
	} {
		s := fromTo(testkit.HDF5(t, "a.h5", arrays{"f": testkit.Counting(slices.Concat(c.f, []int{1})[:max(len(c.f), 1)]...), "u": testkit.Counting(c.u...)}), "f", "u")
		if c.f == nil {
			s.Input = s.Target
		} else if name == "a map or parameters" {
			s.Input = list("f,u")
		}
		_, err := OpenPairs(s, Expectation{})
		t.Run(name, func(t *testing.T) { testkit.Refused(t, err, "could be", "-layout") })
	}
}

func TestOneAndThreeAxesAreRead(t *testing.T) {
	for layout, shape := range map[string][]int{"nx": {6, 40}, "nxc": {6, 40, 2}, "nxyz": {8, 6, 6, 6}, "zcnyx": {3, 2, 4, 5, 6}} {
		a := testkit.Counting(shape...)
		s := fromTo(testkit.HDF5(t, "a.h5", arrays{"f": a, "u": a}), "f", "u")
		switch layout {
		case "nxc":
			s.Layout = list(layout)
		case "zcnyx":
			s.Layout, a = list(layout), a.Permute(2, 0, 3, 4, 1)
		}
		source, pairs := open(t, s, Expectation{})
		if testkit.Close(t, layout, pairs.Target.Values, a.Values, 0); len(source.Grid) != len(gridPart(layout)) || source.Inputs != source.Outputs {
			t.Errorf("%s: %q", layout, source.Notes)
		}
	}
}

func TestDimensionNamesDecide(t *testing.T) {
	for dimensions, want := range map[string]string{
		"time lat lon": "nxy", "lon member lat": "xny", "run time x": "nxy", "time j i": "nxy", "time level lat lon": "ncxy",
		"case time x y": "nxyz", "time x": "nx", "lat lon channel sample": "xycn",
	} {
		a := testkit.Counting([]int{6, 6, 6, 6}[:len(want)]...).Along(dimensions)
		source, _ := open(t, fromTo(testkit.NetCDF(t, "a.nc", labelled{"f": a, "u": a}), "f", "u"), Expectation{})
		if source.Layout != want {
			t.Errorf("(%s) is read as %s", dimensions, source.Layout)
		}
	}
	cube := testkit.Counting(6, 6, 6)
	path := testkit.NetCDF(t, "a.nc", labelled{"record": cube.Along("time lat lon"), "still": cube.Along("run lat lon"), "turned": cube.Along("run lon time")})
	_, err := Prepare("", Settings{Selection: fromTo(path, "record", "record")})
	testkit.Refused(t, err, "6 along time, 6 along lat", "single record")
	_, err = OpenPairs(fromTo(path, "still", "still"), Expectation{})
	testkit.Refused(t, err, "none of its dimensions is time")
	if source, _ := open(t, fromTo(path, "turned", "turned"), Expectation{}); source.Given != (Given{1, 1}) {
		t.Errorf("given %+v", source.Given)
	}
}

func TestFirstFramesGoInBesideParametersAndMaps(t *testing.T) {
	u := coded("nxy", 10, 6, 5)
	v := u.Map(func(_ int, value float64) float64 { return -value })
	s := fromTo(testkit.HDF5(t, "a.h5", arrays{"u": u, "v": v, "k": testkit.Counting(10), "z": testkit.Counting(6, 5)}), "k,v,z,u", "u,z2,v")
	s.Files, s.GivenFrames = append(s.Files, testkit.HDF5(t, "b.h5", arrays{"z2": u})), 2
	source, pairs := open(t, s, Expectation{})
	want := testkit.Fill(func(i []int) float64 {
		return []float64{v.At(i[0], 0, i[2]), u.At(i[0], 0, i[2]), v.At(i[0], 1, i[2]), u.At(i[0], 1, i[2]), float64(i[0] + 1), float64(5*i[1] + i[2] + 1)}[i[3]]
	}, 10, 6, 5, 6)
	testkit.Close(t, "inputs", pairs.Input.Values, want.Values, 0)
	scored := source.Scored(source.Grid, 3)
	if got := fmt.Sprint(source.GivenChannels, source.InputNames(6), scored[27:33]); got != "[2 0] [v u v u k z] [false true false true true true]" {
		t.Errorf("got %s", got)
	}
	// A model puts the names that it knows in its own order.
	s.Input, s.Target = list("u,z,k,v"), list("v,u,z2")
	_, again := open(t, s, expectationOf(source))
	testkit.Close(t, "inputs in another order", again.Input.Values, want.Values, 0)
	testkit.Close(t, "targets in another order", again.Target.Values, pairs.Target.Values, 0)
}

func TestTheWellNeedsOnlyItsFieldsNames(t *testing.T) {
	const fields = "t0_fields/density,t1_fields/velocity"
	source, pairs := open(t, fromTo("../internal/arrayfile/testdata/well.h5", fields+",t0_fields/depth,scalars/mach,scalars/viscosity", fields), Expectation{})
	testkit.Close(t, "the last point", pairs.Input.Values[len(pairs.Input.Values)-5:], []float64{44, -44, 4, 40, 0.25}, 0)
	if !source.Grid.Equal(grid.Grid{grid.Span(0, 1.5, 4), grid.Span(0, 0.8, 5)}) || source.Given != (Given{1, 0}) || !source.Axes[1].Periodic {
		t.Errorf("%q", source.Notes)
	}
}

func TestJoinedArraysMustPairUpAndShareAGrid(t *testing.T) {
	a := testkit.Counting(6, 5)
	_, err := OpenPairs(fromTo(testkit.HDF5(t, "a.h5", arrays{"1/f": a, "1/u": a, "2/f": a, "3/u": a, "4/f": a, "4/u": a}), "*/f", "*/u"), Expectation{})
	testkit.Refused(t, err, `"2/f"`, "would be paired", `"3/u"`)
	_, err = OpenPairs(fromTo(testkit.HDF5(t, "a.h5", arrays{"f": a, "u": a, "u_mean": a}), "f", "u*"), Expectation{})
	testkit.Refused(t, err, "u_mean", "commas")
	part := func(lat ...float64) string {
		field := testkit.Counting(2, 3, 5).Along("sample lat lon")
		return testkit.NetCDF(t, "a.nc", labelled{"f": field, "u": field, "lat": testkit.Vector(lat...).Along("lat")})
	}
	s := fromTo(part(0, 1, 2), "f", "u")
	s.Files = append(s.Files, part(0, 2, 4))
	_, err = OpenPairs(s, Expectation{})
	testkit.Refused(t, err, "from 0 to 2", "from 0 to 4")
}

func TestEachFileMayHaveItsOwnParameter(t *testing.T) {
	folder := t.TempDir()
	for n, count := range map[int]int{2: 6, 10: 5} {
		field := testkit.Counting(count, 8, 7)
		testkit.Move(t, testkit.NPZ(t, "a", arrays{"f": field, "u": field, "nu": {Values: []float64{float64(n)}}}), filepath.Join(folder, fmt.Sprint("run", n, ".npz")))
	}
	_, pairs := open(t, fromTo(filepath.Join(folder, "run*.npz"), "f,nu", "u"), Expectation{})
	var got []float64
	for n := range pairs.Samples() {
		got = append(got, pairs.Input.Slice(n, 1).Values[111])
	}
	testkit.Close(t, "parameters", got, []float64{2, 2, 2, 2, 2, 2, 10, 10, 10, 10, 10}, 0)
}

func TestWhichCellsAreMissing(t *testing.T) {
	with := func(value float64, cells ...int) testkit.Array {
		return testkit.Counting(3, 2, 2).Map(func(at int, own float64) float64 {
			return map[bool]float64{true: value, false: own}[slices.Contains(cells, at)]
		})
	}
	nan, wet := math.NaN(), testkit.Array{Shape: []int{2, 2}, Values: []float64{1, 1, 0, 1}}
	for name, c := range map[string]struct {
		u       testkit.Labelled
		change  func(*Selection)
		missing []int
		refusal string
	}{
		"declared":            {u: with(-1, 5).Along("sample x y", "_FillValue", -1.0), missing: []int{5}},
		"in every sample":     {u: with(nan, 1, 5, 9).Along("sample x y"), missing: []int{1, 5, 9}},
		"stray":               {u: with(nan, 5).Along("sample x y", "_FillValue", -1.0), refusal: "sample 1"},
		"stray in the first":  {u: with(nan, 1).Along("sample x y"), refusal: "sample 0"},
		"in all but the last": {u: with(nan, 1, 5).Along("sample x y"), refusal: "data.missing=mask"},
		"stray, if asked":     {u: with(nan, 5).Along("sample x y"), change: func(s *Selection) { s.Missing = "mask" }, missing: []int{5}},
		"Inf, even so":        {u: with(math.Inf(1), 5).Along("sample x y"), change: func(s *Selection) { s.Missing = "mask" }, refusal: "+Inf"},
		"under a mask":        {u: with(nan, 6).Along("sample x y"), change: func(s *Selection) { s.Mask = "wet" }, missing: []int{2, 6, 10}},
	} {
		t.Run(name, func(t *testing.T) {
			s := fromTo(testkit.NetCDF(t, "a.nc", labelled{"f": with(0).Along("sample x y"), "u": c.u, "wet": wet.Along("x y")}), "f", "u")
			if c.change != nil {
				c.change(&s)
			}
			source, err := OpenPairs(s, Expectation{})
			testkit.Must(t, err)
			if pairs, err := source.Read(0, 3); c.refusal != "" {
				testkit.Refused(t, err, `"u"`, c.refusal)
			} else {
				testkit.CloseWithGaps(t, "u", pairs.Target.Values, with(nan, c.missing...).Values, 0)
			}
		})
	}
}

func TestUnevenAxesGoByIndex(t *testing.T) {
	file := func(days, lat []float64) Selection {
		field := testkit.Counting(4, len(days), len(lat)).Along("run time lat")
		return fromTo(testkit.NetCDF(t, "a.nc", labelled{
			"f": field, "u": field, "time": testkit.Vector(days...).Along("time", "units", "days since 2000-01-01"), "lat": testkit.Vector(lat...).Along("lat"),
		}), "f", "u")
	}
	source, _ := open(t, file([]float64{0, 31, 60, 91}, []float64{0, 1, 3}), Expectation{})
	if notes := strings.Join(source.Notes, "\n"); strings.Count(notes, "not uniform") != 2 {
		t.Errorf("the notes are %s", notes)
	}
	// The months of another year, and the latitudes the other way.
	other, pairs := open(t, file([]float64{366, 397, 425, 456}, []float64{3, 1, 0}), expectationOf(source))
	if testkit.Close(t, "turned", pairs.Input.Values, testkit.Counting(4, 4, 3).Flip(2).Values, 0); !other.Grid.Equal(source.Grid) {
		t.Errorf("%q", other.Notes)
	}
	_, err := OpenPairs(file([]float64{0, 31, 60, 91}, []float64{0, 2, 3}), expectationOf(source))
	testkit.Refused(t, err, "lat", "not uniform")
}

func TestAModelRemembersItsCoordinatesAndItsStride(t *testing.T) {
	file := func(points int, coordinates bool) Selection {
		content := arrays{"f": testkit.Counting(3, points, points), "u": testkit.Counting(3, points, points)}
		if coordinates {
			content["x"] = testkit.Vector(grid.Span(0, 2, points).Coordinates()...)
		}
		return fromTo(testkit.HDF5(t, "a.h5", content), "f", "u")
	}
	withAxes, strided := file(8, true), file(8, false)
	withAxes.Axes, strided.Stride = list("x,x"), []int{3}
	for name, c := range map[string]struct {
		training, later Selection
		want            grid.Axis
		warning         string
	}{
		"coordinates":  {withAxes, file(16, true), grid.Span(0, 2, 16), ""},
		"the stride":   {strided, file(8, false), grid.Span(0, 1, 8), ""},
		"nested":       {withAxes, file(15, false), grid.Span(0, 2, 15), ""},
		"only a guess": {withAxes, file(16, false), grid.Axis{Points: 16, Step: 1.0 / 7}, "assumes"},
	} {
		trained, _ := open(t, c.training, Expectation{})
		firstRelease := Description{Input: trained.Input, Target: trained.Target, Layout: "nxy", AxisNames: trained.AxisNames}
		for _, recipe := range []Description{trained.Description, firstRelease} {
			source, _ := open(t, c.later, Expectation{recipe, trained.Grid, 1})
			warned := strings.Join(source.Warnings, "")
			if !source.Grid.Equal(grid.Grid{c.want, c.want}) || !strings.Contains(warned, c.warning) || c.warning == "" && warned != "" {
				t.Errorf("%s: %+v, with warnings %q", name, source.Grid[0], warned)
			}
		}
	}
}

func TestPeriodicAxesAreInterpolatedExactly(t *testing.T) {
	wave := func(points int) Fields {
		axis := grid.Axis{Points: points, Step: 1 / float64(points)}
		return Fields{grid.Grid{axis}, 1, testkit.Vector(axis.Coordinates()...).Map(func(_ int, x float64) float64 { return math.Sin(14*math.Pi*x + 1) }).Values}
	}
	for _, sizes := range [][2]int{{15, 30}, {16, 21}, {40, 15}} {
		got := wave(sizes[0]).Interpolate(wave(sizes[1]).Grid, Interpolation{Periods: []float64{1}})
		testkit.Close(t, fmt.Sprint(sizes), got.Values, wave(sizes[1]).Values, 1e-12)
	}
}

func TestInterpolationKeepsGapsInPlace(t *testing.T) {
	nan, fine := math.NaN(), grid.Grid{grid.Span(0, 1, 13)}
	f := Fields{grid.Grid{grid.Span(0, 1, 5)}, 1, []float64{0, 3, 6, nan, 12}}
	testkit.CloseWithGaps(t, "nearest", f.Resample(fine).Values, []float64{0, 1, 2, 3, 4, 5, 6, 6, nan, nan, nan, 12, 12}, 1e-14)
	testkit.CloseWithGaps(t, "widened", f.Interpolate(fine, Interpolation{Widen: true}).Values, []float64{0, 1, 2, 3, 4, 5, 6, 6, 6, nan, 12, 12, 12}, 1e-14)
}

// Layouts, names and patterns are the user's text: any must give samples or a refusal.
func FuzzSelection(f *testing.F) {
	field := testkit.Counting(4, 3, 5)
	files := list(
		testkit.NPZ(f, "a.npz", arrays{"f": field, "u": field, "k": testkit.Counting(4), "z": testkit.Counting(3, 5), "x": testkit.Counting(3), "y": testkit.Counting(5)}),
		testkit.NPZ(f, "b.npz", arrays{"1/f": field, "2/f": field, "1/u": testkit.Counting(4, 3, 5, 1), "2/u": testkit.Counting(4, 3, 5, 1), "1/z": testkit.Counting(1)}),
		testkit.File(f, "c.csv", []byte("run,x,y,f,u\n0,0,0,1,2\n0,0,1,1,2\n0,1,0,1,2\n0,1,1,1,2\n1,1,1,1,2\n")),
	)
	f.Add(uint8(0), "f,k,z", "u", "nxy,n,xy", "", "x,y", "", uint8(1), false)
	f.Add(uint8(0), "u,k", "u", "ntx", "ntx", "", "z", uint8(2), true)
	f.Add(uint8(1), "*/f,*/z", "*/u", "", "", "", "", uint8(1), false)
	f.Add(uint8(2), "f", "u", "", "", "x,y", "", uint8(1), true)
	trained, err := OpenPairs(Selection{Files: files[:1], Input: list("u,k"), Target: list("u"), Layout: list("ntx")}, Expectation{})
	testkit.Must(f, err)
	f.Fuzz(func(t *testing.T, file uint8, input, target, layout, targetLayout, axes, mask string, stride uint8, useModel bool) {
		items := func(text string) []string { return strings.FieldsFunc(text, func(r rune) bool { return r == ',' }) }
		s := Selection{
			Files: list(files[int(file)%len(files)]), Input: items(input), Target: items(target), Layout: items(layout), TargetLayout: items(targetLayout),
			Axes: items(axes), Mask: mask, Stride: []int{int(stride)},
		}
		var expected Expectation
		if useModel {
			expected = expectationOf(trained)
		}
		for _, open := range []func(Selection, Expectation) (*Source, error){OpenPairs, OpenInputs} {
			source, err := open(s, expected)
			if err != nil {
				continue
			}
			if pairs, err := source.Read(0, source.Samples); err != nil || pairs.Input.CheckMasked() != nil || slices.Contains(pairs.Input.Values, 0) && file%3 < 2 {
				t.Errorf("%q leaves values unread: %v", source.Notes, err)
			}
		}
	})
}

func TestWhatDiffersFromTheTrainingDataIsMatchedOrRefused(t *testing.T) {
	field := coded("ncxy", 4, 2, 6, 6)
	file := func(change func(labelled)) Selection {
		content := labelled{
			"f": field.Along("case level lat lon"), "u": field.Along("case level lat lon"), "level": testkit.Vector(500, 850).Along("level"),
			"lon": testkit.Vector(0, 60, 120, 180, 240, 300).Along("lon"), "lat": testkit.Counting(6).Along("lat"),
		}
		change(content)
		return fromTo(testkit.NetCDF(t, "a.nc", content), "f", "u")
	}
	trained, want := open(t, file(func(labelled) {}), Expectation{})
	if names := trained.TargetNames(2); !slices.Equal(names, list("u[level=500]", "u[level=850]")) {
		t.Errorf("the targets are %q", names)
	}
	for name, c := range map[string]struct {
		change           func(labelled)
		refusal, warning string
	}{
		"x and y for lon and lat": {change: func(l labelled) { l["f"] = field.Permute(0, 1, 3, 2).Along("case level x y") }},
		"unknown names":           {change: func(l labelled) { l["f"] = field.Along("case level j i") }, warning: "by its position"},
		"a cell aside":            {change: func(l labelled) { l["lat"] = testkit.Vector(2, 3, 4, 5, 6, 7).Along("lat") }, warning: "extrapolated"},
		"levels turned":           {change: func(l labelled) { l["level"] = testkit.Vector(850, 500).Along("level") }, refusal: "level=850, level=500"},
		"one latitude":            {change: func(l labelled) { l["f"] = coded("ncy", 4, 2, 6).Along("case level lon") }, refusal: "one point along lat"},
	} {
		t.Run(name, func(t *testing.T) {
			source, err := OpenInputs(file(c.change), expectationOf(trained))
			if c.refusal != "" {
				testkit.Refused(t, err, c.refusal)
				return
			}
			testkit.Must(t, err)
			got, err := source.Read(0, 4)
			testkit.Must(t, err)
			testkit.Close(t, "inputs", got.Input.Values, want.Input.Values, 0)
			if warned := strings.Join(source.Warnings, ""); !strings.Contains(warned, c.warning) || c.warning == "" && warned != "" {
				t.Errorf("the warnings are %q", warned)
			}
		})
	}
	// Longitudes from -180 are those from 0, half a turn on.
	source, got := open(t, file(func(l labelled) { l["lon"] = testkit.Vector(-180, -120, -60, 0, 60, 120).Along("lon") }), expectationOf(trained))
	rolled := got.Input.Interpolate(trained.Grid, Interpolation{Periods: source.Periods(source.Grid)})
	testkit.Close(t, "rolled", rolled.Values[:6], want.Input.Values[6:12], 0)
}

func TestUnnamedArraysThatLieTheOtherWayAreAskedAbout(t *testing.T) {
	file := func(shape ...int) Selection {
		return fromTo(testkit.HDF5(t, "a.h5", arrays{"f": testkit.Counting(shape...), "u": testkit.Counting(shape...)}), "f", "u")
	}
	trained, _ := open(t, file(12, 7, 5), Expectation{})
	_, err := OpenPairs(file(12, 5, 7), expectationOf(trained))
	testkit.Refused(t, err, "7x5", "another order", "-layout")
}

func TestTooFewFramesAreRefused(t *testing.T) {
	u := testkit.Counting(4, 6, 5)
	s := fromTo(testkit.NetCDF(t, "a.nc", labelled{"u": u.Along("run time x")}), "u", "u")
	s.GivenFrames = 3
	trained, _ := open(t, s, Expectation{})
	for _, frames := range []testkit.Labelled{testkit.Counting(4, 5).Along("run x"), testkit.Counting(4, 1, 5).Along("run time x"), testkit.Counting(4, 2, 5).Along("run time x")} {
		_, err := OpenInputs(Selection{Files: list(testkit.NetCDF(t, "a.nc", labelled{"u": frames}))}, expectationOf(trained))
		testkit.Refused(t, err, "first 3 frames", "has only")
	}
}

func TestSamplesWithLabelsMustBeInOneOrder(t *testing.T) {
	field := testkit.Counting(3, 4, 5)
	dated := func(name, units string, days ...float64) string {
		return testkit.NetCDF(t, name+".nc", labelled{name: field.Along("time y x"), "time": testkit.Vector(days...).Along("time", "units", units)})
	}
	s := fromTo(dated("f", "days since 2000-01-01", 1, 2, 3), "f", "u")
	for warnings, other := range []string{dated("u", "hours since 2000-01-02 00:00:00", 0, 24, 48), dated("u", "days since 2000-01-01", 2, 3, 4)} {
		s.Files = append(s.Files[:1], other)
		if source, _ := open(t, s, Expectation{}); len(source.Warnings) != warnings {
			t.Errorf("the warnings are %q", source.Warnings)
		}
	}
	s.Files = list(testkit.NetCDF(t, "a.nc", labelled{"u": field.Along("case y x"), "case": testkit.Counting(3).Along("case")}), testkit.File(t, "a.csv", []byte("case,f\n2,7\n1,8\n3,9\n")))
	_, err := OpenPairs(s, Expectation{})
	testkit.Refused(t, err, "different orders", "case 1", "case 2")
}
