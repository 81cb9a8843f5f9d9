// The wavelet branch on a strip of two grid rows (one, at the end of an odd grid).
// Bands are (4, cells, channels). Both transforms leave out their factor 1/2,
// which the weights carry instead.

struct Cell {
  Vec at[4];
};

// Corners to LL, LH, HL, HH, and equally back.
WLNO_INLINE Cell butterfly(Cell c) {
  const Vec top = c.at[0] + c.at[1], top_step = c.at[0] - c.at[1];
  const Vec bottom = c.at[2] + c.at[3], bottom_step = c.at[2] - c.at[3];
  return {{top + bottom, top_step + bottom_step, top - bottom, top_step - bottom_step}};
}

class HaarStrip {
 public:
  HaarStrip(const FieldShape& field, Index rows)
      : rows_(rows), columns_(field.columns), channels_(field.channels) {}

  Index cells() const { return (columns_ + 1) / 2; }
  Index band_size() const { return cells() * channels_; }

  // value(offset in the strip) gives a point; those beyond the grid count as zero.
  template <class Lanes, class Value>
  WLNO_INLINE void split(Lanes lanes, float* bands, Value value) const {
    const Index band = band_size(), channels = channels_, below = columns_ * channels;
    for_cells([&](Index cell, bool wide, bool tall) WLNO_LAMBDA {
      const Index at = 2 * cell * channels;
      const Cell out = butterfly(
          {{value(at), wide ? value(at + channels) : Vec{}, tall ? value(at + below) : Vec{},
            wide && tall ? value(at + below + channels) : Vec{}}});
      for (int n = 0; n < 4; ++n) lanes.store(bands + n * band + cell * channels, out.at[n]);
    });
  }

  // Calls use(offset in the strip, value) for each point of the grid.
  template <class Lanes, class Use>
  WLNO_INLINE void merge(Lanes lanes, const float* bands, Use use) const {
    const Index band = band_size(), channels = channels_, below = columns_ * channels;
    for_cells([&](Index cell, bool wide, bool tall) WLNO_LAMBDA {
      Cell in;
      for (int n = 0; n < 4; ++n) in.at[n] = lanes.load(bands + n * band + cell * channels);
      const Cell out = butterfly(in);
      const Index at = 2 * cell * channels;
      use(at, out.at[0]);
      if (wide) use(at + channels, out.at[1]);
      if (tall) use(at + below, out.at[2]);
      if (wide && tall) use(at + below + channels, out.at[3]);
    });
  }

  void split_normalised(const float* x, const float* stats, float* bands) const {
    for_lanes(channels_, [=, this](auto lanes) WLNO_LAMBDA {
      const Vec mean = lanes.load(stats), scale = lanes.load(stats + channels_);
      split(lanes, bands,
            [=](Index at) WLNO_LAMBDA { return (lanes.load(x + at) - mean) * scale; });
    });
  }

  void mix(const float* bands, const float* weight, float* mixed) const {
    const Index c = channels_;
    for (int n = 0; n < 4; ++n) {
      multiply({cells(), c, c, rows_of(bands + n * band_size(), c), weight + n * c * c, c,
                mixed + n * band_size(), c});
    }
  }

  void add_weight_grad(const float* bands, const float* d_mixed, float* d_weight) const {
    const Index c = channels_;
    for (int n = 0; n < 4; ++n) {
      multiply_add({c, c, cells(), columns_of(bands + n * band_size(), c),
                    d_mixed + n * band_size(), c, d_weight + n * c * c, c});
    }
  }

 private:
  template <class Body>
  WLNO_INLINE void for_cells(Body body) const {
    const Index whole = rows_ == 2 ? columns_ / 2 : 0, all = cells();
    for (Index cell = 0; cell < whole; ++cell) body(cell, true, true);
    for (Index cell = whole; cell < all; ++cell) body(cell, 2 * cell + 1 < columns_, rows_ == 2);
  }

  Index rows_, columns_, channels_;
};
