// The second half of a block:
//
//   mixed = the coefficients expanded + Haar(normalised x) + an extra field
//   y     = GELU(instance_norm(mixed) (1 + x G + g) + x W + b) + x
//
// The Haar branch, the extra field, the norm, the product gate G, the GELU and the residual x are
// each optional. An x that needs no gradient may have other channels than y, and a Haar weight for
// each sample: that is how the first block works on the input before its lift.

struct Synthesis {
  Operands operands;
  const bool normalise = operands.flag(), activate = operands.flag(), has_wavelet = operands.flag(),
             has_extra = operands.flag(), has_gate = operands.flag(), residual = operands.flag();
  const Operand x = operands.next(), weight = operands.next(), bias = operands.next();
  const Operand x_stats = operands.next_if(has_wavelet), wavelet = operands.next_if(has_wavelet);
  const Operand extra = operands.next_if(has_extra);
  const Operand gate_weight = operands.next_if(has_gate), gate_bias = operands.next_if(has_gate);
  const FieldShape input{x};
  const FieldShape field{input.samples, input.grid, shape_of(weight, 2, "bypass weight")[1]};
  const bool wavelet_by_sample = wavelet.shape.size() == 4;
  std::vector<Operand> coefficients;  // each follows its basis
  const Bases bases{field, remaining_terms()};

  explicit Synthesis(const Frame& frame) : operands(frame) {
    const Index in = input.channels, c = field.channels;
    require_shape(weight, {in, c}, "bypass weight");
    require_shape(bias, {c}, "bypass bias");
    require(in == c || !residual, "a residual needs as many channels in as out");
    if (has_wavelet) {
      require_shape(x_stats, {field.samples, 2, in}, "statistics");
      require_shape(
          wavelet,
          wavelet_by_sample ? Shape{subbands(), field.samples, in, c} : Shape{subbands(), in, c},
          "wavelet weight");
    }
    if (has_gate) {
      require_shape(gate_weight, {in, c}, "gate weight");
      require_shape(gate_bias, {c}, "gate bias");
    }
    if (has_extra) require_shape(extra, field.shape(), "extra field");
    for (int n = 0; n < bases.count(); ++n) {
      require_shape(coefficients[n], bases.shape(n), "coefficients");
    }
  }

  bool keeps_mixed() const { return normalise || has_gate; }
  Index subbands() const { return 1 << field.axes(); }
  Index wavelet_size() const { return has_wavelet ? wavelet.size() : 0; }
  Index band_stride() const { return wavelet.size() / subbands(); }
  Index wavelet_start(Index sample) const { return wavelet_by_sample ? sample * weight.size() : 0; }
  // The points of x that lie `start` floats into y.
  const float* x_at(Index start) const { return x.data + start / field.channels * input.channels; }
  const float* x_stats_of(Index sample) const { return x_stats.data + sample * 2 * input.channels; }

 private:
  std::vector<Basis> remaining_terms() {
    std::vector<Basis> found;
    while (operands.any_left()) {
      found.emplace_back(operands, field);
      coefficients.push_back(operands.next());
    }
    return found;
  }
};

// `mixed` is a whole sample.
inline void add_wavelet(const Synthesis& block, Index sample, Index number, const Strip& strip,
                        const float* weight, float* mixed) {
  const Index c = block.field.channels;
  const Strip narrow(block.input, number);
  const Scratch bands(narrow.bands() * narrow.band_size()),
      mixed_bands(strip.bands() * strip.band_size());
  narrow.split_normalised(block.x_at(sample * block.field.sample_size()), block.x_stats_of(sample),
                          bands);
  narrow.mix(bands, weight + block.wavelet_start(sample), block.band_stride(), c, mixed_bands);
  for_lanes(c, [&](auto lanes) WLNO_LAMBDA {
    strip.merge(lanes, mixed_bands, [=](Index at, Vec v) WLNO_LAMBDA { lanes.add(mixed + at, v); });
  });
}

// y = the bypass + mixed, normalised where there are stats. x G + g goes to kept_gates, unless
// that is null.
inline void add_bypass(const Synthesis& block, Index points, const float* x, const float* mixed,
                       const float* stats, float* kept_gates, float* y) {
  const Index in = block.input.channels, c = block.field.channels, size = points * c;
  const Scratch scratch(2 * size);
  float *bypass = scratch, *gates = !block.has_gate ? nullptr
                                    : kept_gates    ? kept_gates
                                                    : bypass + size;
  multiply({points, c, in, rows_of(x, in), block.weight.data, c, bypass, c, block.bias.data});
  if (gates) {
    multiply(
        {points, c, in, rows_of(x, in), block.gate_weight.data, c, gates, c, block.gate_bias.data});
  }
  for (Index at = 0; at < size; at += c) {
    for_lanes(c, [=](auto lanes) WLNO_LAMBDA {
      Vec v = lanes.load(mixed + at);
      if (stats) v = (v - lanes.load(stats)) * lanes.load(stats + c);
      if (gates) v += v * lanes.load(gates + at);
      lanes.store(y + at, v + lanes.load(bypass + at));
    });
  }
}

