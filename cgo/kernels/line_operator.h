// The lift and all blocks of a prediction on one short axis, for Fourier modes alone. There a block
// is over in a few microseconds, and a kernel for each of its parts would take longer to call than
// to run.
//
// A cosine is even and a sine is odd, so the transforms work on the sums and differences of
// mirrored points, in half the products.

struct LineBlock {
  Operand modes, weight, bias, gate_weight, gate_bias;
};

class LineOperator {
 public:
  explicit LineOperator(const Frame& frame) : operands_(frame) {
    require_shape(from_modes_, to_modes_.shape, "inverse transform");
    require(to_modes_.shape == Shape{2 * modes_, points_}, "the waves do not fit the axis");
    const Shape square{c_, c_}, vector{c_}, modes{2, modes_, c_, c_};
    for (LineBlock& block : blocks_) {
      block = {operands_.next(), operands_.next(), operands_.next(), operands_.next_if(has_gate_),
               operands_.next_if(has_gate_)};
      require_shape(block.modes, modes, "mode weights");
      require_shape(block.weight, square, "bypass weight");
      require_shape(block.bias, vector, "bypass bias");
      if (!has_gate_) continue;
      require_shape(block.gate_weight, square, "gate weight");
      require_shape(block.gate_bias, vector, "gate bias");
    }
  }

  void run(Frame& frame) const {
    float* y = frame.add_output({f_.shape[0], points_, c_});
    parallel(f_.shape[0], [&](Index sample) {
      const Index in = f_.shape[2];
      float* v = y + sample * points_ * c_;
      multiply({points_, c_, in, rows_of(f_.data + sample * points_ * in, in), lift_weight_.data,
                c_, v, c_, lift_bias_.data});
      for (const LineBlock& block : blocks_) apply(block, &block != &blocks_.back(), v);
    });
  }

 private:
  void apply(const LineBlock& block, bool activate, float* v) const {
    const Index c = c_, size = points_ * c;
    const Scratch scratch(3 * size);
    float *mixed = scratch, *bypass = mixed + size, *gates = has_gate_ ? bypass + size : nullptr;
    filter(block.modes.data, v, mixed);
    multiply({points_, c, c, rows_of(v, c), block.weight.data, c, bypass, c, block.bias.data});
    if (gates) {
      multiply({points_, c, c, rows_of(v, c), block.gate_weight.data, c, gates, c,
                block.gate_bias.data});
    }
    const bool residual = residual_;
    for_lanes(size, [=](auto lanes) WLNO_LAMBDA {
      Vec next = lanes.load(mixed);
      if (gates) next += next * lanes.load(gates);
      next += lanes.load(bypass);
      if (activate) next = gelu(next).value;
      lanes.store(v, residual ? next + lanes.load(v) : next);
    });
  }

  void filter(const float* weight, const float* v, float* mixed) const {
    const Index c = c_, points = points_, half = points / 2 + 1, plane = modes_ * c;
    const Scratch scratch(2 * half * c + 4 * plane);
    // Each of these has the cosines' part, and then the sines'.
    float *folded = scratch, *before = folded + 2 * half * c, *after = before + 2 * plane;
    for (Index n = 0; n < half; ++n) {
      const Index mirror = n == 0 ? 0 : points - n;
      for_lanes(c, [=](auto lanes) WLNO_LAMBDA {
        const Vec here = lanes.load(v + n * c), there = lanes.load(v + mirror * c);
        store_complex(lanes, folded + n * c, half * c,
                      {mirror == n ? here : here + there, here - there});
      });
    }
    for (Index sine = 0; sine < 2; ++sine) {
      multiply({modes_, c, half, rows_of(to_modes_.data + sine * points, 2 * points),
                folded + sine * half * c, c, before + sine * plane, c});
    }
    for (Index at = 0; at < plane; at += c) {  // an amplitude is cosine - i sine
      for_lanes(c, [=](auto lanes) WLNO_LAMBDA {
        Complex of_cosine{}, of_sine{};
        for (Index i = at; i < at + c; ++i) {
          const Complex w = load_complex(lanes, weight + i * c, plane * c);
          of_cosine = {of_cosine.re + before[i] * w.re, of_cosine.im + before[i] * w.im};
          of_sine = {of_sine.re + before[plane + i] * w.re, of_sine.im + before[plane + i] * w.im};
        }
        store_complex(lanes, after + at, plane,
                      {of_cosine.re + of_sine.im, of_sine.re - of_cosine.im});
      });
    }
    for (Index sine = 0; sine < 2; ++sine) {
      multiply({half, c, modes_, columns_of(from_modes_.data + sine * points, 2 * points),
                after + sine * plane, c, folded + sine * half * c, c});
    }
    for (Index n = 0; n < half; ++n) {
      for_lanes(c, [=](auto lanes) WLNO_LAMBDA {
        const Complex parts = load_complex(lanes, folded + n * c, half * c);
        if (n > 0) lanes.store(mixed + (points - n) * c, parts.re - parts.im);
        lanes.store(mixed + n * c, parts.re + parts.im);
      });
    }
  }

  Operands operands_;
  const bool has_gate_ = operands_.flag(), residual_ = operands_.flag();
  const Operand f_ = operands_.next(), lift_weight_ = operands_.next(),
                lift_bias_ = operands_.next(), to_modes_ = operands_.next(),
                from_modes_ = operands_.next();
  const Index points_ = shape_of(f_, 3, "field")[1],
              c_ = mapped_shape(f_, lift_weight_, lift_bias_).back(),
              modes_ = shape_of(to_modes_, 2, "transform")[0] / 2;
  std::vector<LineBlock> blocks_ = std::vector<LineBlock>(operands_.setting());
};

inline void line_operator_forward(Frame& frame) { LineOperator(frame).run(frame); }

inline void line_operator_backward(Frame&) { require(false, "line_operator has no gradient"); }
