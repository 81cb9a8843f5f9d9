// The projection sin(x W1 + b1) W2 + b2, or the same with tanh. The hidden layer exists only a tile
// at a time; the backward pass computes it again rather than fetch it from memory.

constexpr Index kHeadTile = 24;

struct Sine {};
struct Tanh {};

struct Head {
  Operands operands;
  const Operand x = operands.next(), w1 = operands.next(), b1 = operands.next(),
                w2 = operands.next(), b2 = operands.next();
  const Shape y_shape = mapped_shape({nullptr, mapped_shape(x, w1, b1)}, w2, b2);
  const Index in = w1.shape[0], hidden = w1.shape[1], out = w2.shape[1], points = x.size() / in;
  const Scratch w2_transposed{out * hidden};
  float gain = 0, largest_bias = 0;

  explicit Head(const Frame& frame) : operands(frame) {
    transpose(w2.data, hidden, out, out, w2_transposed, hidden);
    for (Index h = 0; h < hidden; ++h) {
      float column = 0;
      for (Index i = 0; i < in; ++i) column += std::abs(w1.data[i * hidden + h]);
      gain = std::max(gain, column);
      largest_bias = std::max(largest_bias, std::abs(b1.data[h]));
    }
  }

  // Fills angles (count, hidden) and calls body with an activation that suits them. The
  // bound comes from x, which is several times smaller than the angles.
  template <class Activation, class Body>
  WLNO_INLINE void with_angles(Index first, Index count, float* angles, Body body) const {
    const float* tile = x.data + first * in;
    lookahead.expect({tile}, count * in, count * in);
    multiply({count, hidden, in, rows_of(tile, in), w1.data, hidden, angles, hidden, b1.data});
    if constexpr (std::is_same_v<Activation, Tanh>) {
      return body([](Vec angle) WLNO_LAMBDA { return hyperbolic_tangent(angle); });
    }
    Vec most{};
    for_lanes(count * in,
              [&](auto lanes) WLNO_LAMBDA { most = larger(most, magnitude(lanes.load(tile))); });
    if (lane_max(most) * gain + largest_bias <= kLargestFastAngle) {
      body([](Vec angle) WLNO_LAMBDA { return fast_sine_cosine(angle); });
    } else {
      body([](Vec angle) WLNO_LAMBDA { return any_sine_cosine(angle); });
    }
  }
};

template <class Activation>
void head_forward(Frame& frame) {
  const Head head(frame);
  const Index hidden = head.hidden, out = head.out;
  float* y = frame.add_output(head.y_shape);
  for_tiles(head.points, kHeadTile, [&](Index first, Index count) {
    const Scratch scratch(kHeadTile * hidden);
    float* tile = scratch;
    head.with_angles<Activation>(first, count, tile, [=](auto activate) WLNO_LAMBDA {
      for_lanes(count * hidden, [=](auto lanes) WLNO_LAMBDA {
        lanes.store(tile, activate(lanes.load(tile)).value);
      });
    });
    for (Index o = 0; o < out; ++o) {
      const float* w2 = head.w2_transposed + o * hidden;
      for (Index point = 0; point < count; ++point) {
        Vec sum{};
        for_lanes(hidden, [&](auto lanes) WLNO_LAMBDA {
          sum += lanes.load(tile + point * hidden) * lanes.load(w2);
        });
        y[(first + point) * out + o] = lane_sum(sum) + head.b2.data[o];
      }
    }
  });
}

// From the angles and dy (count, out) to d_angles, adding to the gradients of W2ᵀ and b1.
template <class Activate>
void through_outputs(const Head& head, Index count, const float* dy, float* angles, float* d_angles,
                     float* d_w2, float* d_b1) {
  const Index hidden = head.hidden, out = head.out;
  multiply({count, hidden, out, rows_of(dy, out), head.w2_transposed, hidden, d_angles, hidden});
  for_lanes(count * hidden, [=](auto lanes) WLNO_LAMBDA {
    const Activated unit = Activate()(lanes.load(angles));
    lanes.store(angles, unit.value);
    lanes.store(d_angles, lanes.load(d_angles) * unit.slope);
  });
  multiply_add({out, hidden, count, columns_of(dy, out), angles, hidden, d_w2, hidden});
  add_rows(d_angles, count, hidden, d_b1);
}

// The same in one pass, since one output's sums fit in registers.
template <class Activate>
void through_one_output(const Head& head, Index count, const float* dy, float* angles,
                        float* d_angles, float* d_w2, float* d_b1) {
  const Index hidden = head.hidden;
  for_lanes(hidden, [&](auto lanes) WLNO_LAMBDA {
    const Vec w2 = lanes.load(head.w2_transposed);
    Vec by_weight{}, by_bias{};
    for (Index point = 0; point < count; ++point) {
      const Activated unit = Activate()(lanes.load(angles + point * hidden));
      const Vec d_angle = dy[point] * w2 * unit.slope;
      lanes.store(d_angles + point * hidden, d_angle);
      by_weight += dy[point] * unit.value;
      by_bias += d_angle;
    }
    lanes.add(d_w2, by_weight);
    lanes.add(d_b1, by_bias);
  });
}

template <class Activation>
void head_backward(Frame& frame) {
  const Head head(frame);
  const Index in = head.in, hidden = head.hidden, out = head.out;
  float* dx = frame.input_grad(head.x.index);
  const float* all_dy = frame.output_grads.front().data;
  const Scratch w1_transposed(hidden * in), d_w2_total(out * hidden);
  transpose(head.w1.data, in, hidden, hidden, w1_transposed, in);
  SharedSum d_w1(in * hidden), d_b1(hidden), d_w2(out * hidden), d_b2(out);
  for_tiles(head.points, kHeadTile, [&](Index first, Index count) {
    const Scratch scratch(2 * kHeadTile * hidden);
    float *units = scratch, *d_angles = units + kHeadTile * hidden;
    const float* dy = all_dy + first * out;
    head.with_angles<Activation>(first, count, units, [&](auto activate) WLNO_LAMBDA {
      const auto back =
          out == 1 ? through_one_output<decltype(activate)> : through_outputs<decltype(activate)>;
      back(head, count, dy, units, d_angles, d_w2.mine(), d_b1.mine());
    });
    add_rows(dy, count, out, d_b2.mine());
    multiply_add({in, hidden, count, columns_of(head.x.data + first * in, in), d_angles, hidden,
                  d_w1.mine(), hidden});
    multiply(
        {count, in, hidden, rows_of(d_angles, hidden), w1_transposed, in, dx + first * in, in});
  });
  d_w1.write(frame.input_grad(head.w1.index));
  d_b1.write(frame.input_grad(head.b1.index));
  d_w2.write(d_w2_total);
  transpose(d_w2_total, out, hidden, hidden, frame.input_grad(head.w2.index), out);
  d_b2.write(frame.input_grad(head.b2.index));
}
