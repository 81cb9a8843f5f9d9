package datasets_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/wlno/wlno/datasets"
)

// Twenty signals of three points are read from two files, and split.
func ExamplePrepare() {
	folder, err := os.MkdirTemp("", "signals")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(folder) //nolint:errcheck // a temporary folder

	files := []string{filepath.Join(folder, "force.csv"), filepath.Join(folder, "response.csv")}
	for gain, path := range files {
		var rows []byte
		for n := range 20 {
			rows = fmt.Appendf(rows, "%d,%d,%d\n", n*(gain+1), n, gain+1)
		}
		if err := os.WriteFile(path, rows, 0o600); err != nil {
			log.Print(err)
			return
		}
	}
	selection := datasets.Selection{Files: files, Input: []string{"force"}, Target: []string{"response"}, Layout: []string{"nx"}}
	plan, err := datasets.Prepare("", datasets.Settings{Selection: selection})
	if err != nil {
		log.Print(err)
		return
	}
	splits, err := plan.Load(context.Background(), 1, datasets.Reporter{})
	if err != nil {
		log.Print(err)
		return
	}
	fmt.Println("samples in each split:", plan.Counts, "test targets:", splits.Test.Target.Values)
	// Output: samples in each split: [16 2 2] test targets: [36 18 2 38 19 2]
}