inline void synthesise_forward(Frame& frame) {
  const Synthesis block(frame);
  const FieldShape& field = block.field;
  const Index c = field.channels;
  const Shape shape = field.shape();
  const bool keep_mixed = frame.needs_backward && block.keeps_mixed();
  float* all_y = frame.add_output(shape);
  float* all_stats = frame.add_saved({field.samples, 2, c});
  float* all_mixed = keep_mixed ? frame.add_saved(shape) : all_y;
  float* gates = frame.needs_backward && block.has_gate ? frame.add_saved(shape) : nullptr;
  float* slopes = frame.needs_backward && block.activate ? frame.add_saved(shape) : nullptr;
  const Scratch wavelet_weight(block.wavelet_size());
  for (Index n = 0, size = block.wavelet_size(); n < size; ++n) {
    wavelet_weight[n] = block.wavelet.data[n] / block.subbands();
  }

  for_samples(field.samples, [&](Index sample) {
    const Index start = sample * field.sample_size();
    const float *x = block.x_at(start), *wide_x = block.input.channels == c ? x : nullptr;
    float *mixed = all_mixed + start,
          *stats = block.normalise ? all_stats + sample * 2 * c : nullptr;
    const float* extra = block.has_extra ? block.extra.data + start : nullptr;
    const Scratch halfway(block.bases.halfway_size());
    const Moments moments(field);
    for (int n = 0; n < block.bases.count(); ++n) {
      block.bases.expand_rows(n, block.coefficients[n].data + sample * block.bases.sample_size(n),
                              halfway);
    }
    const auto finish = [&](const Piece& piece) {
      const Index size = piece.points * c;
      float* y = all_y + start + piece.start;
      float* slope = slopes ? slopes + start + piece.start : nullptr;
      float* gate = gates ? gates + start + piece.start : nullptr;
      const float* residual = block.residual ? x + piece.start : nullptr;
      lookahead.expect({y, slope, gate}, size, size);
      add_bypass(block, piece.points, block.x_at(start + piece.start), mixed + piece.start, stats,
                 gate, y);
      if (block.activate) {
        for_lanes(size, [=](auto lanes) WLNO_LAMBDA {
          const Activated activated = gelu(lanes.load(y));
          lanes.store(y, activated.value);
          if (slope) lanes.store(slope, activated.slope);
        });
      }
      if (residual) {
        for_lanes(size, [=](auto lanes) WLNO_LAMBDA { lanes.add(y, lanes.load(residual)); });
      }
    };
    parallel(Strip::count(field), [&](Index number) {
      const Strip strip(field, number);
      strip.for_runs([&](int corner, Index points) {
        const Index first = strip.in_sample[corner], end = first + points * c;
        lookahead.expect({wide_x, mixed, extra}, end, points * c);
        strip.for_pieces([&](const Piece& piece, int) {
          if (piece.start < first || piece.start >= end) return;
          block.bases.expand_piece(piece, halfway, mixed + piece.start,
                                   extra ? extra + piece.start : nullptr);
        });
      });
      if (block.has_wavelet) add_wavelet(block, sample, number, strip, wavelet_weight, mixed);
      strip.for_pieces([&](const Piece& piece, int) {
        block.normalise ? moments.add(piece, mixed + piece.start) : finish(piece);
      });
    });
    if (!block.normalise) return;
    moments.finish(stats);
    field.for_pieces(finish);
  });
}

class SynthesisBackward {
 public:
  explicit SynthesisBackward(Frame& frame)
      : frame_(frame),
        block_(frame),
        field_(block_.field),
        in_(block_.input.channels),
        c_(field_.channels),
        dy_(frame.output_grads.front().data),
        mixed_stats_(frame.saved.front().data),
        mixed_(block_.keeps_mixed() ? frame.saved.at(1).data : nullptr),
        gates_(block_.has_gate ? frame.saved.at(2).data : nullptr),
        slopes_(block_.activate ? frame.saved.back().data : nullptr),
        weight_transposed_(c_ * c_),
        wavelet_transposed_(block_.wavelet_size()),
        gate_transposed_(c_ * c_),
        d_weight_(in_ * c_),
        d_bias_(c_),
        d_wavelet_(block_.wavelet_size()),
        d_gate_weight_(gates_ ? in_ * c_ : 0),
        d_gate_bias_(gates_ ? c_ : 0),
        dx_(in_ == c_ && !block_.wavelet_by_sample ? frame.input_grad(block_.x.index) : nullptr),
        d_stats_(dx_ && block_.has_wavelet ? frame.input_grad(block_.x_stats.index) : nullptr),
        d_extra_(block_.has_extra ? frame.input_grad(block_.extra.index) : nullptr) {
    for (const Operand& coefficients : block_.coefficients) {
      d_coefficients_.push_back(frame.input_grad(coefficients.index));
    }
    if (!dx_) return;
    transpose(block_.weight.data, c_, c_, c_, weight_transposed_, c_);
    if (gates_) transpose(block_.gate_weight.data, c_, c_, c_, gate_transposed_, c_);
    for (Index at = 0; at < block_.wavelet_size(); at += c_ * c_) {
      transpose(block_.wavelet.data + at, c_, c_, c_, wavelet_transposed_ + at, c_);
    }
  }

