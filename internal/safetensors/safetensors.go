// Package safetensors reads and writes real tensors in the safetensors format: a
// length, a JSON header, and little-endian values.
package safetensors

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"maps"
	"math"
	"slices"
)

// Tensor is row-major values, stored as float32 if Single is set.
type Tensor struct {
	Shape  []int
	Values []float64
	Single bool
}

// File is named tensors with text metadata.
type File struct {
	Tensors  map[string]Tensor
	Metadata map[string]string
}

type entry struct {
	DType   string `json:"dtype"`
	Shape   []int  `json:"shape"`
	Offsets [2]int `json:"data_offsets"`
}

// The format has no checksum, so ours goes into the metadata. Files without it,
// as other tools write them, are accepted.
const metadataKey, checksumKey = "__metadata__", "crc32"

func checksum(metadata map[string]string, data []byte) string {
	sum := crc32.NewIEEE()
	for _, key := range slices.Sorted(maps.Keys(metadata)) {
		sum.Write([]byte(key + metadata[key]))
	}
	sum.Write(data)
	return fmt.Sprintf("%08x", sum.Sum32())
}

// Write encodes the file; equal files give equal bytes.
func (f File) Write(w io.Writer) error {
	header := map[string]any{}
	var data []byte
	for _, name := range slices.Sorted(maps.Keys(f.Tensors)) {
		tensor, start, dtype := f.Tensors[name], len(data), "F64"
		data = slices.Grow(data, 8*len(tensor.Values))
		if tensor.Single {
			dtype = "F32"
		}
		for _, value := range tensor.Values {
			if tensor.Single {
				data = binary.LittleEndian.AppendUint32(data, math.Float32bits(float32(value)))
			} else {
				data = binary.LittleEndian.AppendUint64(data, math.Float64bits(value))
			}
		}
		header[name] = entry{dtype, append([]int{}, tensor.Shape...), [2]int{start, len(data)}}
	}
	metadata := map[string]string{checksumKey: checksum(f.Metadata, data)}
	maps.Copy(metadata, f.Metadata)
	header[metadataKey] = metadata
	text, err := json.Marshal(header)
	if err != nil {
		return err
	}
	for len(text)%8 != 0 {
		text = append(text, ' ')
	}
	if _, err := w.Write(append(binary.LittleEndian.AppendUint64(nil, uint64(len(text))), text...)); err != nil {
		return err
	}
	_, err = w.Write(data)
	return err
}

// Parse decodes a whole file. It allocates at most twice the content's size.
func Parse(content []byte) (File, error) {
	if len(content) < 8 || binary.LittleEndian.Uint64(content) > uint64(len(content)-8) {
		return File{}, errors.New("it is cut short, or is not a safetensors file")
	}
	end := 8 + int(binary.LittleEndian.Uint64(content))
	var header map[string]json.RawMessage
	if err := json.Unmarshal(content[8:end], &header); err != nil {
		return File{}, fmt.Errorf("its header is damaged: %w", err)
	}
	file, data := File{Tensors: map[string]Tensor{}}, content[end:]
	if raw, ok := header[metadataKey]; ok {
		if err := json.Unmarshal(raw, &file.Metadata); err != nil {
			return File{}, fmt.Errorf("its metadata is damaged: %w", err)
		}
		delete(header, metadataKey)
	}
	unclaimed := len(data)
	for name, raw := range header {
		var e entry
		if err := json.Unmarshal(raw, &e); err != nil {
			return File{}, fmt.Errorf("the header of %q is damaged: %w", name, err)
		}
		start, stop := e.Offsets[0], e.Offsets[1]
		if start < 0 || stop < start || stop > len(data) || stop-start > unclaimed {
			return File{}, fmt.Errorf("it is cut short or damaged: tensor %q lies outside it", name)
		}
		unclaimed -= stop - start
		tensor, err := e.decode(data[start:stop])
		if err != nil {
			return File{}, fmt.Errorf("tensor %q %w", name, err)
		}
		file.Tensors[name] = tensor
	}
	if stored, ok := file.Metadata[checksumKey]; ok {
		delete(file.Metadata, checksumKey)
		if stored != checksum(file.Metadata, data) {
			return File{}, errors.New("it is damaged: its checksum does not match")
		}
	}
	return file, nil
}

func (e entry) decode(data []byte) (Tensor, error) {
	size, ok := map[string]int{"F32": 4, "F64": 8}[e.DType]
	if !ok {
		return Tensor{}, fmt.Errorf("has type %q, where F32 or F64 is needed", e.DType)
	}
	bytes := float64(size)
	for _, extent := range e.Shape {
		bytes *= float64(extent)
	}
	if bytes != float64(len(data)) || slices.ContainsFunc(e.Shape, func(n int) bool { return n < 0 }) {
		return Tensor{}, fmt.Errorf("has shape %v but %d bytes", e.Shape, len(data))
	}
	tensor := Tensor{Shape: e.Shape, Values: make([]float64, len(data)/size), Single: size == 4}
	for n := range tensor.Values {
		if tensor.Single {
			tensor.Values[n] = float64(math.Float32frombits(binary.LittleEndian.Uint32(data[4*n:])))
		} else {
			tensor.Values[n] = math.Float64frombits(binary.LittleEndian.Uint64(data[8*n:]))
		}
	}
	return tensor, nil
}
