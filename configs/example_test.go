package configs_test

import (
	"fmt"
	"log"

	"github.com/wlno/wlno/configs"
)

// Values beat the environment, which beats the problem's preset.
func ExampleLoad() {
	config, err := configs.Load(configs.Sources{
		Environment: []string{"WLNO_TRAIN_EPOCHS=50", "WLNO_MODEL_WIDTH=24"},
		Values:      map[string]any{"problem": "darcy", "model.width": 32},
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("width", config.Model.Width, "epochs", config.Train.Epochs, "modes", config.Model.FourierModes)
	// Output: width 32 epochs 50 modes [12 12]
}
