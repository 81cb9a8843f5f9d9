// The analysis of a lifted field x W + b that is never formed. The input x has few channels, so
// they are transformed, and the lift then acts on their coefficients.
//
// The instance norm of the lifted field is (x - its mean) M. A sample's map M is W with each column
// w scaled by 1 / sqrt(wᵀ covariance w + 1e-5). Without a norm, x gains a channel of ones, and M
// is W above b.

template <class Term>
WLNO_INLINE double mean_of(Index count, Term term) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (Index n = 0; n < count; ++n) sum += term(n);
  return sum / count;
}

struct LiftedAnalysis {
  Operands operands;
  const Operand x = operands.next(), weight = operands.next(), bias = operands.next();
  const bool normalise = operands.flag();
  const FieldShape field{x};
  const Index in = field.channels, width = mapped_shape(x, weight, bias).back();
  const Index planes = in + !normalise, map_size = planes * width;
  std::vector<Basis> bases;

  explicit LiftedAnalysis(const Frame& frame) : operands(frame) {
    while (operands.any_left()) bases.emplace_back(operands, field);
  }

  // planar (planes, points) = one sample, with its ones if it has any.
  void gather(Index sample, float* planar) const {
    const Index points = field.points();
    const float* from = x.data + sample * field.sample_size();
    for (Index i = 0; i < in; ++i) {
      for (Index n = 0; n < points; ++n) planar[i * points + n] = from[n * in + i];
    }
    std::fill(planar + in * points, planar + planes * points, 1.f);
  }

  // Removes the means, and writes stats (2, in) that do the same: the means, and scales of 1.
  // `spread` (in, width) is covariance W, and `scale` (width) the norm's factors. Both are worked
  // out in float64, since a column of W may cancel most of the covariance.
  void centre(float* planar, float* stats, float* spread, float* scale) const {
    const Index points = field.points();
    std::vector<double> covariance(in * in);
    for (Index i = 0; i < in; ++i) {
      float* plane = planar + i * points;
      const float mean = mean_of(points, [=](Index n) WLNO_LAMBDA { return plane[n]; });
      for (Index n = 0; n < points; ++n) plane[n] -= mean;
      stats[i] = mean;
      stats[in + i] = 1;
      for (Index j = 0; j <= i; ++j) {
        const float* other = planar + j * points;
        covariance[i * in + j] = covariance[j * in + i] =
            mean_of(points, [=](Index n) WLNO_LAMBDA { return double(plane[n]) * other[n]; });
      }
    }
    for (Index c = 0; c < width; ++c) {
      double variance = 0;
      for (Index i = 0; i < in; ++i) {
        double sum = 0;
        for (Index j = 0; j < in; ++j) sum += covariance[i * in + j] * weight.data[j * width + c];
        spread[i * width + c] = sum;
        variance += sum * weight.data[i * width + c];
      }
      scale[c] = 1 / std::sqrt(variance + 1e-5);
    }
  }

  // Takes `from` (lines, the points of this axis and the later ones) to `to` (lines, their ranks).
  // The last axis' vectors come transposed, so that the lanes can run along their rank.
  void transform(const Basis& basis, const float* last_vectors, int axis, Index lines, Index size,
                 const float* from, float* to) const {
    const Index points = field.grid[axis], rank = basis.rank(axis), later = size / points;
    if (axis == field.leading_axes()) {
      return multiply({lines, rank, points, rows_of(from, points), last_vectors, rank, to, rank});
    }
    const Scratch reduced(lines * rank * later);
    for (Index line = 0; line < lines; ++line) {
      basis.axes[axis].reduce(from + line * size, later, later, reduced + line * rank * later,
                              later);
    }
    transform(basis, last_vectors, axis + 1, lines * rank, later, reduced, to);
  }
};

// The outputs are the coefficients in each basis, x's statistics and the maps.
inline void analyse_lifted_forward(Frame& frame) {
  const LiftedAnalysis call(frame);
  const FieldShape& field = call.field;
  const Index samples = field.samples, in = call.in, width = call.width, planes = call.planes;
  float* spreads = frame.add_saved({samples, in, width});
  float* scales = frame.add_saved({samples, width});
  std::vector<float*> coefficients, unlifted;
  std::vector<std::vector<float>> last_vectors;
  for (const Basis& basis : call.bases) {
    coefficients.push_back(frame.add_output(basis.coefficient_shape(samples, width)));
    unlifted.push_back(frame.add_saved({samples, planes, basis.size()}));
    transpose(basis.vectors.back().data, basis.last_rank(), field.columns, field.columns,
              last_vectors.emplace_back(basis.vectors.back().size()).data(), basis.last_rank());
  }
  float* stats = frame.add_output({samples, 2, call.normalise ? in : 0});
  float* maps = frame.add_output({samples, planes, width});

  parallel(samples, [&](Index sample) {
    const Scratch planar(planes * field.points());
    float *map = maps + sample * call.map_size, *scale = scales + sample * width;
    call.gather(sample, planar);
    std::copy_n(call.weight.data, in * width, map);
    if (call.normalise) {
      call.centre(planar, stats + sample * 2 * in, spreads + sample * in * width, scale);
      for (Index n = 0; n < in * width; ++n) map[n] *= scale[n % width];
    } else {
      std::copy_n(call.bias.data, width, map + in * width);
    }
    for (size_t n = 0; n < call.bases.size(); ++n) {
      const Index size = call.bases[n].size();
      float *own = unlifted[n] + sample * planes * size,
            *lifted = coefficients[n] + sample * size * width;
      call.transform(call.bases[n], last_vectors[n].data(), 0, planes, field.points(), planar, own);
      // What is left of the mean is rounding, which a pole near zero would amplify.
      for (Index i = 0; call.normalise && i < in; ++i) own[i * size] = 0;
      multiply({size, width, planes, columns_of(own, size), map, width, lifted, width});
    }
  });
}

inline void analyse_lifted_backward(Frame& frame) {
  const LiftedAnalysis call(frame);
  const Index in = call.in, width = call.width, planes = call.planes;
  const float *spreads = frame.saved[0].data, *scales = frame.saved[1].data;
  const Array* unlifted = frame.saved.data() + 2;
  const Scratch d_maps(call.field.samples * call.map_size), total((in + 1) * width);
  std::copy_n(frame.output_grads.back().data, call.field.samples * call.map_size, +d_maps);

  parallel(call.field.samples, [&](Index sample) {
    float* d_map = d_maps + sample * call.map_size;
    for (size_t n = 0; n < call.bases.size(); ++n) {
      const Index size = call.bases[n].size();
      multiply_add({planes, width, size, rows_of(unlifted[n].data + sample * planes * size, size),
                    frame.output_grads[n].data + sample * size * width, width, d_map, width});
    }
    if (!call.normalise) return;
    const float* spread = spreads + sample * in * width;
    for (Index c = 0; c < width; ++c) {
      const float scale = scales[sample * width + c];
      float d_scale = 0;
      for (Index at = c; at < in * width; at += width) d_scale += d_map[at] * call.weight.data[at];
      for (Index at = c; at < in * width; at += width) {
        d_map[at] = scale * (d_map[at] - d_scale * scale * scale * spread[at]);
      }
    }
  });
  std::fill_n(+total, (in + 1) * width, 0.f);
  add_rows(d_maps, call.field.samples, call.map_size, total);
  std::copy_n(+total, in * width, frame.input_grad(call.weight.index));
  std::copy_n(total + in * width, width, frame.input_grad(call.bias.index));
}
