package cli

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/wlno/wlno/internal/version"
	tw "github.com/wlno/wlno/torchwrap"
)

func versionCommand(c *call) error {
	sources := c.settingFlags("device", "threads", "set")
	check := c.flags.Bool("check", false, "compare every layer on the device with the CPU, in a few seconds")
	if _, err := c.parse(0); err != nil {
		return err
	}
	versions, build := version.All(), "without CUDA"
	if tw.BuiltWithCUDA() {
		build = "with CUDA"
	}
	c.printf("wlno %s (%s)\nlibtorch %s, %s\nHDF5 %s\nNetCDF %s\ndevices: %s\nCPU kernels: %s, on %d threads\nseveral processes: %s\ncommit %s\n",
		versions["wlno"], versions["go"], versions["libtorch"], build, versions["hdf5"], versions["netcdf"],
		strings.Trim(fmt.Sprint(tw.Devices()), "[]"), tw.FusedKernels()[0], tw.Threads(),
		cmp.Or(strings.Join(tw.GroupBackends(), " "), "not in this build"), versions["commit"])
	if !*check {
		return nil
	}
	config, err := c.load(sources)
	if err != nil {
		return err
	}
	backend, err := tw.NewBackend(config.Device, config.Precision, config.Kernels)
	if err != nil {
		return err
	}
	tw.SetThreads(config.Threads)
	return c.checkDevice(backend)
}
