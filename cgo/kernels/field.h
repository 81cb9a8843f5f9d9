// A field (sample, one to three grid axes, channel) as rows and columns: the columns are the last
// grid axis, and the rows are all the leading ones. Kernels work on pieces of a row that stay in
// cache, so a long axis costs no more for each point than a short one.

constexpr int kMostAxes = 3, kMostLeadingAxes = kMostAxes - 1;

// `start` counts floats from the start of the sample.
struct Piece {
  Index number, row, column, points, start;
};

struct FieldShape {
  static constexpr Index kLongestPiece = 128;

  Index samples, channels;
  Shape grid;
  Index rows = 1, columns;
  Index piece_columns, pieces_per_row;  // a row's last piece may be shorter

  FieldShape(Index sample_count, Shape sizes, Index channel_count)
      : samples(sample_count),
        channels(channel_count),
        grid(std::move(sizes)),
        columns(grid.back()) {
    for (int axis = 0; axis < leading_axes(); ++axis) rows *= grid[axis];
    piece_columns = divide_up(columns, divide_up(columns, kLongestPiece));
    if (piece_columns < columns) piece_columns += piece_columns % 2;  // whole Haar cells
    pieces_per_row = divide_up(columns, piece_columns);
  }
  explicit FieldShape(const Array& field) : FieldShape(checked(field).shape) {}

  Shape shape() const {
    Shape sizes{samples};
    for (Index points : grid) sizes.push_back(points);
    sizes.push_back(channels);
    return sizes;
  }
  int axes() const { return grid.size(); }
  int leading_axes() const { return axes() - 1; }
  Index points() const { return rows * columns; }
  Index sample_size() const { return points() * channels; }
  Index pieces() const { return rows * pieces_per_row; }

  Piece piece(Index number) const {
    const Index row = pieces_per_row == 1 ? number : number / pieces_per_row;
    const Index column = (number - row * pieces_per_row) * piece_columns;
    return {number, row, column, std::min(piece_columns, columns - column),
            (row * columns + column) * channels};
  }

  template <class Body>
  void for_pieces(Body body) const {
    parallel(pieces(), [&](Index number) { body(piece(number)); });
  }

 private:
  explicit FieldShape(const Shape& shape)
      : FieldShape(shape[0], Shape(shape.begin() + 1, shape.end() - 1), shape.back()) {}

  static const Array& checked(const Array& field) {
    require(field.shape.size() >= 3 && field.shape.size() <= 2 + kMostAxes && field.size() > 0,
            "a field needs values, and one to three grid axes");
    return field;
  }
};

// Calls body with std::integral_constant<int, count>, for a count of leading axes.
template <class Body>
WLNO_INLINE void with_leading_axes(int count, Body body) {
  if (count == 0) body(std::integral_constant<int, 0>{});
  if (count == 1) body(std::integral_constant<int, 1>{});
  if (count == 2) body(std::integral_constant<int, 2>{});
}
