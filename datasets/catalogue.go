package datasets

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/wlno/wlno/internal/arrayfile"
)

// catalogue is the arrays of one or more files.
type catalogue struct {
	files  []string
	arrays []arrayfile.Array
}

func openCatalogue(files []string) (catalogue, error) {
	c := catalogue{files: files}
	if len(files) == 0 {
		return c, errors.New("no data file is named: give -data FILE")
	}
	for n, path := range files {
		if slices.Index(files, path) < n {
			continue
		}
		arrays, err := arrayfile.Open(path)
		if err != nil {
			return c, err
		}
		c.arrays = append(c.arrays, arrays...)
	}
	return c, nil
}

// matches takes NAME or FILE:NAME.
func (c catalogue) matches(name string) (found []arrayfile.Array) {
	for _, array := range c.arrays {
		if strings.TrimPrefix(name, "/") == array.Name || name == array.Path+":"+array.Name || array.Alone && name == array.Path {
			found = append(found, array)
		}
	}
	return found
}

func (c catalogue) has(names ...string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return len(c.matches(name)) == 0 })
}

// find looks names up, splitting at commas those that no array has. With "-" or no
// name at all, it takes the only array there is.
func (c catalogue) find(role string, names []string) ([]arrayfile.Array, error) {
	if len(names) == 0 {
		names = []string{"-"}
	}
	var arrays []arrayfile.Array
	for _, name := range names {
		found := c.matches(name)
		switch {
		case len(found) > 1:
			return nil, fmt.Errorf("both %s and %s have an array %q: name one as %s:%s", found[0].Path, found[1].Path, name, found[0].Path, name)
		case len(found) == 1:
		case name == "-" && len(c.arrays) == 1:
			found = c.arrays
		case name == "-":
			return nil, fmt.Errorf("name the %s array with -%s; %s", role, role, c.listing())
		case strings.Contains(name, ","):
			var err error
			if found, err = c.find(role, strings.Split(strings.ReplaceAll(name, ", ", ","), ",")); err != nil {
				return nil, err
			}
		default:
			return nil, fmt.Errorf("there is no %s array %q; %s", role, name, c.listing())
		}
		if err := found[0].Usable(); err != nil {
			return nil, err
		}
		arrays = append(arrays, found...)
	}
	return arrays, nil
}

func (c catalogue) listing() string {
	const shown = 40
	var entries []string
	for _, array := range c.arrays[:min(shown, len(c.arrays))] {
		entries = append(entries, array.Name+" "+arrayfile.FormatShape(array.Shape))
	}
	if len(c.arrays) > shown {
		entries = append(entries, "and more that `wlno inspect` lists")
	}
	if len(entries) == 0 {
		entries = []string{"none"}
	}
	return fmt.Sprintf("the arrays of %s are: %s", strings.Join(c.files, " and "), strings.Join(entries, ", "))
}
