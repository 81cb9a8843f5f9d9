package torchwrap_test

import (
	"fmt"

	tw "github.com/wlno/wlno/torchwrap"
)

// Gradient descent fits the slope of a line. Each step has a scope, which frees that step's tensors.
func Example() {
	err := tw.Run(func() {
		x, y := tw.From([]float64{1, 2, 3}, 3), tw.From([]float64{2, 4, 6}, 3)
		slope := tw.From([]float64{0}, 1).Variable()
		for range 50 {
			tw.Scope(func() {
				miss := x.Mul(slope).Sub(y)
				gradient := tw.Gradients(miss.Mul(miss).Sum(), slope)[0]
				slope.Assign(slope.Detach().AddScaled(-0.02, gradient))
			})
		}
		fmt.Printf("the slope is %.3f\n", slope.Item())
	})
	fmt.Println("error:", err)
	// Output:
	// the slope is 2.000
	// error: <nil>
}
