// One level of a wavelet transform of one sample, and its adjoint:
//
//   field (rows, columns, C) <-> bands (cell rows, cell columns, band1, band2, C)

// The entries of a matrix that are not zero, by output.
class Taps {
 public:
  struct Tap {
    Index offset;
    float weight;
  };

  // entry(output, input) gives a Tap.
  template <class Entry>
  Taps(Index outputs, Index inputs, Entry entry) : starts_{0} {
    for (Index output = 0; output < outputs; ++output) {
      for (Index input = 0; input < inputs; ++input) {
        if (const Tap tap = entry(output, input); tap.weight != 0) taps_.push_back(tap);
      }
      starts_.push_back(taps_.size());
    }
  }

  // to (count) = addend, if there is one, + each tap's weight times `from` at its offset.
  WLNO_INLINE void apply(Index output, const float* from, Index count, float* to,
                         const float* addend = nullptr) const {
    const Tap *begin = taps_.data() + starts_[output], *end = taps_.data() + starts_[output + 1];
    if (end - begin == 2 && !addend) {  // Haar: the taps stay in registers
      const Tap a = begin[0], b = begin[1];
      for_lanes(count, [=](auto lanes) WLNO_LAMBDA {
        lanes.store(
            to, a.weight * lanes.load(from + a.offset) + b.weight * lanes.load(from + b.offset));
      });
      return;
    }
    for_lanes(count, [=](auto lanes) WLNO_LAMBDA {
      Vec sum = addend ? lanes.load(addend) : Vec{};
      for (const Tap* tap = begin; tap < end; ++tap) {
        sum += tap->weight * lanes.load(from + tap->offset);
      }
      lanes.store(to, sum);
    });
  }

 private:
  std::vector<Tap> taps_;
  std::vector<Index> starts_;
};

class FilterBank {
 public:
  const Index channels, bands1, bands2, cell_rows, cell_columns, rows, columns;

  // Each axis has a matrix (bands, cells, points).
  FilterBank(const Array& first, const Array& second, Index width)
      : channels(width),
        bands1(shape_of(first, 3, "filter bank")[0]),
        bands2(shape_of(second, 3, "filter bank")[0]),
        cell_rows(first.shape[1]),
        cell_columns(second.shape[1]),
        rows(first.shape[2]),
        columns(second.shape[2]),
        split_rows_(to_bands(first, columns * channels)),
        split_columns_(to_bands(second, channels)),
        merge_rows_(from_bands(first, bands2 * channels, row_size())),
        merge_columns_(from_bands(second, channels, bands2 * channels)) {}

  Index cell_size() const { return bands1 * bands2 * channels; }
  Index row_size() const { return cell_columns * cell_size(); }
  Index size() const { return cell_rows * row_size(); }

  void split(const float* field, float* bands) const {
    parallel(cell_rows, [=, this](Index row) {
      const Index c = channels, cell = cell_size();
      const Scratch line(columns * c);
      for (Index band1 = 0; band1 < bands1; ++band1) {
        split_rows_.apply(band1 * cell_rows + row, field, columns * c, line);
        for (Index band2 = 0; band2 < bands2; ++band2) {
          float* to = bands + row * row_size() + (band1 * bands2 + band2) * c;
          for (Index column = 0; column < cell_columns; ++column) {
            split_columns_.apply(band2 * cell_columns + column, line, c, to + column * cell);
          }
        }
      }
    });
  }

  // The addend is a field, or null.
  void merge(const float* bands, float* field, const float* addend) const {
    parallel(rows, [=, this](Index row) {
      const Index c = channels, cell = cell_size(), pair = bands2 * c;
      const Scratch line(cell_columns * pair);
      for (Index column = 0; column < cell_columns; ++column) {
        merge_rows_.apply(row, bands + column * cell, pair, line + column * pair);
      }
      for (Index column = 0, at = row * columns * c; column < columns; ++column, at += c) {
        merge_columns_.apply(column, line, c, field + at, addend ? addend + at : nullptr);
      }
    });
  }

 private:
  static Taps to_bands(const Array& matrix, Index point_stride) {
    const Index points = matrix.shape[2];
    return {matrix.size() / points, points, [&](Index output, Index point) {
              return Taps::Tap{point * point_stride, matrix.data[output * points + point]};
            }};
  }

  static Taps from_bands(const Array& matrix, Index band_stride, Index cell_stride) {
    const Index cells = matrix.shape[1], points = matrix.shape[2];
    return {points, matrix.size() / points, [&](Index point, Index input) {
              const float weight = matrix.data[input * points + point];
              if (weight == 0) return Taps::Tap{};  // spares most of the divisions
              return Taps::Tap{input / cells * band_stride + input % cells * cell_stride, weight};
            }};
  }

  Taps split_rows_, split_columns_, merge_rows_, merge_columns_;
};
