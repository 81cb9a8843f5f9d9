package models_test

import (
	"fmt"
	"log"

	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/models"
	tw "github.com/wlno/wlno/torchwrap"
)

// An untrained operator maps two fields of one channel to two of three, on its own grid and on a finer one.
func ExampleOperator_Forward() {
	coarse := grid.Grid{grid.Span(0, 1, 16), grid.Span(0, 1, 16)}
	config := models.Config{Kind: models.WLNO, Width: 8, Layers: 2, Hidden: 16, Poles: []int{2, 2}, FourierModes: []int{4, 4}}
	backend, err := tw.NewBackend("cpu", "float32", "auto")
	if err != nil {
		log.Fatal(err)
	}
	operator, err := models.New(models.Spec{Config: config, Inputs: 1, Outputs: 3, Grid: coarse}, backend, 0)
	if err != nil {
		log.Fatal(err)
	}
	defer operator.Close()

	err = tw.Run(func() {
		for _, g := range []grid.Grid{coarse, coarse.WithShape([]int{31, 31})} {
			f := backend.Tensor(make([]float64, 2*g.Points()), 2, g[0].Points, g[1].Points, 1)
			fmt.Println(operator.Forward(f, g).Shape())
		}
	})
	fmt.Println("error:", err)
	// Output:
	// [2 16 16 3]
	// [2 31 31 3]
	// error: <nil>
}
