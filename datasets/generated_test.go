package datasets

import (
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/wlno/wlno/internal/testkit"
)

func TestCacheIsKeyedBySettingsAndSurvivesDamage(t *testing.T) {
	s := Settings{Samples: 3, Cache: t.TempDir()}
	fresh := mustLoad(t, "reaction-diffusion", s)
	paths, _ := filepath.Glob(filepath.Join(s.Cache, "*.h5"))
	written, err := os.Stat(paths[0])
	testkit.Must(t, err)
	cached := mustLoad(t, "reaction-diffusion", s)
	if now, _ := os.Stat(paths[0]); !reflect.DeepEqual(fresh, cached) || !os.SameFile(written, now) {
		t.Error("the cache was not used, or changed the data")
	}
	testkit.Must(t, os.Truncate(paths[0], 5000))
	if !reflect.DeepEqual(fresh, mustLoad(t, "reaction-diffusion", s)) {
		t.Error("a damaged cache changed the data")
	}
	s.Seed = 1
	if reflect.DeepEqual(fresh.Test, mustLoad(t, "reaction-diffusion", s).Test) {
		t.Error("another seed was served from the cache")
	}
	s.Seed, s.Cache = 0, filepath.Join(paths[0], "not a folder")
	if !reflect.DeepEqual(fresh, mustLoad(t, "reaction-diffusion", s)) {
		t.Error("an unusable cache changed the data")
	}
}
