// Small matrix products with no packing: the operands are in cache already, and
// packing them, as a BLAS does, would cost as much as the product.

// The left operand is read a number at a time, so any strides will do.
struct Strided {
  const float* data;
  Index row_stride, column_stride;
};

inline Strided rows_of(const float* data, Index stride) { return {data, stride, 1}; }
inline Strided columns_of(const float* data, Index stride) { return {data, 1, stride}; }

// c (rows, columns) = a (rows, depth) b (depth, columns) + addend. The addend
// may be absent, c itself, or with stride 0 a bias.
struct Product {
  Index rows, columns, depth;
  Strided a;
  const float* b;
  Index b_stride;
  float* c;
  Index c_stride;
  const float* addend = nullptr;
  Index addend_stride = 0;
};

template <int Rows, int Vectors, class Lanes>
WLNO_INLINE void product_tile(const Product& p, Index row, Lanes lanes) {
  lookahead.fetch(p.depth / 4);
  Vec sum[Rows][Vectors] = {};
  const Index a_rows = p.a.row_stride, a_step = p.a.column_stride, b_step = p.b_stride;
  const float *a = p.a.data + row * a_rows, *b = p.b;
#pragma GCC unroll 2
  for (Index k = p.depth; k > 0; --k, a += a_step, b += b_step) {
    Vec right[Vectors];
#pragma GCC unroll 4
    for (int v = 0; v < Vectors; ++v) right[v] = lanes.load(b + v * kLanes);
#pragma GCC unroll 12
    for (int r = 0; r < Rows; ++r) {
      const Vec left = splat(a[r * a_rows]);
#pragma GCC unroll 4
      for (int v = 0; v < Vectors; ++v) sum[r][v] += left * right[v];
    }
  }
  if (p.addend) {
    const float* addend = p.addend + row * p.addend_stride;
#pragma GCC unroll 12
    for (int r = 0; r < Rows; ++r, addend += p.addend_stride) {
#pragma GCC unroll 4
      for (int v = 0; v < Vectors; ++v) sum[r][v] += lanes.load(addend + v * kLanes);
    }
  }
  const Index c_step = p.c_stride;
  float* c = p.c + row * c_step;
#pragma GCC unroll 12
  for (int r = 0; r < Rows; ++r, c += c_step) {
#pragma GCC unroll 4
    for (int v = 0; v < Vectors; ++v) lanes.store(c + v * kLanes, sum[r][v]);
  }
}

// One panel of columns, from `row` down. A short last tile would wait on FMA
// latency, so the remainder is spread over tiles that are one row shorter.
template <int Rows, int Vectors, class Lanes>
__attribute__((noinline)) void product_panel(const Product& p, Index row, Lanes lanes) {
  const Index left = p.rows - row, tiles = (left + Rows - 1) / Rows;
  for (Index full = left - tiles * (Rows - 1); full > 0; --full, row += Rows) {
    product_tile<Rows, Vectors>(p, row, lanes);
  }
  if constexpr (Rows > 1) {
    if (row < p.rows) product_panel<Rows - 1, Vectors>(p, row, lanes);
  }
}

inline void multiply(const Product& p) {
  constexpr int kPairRows = kLanes == 16 ? 8 : 6;  // what the registers hold
  const Index vectors = p.columns / kLanes;
  Index v = 0;
  for (; v + 2 <= vectors && v + 3 != vectors; v += 2) {
    product_panel<kPairRows, 2>(p, 0, Whole{v * kLanes});
  }
  if (v + 3 == vectors) product_panel<kLanes == 16 ? 6 : 4, 3>(p, 0, Whole{v * kLanes});
  if (vectors == 1) product_panel<8, 1>(p, 0, Whole{0});
  if (const int rest = p.columns % kLanes)
    product_panel<8, 1>(p, 0, Partial{vectors * kLanes, rest});
}

// c += a b
inline void multiply_add(Product p) {
  p.addend = p.c;
  p.addend_stride = p.c_stride;
  multiply(p);
}

// to (columns, rows) = the transpose of from (rows, columns), 4x4 at a time.
inline void transpose(const float* from, Index rows, Index columns, Index from_stride, float* to,
                      Index to_stride) {
  using Four = float __attribute__((vector_size(16), aligned(4)));
  using Picks = int32_t __attribute__((vector_size(16)));
  const Index whole_rows = rows / 4 * 4, whole_columns = columns / 4 * 4;
  for (Index r = 0; r < whole_rows; r += 4) {
    for (Index c = 0; c < whole_columns; c += 4) {
      Four in[4], half[4];
      for (int n = 0; n < 4; ++n) in[n] = *(const Four*)(from + (r + n) * from_stride + c);
      for (int n = 0; n < 2; ++n) {
        half[2 * n] = __builtin_shuffle(in[n], in[n + 2], Picks{0, 4, 1, 5});
        half[2 * n + 1] = __builtin_shuffle(in[n], in[n + 2], Picks{2, 6, 3, 7});
      }
      for (int n = 0; n < 2; ++n) {
        float* out = to + (c + 2 * n) * to_stride + r;
        *(Four*)out = __builtin_shuffle(half[n], half[n + 2], Picks{0, 4, 1, 5});
        *(Four*)(out + to_stride) = __builtin_shuffle(half[n], half[n + 2], Picks{2, 6, 3, 7});
      }
    }
  }
  for (Index r = 0; r < rows; ++r) {
    for (Index c = r < whole_rows ? whole_columns : 0; c < columns; ++c) {
      to[c * to_stride + r] = from[r * from_stride + c];
    }
  }
}
