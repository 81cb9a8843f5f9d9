// The second half of a block:
//
//   mixed = the coefficients expanded + Haar(normalised x) + an extra field
//   y     = GELU(instance_norm(mixed) + x W + b)
//
// The Haar branch, the extra field, the norm and the GELU are each optional.

struct Synthesis {
  static constexpr int kField = 0, kWeight = 1, kBias = 2, kStats = 3, kWavelet = 4;

  FieldShape field;
  bool normalise, activate, wavelet, extra;
  int first_basis;
  Bases bases;  // each is followed by its coefficients

  explicit Synthesis(const Frame& frame)
      : field(frame.inputs.at(kField)),
        normalise(frame.settings.at(0) != 0),
        activate(frame.settings.at(1) != 0),
        wavelet(frame.settings.at(2) != 0),
        extra(frame.settings.at(3) != 0),
        first_basis((wavelet ? 5 : 3) + extra),
        bases(frame, first_basis, 3, field) {
    const Index c = field.channels;
    require_shape(frame.inputs.at(kWeight), {c, c}, "bypass weight");
    require_shape(frame.inputs.at(kBias), {c}, "bypass bias");
    if (wavelet) {
      require_shape(frame.inputs.at(kStats), {field.samples, 2, c}, "statistics");
      require_shape(frame.inputs.at(kWavelet), {4, c, c}, "wavelet weight");
    }
    if (extra) require_shape(frame.inputs.at(extra_field()), frame.inputs[0].shape, "extra field");
    for (int n = 0; n < bases.count(); ++n) {
      require_shape(frame.inputs.at(coefficients(n)), bases.shape(n), "coefficients");
    }
  }

  int extra_field() const { return first_basis - 1; }
  int coefficients(int basis) const { return first_basis + 3 * basis + 2; }
};

inline void add_wavelet(const HaarStrip& strip, const float* x, const float* stats,
                        const float* weight, Index channels, float* mixed) {
  const Scratch bands(4 * strip.band_size()), mixed_bands(4 * strip.band_size());
  strip.split_normalised(x, stats, bands);
  strip.mix(bands, weight, mixed_bands);
  for_lanes(channels, [&](auto lanes) WLNO_LAMBDA {
    strip.merge(lanes, mixed_bands, [=](Index at, Vec v) WLNO_LAMBDA { lanes.add(mixed + at, v); });
  });
}

// y = the bypass + mixed, normalised where there are stats.
inline void add_bypass(const Frame& frame, const FieldShape& field, const float* x,
                       const float* mixed, const float* stats, float* y) {
  const Index c = field.channels, size = field.row_size();
  const Scratch scratch(size);
  float* bypass = scratch;
  multiply({field.columns, c, c, rows_of(x, c), frame.inputs[Synthesis::kWeight].data, c, bypass, c,
            frame.inputs[Synthesis::kBias].data});
  for (Index at = 0; at < size; at += c) {
    for_lanes(c, [=](auto lanes) WLNO_LAMBDA {
      Vec v = lanes.load(mixed + at);
      if (stats) v = (v - lanes.load(stats)) * lanes.load(stats + c);
      lanes.store(y + at, v + lanes.load(bypass + at));
    });
  }
}

inline void synthesise_forward(Frame& frame) {
  const Synthesis block(frame);
  const FieldShape& field = block.field;
  const Shape& shape = frame.inputs[0].shape;
  const Index c = field.channels, row_size = field.row_size();
  const bool keep_mixed = frame.needs_backward && block.normalise;
  float* all_y = frame.add_output(shape);
  float* all_stats = frame.add_saved({field.samples, 2, c});
  float* all_mixed = keep_mixed ? frame.add_saved(shape) : all_y;
  float* slopes = frame.needs_backward && block.activate ? frame.add_saved(shape) : nullptr;
  const Scratch wavelet_weight(4 * c * c);
  for (Index n = 0; block.wavelet && n < 4 * c * c; ++n) {
    wavelet_weight[n] = frame.inputs[Synthesis::kWavelet].data[n] / 4;
  }

  for_samples(field.samples, [&](Index sample) {
    const Index start = sample * field.sample_size();
    const float* x = frame.inputs[0].data + start;
    float *mixed = all_mixed + start,
          *stats = block.normalise ? all_stats + sample * 2 * c : nullptr;
    const float* extra = block.extra ? frame.inputs[block.extra_field()].data + start : nullptr;
    const Scratch halfway(block.bases.halfway_size());
    const Moments moments(field);
    for (int n = 0; n < block.bases.count(); ++n) {
      const float* coefficients = frame.inputs[block.coefficients(n)].data;
      block.bases.expand_rows(n, coefficients + sample * block.bases.sample_size(n), halfway);
    }
    const auto finish_row = [&](Index row) {
      float* y = all_y + start + row * row_size;
      float* slope = slopes ? slopes + start + row * row_size : nullptr;
      lookahead.expect({y, slope}, row_size, row_size);
      add_bypass(frame, field, x + row * row_size, mixed + row * row_size, stats, y);
      if (!block.activate) return;
      for_lanes(row_size, [=](auto lanes) WLNO_LAMBDA {
        const Gelu activated = gelu(lanes.load(y));
        lanes.store(y, activated.value);
        if (slope) lanes.store(slope, activated.slope);
      });
    };
    for_tiles(field.rows, 2, [&](Index top, Index rows) {
      lookahead.expect({x, mixed, extra}, (top + 2) * row_size, 2 * row_size);
      for (Index row = top; row < top + rows; ++row) {
        block.bases.expand_row(row, halfway, mixed + row * row_size,
                               extra ? extra + row * row_size : nullptr);
      }
      if (block.wavelet) {
        add_wavelet(HaarStrip(field, rows), x + top * row_size,
                    frame.inputs[Synthesis::kStats].data + sample * 2 * c, wavelet_weight, c,
                    mixed + top * row_size);
      }
      for (Index row = top; row < top + rows; ++row) {
        block.normalise ? moments.add_row(row, mixed + row * row_size) : finish_row(row);
      }
    });
    if (!block.normalise) return;
    moments.finish(stats);
    parallel(field.rows, finish_row);
  });
}

