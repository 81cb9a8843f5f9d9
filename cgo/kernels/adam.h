// One Adam pass over all parameters, in place. Inputs come in fours: value,
// gradient, first moment, second moment. A complex parameter is a real and an
// imaginary plane with one second moment for both.

struct AdamRates {
  float step, second_correction, weight_decay, shrink;
};

template <int Planes>
void adam_piece(const Array* four, Index begin, Index count, AdamRates rates) {
  const Index plane = four[3].size();
  float *value = four[0].data + begin, *first = four[2].data + begin,
        *second = four[3].data + begin;
  const float* grad = four[1].data + begin;
  for_lanes(count, [=](auto lanes) WLNO_LAMBDA {
    Vec values[Planes], moments[Planes], squares{};
    for (int n = 0; n < Planes; ++n) {
      values[n] = lanes.load(value + n * plane);
      const Vec g = lanes.load(grad + n * plane) + rates.weight_decay * values[n];
      moments[n] = lanes.load(first + n * plane);
      moments[n] += 0.1f * (g - moments[n]);
      squares += g * g;
    }
    const Vec energy = lanes.load(second) + 0.001f * (squares - lanes.load(second));
    const Vec rate = rates.step / (square_root(energy * rates.second_correction) + 1e-8f);
    lanes.store(second, energy);
    for (int n = 0; n < Planes; ++n) {
      lanes.store(first + n * plane, moments[n]);
      lanes.store(value + n * plane, rates.shrink * values[n] - rate * moments[n]);
    }
  });
}

inline void adam_step(Frame& frame) {
  constexpr Index kPiece = 2048;
  const AdamRates rates{float(frame.settings.at(0)), float(frame.settings.at(1)),
                        float(frame.settings.at(2)), float(frame.settings.at(3))};
  require(frame.inputs.size() % 4 == 0, "tensors must come in fours");
  std::vector<std::pair<const Array*, Index>> pieces;
  for (size_t n = 0; n < frame.inputs.size(); n += 4) {
    const Array* four = &frame.inputs[n];
    const Index size = four[0].size(), plane = four[3].size();
    require_shape(four[1], four[0].shape, "gradient");
    require_shape(four[2], four[0].shape, "first moment");
    require(size == plane || size == 2 * plane, "wrong size of second moment");
    for (Index begin = 0; begin < plane; begin += kPiece) pieces.emplace_back(four, begin);
  }
  parallel(pieces.size(), [&](Index n) {
    const auto [four, begin] = pieces[n];
    const Index plane = four[3].size(), count = std::min(kPiece, plane - begin);
    (four[0].size() == plane ? adam_piece<1> : adam_piece<2>)(four, begin, count, rates);
  });
}
