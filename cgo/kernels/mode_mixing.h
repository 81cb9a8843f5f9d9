// One complex channel matrix per frequency, applied to real coefficients.
//
// Coefficients are (sample, k1, cos|sin, k2, cos|sin, channel). The four numbers
// of one (k1, k2) hold two complex amplitudes, those of +k1 and -k1:
//
//   X(±k1, k2) = (cc ∓ ss) - i (cs ± sc)
//
// Weights are (re|im, row, k2, in, out), with rows in FFT order: k1 = 0, 1, …, -1.

class ModeMixing {
 public:
  explicit ModeMixing(const Frame& frame)
      : coefficients_(frame.inputs.at(0)),
        weight_(frame.inputs.at(1).data),
        samples_(shape_of(coefficients_, 4, "coefficients")[0]),
        c_(coefficients_.shape[3]),
        rows_(shape_of(frame.inputs[1], 5, "mode weights")[1]),
        columns_(frame.inputs[1].shape[2]),
        plane_(rows_ * columns_ * c_ * c_),
        block_(samples_ * c_) {
    require_shape(frame.inputs[1], {2, rows_, columns_, c_, c_}, "mode weights");
    require_shape(coefficients_, {samples_, 2 * (rows_ / 2 + 1), 2 * columns_, c_}, "coefficients");
  }

  void forward(float* out) const {
    for_modes([&](Index k1, Index k2) {
      const Scratch x(6 * block_), y(4 * block_);
      gather(coefficients_.data, k1, k2, x);
      for_signs(k1, k2, y, [&](int sign, Index matrix) {
        const float *x_signed = x + sign * 3 * block_, *w = weight_ + matrix;
        float* y_signed = y + sign * 2 * block_;
        multiply({2 * samples_, c_, c_, rows_of(x_signed + block_, c_), w, c_, y_signed, c_});
        multiply_add({2 * samples_, c_, c_, rows_of(x_signed, c_), w + plane_, c_, y_signed, c_});
      });
      scatter(y, k1, k2, out);
    });
  }

  // dX = dY conj(W)ᵀ and dW = conj(X)ᵀ dY.
  void backward(const float* d_out, float* d_in, float* d_weight) const {
    for_modes([&](Index k1, Index k2) {
      const Scratch x(6 * block_), dy(6 * block_), dx(4 * block_), scratch(c_ * c_);
      float* turned = scratch;
      gather(coefficients_.data, k1, k2, x);
      gather(d_out, k1, k2, dy);
      for_signs(k1, k2, dx, [&](int sign, Index matrix) {
        const float *x_signed = x + sign * 3 * block_, *dy_signed = dy + sign * 3 * block_;
        float* dx_signed = dx + sign * 2 * block_;
        const Index depth = 2 * samples_;
        transpose(weight_ + matrix, c_, c_, c_, turned, c_);
        multiply({depth, c_, c_, rows_of(dy_signed + block_, c_), turned, c_, dx_signed, c_});
        transpose(weight_ + matrix + plane_, c_, c_, c_, turned, c_);
        for_lanes(c_ * c_,
                  [=](auto lanes) WLNO_LAMBDA { lanes.store(turned, -lanes.load(turned)); });
        multiply_add({depth, c_, c_, rows_of(dy_signed, c_), turned, c_, dx_signed, c_});
        multiply({c_, c_, depth, columns_of(x_signed + block_, c_), dy_signed + block_, c_,
                  d_weight + matrix, c_});
        multiply({c_, c_, depth, columns_of(x_signed, c_), dy_signed + block_, c_,
                  d_weight + matrix + plane_, c_});
      });
      scatter(dx, k1, k2, d_in);
    });
  }

 private:
  template <class Body>
  void for_modes(Body body) const {
    parallel((rows_ / 2 + 1) * columns_, [&](Index n) { body(n / columns_, n % columns_); });
  }

  // Calls body(0 for +k1 or 1 for -k1, offset of its matrix), or zeroes the result
  // of a sign that has no weights.
  template <class Body>
  void for_signs(Index k1, Index k2, float* result, Body body) const {
    const bool present[2] = {k1<(rows_ + 1) / 2, k1> 0};
    for (int sign = 0; sign < 2; ++sign) {
      if (present[sign]) {
        const Index matrix = ((sign ? rows_ - k1 : k1) * columns_ + k2) * c_ * c_;
        lookahead.expect({weight_, weight_ + plane_}, matrix + c_ * c_, c_ * c_);
        body(sign, matrix);
      } else {
        std::fill_n(result + sign * 2 * block_, 2 * block_, 0.f);
      }
    }
  }

  Index cosine_row(Index sample, Index k1, Index k2) const {
    return ((sample * coefficients_.shape[1] + 2 * k1) * columns_ + k2) * 2 * c_;
  }

  // For each sign, the blocks -im, re, im of (sample, channel): the first two are
  // the rows of iX and the last two those of X.
  void gather(const float* coefficients, Index k1, Index k2, float* amplitudes) const {
    const Index c = c_, block = block_;
    for (Index sample = 0; sample < samples_; ++sample) {
      const float *cosine = coefficients + cosine_row(sample, k1, k2),
                  *sine = cosine + 2 * columns_ * c;
      float* to = amplitudes + sample * c;
      for_lanes(c, [=](auto lanes) WLNO_LAMBDA {
        const Vec cc = lanes.load(cosine), cs = lanes.load(cosine + c);
        const Vec sc = lanes.load(sine), ss = lanes.load(sine + c);
        const Vec parts[6] = {cs + sc, cc - ss, -(cs + sc), cs - sc, cc + ss, sc - cs};
        for (int n = 0; n < 6; ++n) lanes.store(to + n * block, parts[n]);
      });
    }
  }

  // The adjoint of gather, from the blocks re, im of each sign.
  void scatter(const float* amplitudes, Index k1, Index k2, float* coefficients) const {
    const Index c = c_, block = block_;
    for (Index sample = 0; sample < samples_; ++sample) {
      float *cosine = coefficients + cosine_row(sample, k1, k2), *sine = cosine + 2 * columns_ * c;
      const float* from = amplitudes + sample * c;
      for_lanes(c, [=](auto lanes) WLNO_LAMBDA {
        const Complex up = load_complex(lanes, from, block);
        const Complex down = load_complex(lanes, from + 2 * block, block);
        lanes.store(cosine, up.re + down.re);
        lanes.store(cosine + c, -(up.im + down.im));
        lanes.store(sine, down.im - up.im);
        lanes.store(sine + c, down.re - up.re);
      });
    }
  }

  const Array& coefficients_;
  const float* weight_;
  Index samples_, c_, rows_, columns_, plane_, block_;
};

inline void mix_modes_forward(Frame& frame) {
  const ModeMixing mixing(frame);
  mixing.forward(frame.add_output(frame.inputs[0].shape));
}

inline void mix_modes_backward(Frame& frame) {
  ModeMixing(frame).backward(frame.output_grads[0].data, frame.input_grad(0), frame.input_grad(1));
}
