// The projection sin(x W1 + b1) W2 + b2. The hidden layer exists only a tile at
// a time; the backward pass computes it again rather than fetch it from memory.

constexpr Index kHeadTile = 24;

struct Head {
  const float *x, *w1, *b1;
  Index in, hidden, out, points;
  Scratch w2;  // (out, hidden)
  float gain = 0, largest_bias = 0;

  explicit Head(const Frame& frame)
      : x(frame.inputs.at(0).data),
        w1(frame.inputs.at(1).data),
        b1(frame.inputs.at(2).data),
        in(shape_of(frame.inputs[1], 2, "hidden weight")[0]),
        hidden(frame.inputs[1].shape[1]),
        out(shape_of(frame.inputs.at(3), 2, "output weight")[1]),
        points(frame.inputs[0].size() / in),
        w2(out * hidden) {
    require_shape(frame.inputs[3], {hidden, out}, "output weight");
    require_shape(frame.inputs[2], {hidden}, "hidden bias");
    transpose(frame.inputs[3].data, hidden, out, out, w2, hidden);
    for (Index h = 0; h < hidden; ++h) {
      float column = 0;
      for (Index i = 0; i < in; ++i) column += std::abs(w1[i * hidden + h]);
      gain = std::max(gain, column);
      largest_bias = std::max(largest_bias, std::abs(b1[h]));
    }
  }

  // Fills angles (count, hidden) and calls body with a sine that suits them. The
  // bound comes from x, which is several times smaller than the angles.
  template <class Body>
  WLNO_INLINE void with_angles(Index first, Index count, float* angles, Body body) const {
    const float* tile = x + first * in;
    lookahead.expect({tile}, count * in, count * in);
    multiply({count, hidden, in, rows_of(tile, in), w1, hidden, angles, hidden, b1});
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

inline void head_forward(Frame& frame) {
  const Head head(frame);
  const Index hidden = head.hidden, out = head.out;
  const Array layer{nullptr, mapped_shape(frame.inputs[0], frame.inputs[1], frame.inputs[2])};
  float* y = frame.add_output(mapped_shape(layer, frame.inputs[3], frame.inputs.at(4)));
  const float* b2 = frame.inputs[4].data;
  for_tiles(head.points, kHeadTile, [&](Index first, Index count) {
    const Scratch scratch(kHeadTile * hidden);
    float* tile = scratch;
    head.with_angles(first, count, tile, [=](auto sine_cosine) WLNO_LAMBDA {
      for_lanes(count * hidden, [=](auto lanes) WLNO_LAMBDA {
        lanes.store(tile, sine_cosine(lanes.load(tile)).sine);
      });
    });
    for (Index o = 0; o < out; ++o) {
      const float* w2 = head.w2 + o * hidden;
      for (Index point = 0; point < count; ++point) {
        Vec sum{};
        for_lanes(hidden, [&](auto lanes) WLNO_LAMBDA {
          sum += lanes.load(tile + point * hidden) * lanes.load(w2);
        });
        y[(first + point) * out + o] = lane_sum(sum) + b2[o];
      }
    }
  });
}

inline void head_backward(Frame& frame) {
  const Head head(frame);
  const Index in = head.in, hidden = head.hidden, out = head.out;
  float* dx = frame.input_grad(0);
  const Scratch w1_transposed(hidden * in), d_w2_total(out * hidden);
  transpose(head.w1, in, hidden, hidden, w1_transposed, in);
  SharedSum d_w1(in * hidden), d_b1(hidden), d_w2(out * hidden), d_b2(out);
  for_tiles(head.points, kHeadTile, [&](Index first, Index count) {
    const Scratch scratch(2 * kHeadTile * hidden);
    float *sines = scratch, *d_angles = sines + kHeadTile * hidden;
    const float* dy = frame.output_grads[0].data + first * out;
    multiply({count, hidden, out, rows_of(dy, out), head.w2, hidden, d_angles, hidden});
    head.with_angles(first, count, sines, [=](auto sine_cosine) WLNO_LAMBDA {
      for_lanes(count * hidden, [=](auto lanes) WLNO_LAMBDA {
        const SineCosine wave = sine_cosine(lanes.load(sines));
        lanes.store(sines, wave.sine);
        lanes.store(d_angles, lanes.load(d_angles) * wave.cosine);
      });
    });
    multiply_add({out, hidden, count, columns_of(dy, out), sines, hidden, d_w2.mine(), hidden});
    add_rows(dy, count, out, d_b2.mine());
    add_rows(d_angles, count, hidden, d_b1.mine());
    multiply_add({in, hidden, count, columns_of(head.x + first * in, in), d_angles, hidden,
                  d_w1.mine(), hidden});
    multiply(
        {count, in, hidden, rows_of(d_angles, hidden), w1_transposed, in, dx + first * in, in});
  });
  d_w1.write(frame.input_grad(1));
  d_b1.write(frame.input_grad(2));
  d_w2.write(d_w2_total);
  transpose(d_w2_total, out, hidden, hidden, frame.input_grad(3), out);
  d_b2.write(frame.input_grad(4));
}
