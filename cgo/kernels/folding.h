// Products with the vectors (rank, points) of one axis, on `width` floats a point.
//
// A cosine is the same at the points p and n - p, and a sine is opposite. Where the vectors are
// cosines and sines in turn, the axis is folded: the cosines see the sums of such pairs and the
// sines their differences, which halves the products.

struct AxisVectors {
  const float* data;
  Index rank, points, stride;
  bool folds;

  // coefficients (rank, width) = vectors values
  void reduce(const float* values, Index values_stride, Index width, float* coefficients,
              Index coefficients_stride) const {
    if (!folds) {
      return multiply({rank, width, points, rows_of(data, stride), values, values_stride,
                       coefficients, coefficients_stride});
    }
    const Scratch scratch(2 * half() * width);
    float *sums = scratch, *differences = sums + half() * width;
    for_pairs(width, [=](auto lanes, Index p, Index mirror) WLNO_LAMBDA {
      const Vec near = lanes.load(values + p * values_stride);
      const Vec far = mirror == p ? Vec{} : lanes.load(values + mirror * values_stride);
      lanes.store(sums + p * width, near + far);
      lanes.store(differences + p * width, near - far);
    });
    for (int odd = 0; odd < 2; ++odd) {
      multiply({rank / 2, width, half(), rows_of(data + odd * stride, 2 * stride),
                odd ? differences : sums, width, coefficients + odd * coefficients_stride,
                2 * coefficients_stride});
    }
  }

  // values (points, width) = vectorsᵀ coefficients + addend, which is null or laid out as values.
  void expand(const float* coefficients, Index coefficients_stride, Index width, float* values,
              Index values_stride, const float* addend = nullptr) const {
    if (!folds) {
      return multiply({points, width, rank, columns_of(data, stride), coefficients,
                       coefficients_stride, values, values_stride, addend, values_stride});
    }
    const Scratch scratch(2 * half() * width);
    float *cosines = scratch, *sines = cosines + half() * width;
    for (int odd = 0; odd < 2; ++odd) {
      multiply({half(), width, rank / 2, columns_of(data + odd * stride, 2 * stride),
                coefficients + odd * coefficients_stride, 2 * coefficients_stride,
                odd ? sines : cosines, width});
    }
    for_pairs(width, [=](auto lanes, Index p, Index mirror) WLNO_LAMBDA {
      const auto put = [=](Index at, Vec v) WLNO_LAMBDA {
        lanes.store(values + at, addend ? v + lanes.load(addend + at) : v);
      };
      const Vec even = lanes.load(cosines + p * width), odd = lanes.load(sines + p * width);
      put(p * values_stride, even + odd);
      if (mirror != p) put(mirror * values_stride, even - odd);
    });
  }

 private:
  Index half() const { return points / 2 + 1; }

  // Calls body(lanes, p, n - p). Point 0, and the middle of an even axis, are their own mirrors.
  template <class Body>
  WLNO_INLINE void for_pairs(Index width, Body body) const {
    const Index count = half(), n = points;
    for_lanes(width, [=](auto lanes) WLNO_LAMBDA {
      for (Index p = 0; p < count; ++p) body(lanes, p, p ? n - p : 0);
    });
  }
};

// Whether vectors (rank, points) have that symmetry, and are enough to pay for the extra pass.
inline bool worth_folding(const Array& vectors) {
  constexpr Index kFewestVectors = 16, kLongestAxis = 1024;
  const Index rank = vectors.shape[0], points = vectors.shape[1];
  if (rank < kFewestVectors || rank % 2 || points > kLongestAxis) return false;
  const float rounding = 1e-9f * std::abs(vectors.data[0]);
  bool symmetric = true;
  for (Index k = 0; k < rank && symmetric; ++k) {
    const float *vector = vectors.data + k * points, sign = k % 2 ? -1 : 1;
    for (Index p = 1; 2 * p < points; ++p) {
      symmetric &= std::abs(vector[p] - sign * vector[points - p]) <= rounding;
    }
  }
  return symmetric;
}
