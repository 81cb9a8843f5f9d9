// The wavelet branch with several levels, a sample at a time. Each level is
//
//   merge( mix(stencil(bands)) + the next level's result in the lowest band )
//
// and the next level's input is the lowest band as it was split.

class PyramidLevel {
 public:
  // From input `first` on: the analysis and the synthesis matrices of both axes, the
  // mixing weight (groups, in, out), and the stencil if the settings ask for one.
  PyramidLevel(const Frame& frame, int first, Index rows, Index columns, Index channels)
      : first_(first),
        has_stencil_(frame.settings.at(1) != 0),
        analysis_(frame.inputs.at(first), frame.inputs.at(first + 1), channels),
        synthesis_(frame.inputs.at(first + 2), frame.inputs.at(first + 3), channels),
        groups_(shape_of(frame.inputs.at(first + kWeight), 3, "mixing weight")[0]),
        group_(analysis_.cell_size() / groups_),
        stride_(((group_ + 15) / 16 | 1) * 16),
        weight_(groups_ * group_ * stride_) {
    require(analysis_.rows == rows && analysis_.columns == columns &&
                groups_ * group_ == analysis_.cell_size(),
            "a level does not fit the one before it");
    require_shape(frame.inputs[first + 2], frame.inputs[first].shape, "synthesis matrix");
    require_shape(frame.inputs[first + 3], frame.inputs[first + 1].shape, "synthesis matrix");
    require_shape(frame.inputs[first + kWeight], {groups_, group_, group_}, "mixing weight");
    if (has_stencil_) {
      const Array& stencil = frame.inputs.at(first + kStencil);
      stencil_.emplace(stencil, analysis_.cell_rows, analysis_.cell_columns,
                       frame.settings.at(2) != 0);
      require(stencil.shape[2] == analysis_.cell_size(), "a stencil does not fit its bands");
    }
    if (const size_t next = first + kStencil + has_stencil_; next < frame.inputs.size()) {
      coarser_ = std::make_unique<PyramidLevel>(frame, next, analysis_.cell_rows,
                                                analysis_.cell_columns, channels);
    }
  }

  // The floats that a sample's bands take, at this level and those below it.
  Index bands_size() const { return analysis_.size() + (coarser_ ? coarser_->bands_size() : 0); }

  void begin_forward(const Frame& frame) {
    const float* weight = frame.inputs[first_ + kWeight].data;
    for (Index row = 0; row < groups_ * group_; ++row) {
      std::copy_n(weight + row * group_, group_, weight_ + row * stride_);
    }
    if (coarser_) coarser_->begin_forward(frame);
  }

  void forward(const float* x, float* bands, float* y) const {
    analysis_.split(x, bands);
    const Scratch refined(lowest_size());
    if (coarser_) {
      const Scratch lowest(lowest_size());
      take_lowest(bands, lowest);
      coarser_->forward(lowest, bands + analysis_.size(), refined);
    }
    const Scratch mixed(analysis_.size());
    parallel(analysis_.cell_rows, [&](Index row) {
      const Scratch line(analysis_.row_size());
      float* out = mixed + row * analysis_.row_size();
      mix_row(filtered_row(row, bands, line), out);
      if (coarser_) add_lowest(row, refined, out);
    });
    synthesis_.merge(mixed, y, nullptr);
  }

  void begin_backward(const Frame& frame) {
    const Array& weight = frame.inputs[first_ + kWeight];
    for (Index g = 0; g < groups_; ++g) {
      transpose(weight.data + g * group_ * group_, group_, group_, group_,
                weight_ + g * group_ * stride_, stride_);
    }
    d_weight_.emplace(weight.size());
    if (stencil_) d_stencil_.emplace(frame.inputs[first_ + kStencil].size());
    if (coarser_) coarser_->begin_backward(frame);
  }

  // dx is the gradient of x plus the addend, which may be null.
  void backward(const float* bands, const float* dy, float* dx, const float* addend) const {
    const Index cell = analysis_.cell_size(), row_size = analysis_.row_size();
    const Scratch d_mixed(analysis_.size()), d_filtered(analysis_.size()), d_lowest(lowest_size());
    synthesis_.split(dy, d_mixed);
    if (coarser_) {
      const Scratch d_refined(lowest_size());
      take_lowest(d_mixed, d_refined);
      coarser_->backward(bands + analysis_.size(), d_refined, d_lowest, nullptr);
    }
    parallel(analysis_.cell_rows, [&](Index row) {
      const Scratch line(row_size);
      lookahead.expect({bands}, (row + 2) * row_size, row_size);
      const float *filtered = filtered_row(row, bands, line), *grad = d_mixed + row * row_size;
      for (Index at = 0; at < cell; at += group_) {
        multiply_add({group_, group_, analysis_.cell_columns, columns_of(filtered + at, cell),
                      grad + at, cell, d_weight_->mine() + at * group_, group_});
      }
      mix_row(grad, d_filtered + row * row_size);
    });
    float* d_bands = stencil_ ? d_mixed : d_filtered;
    parallel(analysis_.cell_rows, [&](Index row) {
      float* out = d_bands + row * row_size;
      if (stencil_) {
        stencil_->backward_row(row, bands + row * row_size, d_filtered, out, d_stencil_->mine());
      }
      if (coarser_) add_lowest(row, d_lowest, out);
    });
    analysis_.merge(d_bands, dx, addend);
  }

  void end_backward(Frame& frame) const {
    d_weight_->write(frame.input_grad(first_ + kWeight));
    if (stencil_) d_stencil_->write(frame.input_grad(first_ + kStencil));
    if (coarser_) coarser_->end_backward(frame);
  }

