// The wavelet branch on a strip: one piece from each of the rows that share Haar cells, which
// are two along each leading axis. Bands are (2^axes, cells, channels), with the first axis as the
// highest bit. Both transforms leave out their factor 2^(-axes/2), which the weights carry instead.

class Strip {
 public:
  static constexpr int kMostRows = 1 << kMostLeadingAxes;
  // Where each row's piece starts in some array, or -1 for a row beyond an odd grid.
  using Starts = std::array<Index, kMostRows>;

  Starts in_sample{}, packed{};

  static Index count(const FieldShape& field) {
    Index strips = field.pieces_per_row;
    for (int axis = 0; axis < field.leading_axes(); ++axis) strips *= (field.grid[axis] + 1) / 2;
    return strips;
  }

  Strip(const FieldShape& field, Index number)
      : channels_(field.channels), leading_axes_(field.leading_axes()) {
    for (int corner = 0; corner < 1 << leading_axes_; ++corner) {
      Index cells = number / field.pieces_per_row, row = 0, rows_after = 1;
      bool inside = true;
      for (int axis = leading_axes_ - 1, bit = 0; axis >= 0; --axis, ++bit) {
        const Index points = field.grid[axis], along = (points + 1) / 2;
        const Index at = 2 * (cells % along) + (corner >> bit & 1);
        inside = inside && at < points;
        row += at * rows_after;
        rows_after *= points;
        cells /= along;
      }
      in_sample[corner] = packed[corner] = -1;
      if (!inside) continue;
      pieces_[corner] = field.piece(row * field.pieces_per_row + number % field.pieces_per_row);
      in_sample[corner] = pieces_[corner].start;
      packed[corner] = rows_++ * pieces_[0].points * channels_;
    }
  }

  Index size() const { return rows_ * pieces_[0].points * channels_; }
  int bands() const { return 2 << leading_axes_; }
  Index cells() const { return (pieces_[0].points + 1) / 2; }
  Index band_size() const { return cells() * channels_; }

  // Calls body(piece, its corner).
  template <class Body>
  void for_pieces(Body body) const {
    for (int corner = 0; corner < 1 << leading_axes_; ++corner) {
      if (in_sample[corner] >= 0) body(pieces_[corner], corner);
    }
  }

  // Calls body(first corner, points) for each run of pieces that follow each other in the sample.
  template <class Body>
  void for_runs(Body body) const {
    int first = 0;
    Index points = 0;
    for_pieces([&](const Piece& piece, int corner) {
      if (piece.start != in_sample[first] + points * channels_) {
        body(std::exchange(first, corner), std::exchange(points, 0));
      }
      points += piece.points;
    });
    body(first, points);
  }

  // value(offset) gives a point; those beyond the grid count as zero.
  template <class Lanes, class Value>
  WLNO_INLINE void split(Lanes lanes, const Starts& starts, float* bands, Value value) const {
    const Index band = band_size(), channels = channels_;
    for_cells(starts, [=]<int Corners>(Index cell, auto offset) WLNO_LAMBDA {
      Vec corners[Corners];
#pragma GCC unroll 8
      for (int n = 0; n < Corners; ++n) {
        const auto [at, inside] = offset(n);
        corners[n] = inside ? value(at) : Vec{};
      }
      butterflies(corners);
#pragma GCC unroll 8
      for (int n = 0; n < Corners; ++n) lanes.store(bands + n * band + cell * channels, corners[n]);
    });
  }

  // Calls use(offset in the sample, value) for each point.
  template <class Lanes, class Use>
  WLNO_INLINE void merge(Lanes lanes, const float* bands, Use use) const {
    const Index band = band_size(), channels = channels_;
    for_cells(in_sample, [&]<int Corners>(Index cell, auto offset) WLNO_LAMBDA {
      Vec corners[Corners];
#pragma GCC unroll 8
      for (int n = 0; n < Corners; ++n) corners[n] = lanes.load(bands + n * band + cell * channels);
      butterflies(corners);
#pragma GCC unroll 8
      for (int n = 0; n < Corners; ++n) {
        if (const auto [at, inside] = offset(n); inside) use(at, corners[n]);
      }
    });
  }

  void split_normalised(const float* sample, const float* stats, float* bands) const {
    for_lanes(channels_, [=, this](auto lanes) WLNO_LAMBDA {
      const Vec mean = lanes.load(stats), scale = lanes.load(stats + channels_);
      split(lanes, in_sample, bands,
            [=](Index at) WLNO_LAMBDA { return (lanes.load(sample + at) - mean) * scale; });
    });
  }

  // Each band's (channels, out) matrix lies `stride` floats after the one before.
  void mix(const float* from, const float* weight, Index stride, Index out, float* mixed) const {
    const Index c = channels_;
    for (int n = 0; n < bands(); ++n) {
      multiply({cells(), out, c, rows_of(from + n * band_size(), c), weight + n * stride, out,
                mixed + n * cells() * out, out});
    }
  }

  void add_weight_grad(const float* from, const float* d_mixed, Index stride, Index out,
                       float* d_weight) const {
    const Index c = channels_;
    for (int n = 0; n < bands(); ++n) {
      multiply_add({c, out, cells(), columns_of(from + n * band_size(), c),
                    d_mixed + n * cells() * out, out, d_weight + n * stride, out});
    }
  }

 private:
  // Corners to subbands, and equally back: sums and differences along each axis in turn.
  template <int Corners>
  static WLNO_INLINE void butterflies(Vec (&values)[Corners]) {
#pragma GCC unroll 3
    for (int bit = 1; bit < Corners; bit *= 2) {
#pragma GCC unroll 8
      for (int n = 0; n < Corners; ++n) {
        if (n & bit) continue;
        const Vec difference = values[n] - values[n | bit];
        values[n] += values[n | bit];
        values[n | bit] = difference;
      }
    }
  }

  // Calls body<corners>(cell, offset), where offset(corner) says where it is and whether it is
  // on the grid. Whole cells get a loop without that test.
  template <class Body>
  WLNO_INLINE void for_cells(Starts starts, Body body) const {
    const Index c = channels_, points = pieces_[0].points, all = cells();
    const Index whole = rows_ == 1 << leading_axes_ ? points / 2 : 0;
    with_leading_axes(leading_axes_, [&](auto leading) WLNO_LAMBDA {
      const auto visit = [&](Index cell, bool is_whole) WLNO_LAMBDA {
        body.template operator()<(2 << leading)>(cell, [&](int corner) WLNO_LAMBDA {
          const Index start = starts[corner / 2], point = 2 * cell + corner % 2;
          return std::pair{start + point * c, is_whole || (start >= 0 && point < points)};
        });
      };
      for (Index cell = 0; cell < whole; ++cell) visit(cell, true);
      for (Index cell = whole; cell < all; ++cell) visit(cell, false);
    });
  }

  Index channels_;
  int leading_axes_, rows_ = 0;
  Piece pieces_[kMostRows]{};
};
