// A small spatial kernel for each channel of one sample (rows, columns, channels).
// Beyond its edges the sample is zero, or repeats.

class Stencil {
 public:
  // The weights are (height, width, channels), with odd sides.
  Stencil(const Array& weights, Index rows, Index columns, bool periodic)
      : weights_(weights.data),
        height_(shape_of(weights, 3, "spatial kernel")[0]),
        width_(weights.shape[1]),
        channels_(weights.shape[2]),
        rows_(rows),
        columns_(columns),
        periodic_(periodic) {
    require(height_ % 2 == 1 && width_ % 2 == 1 && std::max(height_, width_) <= kLongestSide,
            "a spatial kernel needs short, odd sides");
  }

  void forward_row(Index row, const float* x, float* y_row) const {
    const float* weights = weights_;
    for_points(row, +1, [=, this](Index at, const Neighbour* near, int count) WLNO_LAMBDA {
      for_lanes(channels_, [=](auto lanes) WLNO_LAMBDA {
        Vec sum{};
        for (int n = 0; n < count; ++n) {
          sum += lanes.load(weights + near[n].weight) * lanes.load(x + near[n].point);
        }
        lanes.store(y_row + at, sum);
      });
    });
  }

  // Writes dx_row, and adds to d_weights.
  void backward_row(Index row, const float* x_row, const float* dy, float* dx_row,
                    float* d_weights) const {
    const float* weights = weights_;
    for_points(row, -1, [=, this](Index at, const Neighbour* near, int count) WLNO_LAMBDA {
      for_lanes(channels_, [=](auto lanes) WLNO_LAMBDA {
        const Vec x = lanes.load(x_row + at);
        Vec sum{};
        for (int n = 0; n < count; ++n) {
          const Index weight = near[n].weight;
          const Vec grad = lanes.load(dy + near[n].point);
          sum += lanes.load(weights + weight) * grad;
          lanes.add(d_weights + weight, x * grad);
        }
        lanes.store(dx_row + at, sum);
      });
    });
  }

 private:
  static constexpr Index kLongestSide = 9;

  struct Neighbour {
    Index point, weight;  // offsets
  };

  // Negative where there is no such point.
  Index inside(Index at, Index points) const {
    if (at >= 0 && at < points) return at;
    return periodic_ ? (at % points + points) % points : -1;
  }

  // Calls body(offset in the row, neighbours, their count). Direction -1 is the adjoint.
  template <class Body>
  WLNO_INLINE void for_points(Index row, Index direction, Body body) const {
    Neighbour near[kLongestSide * kLongestSide];
    for (Index column = 0; column < columns_; ++column) {
      int count = 0;
      for (Index i = 0; i < height_; ++i) {
        const Index r = inside(row + direction * (i - height_ / 2), rows_);
        for (Index j = 0; r >= 0 && j < width_; ++j) {
          const Index c = inside(column + direction * (j - width_ / 2), columns_);
          if (c >= 0)
            near[count++] = {(r * columns_ + c) * channels_, (i * width_ + j) * channels_};
        }
      }
      body(column * channels_, near, count);
    }
  }

  const float* weights_;
  Index height_, width_, channels_, rows_, columns_;
  bool periodic_;
};
