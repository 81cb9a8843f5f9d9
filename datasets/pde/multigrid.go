package pde

// level is one n×n grid of a multigrid hierarchy for the five-point stencil of
// −∇·(a∇u), times h². Boundary values stay zero. The next grid has half the
// intervals, rounded up, so its points need not coincide with this one's.
type level struct {
	n int
	// The mean of a over the face towards the next row and the next column.
	down, right, inverseDiagonal []float64
	solution, source, product    []float64

	coarser     *level
	coarseA     []float64
	cell        []int     // the coarse interval in which each point lies
	withinCell  []float64 // and how far along it
	coarseSlice []float64
}

func newLevel(n int) *level {
	field := func() []float64 { return make([]float64, n*n) }
	l := &level{n: n, down: field(), right: field(), inverseDiagonal: field(), solution: field(), source: field(), product: field()}
	if n <= 3 {
		return l
	}
	intervals := n / 2
	l.coarser = newLevel(intervals + 1)
	l.coarseA, l.coarseSlice = make([]float64, (intervals+1)*(intervals+1)), make([]float64, intervals+1)
	for point := range n - 1 {
		l.cell = append(l.cell, point*intervals/(n-1))
		l.withinCell = append(l.withinCell, float64(point*intervals%(n-1))/float64(n-1))
	}
	return l
}

// forRows gives the index range of each row's interior.
func (l *level) forRows(visit func(first, end int)) {
	for row := 1; row < l.n-1; row++ {
		visit(row*l.n+1, (row+1)*l.n-1)
	}
}

func (l *level) setCoefficient(a []float64) {
	n := l.n
	for at := range n * (n - 1) {
		l.down[at], l.right[at] = (a[at]+a[at+n])/2, (a[at]+a[at+1])/2
	}
	for at := n; at < n*(n-1); at++ {
		l.inverseDiagonal[at] = 1 / (l.down[at] + l.down[at-n] + l.right[at] + l.right[at-1])
	}
	if l.coarser == nil {
		return
	}
	m := l.coarser.n
	for at := range l.coarseA {
		l.coarseA[at] = a[at/m*(n-1)/(m-1)*n+at%m*(n-1)/(m-1)]
	}
	l.coarser.setCoefficient(l.coarseA)
}

func (l *level) apply(u, product []float64) {
	n, down, right := l.n, l.down, l.right
	l.forRows(func(first, end int) {
		for at := first; at < end; at++ {
			here := u[at]
			product[at] = down[at]*(here-u[at+n]) + down[at-n]*(here-u[at-n]) +
				right[at]*(here-u[at+1]) + right[at-1]*(here-u[at-1])
		}
	})
}

// relax is Gauss-Seidel on one colour of a chequerboard.
func (l *level) relax(colour int) {
	n, down, right, u := l.n, l.down, l.right, l.solution
	l.forRows(func(first, end int) {
		for at := first + (first/n+colour)%2; at < end; at += 2 {
			u[at] = (l.source[at] + down[at]*u[at+n] + down[at-n]*u[at-n] +
				right[at]*u[at+1] + right[at-1]*u[at-1]) * l.inverseDiagonal[at]
		}
	})
}

// cycle turns source into an approximate solution. It is symmetric, as conjugate
// gradients require: the way up mirrors the way down.
func (l *level) cycle() {
	clear(l.solution)
	l.relax(0)
	l.relax(1)
	if l.coarser != nil {
		l.restrictResidual()
		l.coarser.cycle()
		l.addCorrection()
		l.relax(1)
		l.relax(0)
	}
}

// restrictResidual is the transpose of addCorrection.
func (l *level) restrictResidual() {
	l.apply(l.solution, l.product)
	m, coarse, slice := l.coarser.n, l.coarser.source, l.coarseSlice
	clear(coarse)
	l.forRows(func(first, end int) {
		clear(slice)
		for at, column := first, 1; at < end; at, column = at+1, column+1 {
			residual, cell, share := l.source[at]-l.product[at], l.cell[column], l.withinCell[column]
			slice[cell] += (1 - share) * residual
			slice[cell+1] += share * residual
		}
		above, share := l.cell[first/l.n]*m, l.withinCell[first/l.n]
		for column, value := range slice {
			coarse[above+column] += (1 - share) * value
			coarse[above+m+column] += share * value
		}
	})
}

// addCorrection interpolates the coarse solution bilinearly.
func (l *level) addCorrection() {
	m, coarse, slice := l.coarser.n, l.coarser.solution, l.coarseSlice
	l.forRows(func(first, end int) {
		above, share := l.cell[first/l.n]*m, l.withinCell[first/l.n]
		for column := range slice {
			slice[column] = (1-share)*coarse[above+column] + share*coarse[above+m+column]
		}
		for at, column := first, 1; at < end; at, column = at+1, column+1 {
			cell, share := l.cell[column], l.withinCell[column]
			l.solution[at] += (1-share)*slice[cell] + share*slice[cell+1]
		}
	})
}
