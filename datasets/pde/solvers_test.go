package pde

import (
	"context"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/dsp/fourier"

	"gonum.org/v1/gonum/floats"

	"github.com/wlno/wlno/internal/testkit"
)

func requireOrder(t *testing.T, errors []float64, order float64) {
	t.Helper()
	for n := 1; n < len(errors); n++ {
		if got := math.Log2(errors[n-1] / errors[n]); !(math.Abs(got-order) < 0.35) {
			t.Errorf("errors %.3g fall with order %.2f, not %v", errors, got, order)
		}
	}
}

// Cole-Hopf: u = −2ν φ_x/φ for the heat solution φ = 1.3 + exp(−4π²νt) cos 2πx.
func TestBurgersConvergesToColeHopf(t *testing.T) {
	const points, viscosity, end = 128, 0.02, 0.5
	exact := func(time float64) []float64 {
		u, decay := make([]float64, points), math.Exp(-twoPi*twoPi*viscosity*time)
		for n := range u {
			sine, cosine := math.Sincos(twoPi * float64(n) / points)
			u[n] = 2 * viscosity * twoPi * decay * sine / (1.3 + decay*cosine)
		}
		return u
	}
	var errors []float64
	for _, steps := range []int{40, 80, 160} {
		solver := newBurgers(points, viscosity, end/float64(steps))
		state := solver.fft.Coefficients(nil, floats.ScaleTo(make([]float64, points), 1.0/points, exact(0)))
		solver.advance(state, steps)
		errors = append(errors, testkit.Distance(solver.values(state), exact(end)))
	}
	requireOrder(t, errors, 4)
	if errors[2] > 1e-8 {
		t.Errorf("errors %.3g", errors)
	}
}

func TestDarcyConvergesToManufacturedSolution(t *testing.T) {
	var errors []float64
	for _, n := range []int{16, 31, 61, 121} {
		a, f, u := make([]float64, n*n), make([]float64, n*n), make([]float64, n*n)
		for at := range a {
			x, y := float64(at/n)/float64(n-1), float64(at%n)/float64(n-1)
			sx, cx := math.Sincos(math.Pi * x)
			sy, cy := math.Sincos(twoPi * y)
			a[at], u[at] = 1+x*x+3*y, sx*sy
			f[at] = 5*math.Pi*math.Pi*a[at]*u[at] - 2*x*math.Pi*cx*sy - 3*twoPi*sx*cy
		}
		got, _ := newDarcy(n).solve(a, f, 1e-11)
		errors = append(errors, testkit.Distance(got, u))
	}
	requireOrder(t, errors, 2)
	if errors[3] > 3e-4 {
		t.Errorf("errors %.3g", errors)
	}
}

func TestDarcySolvesRoughMediaInFewIterations(t *testing.T) {
	a := newPermeability(darcyPoints).draw(Options{}.stream(Train, 0))
	solver := newDarcy(darcyPoints)
	u, iterations := solver.solve(a, slices.Repeat([]float64{1}, len(a)), darcyTolerance)
	product := make([]float64, len(a))
	solver.finest.apply(u, product)
	var got []float64
	solver.finest.forRows(func(first, end int) { got = append(got, product[first:end]...) })
	testkit.Close(t, "source", got, slices.Repeat([]float64{1.0 / (420 * 420)}, len(got)), 2e-8)
	// The centre of a uniform plate is at 0.0737/a.
	if peak := floats.Max(u); iterations > 20 || peak < 0.0737/12 || peak > 0.0737/3 {
		t.Errorf("%d iterations, peak %g", iterations, peak)
	}
}

func (t *torus) spectrumOfField(field func(x, y float64) float64) []complex128 {
	spectrum := make([]complex128, t.n*t.n)
	for n := range spectrum {
		spectrum[n] = complex(field(twoPi*float64(n/t.n)/float64(t.n), twoPi*float64(n%t.n)/float64(t.n))/float64(len(spectrum)), 0)
	}
	t.alongBothAxes(spectrum, t.fft.Coefficients)
	return spectrum
}

func (s *navierStokes) field(spectrum []complex128) []float64 {
	field := make([]float64, len(spectrum))
	s.sample(s.torus, spectrum, field)
	return field
}

// ψ = sin x + sin 2y has u·∇ω = −6 cos x cos 2y, which the forcing balances.
func TestNavierStokesKeepsManufacturedSteadyState(t *testing.T) {
	solver := newNavierStokes(16, 0.1, 0.005)
	solver.forcing = solver.spectrumOfField(func(x, y float64) float64 {
		return -6*math.Cos(x)*math.Cos(2*y) + 0.1*(math.Sin(x)+16*math.Sin(2*y))
	})
	state := solver.spectrumOfField(func(x, y float64) float64 { return math.Sin(x) + 4*math.Sin(2*y) })
	want := solver.field(state)
	solver.advance(state, 200)
	testkit.Close(t, "vorticity", solver.field(state), want, 1e-8)
}

