package train

import (
	"encoding/csv"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
)

// Epoch is one row of history.csv. Errors are relative L2; the training ones are
// averages over the epoch's steps.
type Epoch struct {
	Epoch int `json:"epoch"`
	// LearningRate is that of the last step.
	LearningRate    float64   `json:"learning_rate"`
	TrainMSE        float64   `json:"train_mse"`
	TrainError      float64   `json:"train_rel_l2"`
	ValidationMSE   float64   `json:"val_mse"`
	ValidationError float64   `json:"val_rel_l2"`
	Gates           []float64 `json:"gates"`
	Seconds         float64   `json:"seconds"`
}

var leadingColumns = []string{"epoch", "learning_rate", "train_mse", "train_rel_l2", "val_mse", "val_rel_l2"}

func writeHistory(w io.Writer, history []Epoch) error {
	rows := [][]string{slices.Clone(leadingColumns)}
	for n := 0; len(history) > 0 && n < len(history[0].Gates); n++ {
		rows[0] = append(rows[0], fmt.Sprintf("gate_%d", n+1))
	}
	rows[0] = append(rows[0], "seconds")
	for _, e := range history {
		row := []string{strconv.Itoa(e.Epoch)}
		for _, value := range append([]float64{e.LearningRate, e.TrainMSE, e.TrainError, e.ValidationMSE, e.ValidationError}, e.Gates...) {
			row = append(row, strconv.FormatFloat(value, 'g', -1, 64))
		}
		rows = append(rows, append(row, strconv.FormatFloat(e.Seconds, 'f', 3, 64)))
	}
	return csv.NewWriter(w).WriteAll(rows)
}

// ReadHistory reads a run folder's history.csv.
func ReadHistory(folder string) ([]Epoch, error) {
	file, err := os.Open(filepath.Join(folder, historyFile))
	if err != nil {
		return nil, err
	}
	defer file.Close() //nolint:errcheck // only read
	rows, err := csv.NewReader(file).ReadAll()
	if err != nil || len(rows) == 0 || len(rows[0]) <= len(leadingColumns) {
		return nil, fmt.Errorf("%s is not a history table", file.Name())
	}
	var history []Epoch
	for _, row := range rows[1:] {
		v := make([]float64, len(row))
		for n, cell := range row {
			if v[n], err = strconv.ParseFloat(cell, 64); err != nil {
				return nil, fmt.Errorf("%s: %w", file.Name(), err)
			}
		}
		history = append(history, Epoch{int(v[0]), v[1], v[2], v[3], v[4], v[5], v[6 : len(v)-1], v[len(v)-1]})
	}
	return history, nil
}
