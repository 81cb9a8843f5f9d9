// The transient on the small grid of basis coefficients. Both directions are
// products with one matrix, which is built a tile at a time and never stored:
//
//   M[i, (j,k), (p,q), c] = residue[i,p,q,c] first[i,p,j,c] second[i,q,k,c]
//
// A core is (sample, j, k, i) and amplitudes are (sample, p, q, re|im, c). Only
// the pairs with k < settings[1 + j] count, and never (0,0): both instance norms
// around the layer make the constant irrelevant.

class PoleContraction {
 public:
  // Set what is known and what is wanted; the rest stays null.
  const float *core = nullptr, *amplitudes = nullptr, *d_pair_sums = nullptr;
  float *core_out = nullptr, *amplitudes_out = nullptr, *pair_sums_out = nullptr;
  float *d_first = nullptr, *d_second = nullptr, *d_residue = nullptr;

  PoleContraction(const Frame& frame, const Array* residue)
      : first_(frame.inputs.at(1).data),
        second_(frame.inputs.at(2).data),
        residue_(residue ? residue->data : nullptr),
        samples_(shape_of(frame.inputs[0], residue ? 4 : 5, "input")[0]),
        c_(shape_of(frame.inputs[1], 5, "factors")[0]),
        poles1_(frame.inputs[1].shape[1]),
        rank1_(frame.inputs[1].shape[2]),
        poles2_(shape_of(frame.inputs[2], 5, "factors")[1]),
        rank2_(frame.inputs[2].shape[2]),
        counts_(frame.settings.begin() + !frame.settings.empty(), frame.settings.end()),
        width_(poles1_ * poles2_ * 2 * c_),
        residue_plane_(c_ * width_ / 2),
        padded_samples_((samples_ + kLanes - 1) / kLanes * kLanes) {
    require_shape(frame.inputs[1], {c_, poles1_, rank1_, 2, c_}, "factors");
    require_shape(frame.inputs[2], {c_, poles2_, rank2_, 2, c_}, "factors");
    require_shape(frame.inputs[0], residue ? core_shape() : amplitudes_shape(), "input");
    if (residue) require_shape(*residue, {2, c_, poles1_, poles2_, c_}, "residues");
    require(Index(counts_.size()) == rank1_, "one count per basis vector is needed");
    for (Index j = 0; j < rank1_; ++j) {
      require(counts_[j] <= rank2_, "a count exceeds the rank");
      for (Index k = j == 0; k < counts_[j]; ++k) places_.push_back(j * rank2_ + k);
    }
    pairs_ = places_.size();
    require(pairs_ > 0, "no pair of basis vectors is kept");
  }

  Shape core_shape() const { return {samples_, rank1_, rank2_, c_}; }
  Shape amplitudes_shape() const { return {samples_, poles1_, poles2_, 2, c_}; }
  Shape pair_sums_shape() const { return {pairs_, c_, c_}; }

  void run() const {
    // The product towards the core has samples along its vectors.
    const Scratch by_sample(core_out ? width_ * padded_samples_ : 0);
    const Scratch cores(core_out ? c_ * pairs_ * padded_samples_ : 0);
    if (core_out) {
      parallel(poles1_ * poles2_, [&](Index pq) {
        float* to = by_sample + pq * 2 * c_ * padded_samples_;
        std::fill_n(to, 2 * c_ * padded_samples_, 0.f);
        transpose(amplitudes + pq * 2 * c_, samples_, 2 * c_, width_, to, padded_samples_);
      });
    }
    const int parts = amplitudes_out ? thread_count() : usual_parts();  // its copies are large
    SharedSum sum(amplitudes_out ? samples_ * width_ : 0, parts);
    const auto channel = [&](Index i) {
      float* core_sum = core_out ? cores + i * pairs_ * padded_samples_ : nullptr;
      run_channel(i, by_sample, sum.mine(), core_sum);
    };
    parallel(c_, channel, parts);
    if (amplitudes_out) sum.write(amplitudes_out);
    if (!core_out) return;
    parallel(samples_, [&](Index sample) {
      float* to = core_out + sample * rank1_ * rank2_ * c_;
      std::fill_n(to, rank1_ * rank2_ * c_, 0.f);
      for (Index pair = 0; pair < pairs_; ++pair) {
        for (Index i = 0; i < c_; ++i) {
          to[places_[pair] * c_ + i] = cores[(i * pairs_ + pair) * padded_samples_ + sample];
        }
      }
    });
  }

 private:
  struct Offsets {
    Index first, second, residue;
  };

