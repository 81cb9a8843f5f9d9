// Threads, scratch memory and argument checks, shared by all instruction sets.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstring>
#include <type_traits>
#include <utility>

#include "abi.h"

namespace wlno {

// Throw unless the condition holds, or the array has that shape or rank.
void require(bool condition, const char* what);
void require_shape(const Array& array, const Shape& shape, const char* what);
const Shape& shape_of(const Array& array, size_t rank, const char* what);

int thread_count();
void run_tasks(Index count, bool spread, void (*task)(void*, Index), void* context);

// Runs body(0..count-1), split into one contiguous range a thread, so that sums
// depend on the thread count alone. Inside another split it is a plain loop.
template <class Body>
void parallel(Index count, Body body, bool spread = true) {
  run_tasks(
      count, spread, [](void* context, Index n) { (*static_cast<Body*>(context))(n); }, &body);
}

// Gives each thread whole samples, which then stay in its cache. With too few
// samples to share out evenly, the loops inside the body are split instead.
template <class Body>
void for_samples(Index count, Body body) {
  const Index threads = thread_count();
  const Index padded = (count + threads - 1) / threads * threads;
  parallel(count, body, 5 * count >= 4 * padded);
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

// A sum to which every thread adds through its own zeroed copy.
class SharedSum {
 public:
  explicit SharedSum(Index size);
  float* mine() const;
  void write(float* total) const;

 private:
  Index size_, stride_;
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