func TestNavierStokesIsFourthOrder(t *testing.T) {
	run := func(steps int) []float64 {
		solver := newNavierStokes(16, 0.05, 1/float64(steps))
		state := solver.spectrumOfField(func(x, y float64) float64 { return math.Sin(x) + 2*math.Cos(x+2*y) })
		solver.advance(state, steps)
		return solver.field(state)
	}
	fine := run(320)
	requireOrder(t, []float64{testkit.Distance(run(10), fine), testkit.Distance(run(20), fine), testkit.Distance(run(40), fine)}, 4)
}

func TestForcingHasEveryLowWavevectorOnce(t *testing.T) {
	torus := newTorus(32)
	for n, coefficient := range torus.spectrumOf(initialVorticity()) {
		if kx, ky := torus.wavevector(n); (coefficient != 0) != (n > 0 && kx*kx+ky*ky <= 32) {
			t.Errorf("wavevector (%d, %d) has %v", kx, ky, coefficient)
		}
	}
}

func TestSamplesDependOnSeedAndSplitButNotWorkers(t *testing.T) {
	for _, problem := range Problems() {
		targets := func(seed uint64, split Split, count, workers int) []float64 {
			_, u, err := problem.Generate(context.Background(), Options{Seed: seed}, split, count, workers, nil)
			testkit.Must(t, err)
			return u
		}
		three, size := targets(1, Test, 3, 1), problem.Grid.Points()
		if !slices.Equal(three, targets(1, Test, 3, 3)) || !slices.Equal(three[:size], targets(1, Test, 1, 1)) {
			t.Errorf("%s depends on the workers or the count", problem.Name)
		}
		for _, other := range [][]float64{three[size : 2*size], targets(2, Test, 1, 1), targets(1, Validation, 1, 1)} {
			if slices.Equal(three[:size], other) {
				t.Errorf("%s repeats a sample", problem.Name)
			}
		}
	}
}

func TestBurgersInputAndFirstFrame(t *testing.T) {
	problem, _ := Find("burgers")
	f, u, _ := problem.Generate(context.Background(), Options{}, Train, 12, 0, nil)
	_, zeroed, _ := problem.Generate(context.Background(), Options{ZeroFirstFrame: true}, Train, 1, 0, nil)
	for n := range zeroed {
		if want := map[bool]float64{false: u[n]}[n%50 == 0]; zeroed[n] != want || f[n] != u[n-n%50] {
			t.Fatalf("at %d: input %g, target %g, zeroed %g", n, f[n], u[n], zeroed[n])
		}
	}
	// Σ over k ≠ 0 of 49²((2πk)² + 49)^−2.5 is 0.0752.
	if variance := floats.Dot(f, f) / float64(len(f)); math.Abs(variance/0.0752-1) > 0.4 {
		t.Errorf("variance %g", variance)
	}
}

func TestKuramotoSivashinskyGrowsAtItsLinearRatesAndConverges(t *testing.T) {
	const wave = 5
	faint := make([]complex128, kuramotoPoints/2+1)
	faint[wave] = 1e-9
	newKuramotoSivashinsky(kuramotoPoints, kuramotoPeriod, 0.1).advance(faint, 100)
	k := twoPi * wave / kuramotoPeriod
	testkit.Close(t, "a faint wave", []float64{real(faint[wave])}, []float64{1e-9 * math.Exp(10*(k*k-k*k*k*k))}, 1e-9)

	// Frames of the benchmark, against the equation by finite differences over a short step on a finer grid.
	problem := kuramotoSivashinskyProblem()
	_, frames, err := problem.Generate(t.Context(), Options{}, Test, 1, 1, nil)
	testkit.Must(t, err)
	const fine, dt = 1024, 1e-3
	solver, state := newKuramotoSivashinsky(fine, kuramotoPeriod, dt), make([]complex128, fine/2+1)
	for n, coefficient := range fourier.NewFFT(kuramotoPoints).Coefficients(nil, frames[:kuramotoPoints])[:kuramotoPoints/2] {
		state[n] = coefficient / kuramotoPoints
	}
	var states [3][]float64
	for n, steps := range []int{999, 1, 1} {
		solver.advance(state, steps)
		states[n] = slices.Clone(solver.values(state))
	}
	var rate, terms, thinned []float64
	for n := 0; n < fine; n += fine / kuramotoPoints {
		u, h := func(offset int) float64 { return states[1][(n+offset+fine)%fine] }, kuramotoPeriod/fine
		rate, thinned = append(rate, (states[2][n]-states[0][n])/(2*dt)), append(thinned, u(0))
		terms = append(terms, -u(0)*(u(1)-u(-1))/(2*h)-(u(1)-2*u(0)+u(-1))/(h*h)-(u(2)-4*u(1)+6*u(0)-4*u(-1)+u(-2))/(h*h*h*h))
	}
	testkit.Close(t, "the equation", rate, terms, 0.02)
	testkit.Close(t, "the next frame", frames[kuramotoPoints:2*kuramotoPoints], thinned, 3e-4)
}
