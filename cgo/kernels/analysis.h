// The first half of a block: one pass over the field gives its instance-norm
// statistics and its coefficients in each basis.
//
// The normalised field is never stored. Every basis starts with the constant and
// is orthogonal to it afterwards, so removing the mean just zeroes one coefficient.

inline void normalise_coefficients(const float* from, const float* scale, Index size,
                                   Index channels, float* to) {
  std::fill_n(to, channels, 0.f);
  for (Index at = channels; at < size; at += channels) {
    for_lanes(channels, [=](auto lanes) WLNO_LAMBDA {
      lanes.store(to + at, lanes.load(from + at) * lanes.load(scale));
    });
  }
}

inline void analyse_forward(Frame& frame) {
  const FieldShape field(frame.inputs.at(0));
  const bool normalise = frame.settings.at(0) != 0;
  const Bases bases(frame, 1, 2, field);
  const Index channels = field.channels;
  frame.pass_through(0);
  std::vector<float*> coefficients;
  for (int n = 0; n < bases.count(); ++n) coefficients.push_back(frame.add_output(bases.shape(n)));
  float* all_stats = normalise ? frame.add_output({field.samples, 2, channels}) : nullptr;

  for_samples(field.samples, [&](Index sample) {
    const float* x = frame.inputs[0].data + sample * field.sample_size();
    const Scratch halfway(bases.halfway_size());
    const Moments moments(field);
    parallel(field.rows, [&](Index row) {
      lookahead.expect({x}, (row + 1) * field.row_size(), field.row_size());
      bases.reduce_row(row, x + row * field.row_size(), halfway);
      if (normalise) moments.add_row(row, x + row * field.row_size());
    });
    float* stats = normalise ? all_stats + sample * 2 * channels : nullptr;
    if (normalise) moments.finish(stats);
    for (int n = 0; n < bases.count(); ++n) {
      const Index size = bases.sample_size(n);
      float* out = coefficients[n] + sample * size;
      bases.reduce_rows(n, halfway, out);
      if (normalise) normalise_coefficients(out, stats + channels, size, channels, out);
    }
  });
}

inline void analyse_backward(Frame& frame) {
  const FieldShape field(frame.inputs[0]);
  const bool normalise = frame.settings[0] != 0;
  const Bases bases(frame, 1, 2, field);
  const Index channels = field.channels;
  float* all_dx = frame.input_grad(0);

  for_samples(field.samples, [&](Index sample) {
    const float* stats = normalise ? frame.outputs.back().data + sample * 2 * channels : nullptr;
    const Scratch halfway(bases.halfway_size()), scratch(channels);
    float* d_log_scale = scratch;
    std::fill_n(d_log_scale, channels, 0.f);
    for (int n = 0; n < bases.count(); ++n) {
      const Index size = bases.sample_size(n);
      const float* d_out = frame.output_grads[1 + n].data + sample * size;
      if (!normalise) {
        bases.expand_rows(n, d_out, halfway);
        continue;
      }
      const float* out = frame.outputs[1 + n].data + sample * size;
      for (Index at = channels; at < size; at += channels) {
        for_lanes(channels, [=](auto lanes) WLNO_LAMBDA {
          lanes.add(d_log_scale, lanes.load(d_out + at) * lanes.load(out + at));
        });
      }
      const Scratch d_raw(size);
      normalise_coefficients(d_out, stats + channels, size, channels, d_raw);
      bases.expand_rows(n, d_raw, halfway);
    }
    parallel(field.rows, [&](Index row) {
      const Index start = sample * field.sample_size() + row * field.row_size();
      float* dx = all_dx + start;
      lookahead.expect(
          {frame.output_grads[0].data, all_dx, normalise ? frame.inputs[0].data : nullptr},
          start + field.row_size(), field.row_size());
      bases.expand_row(row, halfway, dx, frame.output_grads[0].data + start);
      if (!normalise) return;
      const float* x = frame.inputs[0].data + start;
      const float* d_stats = frame.output_grads.back().data + sample * 2 * channels;
      const Index row_size = field.row_size();
      const float share = 1.f / field.points();
      for_lanes(channels, [=](auto lanes) WLNO_LAMBDA {
        const Vec mean = lanes.load(stats), scale = lanes.load(stats + channels);
        const Vec level = lanes.load(d_stats) * share;
        const Vec slope = (lanes.load(d_log_scale) + lanes.load(d_stats + channels) * scale) *
                          scale * scale * share;
        for (Index at = 0; at < row_size; at += channels) {
          lanes.add(dx + at, level - slope * (lanes.load(x + at) - mean));
        }
      });
    });
  });
}
