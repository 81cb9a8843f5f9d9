// Threads, scratch memory and argument checks, shared by all instruction sets.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <cstring>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>

#include "abi.h"

namespace wlno {

// Throw unless the condition holds, or the array has that shape or rank.
void require(bool condition, const char* what);
void require_shape(const Array& array, const Shape& shape, const char* what);
const Shape& shape_of(const Array& array, size_t rank, const char* what);

// An input, with its place among the frame's.
struct Operand : Array {
  int index;
};

// Hands out a frame's inputs and settings in order, so that a kernel can give each a name.
class Operands {
 public:
  explicit Operands(const Frame& frame) : frame_(frame) {}

  Operand next();
  Operand next_if(bool present) { return present ? next() : Operand{}; }
  bool any_left() const { return inputs_ < frame_.inputs.size(); }
  double setting();
  bool flag() { return setting() != 0; }
  bool any_setting_left() const { return settings_ < frame_.settings.size(); }

 private:
  const Frame& frame_;
  size_t inputs_ = 0, settings_ = 0;
};

inline Index divide_up(Index count, Index size) { return (count + size - 1) / size; }

// Rows that many floats apart do not compete for a few cache sets.
inline Index odd_cache_lines(Index floats) { return (divide_up(floats, 16) | 1) * 16; }

int thread_count();
void run_tasks(Index count, int parts, void (*task)(void*, Index), void* context);

// Enough parts that a thread slowed by a neighbour holds nobody up.
inline int usual_parts() { return thread_count() == 1 ? 1 : std::min(10 * thread_count(), 256); }

// Runs body(0..count-1) in contiguous parts, which threads take as they come free.
// The parts are fixed, so sums depend on the thread count alone. With one part,
// or inside another split, it is a plain loop.
template <class Body>
void parallel(Index count, Body body, int parts = usual_parts()) {
  run_tasks(
      count, parts, [](void* context, Index n) { (*static_cast<Body*>(context))(n); }, &body);
}

// Gives each thread whole samples, which then stay in its cache. Where the last samples would
// leave threads idle for long, the loops inside the body are split for those instead.
template <class Body>
void for_samples(Index count, Body body) {
  const Index threads = thread_count(), padded = divide_up(count, threads) * threads;
  const Index whole = 20 * count >= 19 * padded ? count : padded - threads;
  parallel(whole, body);
  parallel(
      count - whole, [&](Index n) { body(whole + n); }, 1);
}

// Uninitialised floats from the calling thread's stack of reusable buffers.
class Scratch {
 public:
  explicit Scratch(Index size);
  ~Scratch();
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  operator float*() const { return data_; }

 private:
  float* data_;
};

// A sum to which each part of a parallel loop adds through its own zeroed copy.
class SharedSum {
 public:
  explicit SharedSum(Index size, int parts = usual_parts());
  float* mine() const;
  void write(float* total) const;

 private:
  Index size_, stride_;
  int parts_;
  Scratch copies_;
};

// The kernels of one instruction set, ended by a null name.
namespace plain {
extern const Kernel kKernels[];
}
namespace avx2 {
extern const Kernel kKernels[];
}
namespace avx512 {
extern const Kernel kKernels[];
}

}  // namespace wlno
