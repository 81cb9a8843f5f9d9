// Vectors of WLNO_LANES floats, and loops whose last vector may be partial.

#define WLNO_INLINE inline __attribute__((always_inline))
#define WLNO_LAMBDA __attribute__((always_inline))

constexpr int kLanes = WLNO_LANES;
using Vec = float __attribute__((vector_size(4 * kLanes)));
using Bits = int32_t __attribute__((vector_size(4 * kLanes)));
using UnalignedVec = float __attribute__((vector_size(4 * kLanes), aligned(4)));

WLNO_INLINE Vec splat(float value) { return value - Vec{}; }
WLNO_INLINE Vec magnitude(Vec v) { return (Vec)((Bits)v & 0x7fffffff); }
WLNO_INLINE Vec larger(Vec a, Vec b) { return a > b ? a : b; }

// Adds halves, so that no addition waits for more than a few others.
WLNO_INLINE float lane_sum(Vec v) {
  Bits lanes{};
  for (int n = 0; n < kLanes; ++n) lanes[n] = n;
#pragma GCC unroll 4
  for (int half = kLanes / 2; half > 0; half /= 2) v += __builtin_shuffle(v, lanes ^ half);
  return v[0];
}

WLNO_INLINE float lane_max(Vec v) {
  float most = v[0];
  for (int n = 1; n < kLanes; ++n) most = v[n] > most ? v[n] : most;
  return most;
}

WLNO_INLINE Vec square_root(Vec v) {
#if defined(WLNO_AVX512)
  return _mm512_maskz_sqrt_ps(0xffff, v);
#elif defined(WLNO_AVX2)
  return _mm256_sqrt_ps(v);
#else
  for (int n = 0; n < kLanes; ++n) v[n] = std::sqrt(v[n]);
  return v;
#endif
}

// A whole vector at an offset from any base pointer.
struct Whole {
  Index offset;

  WLNO_INLINE Vec load(const float* base) const {
    return *reinterpret_cast<const UnalignedVec*>(base + offset);
  }
  WLNO_INLINE void store(float* base, Vec v) const {
    *reinterpret_cast<UnalignedVec*>(base + offset) = v;
  }
  WLNO_INLINE void add(float* base, Vec v) const { store(base, load(base) + v); }
};

// The first `count` lanes; the others load as zero and are never stored.
struct Partial {
  Index offset;
  int count;

#if defined(WLNO_AVX512)
  WLNO_INLINE Vec load(const float* base) const {
    return _mm512_maskz_loadu_ps((1u << count) - 1, base + offset);
  }
  WLNO_INLINE void store(float* base, Vec v) const {
    _mm512_mask_storeu_ps(base + offset, (1u << count) - 1, v);
  }
#elif defined(WLNO_AVX2) && !defined(__SANITIZE_ADDRESS__)
  WLNO_INLINE __m256i mask() const { return (__m256i)(Bits{0, 1, 2, 3, 4, 5, 6, 7} < count); }
  WLNO_INLINE Vec load(const float* base) const {
    return _mm256_maskload_ps(base + offset, mask());
  }
  WLNO_INLINE void store(float* base, Vec v) const {
    // AMD's masked stores are slow, and half a vector is the usual remainder.
    if (count == 4) return _mm_storeu_ps(base + offset, _mm256_castps256_ps128(v));
    _mm256_maskstore_ps(base + offset, mask(), v);
  }
#else
  WLNO_INLINE Vec load(const float* base) const {
    Vec v{};
    std::memcpy(&v, base + offset, count * sizeof(float));
    return v;
  }
  WLNO_INLINE void store(float* base, Vec v) const {
    std::memcpy(base + offset, &v, count * sizeof(float));
  }
#endif
  WLNO_INLINE void add(float* base, Vec v) const { store(base, load(base) + v); }
};

// Calls body(Whole or Partial) over `count` consecutive floats.
template <class Body>
WLNO_INLINE void for_lanes(Index count, Body body) {
  Index offset = 0;
  for (; offset + kLanes <= count; offset += kLanes) body(Whole{offset});
  if (offset < count) body(Partial{offset, static_cast<int>(count - offset)});
}

struct Complex {
  Vec re, im;
};

WLNO_INLINE Complex plus(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
WLNO_INLINE Complex times(Complex a, Complex b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
// sum + a conj(b): the chain rule through a complex product.
WLNO_INLINE Complex add_times_conjugate(Complex sum, Complex a, Complex b) {
  return {sum.re + a.re * b.re + a.im * b.im, sum.im + a.im * b.re - a.re * b.im};
}

// Complex values whose imaginary parts lie `plane` floats after the real ones.
template <class Lanes>
WLNO_INLINE Complex load_complex(Lanes lanes, const float* base, Index plane) {
  return {lanes.load(base), lanes.load(base + plane)};
}
template <class Lanes>
WLNO_INLINE void store_complex(Lanes lanes, float* base, Index plane, Complex z) {
  lanes.store(base, z.re);
  lanes.store(base + plane, z.im);
}

// total (width) += the sum of the rows of a (rows, width) matrix.
inline void add_rows(const float* matrix, Index rows, Index width, float* total) {
  for_lanes(width, [=](auto lanes) WLNO_LAMBDA {
    Vec sum{};
    for (Index row = 0; row < rows; ++row) sum += lanes.load(matrix + row * width);
    lanes.add(total, sum);
  });
}