  void run() {
    for_samples(field_.samples, [this](Index sample) { run_sample(sample); });
    d_weight_.write(frame_.input_grad(block_.weight.index));
    d_bias_.write(frame_.input_grad(block_.bias.index));
    if (gates_) {
      d_gate_weight_.write(frame_.input_grad(block_.gate_weight.index));
      d_gate_bias_.write(frame_.input_grad(block_.gate_bias.index));
    }
    if (!block_.has_wavelet) return;
    float* d_wavelet = frame_.input_grad(block_.wavelet.index);
    d_wavelet_.write(d_wavelet);
    for (Index n = 0, size = block_.wavelet_size(); n < size; ++n)
      d_wavelet[n] /= block_.subbands();
  }

 private:
  void run_sample(Index sample) {
    const Index pieces = field_.pieces(), strips = Strip::count(field_);
    const Index start = sample * field_.sample_size();
    const Scratch halfway(block_.bases.halfway_size()), parts(pieces * 2 * c_), sums(2 * c_);
    if (block_.normalise) {
      field_.for_pieces(
          [&](const Piece& piece) { sum_for_norm(sample, piece, parts + piece.number * 2 * c_); });
      std::fill_n(+sums, 2 * c_, 0.f);
      add_rows(parts, pieces, 2 * c_, sums);
    }

    parallel(strips, [&](Index number) {
      const Strip strip(field_, number);
      const Scratch own(strip.size());
      float* d_mixed = d_extra_ ? d_extra_ + start : own;
      const Strip::Starts& starts = d_extra_ ? strip.in_sample : strip.packed;
      strip.for_runs([&](int corner, Index points) {
        through_bypass(start + strip.in_sample[corner], points, d_mixed + starts[corner]);
        if (gates_) through_gate(sample, strip.in_sample[corner], points, d_mixed + starts[corner]);
        if (!block_.normalise) return;
        through_norm(sample, strip.in_sample[corner], points * c_, sums, d_mixed + starts[corner]);
      });
      strip.for_pieces([&](const Piece& piece, int corner) {
        block_.bases.reduce_piece(piece, d_mixed + starts[corner], halfway);
      });
      if (block_.has_wavelet) {
        through_wavelet(sample, number, strip, starts, d_mixed, parts + number * 2 * c_);
      }
    });
    for (int n = 0; n < block_.bases.count(); ++n) {
      block_.bases.reduce_rows(n, halfway,
                               d_coefficients_[n] + sample * block_.bases.sample_size(n));
    }
    if (!d_stats_) return;
    std::fill_n(d_stats_ + sample * 2 * c_, 2 * c_, 0.f);
    add_rows(parts, strips, 2 * c_, d_stats_ + sample * 2 * c_);
  }

  // sums (2, channels): of the gradient after the norm, and of that times the centred `mixed`.
  void sum_for_norm(Index sample, const Piece& piece, float* sums) const {
    const Index c = c_, start = sample * field_.sample_size() + piece.start;
    const float *dy = dy_, *slopes = slopes_, *gates = gates_, *mixed = mixed_,
                *stats = mixed_stats_ + sample * 2 * c;
    std::fill_n(sums, 2 * c, 0.f);
    for (Index at = start; at < start + piece.points * c; at += c) {
      for_lanes(c, [=](auto lanes) WLNO_LAMBDA {
        Vec grad = lanes.load(dy + at);
        if (slopes) grad *= lanes.load(slopes + at);
        if (gates) grad += grad * lanes.load(gates + at);
        lanes.add(sums, grad);
        lanes.add(sums + c, grad * (lanes.load(mixed + at) - lanes.load(stats)));
      });
    }
  }

