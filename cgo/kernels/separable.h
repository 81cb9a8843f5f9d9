// Transforms between one sample and its coefficients in separable bases, as two
// products. All bases share the product that touches the field itself:
//
//   field (rows, columns, C) <-> halfway (rows, all second ranks, C) <-> (rank1, rank2, C)

class Bases {
 public:
  // From input `begin` on, every `step` inputs start with a basis' vectors along
  // the two axes: (rank1, rows) and (rank2, columns).
  Bases(const Frame& frame, size_t begin, size_t step, const FieldShape& field)
      : field_(field), stacked_(collect(frame, begin, step) * field.columns) {
    for (const Basis& basis : bases_) {
      std::copy_n(basis.second, basis.rank2 * field.columns, stacked_ + basis.slot * field.columns);
    }
  }

  int count() const { return bases_.size(); }
  Shape shape(int n) const {
    return {field_.samples, bases_[n].rank1, bases_[n].rank2, field_.channels};
  }
  Index sample_size(int n) const { return bases_[n].rank1 * bases_[n].rank2 * field_.channels; }
  Index halfway_size() const { return field_.rows * stride(); }

  void reduce_row(Index row, const float* values, float* halfway) const {
    const Index c = field_.channels;
    multiply({slots_, c, field_.columns, rows_of(stacked_, field_.columns), values, c,
              halfway + row * stride(), c});
  }

  void expand_row(Index row, const float* halfway, float* values, const float* addend) const {
    const Index c = field_.channels;
    multiply({field_.columns, c, slots_, columns_of(stacked_, field_.columns),
              halfway + row * stride(), c, values, c, addend, c});
  }

  void reduce_rows(int n, const float* halfway, float* coefficients) const {
    const Basis& basis = bases_[n];
    const Index width = basis.rank2 * field_.channels;
    for_tiles(width, kPanel, [&](Index first, Index count) {
      multiply({basis.rank1, count, field_.rows, rows_of(basis.first, field_.rows),
                halfway + basis.slot * field_.channels + first, stride(), coefficients + first,
                width});
    });
  }

  void expand_rows(int n, const float* coefficients, float* halfway) const {
    const Basis& basis = bases_[n];
    const Index width = basis.rank2 * field_.channels;
    for_tiles(width, kPanel, [&](Index first, Index count) {
      multiply({field_.rows, count, basis.rank1, columns_of(basis.first, field_.rows),
                coefficients + first, width, halfway + basis.slot * field_.channels + first,
                stride()});
    });
  }

 private:
  static constexpr Index kPanel = 128;

  struct Basis {
    const float *first, *second;
    Index rank1, rank2, slot;
  };

  Index collect(const Frame& frame, size_t begin, size_t step) {
    for (size_t n = begin; n + 1 < frame.inputs.size(); n += step) {
      const Array &first = frame.inputs[n], &second = frame.inputs[n + 1];
      require(shape_of(first, 2, "basis")[1] == field_.rows &&
                  shape_of(second, 2, "basis")[1] == field_.columns,
              "a basis does not fit the grid");
      bases_.push_back({first.data, second.data, first.shape[0], second.shape[0], slots_});
      slots_ += second.shape[0];
    }
    return slots_;
  }

  // An odd number of cache lines, or the rows would compete for a few cache sets.
  Index stride() const { return ((slots_ * field_.channels + 15) / 16 | 1) * 16; }

  FieldShape field_;
  std::vector<Basis> bases_;
  Index slots_ = 0;
  Scratch stacked_;
};
