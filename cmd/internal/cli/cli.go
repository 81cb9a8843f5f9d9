// Package cli is the command line of cmd/wlno and cmd/train.
package cli

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"

	"github.com/wlno/wlno/cmd/internal/console"
)

type command struct {
	name, usage, summary string
	run                  func(*call) error
}

var commands = []command{
	{"train", "-problem NAME | -data FILE -input VAR -target VAR | -data FILE -state VAR", "Train and test a model", trainCommand},
	{"evaluate", "-run DIR -data FILE [-input VAR -target VAR] [-steps N]", "Give a trained model's errors", evaluateCommand},
	{"predict", "-run DIR -data FILE [-input VAR] [-steps N] -out FILE", "Write a trained model's predictions", predictCommand},
	{"inspect", "FILE", "List the arrays in a file", inspectCommand},
	{"generate", "-problem NAME -out FILE.h5", "Write a benchmark's data", generateCommand},
	{"table", "-out DIR", "Reproduce the paper's table and figures", tableCommand},
	{"bench", "-problem NAME | -grid POINTS", "Time a training step and a prediction", benchCommand},
	{"version", "[-check]", "Give versions, devices and CPU kernels", versionCommand},
}

// call is one run of one command.
type call struct {
	command
	ctx     context.Context
	args    []string
	flags   *flag.FlagSet
	stdout  io.Writer
	stderr  io.Writer
	console *console.Console
	// outputFailure is the first error in writing a result.
	outputFailure error
}

// usageError is a wrong call, as opposed to a failure of a right one.
type usageError struct{ error }

func usagef(format string, values ...any) error { return usageError{fmt.Errorf(format, values...)} }

// Main runs the program and exits. The first Ctrl-C or SIGTERM asks the command to
// stop in good order; a second Ctrl-C ends it at once.
func Main(args []string) {
	// Go ends a crash with code 2, which a job would take for a wrong call and not try again. This aborts instead.
	debug.SetTraceback("crash")
	ctx, cancel := context.WithCancel(context.Background())
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	signal.Ignore(syscall.SIGXFSZ) // a file-size limit then fails the write instead
	go func() {
		<-signals
		cancel()
		signal.Reset(os.Interrupt)
	}()
	os.Exit(Run(ctx, args, os.Stdout, os.Stderr))
}

// Run returns the exit code: 0 on success, 2 for a wrong call, 1 for any other failure.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	c := &call{ctx: ctx, stdout: stdout, stderr: stderr, console: console.New(stderr, "text")}
	err := c.dispatch(args)
	c.console.Clear()
	if err == nil || errors.Is(err, flag.ErrHelp) {
		if err = c.outputFailure; err == nil {
			return 0
		}
	}
	c.console.Fail(errors.New(strings.Replace(strings.TrimSuffix(err.Error(), ": "+context.Canceled.Error()), context.Canceled.Error(), "stopped", 1)))
	if errors.As(err, &usageError{}) {
		return 2
	}
	return 1
}

func (c *call) dispatch(args []string) error {
	if len(args) == 0 {
		return usagef("name a command\n\n%s", overview())
	}
	name := strings.TrimLeft(args[0], "-")
	if name == "help" && len(args) > 1 {
		return c.dispatch([]string{args[1], "-h"})
	}
	if name == "help" || name == "h" {
		c.printf("%s\n", overview())
		return nil
	}
	at := slices.IndexFunc(commands, func(known command) bool { return known.name == name })
	if at < 0 {
		return usagef("unknown command %q\n\n%s", args[0], overview())
	}
	c.command, c.args, c.flags = commands[at], args[1:], flag.NewFlagSet(name, flag.ContinueOnError)
	c.flags.SetOutput(io.Discard)
	return c.run(c)
}

func overview() string {
	text := "wlno trains Wavelet-Laplace Neural Operators.\n\n"
	for _, known := range commands {
		text += fmt.Sprintf("  %-9s %s\n", known.name, known.summary)
	}
	return text + "\n`wlno COMMAND -h` lists a command's flags."
}

// parse reads the flags, which may stand before and after that many plain arguments.
func (c *call) parse(wanted int) (plain []string, err error) {
	for rest := c.args; ; rest = rest[1:] {
		if err = c.flags.Parse(rest); errors.Is(err, flag.ErrHelp) {
			c.printf("%s.\n\n  wlno %s %s\n\n", c.summary, c.name, c.usage)
			c.flags.SetOutput(c.stdout)
			c.flags.PrintDefaults()
			return nil, err
		} else if err != nil {
			return nil, usagef("%w; see `wlno %s -h`", err, c.name)
		}
		if rest = c.flags.Args(); len(rest) == 0 {
			break
		}
		plain = append(plain, rest[0])
	}
	if len(plain) > wanted && wanted == 0 && isFile(plain[0]) {
		return nil, usagef("unexpected argument %q; give each file its own -data, or put a pattern in quotes, as in -data 'run*.h5'", plain[0])
	}
	if len(plain) > wanted {
		return nil, usagef("unexpected argument %q; use: wlno %s %s", plain[wanted], c.name, c.usage)
	}
	if len(plain) < wanted {
		return nil, c.missing("an argument")
	}
	return plain, nil
}

func (c *call) missing(what string) error {
	return usagef("%s is missing; use: wlno %s %s", what, c.name, c.usage)
}

func (c *call) printf(format string, values ...any) {
	c.console.Clear()
	if _, err := fmt.Fprintf(c.stdout, format, values...); c.outputFailure == nil {
		c.outputFailure = err
	}
}

func (c *call) printJSON(value any) error {
	text, err := json.Marshal(value)
	if err == nil {
		c.printf("%s\n", text)
	}
	return err
}

// checkOutput refuses an output file that would replace one of the inputs, or any
// other file unasked, or that has no folder to go in.
func checkOutput(path string, overwrite bool, inputs []string) error {
	if folder, err := os.Stat(filepath.Dir(path)); err != nil || !folder.IsDir() {
		return fmt.Errorf("cannot write %s: there is no folder %s; make it first", path, filepath.Dir(path))
	}
	existing, err := os.Stat(path)
	if err != nil {
		return nil
	}
	for _, input := range inputs {
		if stat, err := os.Stat(input); err == nil && os.SameFile(stat, existing) {
			return usagef("-out %s is also an input: choose another name", path)
		}
	}
	if !overwrite {
		return fmt.Errorf("%s is there already: add -overwrite to replace it, or choose another -out", path)
	}
	return nil
}
