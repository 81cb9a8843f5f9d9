package grid_test

import (
	"fmt"

	"github.com/wlno/wlno/datasets/grid"
)

// A finer grid covers the same domain.
func ExampleGrid_WithShape() {
	coarse := grid.Grid{grid.Span(0, 1, 3), grid.Span(-1, 1, 2)}
	fine := coarse.WithShape([]int{5, 3})
	fmt.Println(fine, fine[0].Coordinates(), fine[1].Coordinates())
	// Output: 5x3 [0 0.25 0.5 0.75 1] [-1 0 1]
}
