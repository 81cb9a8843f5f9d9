package pde

import "testing"

// One sample on one thread, with the drawing of its random input.
func BenchmarkSolvers(b *testing.B) {
	for _, problem := range Problems()[2:] {
		b.Run(problem.Name, func(b *testing.B) {
			sample, size := problem.newSampler(problem.Grid, Options{}), problem.Grid.Points()
			input, target := make([]float64, size), make([]float64, size)
			for index := 0; b.Loop(); index++ {
				sample(Train, index, input, target)
			}
		})
	}
}
