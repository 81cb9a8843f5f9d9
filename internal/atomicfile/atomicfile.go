// Package atomicfile makes files appear whole or not at all.
package atomicfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
)

const partialPrefix = ".partial-"

// Build lets fill write a temporary file beside path, then puts it in path's place.
// On any failure, what was at path is untouched.
func Build(path string, fill func(temporary string) error) error {
	temporary := filepath.Join(filepath.Dir(path), fmt.Sprintf("%s%016x", partialPrefix, rand.Uint64()))
	// Creating it here gives the system's own reason where the folder is unwritable.
	err := os.WriteFile(temporary, nil, 0o666)
	if err == nil {
		err = fill(temporary)
	}
	if err == nil {
		err = sync(temporary)
	}
	if err == nil {
		err = os.Rename(temporary, path)
	}
	if err != nil {
		_ = os.Remove(temporary)
		var onPath *fs.PathError
		if errors.As(err, &onPath) && onPath.Path == temporary {
			err = onPath.Err
		}
		return fmt.Errorf("%s was not written: %w", path, err)
	}
	_ = sync(filepath.Dir(path)) // not every file system can sync a folder
	return nil
}

// Write is Build for content that is streamed.
func Write(path string, write func(io.Writer) error) error {
	return Build(path, func(temporary string) error {
		file, err := os.Create(temporary)
		if err != nil {
			return err
		}
		buffered := bufio.NewWriterSize(file, 1<<16)
		if err = write(buffered); err == nil {
			err = buffered.Flush()
		}
		if closing := file.Close(); err == nil {
			err = closing
		}
		return err
	})
}

// WriteBytes is Build for content that is at hand.
func WriteBytes(path string, content []byte) error {
	return Build(path, func(temporary string) error { return os.WriteFile(temporary, content, 0o666) })
}

// Sweep removes what killed writers left in a folder that the caller has locked.
func Sweep(folder string) {
	entries, _ := os.ReadDir(folder)
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), partialPrefix) {
			_ = os.Remove(filepath.Join(folder, entry.Name()))
		}
	}
}

func sync(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}