class SynthesisBackward {
 public:
  explicit SynthesisBackward(Frame& frame)
      : frame_(frame),
        block_(frame),
        field_(block_.field),
        c_(field_.channels),
        transposed_(5 * c_ * c_),
        d_weight_(c_ * c_),
        d_bias_(c_),
        d_wavelet_(4 * c_ * c_),
        dx_(frame.input_grad(Synthesis::kField)),
        d_stats_(block_.wavelet ? frame.input_grad(Synthesis::kStats) : nullptr),
        d_extra_(block_.extra ? frame.input_grad(block_.extra_field()) : nullptr) {
    transpose(frame.inputs[Synthesis::kWeight].data, c_, c_, c_, transposed_, c_);
    for (int n = 0; block_.wavelet && n < 4; ++n) {
      transpose(frame.inputs[Synthesis::kWavelet].data + n * c_ * c_, c_, c_, c_,
                transposed_ + (n + 1) * c_ * c_, c_);
    }
    for (int n = 0; n < block_.bases.count(); ++n) {
      d_coefficients_.push_back(frame.input_grad(block_.coefficients(n)));
    }
  }

  void run() {
    for_samples(field_.samples, [this](Index sample) { run_sample(sample); });
    d_weight_.write(frame_.input_grad(Synthesis::kWeight));
    d_bias_.write(frame_.input_grad(Synthesis::kBias));
    if (!block_.wavelet) return;
    float* d_wavelet = frame_.input_grad(Synthesis::kWavelet);
    d_wavelet_.write(d_wavelet);
    for (Index n = 0; n < 4 * c_ * c_; ++n) d_wavelet[n] /= 4;
  }

 private:
  // dx first holds the gradient before the GELU, and is overwritten strip by strip.
  void run_sample(Index sample) {
    const Index row_size = field_.row_size(), strips = (field_.rows + 1) / 2;
    const Scratch halfway(block_.bases.halfway_size()), parts(field_.rows * 2 * c_), sums(2 * c_);
    parallel(field_.rows, [&](Index row) { through_gelu(sample, row, parts + row * 2 * c_); });
    std::fill_n(+sums, 2 * c_, 0.f);
    add_rows(parts, field_.rows, 2 * c_, sums);
    add_rows(sums, 1, c_, d_bias_.mine());

    for_tiles(field_.rows, 2, [&](Index top, Index rows) {
      const Index start = sample * field_.sample_size() + top * row_size;
      const Index points = rows * field_.columns;
      // The next strip of x, and the same strip of what the next sample starts with.
      const Index later = field_.sample_size() - 2 * row_size;
      const float* slope = block_.activate ? frame_.saved.back().data + later : nullptr;
      const float* mixed = block_.normalise ? frame_.saved[1].data + later : nullptr;
      lookahead.expect({frame_.inputs[0].data, frame_.output_grads[0].data + later, slope, mixed},
                       start + 2 * row_size, 2 * row_size);
      const Scratch strip(rows * row_size);
      float* d_mixed = d_extra_ ? d_extra_ + start : strip;
      std::copy_n(dx_ + start, rows * row_size, d_mixed);
      multiply_add({c_, c_, points, columns_of(frame_.inputs[0].data + start, c_), d_mixed, c_,
                    d_weight_.mine(), c_});
      multiply({points, c_, c_, rows_of(d_mixed, c_), transposed_, c_, dx_ + start, c_});
      if (block_.normalise) through_norm(sample, start, rows * row_size, sums, d_mixed);
      for (Index row = 0; row < rows; ++row) {
        block_.bases.reduce_row(top + row, d_mixed + row * row_size, halfway);
      }
      if (block_.wavelet) through_wavelet(sample, start, rows, d_mixed, parts + top * c_);
    });
    for (int n = 0; n < block_.bases.count(); ++n) {
      block_.bases.reduce_rows(n, halfway,
                               d_coefficients_[n] + sample * block_.bases.sample_size(n));
    }
    if (!block_.wavelet) return;
    std::fill_n(d_stats_ + sample * 2 * c_, 2 * c_, 0.f);
    add_rows(parts, strips, 2 * c_, d_stats_ + sample * 2 * c_);
  }

