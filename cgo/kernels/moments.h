// The statistics of an instance norm, gathered a grid row at a time.

struct FieldShape {
  Index samples, rows, columns, channels;

  explicit FieldShape(const Array& field)
      : samples(shape_of(field, 4, "field")[0]),
        rows(field.shape[1]),
        columns(field.shape[2]),
        channels(field.shape[3]) {}
  Index row_size() const { return columns * channels; }
  Index sample_size() const { return rows * row_size(); }
  Index points() const { return rows * columns; }
};

class Moments {
 public:
  explicit Moments(const FieldShape& field)
      : field_(field), per_row_(field.rows * 2 * field.channels) {}

  // Sums are taken about the row's first point, so a large mean cancels nothing.
  void add_row(Index row, const float* values) const {
    const Index channels = field_.channels, columns = field_.columns;
    float* moments = per_row_ + row * 2 * channels;
    for_lanes(channels, [=](auto lanes) WLNO_LAMBDA {
      const Vec origin = lanes.load(values);
      Vec sum{}, squares{};
      for (Index column = 1; column < columns; ++column) {
        const Vec offset = lanes.load(values + column * channels) - origin;
        sum += offset;
        squares += offset * offset;
      }
      const Vec shift = sum / float(columns);
      lanes.store(moments, origin + shift);
      lanes.store(moments + channels, squares / float(columns) - shift * shift);
    });
  }

  // stats (2, channels): the mean, and 1 / sqrt(variance + 1e-5).
  void finish(float* stats) const {
    const Index channels = field_.channels, rows = field_.rows;
    const float* per_row = per_row_;
    for_lanes(channels, [=](auto lanes) WLNO_LAMBDA {
      const Vec origin = lanes.load(per_row);
      Vec shift{}, variance{};
      for (Index row = 0; row < rows; ++row) {
        shift += lanes.load(per_row + row * 2 * channels) - origin;
      }
      const Vec mean = origin + shift / float(rows);
      for (Index row = 0; row < rows; ++row) {
        const Vec offset = lanes.load(per_row + row * 2 * channels) - mean;
        variance += offset * offset + lanes.load(per_row + (row * 2 + 1) * channels);
      }
      lanes.store(stats, mean);
      lanes.store(stats + channels, 1.f / square_root(variance / float(rows) + 1e-5f));
    });
  }

 private:
  FieldShape field_;
  Scratch per_row_;
};
