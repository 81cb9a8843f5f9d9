// Package version names this program's version and those of its libraries.
package version

import (
	"runtime"
	"runtime/debug"

	"github.com/wlno/wlno/cgo/hdf5"
	"github.com/wlno/wlno/cgo/netcdf"
	"github.com/wlno/wlno/torchwrap"
)

// Number is wlno's version.
const Number = "0.2.0"

// The Makefile sets this, since Go can be told not to.
var linkedCommit string

// All lists the versions that a result depends on.
func All() map[string]string {
	return map[string]string{"wlno": Number, "commit": commit(), "go": runtime.Version(), "libtorch": torchwrap.Version(), "hdf5": hdf5.Version(), "netcdf": netcdf.Version()}
}

// commit is that of the source, with a plus if it had changes. Go does not tell a program that `go run` builds.
func commit() string {
	if linkedCommit != "" {
		return linkedCommit
	}
	revision, changes := "unknown", ""
	if build, ok := debug.ReadBuildInfo(); ok && build.Main.Path == "github.com/wlno/wlno" {
		for _, setting := range build.Settings {
			if setting.Key == "vcs.revision" {
				revision = setting.Value[:min(len(setting.Value), 12)]
			} else if setting.Key == "vcs.modified" && setting.Value == "true" {
				changes = "+"
			}
		}
	}
	return revision + changes
}