 private:
  static constexpr int kWeight = 4, kStencil = 5;

  Index lowest_size() const {
    return analysis_.cell_rows * analysis_.cell_columns * analysis_.channels;
  }

  void take_lowest(const float* bands, float* lowest) const {
    const Index c = analysis_.channels, cell = analysis_.cell_size();
    for (Index n = 0; n < lowest_size() / c; ++n) std::copy_n(bands + n * cell, c, lowest + n * c);
  }

  void add_lowest(Index row, const float* lowest, float* bands_row) const {
    const Index c = analysis_.channels, cell = analysis_.cell_size();
    const float* from = lowest + row * analysis_.cell_columns * c;
    for (Index n = 0; n < analysis_.cell_columns; ++n) {
      for_lanes(c, [=](auto lanes)
                       WLNO_LAMBDA { lanes.add(bands_row + n * cell, lanes.load(from + n * c)); });
    }
  }

  const float* filtered_row(Index row, const float* bands, float* line) const {
    if (!stencil_) return bands + row * analysis_.row_size();
    stencil_->forward_row(row, bands, line);
    return line;
  }

  void mix_row(const float* from, float* to) const {
    const Index cell = analysis_.cell_size();
    for (Index at = 0; at < cell; at += group_) {
      multiply({analysis_.cell_columns, group_, group_, rows_of(from + at, cell),
                weight_ + at * stride_, stride_, to + at, cell});
    }
  }

  int first_;
  bool has_stencil_;
  FilterBank analysis_, synthesis_;
  Index groups_, group_;
  Index stride_;    // an odd number of cache lines
  Scratch weight_;  // transposed in the backward pass
  std::optional<Stencil> stencil_;
  std::optional<SharedSum> d_weight_, d_stencil_;
  std::unique_ptr<PyramidLevel> coarser_;
};

// Inputs: the field, its statistics if it is to be normalised, then the levels.
struct Pyramid {
  FieldShape field;
  bool normalise;
  PyramidLevel finest;

  explicit Pyramid(const Frame& frame)
      : field(frame.inputs.at(0)),
        normalise(frame.settings.at(0) != 0),
        finest(frame, 1 + normalise, field.rows, field.columns, field.channels) {
    if (normalise) require_shape(frame.inputs[1], {field.samples, 2, field.channels}, "statistics");
  }
};

inline void pyramid_forward(Frame& frame) {
  Pyramid pyramid(frame);
  const FieldShape& field = pyramid.field;
  const Index c = field.channels, size = field.sample_size(), kept = pyramid.finest.bands_size();
  frame.pass_through(0);
  float* all_y = frame.add_output(frame.inputs[0].shape);
  float* saved = frame.needs_backward ? frame.add_saved({field.samples, kept}) : nullptr;
  pyramid.finest.begin_forward(frame);
  for_samples(field.samples, [&](Index sample) {
    const float* x = frame.inputs[0].data + sample * size;
    float* y = all_y + sample * size;
    if (pyramid.normalise) {  // y holds the normalised field until it has been split
      const float* stats = frame.inputs[1].data + sample * 2 * c;
      for (Index at = 0; at < size; at += c) {
        for_lanes(c, [=](auto lanes) WLNO_LAMBDA {
          lanes.store(y + at, (lanes.load(x + at) - lanes.load(stats)) * lanes.load(stats + c));
        });
      }
    }
    const Scratch unsaved(saved ? 0 : kept);
    pyramid.finest.forward(pyramid.normalise ? y : x, saved ? saved + sample * kept : unsaved, y);
  });
}

// Turns dx from the gradient of the normalised sample into that of x plus `passed`.
inline void through_statistics(const FieldShape& field, const float* x, const float* stats,
                               const float* passed, float* dx, float* d_stats) {
  const Index c = field.channels;
  std::fill_n(d_stats, 2 * c, 0.f);
  for (Index start = 0; start < field.sample_size(); start += field.row_size()) {
    for_lanes(c, [=](auto lanes) WLNO_LAMBDA {
      const Vec mean = lanes.load(stats), scale = lanes.load(stats + c);
      Vec sum{}, moment{};
      for (Index at = start; at < start + field.row_size(); at += c) {
        const Vec grad = lanes.load(dx + at);
        sum += grad;
        moment += grad * (lanes.load(x + at) - mean);
        lanes.store(dx + at, lanes.load(passed + at) + grad * scale);
      }
      lanes.add(d_stats, -sum * scale);
      lanes.add(d_stats + c, moment);
    });
  }
}

inline void pyramid_backward(Frame& frame) {
  Pyramid pyramid(frame);
  const FieldShape& field = pyramid.field;
  float *all_dx = frame.input_grad(0), *d_stats = pyramid.normalise ? frame.input_grad(1) : nullptr;
  pyramid.finest.begin_backward(frame);
  for_samples(field.samples, [&](Index sample) {
    const Index start = sample * field.sample_size(), stats = sample * 2 * field.channels;
    const float* passed = frame.output_grads[0].data + start;
    pyramid.finest.backward(frame.saved[0].data + sample * pyramid.finest.bands_size(),
                            frame.output_grads[1].data + start, all_dx + start,
                            pyramid.normalise ? nullptr : passed);
    if (!pyramid.normalise) return;
    through_statistics(field, frame.inputs[0].data + start, frame.inputs[1].data + stats, passed,
                       all_dx + start, d_stats + stats);
  });
  pyramid.finest.end_backward(frame);
}
