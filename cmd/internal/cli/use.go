package cli

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/internal/arrayfile"
	"github.com/wlno/wlno/surrogate"
	tw "github.com/wlno/wlno/torchwrap"
)

// use is a trained model with the data that evaluate or predict gives it.
type use struct {
	*call
	sources       *configs.Sources
	run, transfer string
	steps         int
	config        configs.Config
	model         *surrogate.Model
	source        *datasets.Source
}

func (c *call) declareUse(more ...string) *use {
	common := []string{"data", "input", "state", "frame-stride", "layout", "axes", "periodic", "mask", "stride", "samples", "device", "threads", "log", "set"}
	u := &use{call: c, sources: c.settingFlags(append(common, more...)...)}
	c.flags.StringVar(&u.run, "run", "", "run `DIR`, or a model file")
	c.flags.StringVar(&u.transfer, "transfer", surrogate.Resample, "`WAY` to another grid: resample to the training grid and back, or direct")
	c.flags.Func("steps", "for a model that steps in time: roll out `N` steps", func(value string) (err error) {
		if u.steps, err = strconv.Atoi(value); err != nil || u.steps < 1 || u.steps > 1<<24 {
			return errors.New("give a whole number from 1 to 16 million")
		}
		return nil
	})
	return u
}

func (u *use) readFlags() (err error) {
	if u.config, err = u.parseSettings(u.sources); err != nil {
		return err
	}
	if u.run == "" {
		return u.missing("-run")
	}
	if u.transfer != surrogate.Resample && u.transfer != surrogate.Direct {
		return usagef("unknown -transfer %q: use %s or %s", u.transfer, surrogate.Resample, surrogate.Direct)
	}
	if len(u.config.Data.Files) == 0 {
		return u.missing("-data")
	}
	return nil
}

func (u *use) open(openSource func(datasets.Selection, datasets.Expectation) (*datasets.Source, error)) (err error) {
	tw.SetThreads(u.config.Threads)
	tw.AllowTF32(u.config.TF32)
	options := surrogate.LoadOptions{Device: u.config.Device, Kernels: u.config.Kernels, Transfer: u.transfer, AcceptGaps: u.config.Data.Missing == "mask" || u.config.Data.Mask != ""}
	if u.model, err = surrogate.Load(u.run, options); err != nil {
		return err
	}
	switch steps := u.model.History() > 0; {
	case !steps && u.steps > 0:
		err = usagef("-steps is for a model that was trained with -state, and %s maps inputs to targets", u.run)
	case steps && u.steps == 0 && u.name == "predict":
		err = usagef("%s steps in time: say how far with -steps N", u.run)
	default:
		u.source, err = openSource(u.config.Data.Selection, u.model.Expectation())
	}
	if err != nil {
		u.model.Close()
		return err
	}
	for _, note := range u.source.Notes {
		u.console.Note(note)
	}
	for _, warning := range u.source.Warnings {
		u.console.Warn(warning)
	}
	u.model = u.model.WithPeriodic(u.source.Description)
	if !u.model.RunsOn(u.source.Grid) {
		trained := fmt.Sprintf("a %v grid", u.model.Grid())
		if timeline := u.model.Expectation().Timeline; timeline != nil && timeline.Record {
			trained = fmt.Sprintf("windows of %v points, with a time step of %g", u.model.Grid(), u.model.Grid()[timeline.Axis].Step)
		}
		u.console.Reporter().Notef("the model was trained on %s; transfer: %s", trained, u.transfer)
	}
	return nil
}

func (u *use) samples() int {
	return min(u.source.Samples, cmp.Or(u.config.Data.Samples, u.source.Samples))
}

func (u *use) warn(warning surrogate.Warning) { u.console.Warn(warning.Text) }

// eachBlock reads the file a bounded piece at a time, and warns of inputs that are unlike the training data.
func (u *use) eachBlock(visit func(datasets.Pairs) error) error {
	block, progress := u.source.BlockSamples(), u.console.Reporter().Progress
	tell := surrogate.OncePerTopic(u.warn)
	for first := 0; first < u.samples(); first += block {
		progress(u.name, first, u.samples())
		pairs, err := u.source.Read(first, min(block, u.samples()-first))
		if err = cmp.Or(err, u.ctx.Err()); err != nil {
			return err
		}
		tell(u.model.Warnings(pairs.Input))
		if err := visit(pairs); err != nil {
			return err
		}
	}
	return nil
}

func (u *use) evaluate() (total surrogate.Score, err error) {
	if u.model.History() > 0 {
		return u.evaluateRollouts()
	}
	err = u.eachBlock(func(pairs datasets.Pairs) error {
		score, err := u.model.Evaluate(pairs)
		total = total.Add(score)
		return err
	})
	return total, err
}

func evaluateCommand(c *call) error {
	u := c.declareUse("target", "target-layout")
	asJSON := c.flags.Bool("json", false, "print one JSON object")
	if err := u.readFlags(); err != nil {
		return err
	}
	if err := u.open(datasets.OpenPairs); err != nil {
		return err
	}
	defer u.model.Close()
	total, err := u.evaluate()
	if err != nil {
		return err
	}
	if total.Samples == 0 {
		return fmt.Errorf("no sample has a relative error, since %q is zero or missing wherever the model predicts; the mean square error is %g", u.source.Target, total.MSE)
	}
	for _, warning := range total.Warnings() {
		c.console.Warn(warning)
	}
	if total.Errors = nil; *asJSON {
		return c.printJSON(total)
	}
	c.printf("error %s\n%s", formatScore(total), formatTargets(total))
	return nil
}

func predictCommand(c *call) error {
	u := c.declareUse()
	out := c.flags.String("out", "", "output `FILE`, ending in .h5, .nc, .npy, .mat or .csv")
	overwrite := c.flags.Bool("overwrite", false, "replace the output file if it is there")
	if err := u.readFlags(); err != nil {
		return err
	}
	if *out == "" {
		return c.missing("-out")
	}
	if _, err := arrayfile.WriterFor(*out); err != nil {
		return usageError{err}
	}
	if err := u.open(datasets.OpenInputs); err != nil {
		return err
	}
	defer u.model.Close()
	if err := checkOutput(*out, *overwrite, u.source.Files); err != nil {
		return err
	}
	if u.model.History() > 0 {
		return u.predictRollouts(*out)
	}
	if t := u.model.Expectation().Timeline; t != nil && t.WarmUp > 0 {
		c.console.Reporter().Warnf("the first %d points at the model's step are its warm-up: it cannot know what came before them, so do not trust them", t.WarmUp)
	}
	shape, err := u.source.WritePredictions(*out, u.model.Expectation().Description, u.samples(), u.model.Spec().Outputs, func(emit func(datasets.Fields) error) error {
		return u.eachBlock(func(pairs datasets.Pairs) error {
			predicted, err := u.model.Predict(pairs.Input)
			if err != nil {
				return err
			}
			return emit(predicted)
		})
	})
	if err != nil {
		return err
	}
	c.printf("wrote prediction %s to %s\n", arrayfile.FormatShape(shape), *out)
	return nil
}