  // sums (2, channels): of the row's gradient, and of that times the centred `mixed`.
  void through_gelu(Index sample, Index row, float* sums) const {
    const Index c = c_, size = field_.row_size(),
                start = sample * field_.sample_size() + row * size;
    const float* dy = frame_.output_grads[0].data + start;
    const float* slope = block_.activate ? frame_.saved.back().data + start : nullptr;
    float* du = dx_ + start;
    for_lanes(size, [=](auto lanes) WLNO_LAMBDA {
      lanes.store(du, slope ? lanes.load(dy) * lanes.load(slope) : lanes.load(dy));
    });
    std::fill_n(sums, 2 * c, 0.f);
    add_rows(du, field_.columns, c, sums);
    if (!block_.normalise) return;
    const float *mixed = frame_.saved[1].data + start,
                *stats = frame_.saved[0].data + sample * 2 * c;
    for (Index at = 0; at < size; at += c) {
      for_lanes(c, [=](auto lanes) WLNO_LAMBDA {
        lanes.add(sums + c, lanes.load(du + at) * (lanes.load(mixed + at) - lanes.load(stats)));
      });
    }
  }

  void through_norm(Index sample, Index start, Index size, const float* sums, float* grad) const {
    const Index c = c_;
    const float *mixed = frame_.saved[1].data + start,
                *stats = frame_.saved[0].data + sample * 2 * c;
    const float share = 1.f / field_.points();
    for_lanes(c, [=](auto lanes) WLNO_LAMBDA {
      const Vec mean = lanes.load(stats), scale = lanes.load(stats + c);
      const Vec level = lanes.load(sums) * share,
                slope = lanes.load(sums + c) * share * scale * scale;
      for (Index at = 0; at < size; at += c) {
        const Vec centred = lanes.load(mixed + at) - mean;
        lanes.store(grad + at, (lanes.load(grad + at) - level - slope * centred) * scale);
      }
    });
  }

  // d_stats (2, channels) is this strip's share.
  void through_wavelet(Index sample, Index start, Index rows, const float* d_mixed,
                       float* d_stats) const {
    const Index c = c_;
    const HaarStrip strip(field_, rows);
    const float* x = frame_.inputs[0].data + start;
    const float* stats = frame_.inputs[Synthesis::kStats].data + sample * 2 * c;
    const Scratch bands(4 * strip.band_size()), d_bands(4 * strip.band_size());
    for_lanes(c, [&](auto lanes) WLNO_LAMBDA {
      strip.split(lanes, d_bands, [=](Index at) WLNO_LAMBDA { return lanes.load(d_mixed + at); });
    });
    strip.split_normalised(x, stats, bands);
    strip.add_weight_grad(bands, d_bands, d_wavelet_.mine());
    strip.mix(d_bands, transposed_ + c * c, bands);
    float* dx = dx_ + start;
    for_lanes(c, [&](auto lanes) WLNO_LAMBDA {
      const Vec mean = lanes.load(stats), scale = lanes.load(stats + c) / 4;
      Vec sum{}, moment{};
      strip.merge(lanes, bands, [&](Index at, Vec d_normal) WLNO_LAMBDA {
        sum += d_normal;
        moment += d_normal * (lanes.load(x + at) - mean);
        lanes.add(dx + at, d_normal * scale);
      });
      lanes.store(d_stats, -sum * scale);
      lanes.store(d_stats + c, moment / 4);
    });
  }

  Frame& frame_;
  const Synthesis block_;
  const FieldShape field_;
  const Index c_;
  const Scratch transposed_;  // the bypass weight, then the four wavelet weights
  SharedSum d_weight_, d_bias_, d_wavelet_;
  float *dx_, *d_stats_, *d_extra_;
  std::vector<float*> d_coefficients_;
};

inline void synthesise_backward(Frame& frame) { SynthesisBackward(frame).run(); }