  // Writes the gradient before the GELU to du, and the bypass's and the residual's part of dx.
  void through_bypass(Index start, Index points, float* du) const {
    const Index size = points * c_;
    const float *dy = dy_ + start, *slope = slopes_ ? slopes_ + start : nullptr;
    const float* wide_x = dx_ ? block_.x.data : nullptr;
    if (block_.normalise) {
      // The next points of x, and the same points of what the next sample starts with.
      const Index later = field_.sample_size() - size;
      lookahead.expect(
          {wide_x, dy_ + later, slopes_ ? slopes_ + later : nullptr, mixed_ + later, dx_},
          start + size, size);
    } else {
      lookahead.expect({wide_x, dy_, slopes_, mixed_, gates_, dx_}, start + size, size);
    }
    for_lanes(size, [=](auto lanes) WLNO_LAMBDA {
      lanes.store(du, slope ? lanes.load(dy) * lanes.load(slope) : lanes.load(dy));
    });
    add_rows(du, points, c_, d_bias_.mine());
    multiply_add(
        {in_, c_, points, columns_of(block_.x_at(start), in_), du, c_, d_weight_.mine(), c_});
    if (!dx_) return;
    multiply({points, c_, c_, rows_of(du, c_), weight_transposed_, c_, dx_ + start, c_,
              block_.residual ? dy : nullptr, c_});
  }

  // Takes grad from after the gate to before it, and adds the gate's part of dx.
  void through_gate(Index sample, Index first, Index points, float* grad) const {
    const Index c = c_, start = sample * field_.sample_size() + first;
    const float *mixed = mixed_ + start, *gates = gates_ + start,
                *stats = block_.normalise ? mixed_stats_ + sample * 2 * c : nullptr;
    const Scratch scratch(points * c);
    float* d_gates = scratch;
    for (Index at = 0; at < points * c; at += c) {
      for_lanes(c, [=](auto lanes) WLNO_LAMBDA {
        Vec v = lanes.load(mixed + at);
        if (stats) v = (v - lanes.load(stats)) * lanes.load(stats + c);
        const Vec du = lanes.load(grad + at);
        lanes.store(d_gates + at, du * v);
        lanes.store(grad + at, du + du * lanes.load(gates + at));
      });
    }
    add_rows(d_gates, points, c, d_gate_bias_.mine());
    multiply_add({in_, c, points, columns_of(block_.x_at(start), in_), d_gates, c,
                  d_gate_weight_.mine(), c});
    if (!dx_) return;
    multiply_add({points, c, c, rows_of(d_gates, c), gate_transposed_, c, dx_ + start, c});
  }

  void through_norm(Index sample, Index first, Index size, const float* sums, float* grad) const {
    const Index c = c_;
    const float *mixed = mixed_ + sample * field_.sample_size() + first,
                *stats = mixed_stats_ + sample * 2 * c;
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
  void through_wavelet(Index sample, Index number, const Strip& strip, const Strip::Starts& starts,
                       const float* d_mixed, float* d_stats) const {
    const Index c = c_;
    const float *x = block_.x_at(sample * field_.sample_size()), *stats = block_.x_stats_of(sample);
    const Strip narrow(block_.input, number);
    const Scratch bands(narrow.bands() * narrow.band_size()),
        d_bands(strip.bands() * strip.band_size());
    for_lanes(c, [&](auto lanes) WLNO_LAMBDA {
      strip.split(lanes, starts, d_bands,
                  [=](Index at) WLNO_LAMBDA { return lanes.load(d_mixed + at); });
    });
    narrow.split_normalised(x, stats, bands);
    narrow.add_weight_grad(bands, d_bands, block_.band_stride(), c,
                           d_wavelet_.mine() + block_.wavelet_start(sample));
    if (!dx_) return;
    strip.mix(d_bands, wavelet_transposed_, c * c, c, bands);
    float* dx = dx_ + sample * field_.sample_size();
    const float share = 1.f / strip.bands();
    for_lanes(c, [&](auto lanes) WLNO_LAMBDA {
      const Vec mean = lanes.load(stats), scale = lanes.load(stats + c) * share;
      Vec sum{}, moment{};
      strip.merge(lanes, bands, [&](Index at, Vec d_normal) WLNO_LAMBDA {
        sum += d_normal;
        moment += d_normal * (lanes.load(x + at) - mean);
        lanes.add(dx + at, d_normal * scale);
      });
      lanes.store(d_stats, -sum * scale);
      lanes.store(d_stats + c, moment * share);
    });
  }

  Frame& frame_;
  const Synthesis block_;
  const FieldShape& field_;
  const Index in_, c_;
  const float *dy_, *mixed_stats_, *mixed_, *gates_, *slopes_;
  const Scratch weight_transposed_, wavelet_transposed_, gate_transposed_;
  SharedSum d_weight_, d_bias_, d_wavelet_, d_gate_weight_, d_gate_bias_;
  float *dx_, *d_stats_, *d_extra_;
  std::vector<float*> d_coefficients_;
};

inline void synthesise_backward(Frame& frame) { SynthesisBackward(frame).run(); }
