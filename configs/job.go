package configs

import (
	"fmt"
	"slices"
	"strings"

	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/datasets/pde"
)

// Job is what the presets need to know of a user's arrays.
type Job struct {
	// Shape has the points along each axis of the grid.
	Shape []int
	// Record marks one long record. Driven marks that, and signals in time alone that an input drives. Steps
	// marks a state that is to be stepped in time, which is neither.
	Record, Driven, Steps bool
}

// JobOf sums up planned data.
func JobOf(plan *datasets.Plan) Job {
	recipe := plan.Description
	job := Job{Shape: plan.Grid.Shape()}
	if recipe.Stepping != nil {
		job.Steps = true
		return job
	}
	job.Record = recipe.Timeline != nil && recipe.Timeline.Record
	job.Driven = job.Record || len(recipe.Axes) == 1 && recipe.Axes[0].Time && !recipe.Axes[0].Periodic && plan.Grid[0].Step > 0 &&
		slices.ContainsFunc(recipe.InputArrays, func(input datasets.ArrayRecipe) bool { return !input.Given && strings.Contains(input.Along, "x") })
	return job
}

// defaultPreset keeps the paper's model for the jobs that the paper has, and for one that is not known yet.
func (j Job) defaultPreset() string {
	if !j.Steps && (j.Shape == nil || len(j.Shape) == 2 && !j.Record) {
		return "paper"
	}
	return "best"
}

// presetFiles lists those that make up a preset, the most general first.
func (j Job) presetFiles(preset, problemName string) (files []string, err error) {
	var problem pde.Problem
	if problemName != "" {
		if problem, err = pde.Find(problemName); err != nil {
			return nil, err
		}
	}
	add := func(name string, applies bool) {
		if applies {
			files = append(files, name)
		}
	}
	best, forced := preset == "best", len(problem.Grid) == 1 && !problem.Steps()
	if problem.Steps() {
		j = Job{Shape: problem.Grid.Shape(), Steps: true}
	}
	add("best/common", best)
	add("best/driven", best && (j.Driven || forced))
	add("best/stepping", best && j.Steps)
	add(fmt.Sprintf("best/stepping-%dd", len(j.Shape)), best && j.Steps && j.Shape != nil)
	add("benchmarks", problemName != "")
	add("paper/forced", !best && forced)
	add(preset+"/"+problemName, problemName != "" && (best || !problem.Steps()))
	return files, nil
}
