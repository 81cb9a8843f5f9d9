// The coordinates, in a real basis, of each pole's resolvent or exponential:
// a real table (rank, points) times complex features (points, re|im, channel).
// Poles are (re|im, channel, pole, channel); factors (channel, pole, rank, re|im, channel).

// With r(w) = 1 / (iw - pole): r(0); then r(w) + r(-w) and i r(w) - i r(-w) for
// each positive frequency; last, on an even axis, r at the Nyquist frequency.
struct Resolvents {
  static constexpr bool kAdjoint = false;
  float fundamental;

  explicit Resolvents(const Frame& frame) : fundamental(frame.settings.at(0)) {}

  template <bool Slopes, class Lanes>
  WLNO_INLINE Complex fill(Lanes lanes, Complex pole, Index points, Index c, float* to) const {
    const auto at = [=](float frequency) WLNO_LAMBDA {
      const Vec gap = frequency - pole.im, inverse = -1.f / (pole.re * pole.re + gap * gap);
      const Complex r{pole.re * inverse, gap * inverse};
      return Slopes ? times(r, r) : r;
    };
    store_complex(lanes, to, c, at(0));
    for (Index k = 1; 2 * k < points; ++k) {
      const Complex up = at(fundamental * k), down = at(-fundamental * k);
      store_complex(lanes, to + (2 * k - 1) * 2 * c, c, plus(up, down));
      store_complex(lanes, to + 2 * k * 2 * c, c, {down.im - up.im, up.re - down.re});
    }
    if (points % 2 == 0) {
      store_complex(lanes, to + (points - 1) * 2 * c, c, at(-fundamental * (points / 2)));
    }
    return {Vec{}, Vec{}};
  }
};

// exp(pole x) less its first value, which is returned and belongs to the constant
// basis vector alone. Small poles then lose no digits to the 1 in exp.
struct Growths {
  static constexpr bool kAdjoint = true;
  float start, step;

  explicit Growths(const Frame& frame) : start(frame.settings.at(0)), step(frame.settings.at(1)) {}

  // exp(pole x), less 1 if asked: a series at x / 2^n, then n squarings.
  static inline Complex exponential(Complex pole, float x, bool less_one) {
    int squarings = 0;
    const float size = lane_max(magnitude(pole.re) + magnitude(pole.im)) * std::abs(x);
    for (float rest = size; rest > 0.5f && squarings < 130; rest /= 2, x /= 2) ++squarings;
    Complex value{};
    for (int n = 9; n > 0; --n) {
      value = times({pole.re * (x / n), pole.im * (x / n)}, {value.re + 1.f, value.im});
    }
    if (!less_one) value.re += 1.f;
    while (squarings--) value = times(value, {less_one ? value.re + 2.f : value.re, value.im});
    return value;
  }

  template <bool Slopes, class Lanes>
  WLNO_INLINE Complex fill(Lanes lanes, Complex pole, Index points, Index c, float* to) const {
    const Complex first = exponential(pole, start, false), rate = exponential(pole, step, true);
    const Complex first_rise = times(first, rate);
    Complex change{};
    for (Index n = 0; n < points; ++n, to += 2 * c) {
      if constexpr (Slopes) {
        const float distance = step * n, x = start + distance;
        store_complex(lanes, to, c,
                      {x * change.re + distance * first.re, x * change.im + distance * first.im});
      } else {
        store_complex(lanes, to, c, change);
      }
      change = {change.re + first_rise.re + change.re * rate.re - change.im * rate.im,
                change.im + first_rise.im + change.re * rate.im + change.im * rate.re};
    }
    return Slopes ? Complex{first.re * start, first.im * start} : first;
  }
};

// Calls visit(index in a row's (re|im, channel), index in the poles, sign). The
// adjoint's rows are those of the conjugate transpose.
template <bool Adjoint, class Visit>
WLNO_INLINE void for_poles_of_row(const Array& poles, Index row, Visit visit) {
  const Index count = poles.shape[2], c = poles.shape[3], plane = c * count * c;
  const Index first = Adjoint ? row % count * c + row / count : row * c,
              step = Adjoint ? count * c : 1;
  for (Index n = 0; n < c; ++n) {
    visit(n, first + n * step, 1.f);
    visit(c + n, plane + first + n * step, Adjoint ? -1.f : 1.f);
  }
}

// Calls use(row of poles, its (rank, re|im, channel) factors or their slopes).
template <class Features, bool Slopes, class Use>
void for_factors(const Frame& frame, Use use) {
  const Array &poles = frame.inputs[0], &table = frame.inputs[1];
  const Index c = poles.shape[3], plane = poles.size() / 2;
  const Index rank = table.shape[0], points = table.shape[1];
  const Features features(frame);
  double constant_sum = 0;
  for (Index n = 0; n < points; ++n) constant_sum += table.data[n];
  parallel(plane / c, [&](Index row) {
    const Scratch own(2 * c), values(points * 2 * c), left_out(2 * c), factors(rank * 2 * c);
    for_poles_of_row<Features::kAdjoint>(
        poles, row, [&](Index n, Index at, float sign) { own[n] = sign * poles.data[at]; });
    for_lanes(c, [&](auto lanes) WLNO_LAMBDA {
      const Complex pole = load_complex(lanes, own, c);
      store_complex(lanes, left_out, c,
                    features.template fill<Slopes>(lanes, pole, points, c, values));
    });
    multiply({rank, 2 * c, points, rows_of(table.data, points), values, 2 * c, factors, 2 * c});
    for (Index n = 0; n < 2 * c; ++n) factors[n] += float(constant_sum) * left_out[n];
    use(row, factors);
  });
}

template <class Features>
void factors_forward(Frame& frame) {
  const Shape& poles = shape_of(frame.inputs.at(0), 4, "poles");
  require_shape(frame.inputs[0], {2, poles[3], poles[2], poles[3]}, "poles");
  const Index rank = shape_of(frame.inputs.at(1), 2, "table")[0], size = rank * 2 * poles[3];
  float* out = frame.add_output({poles[1], poles[2], rank, 2, poles[3]});
  for_factors<Features, false>(frame, [=](Index row, const float* factors) {
    std::copy_n(factors, size, out + row * size);
  });
}

template <class Features>
void factors_backward(Frame& frame) {
  const Index c = frame.inputs[0].shape[3], size = frame.inputs[1].shape[0] * 2 * c;
  const float* d_out = frame.output_grads[0].data;
  float* d_poles = frame.input_grad(0);
  for_factors<Features, true>(frame, [&](Index row, const float* slopes) {
    const Scratch own(2 * c);
    for_lanes(c, [&](auto lanes) WLNO_LAMBDA {
      Complex sum{};
      for (Index at = 0; at < size; at += 2 * c) {
        sum = add_times_conjugate(sum, load_complex(lanes, d_out + row * size + at, c),
                                  load_complex(lanes, slopes + at, c));
      }
      store_complex(lanes, own, c, sum);
    });
    for_poles_of_row<Features::kAdjoint>(
        frame.inputs[0], row, [&](Index n, Index at, float sign) { d_poles[at] = sign * own[n]; });
  });
}