  void run_channel(Index i, const float* by_sample, float* sum, float* core_sum) const {
    const Index c2 = 2 * c_, size1 = rank1_ * c2, size2 = rank2_ * c2;
    const Scratch packed(samples_ * pairs_), tile(pairs_ * c2);
    for (Index sample = 0; core && sample < samples_; ++sample) {
      const float* from = core + sample * rank1_ * rank2_ * c_ + i;
      for (Index n = 0; n < pairs_; ++n) packed[sample * pairs_ + n] = from[places_[n] * c_];
    }
    if (core_sum) std::fill_n(core_sum, pairs_ * padded_samples_, 0.f);
    if (d_first) {
      std::fill_n(d_first + i * poles1_ * size1, poles1_ * size1, 0.f);
      std::fill_n(d_second + i * poles2_ * size2, poles2_ * size2, 0.f);
    }
    for (Index pq = 0; pq < poles1_ * poles2_; ++pq) {
      const Offsets at{(i * poles1_ + pq / poles2_) * size1, (i * poles2_ + pq % poles2_) * size2,
                       (i * poles1_ * poles2_ + pq) * c_};
      build_tile(at, tile);
      for (Index n = 0; pair_sums_out && n < pairs_; ++n) {
        float* to = pair_sums_out + (n * c_ + i) * c_;
        for_lanes(c_, [&](auto lanes) WLNO_LAMBDA {
          lanes.store(to, lanes.load(tile + n * c2) + (pq ? lanes.load(to) : Vec{}));
        });
      }
      if (amplitudes_out) {
        multiply_add(
            {samples_, c2, pairs_, rows_of(packed, pairs_), tile, c2, sum + pq * c2, width_});
      }
      if (core_sum) {
        multiply_add({pairs_, padded_samples_, c2, rows_of(tile, c2),
                      by_sample + pq * c2 * padded_samples_, padded_samples_, core_sum,
                      padded_samples_});
      }
      if (!d_first) continue;
      multiply({pairs_, c2, samples_, columns_of(packed, pairs_), amplitudes + pq * c2, width_,
                tile, c2});
      for (Index n = 0; d_pair_sums && n < pairs_; ++n) {
        add_rows(d_pair_sums + (n * c_ + i) * c_, 1, c_, tile + n * c2);
      }
      add_factor_grads(at, tile);
    }
  }

  template <class Lanes>
  WLNO_INLINE Complex residue_at(Lanes lanes, Offsets at) const {
    return residue_ ? load_complex(lanes, residue_ + at.residue, residue_plane_)
                    : Complex{splat(1), Vec{}};
  }

  // tile is (pair, re|im, c).
  void build_tile(Offsets at, float* tile) const {
    const Index c = c_;
    const float *first = first_ + at.first, *second = second_ + at.second;
    for_lanes(c, [=, this](auto lanes) WLNO_LAMBDA {
      const Complex residue = residue_at(lanes, at);
      float* to = tile;
      for (Index j = 0; j < rank1_; ++j) {
        const Complex left = times(residue, load_complex(lanes, first + j * 2 * c, c));
        for (Index k = j == 0, end = counts_[j]; k < end; ++k, to += 2 * c) {
          store_complex(lanes, to, c, times(left, load_complex(lanes, second + k * 2 * c, c)));
        }
      }
    });
  }

  void add_factor_grads(Offsets at, const float* d_tile) const {
    const Index c = c_;
    const float *first = first_ + at.first, *second = second_ + at.second;
    float *to_first = d_first + at.first, *to_second = d_second + at.second;
    for_lanes(c, [=, this](auto lanes) WLNO_LAMBDA {
      const auto accumulate = [=](float* to, Complex grad, Complex other) WLNO_LAMBDA {
        store_complex(lanes, to, c, add_times_conjugate(load_complex(lanes, to, c), grad, other));
      };
      const Complex residue = residue_at(lanes, at);
      Complex residue_grad{};
      const float* from = d_tile;
      for (Index j = 0; j < rank1_; ++j) {
        const Complex factor = load_complex(lanes, first + j * 2 * c, c),
                      left = times(residue, factor);
        Complex left_grad{};
        for (Index k = j == 0, end = counts_[j]; k < end; ++k, from += 2 * c) {
          const Complex grad = load_complex(lanes, from, c);
          left_grad =
              add_times_conjugate(left_grad, grad, load_complex(lanes, second + k * 2 * c, c));
          accumulate(to_second + k * 2 * c, grad, left);
        }
        accumulate(to_first + j * 2 * c, left_grad, residue);
        residue_grad = add_times_conjugate(residue_grad, left_grad, factor);
      }
      if (d_residue) store_complex(lanes, d_residue + at.residue, residue_plane_, residue_grad);
    });
  }

  const float *first_, *second_, *residue_;
  Index samples_, c_, poles1_, rank1_, poles2_, rank2_;
  std::vector<Index> counts_, places_;
  Index width_, residue_plane_, padded_samples_, pairs_;
};

// Core to amplitudes. With settings[0], a second output is Re Σ_pq M, from which
// the poles' steady state is built.
inline void gather_poles_forward(Frame& frame) {
  PoleContraction work(frame, &frame.inputs.at(3));
  work.core = frame.inputs[0].data;
  work.amplitudes_out = frame.add_output(work.amplitudes_shape());
  if (frame.settings[0] != 0) work.pair_sums_out = frame.add_output(work.pair_sums_shape());
  work.run();
}

inline void gather_poles_backward(Frame& frame) {
  PoleContraction work(frame, &frame.inputs[3]);
  work.core = frame.inputs[0].data;
  work.amplitudes = frame.output_grads[0].data;
  if (frame.settings[0] != 0) work.d_pair_sums = frame.output_grads[1].data;
  work.core_out = frame.input_grad(0);
  work.d_first = frame.input_grad(1);
  work.d_second = frame.input_grad(2);
  work.d_residue = frame.input_grad(3);
  work.run();
}

// Amplitudes to core: Re Σ amplitude conj(M), with residues of 1.
inline void scatter_poles_forward(Frame& frame) {
  PoleContraction work(frame, nullptr);
  work.amplitudes = frame.inputs[0].data;
  work.core_out = frame.add_output(work.core_shape());
  work.run();
}

inline void scatter_poles_backward(Frame& frame) {
  PoleContraction work(frame, nullptr);
  work.amplitudes = frame.inputs[0].data;
  work.core = frame.output_grads[0].data;
  work.amplitudes_out = frame.input_grad(0);
  work.d_first = frame.input_grad(1);
  work.d_second = frame.input_grad(2);
  work.run();
}
