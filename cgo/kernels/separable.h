// Transforms between one sample and its coefficients in separable bases, as one product an axis.
// All bases share the product that touches the field itself:
//
//   field (rows, columns, C) <-> halfway (rows, all last ranks, C) <-> (a rank an axis, C)

// Vectors (rank, points) along each axis.
struct Basis {
  std::vector<Operand> vectors;
  std::vector<AxisVectors> axes;

  Basis(Operands& operands, const FieldShape& field) {
    for (Index points : field.grid) {
      vectors.push_back(operands.next());
      require(shape_of(vectors.back(), 2, "basis")[1] == points, "a basis does not fit the grid");
      const Operand& added = vectors.back();
      axes.push_back({added.data, added.shape[0], points, points, worth_folding(added)});
    }
  }

  Index rank(int axis) const { return vectors[axis].shape[0]; }
  Index last_rank() const { return vectors.back().shape[0]; }
  Index size() const {
    Index product = 1;
    for (const Operand& along : vectors) product *= along.shape[0];
    return product;
  }
  Shape coefficient_shape(Index samples, Index channels) const {
    Shape sizes{samples};
    for (const Operand& along : vectors) sizes.push_back(along.shape[0]);
    sizes.push_back(channels);
    return sizes;
  }
};

class Bases {
 public:
  Bases(const FieldShape& field, std::vector<Basis> bases)
      : field_(field),
        bases_(std::move(bases)),
        slots_(first_slot(count())),
        folded_slots_(count() && field.pieces_per_row == 1 && bases_[0].axes.back().folds
                          ? bases_[0].last_rank()
                          : 0),
        stacked_(field.pieces_per_row * slots_ * vector_stride()) {
    parallel(field.pieces_per_row, [&](Index number) {
      const Piece piece = field.piece(number);
      float* to = vectors_of(piece);
      for (const Basis& basis : bases_) {
        for (Index k = 0; k < basis.last_rank(); ++k, to += vector_stride()) {
          std::copy_n(basis.vectors.back().data + k * field.columns + piece.column, piece.points,
                      to);
        }
      }
    });
  }

  int count() const { return bases_.size(); }
  Shape shape(int n) const { return bases_[n].coefficient_shape(field_.samples, field_.channels); }
  Index sample_size(int n) const { return bases_[n].size() * field_.channels; }
  // Each piece has its own part, and a row's first piece stands for the row.
  Index halfway_size() const { return field_.pieces() * piece_stride(); }

  void reduce_piece(const Piece& piece, const float* values, float* halfway) const {
    const Index c = field_.channels;
    float* own = halfway + piece.number * piece_stride();
    if (folded_slots_) bases_[0].axes.back().reduce(values, c, c, own, c);
    if (slots_ > folded_slots_) unfolded(piece).reduce(values, c, c, own + folded_slots_ * c, c);
  }

  void expand_piece(const Piece& piece, const float* halfway, float* values,
                    const float* addend) const {
    const Index c = field_.channels;
    const float* own = halfway + piece.row * row_stride();
    if (folded_slots_) {
      bases_[0].axes.back().expand(own, c, c, values, c, std::exchange(addend, values));
      if (slots_ == folded_slots_) return;
    }
    unfolded(piece).expand(own + folded_slots_ * c, c, c, values, c, addend);
  }

  void reduce_rows(int n, float* halfway, float* coefficients) const {
    const Index width = bases_[n].last_rank() * field_.channels;
    float* own = halfway + first_slot(n) * field_.channels;
    if (field_.pieces_per_row > 1) {
      parallel(field_.rows, [&](Index row) {
        float* sum = own + row * row_stride();
        for (Index k = 1; k < field_.pieces_per_row; ++k) {
          add_rows(sum + k * piece_stride(), 1, width, sum);
        }
      });
    }
    reduce_axis(bases_[n], field_.leading_axes() - 1, own, row_stride(), width, coefficients);
  }

  void expand_rows(int n, const float* coefficients, float* halfway) const {
    expand_axis(bases_[n], field_.leading_axes() - 1, coefficients,
                bases_[n].last_rank() * field_.channels, halfway + first_slot(n) * field_.channels,
                row_stride());
  }

 private:
  static constexpr Index kPanel = 128;

  // `from` has `width` floats, `stride` apart, for each point of the axes up to this one.
  void reduce_axis(const Basis& basis, int axis, const float* from, Index stride, Index width,
                   float* coefficients) const {
    if (axis < 0) return void(std::copy_n(from, width, coefficients));
    const Index points = field_.grid[axis], rank = basis.rank(axis), size = rank * width;
    const Scratch reduced(axis > 0 ? lines(axis) * size : 0);
    float* to = axis > 0 ? reduced : coefficients;
    for_panels(axis, width, [&](Index line, Index first, Index count) {
      basis.axes[axis].reduce(from + line * points * stride + first, stride, count,
                              to + line * size + first, width);
    });
    if (axis > 0) reduce_axis(basis, axis - 1, reduced, size, size, coefficients);
  }

  // The adjoint.
  void expand_axis(const Basis& basis, int axis, const float* coefficients, Index width, float* to,
                   Index stride) const {
    if (axis < 0) return void(std::copy_n(coefficients, width, to));
    const Index points = field_.grid[axis], rank = basis.rank(axis), size = rank * width;
    const Scratch expanded(axis > 0 ? lines(axis) * size : 0);
    if (axis > 0) expand_axis(basis, axis - 1, coefficients, size, expanded, size);
    const float* from = axis > 0 ? expanded : coefficients;
    for_panels(axis, width, [&](Index line, Index first, Index count) {
      basis.axes[axis].expand(from + line * size + first, width, count,
                              to + line * points * stride + first, stride);
    });
  }

  // The points of the axes before this one.
  Index lines(int axis) const {
    Index product = 1;
    while (axis--) product *= field_.grid[axis];
    return product;
  }

  template <class Body>
  void for_panels(int axis, Index width, Body body) const {
    const Index panels = divide_up(width, kPanel);
    parallel(lines(axis) * panels, [&](Index n) {
      const Index first = n % panels * kPanel;
      body(n / panels, first, std::min(kPanel, width - first));
    });
  }

  Index first_slot(int n) const {
    Index slot = 0;
    while (n--) slot += bases_[n].last_rank();
    return slot;
  }

  float* vectors_of(const Piece& piece) const {
    return stacked_ + (piece.number - piece.row * field_.pieces_per_row) * slots_ * vector_stride();
  }
  AxisVectors unfolded(const Piece& piece) const {
    return {vectors_of(piece) + folded_slots_ * vector_stride(), slots_ - folded_slots_,
            piece.points, vector_stride(), false};
  }
  Index vector_stride() const { return odd_cache_lines(field_.piece_columns); }
  Index piece_stride() const { return odd_cache_lines(slots_ * field_.channels); }
  Index row_stride() const { return field_.pieces_per_row * piece_stride(); }

  const FieldShape& field_;
  std::vector<Basis> bases_;
  Index slots_, folded_slots_;  // the first basis has a product of its own if it folds
  Scratch stacked_;             // the last axis' vectors, as (piece of a row, slot, point)
};
