package pde_test

import (
	"context"
	"fmt"
	"log"

	"github.com/wlno/wlno/datasets/pde"
)

// The diffusion benchmark's input is 1 − π² times its target.
func ExampleProblem_Generate() {
	problem, err := pde.Find("diffusion")
	if err != nil {
		log.Fatal(err)
	}
	inputs, targets, err := problem.Generate(context.Background(), pde.Options{}, pde.Train, 2, 1, func() {})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%d samples on %v, with a ratio of %.4f\n", len(inputs)/problem.Grid.Points(), problem.Grid, inputs[100]/targets[100])
	// Output: 2 samples on 50x50, with a ratio of -8.8696
}
