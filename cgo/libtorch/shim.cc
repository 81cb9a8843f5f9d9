// Handles, copies to and from Go, and the process-wide settings.
#include "shim.h"

#include <ATen/Context.h>
#include <ATen/Parallel.h>
#include <ATen/ops/empty.h>
#include <c10/core/GradMode.h>
#include <torch/csrc/api/include/torch/version.h>

#include <algorithm>
#include <cstring>
#include <stdexcept>

#include "internal.h"

namespace wlno {
namespace {

constexpr at::ScalarType kKinds[] = {at::kFloat, at::kDouble, at::kComplexFloat, at::kComplexDouble,
                                     at::kLong};

thread_local bool on_engine_thread = false;

template <class Body>
char* guarded(Body body) noexcept {
  try {
    body();
    return nullptr;
  } catch (const c10::Error& error) {
    return strdup(error.what_without_backtrace());
  } catch (const std::bad_alloc&) {
    return strdup("out of memory");
  } catch (const std::exception& error) {
    return strdup(error.what());
  } catch (...) {
    return strdup("unknown C++ exception");
  }
}

void hand_over(const Tensors& tensors, wlno_tensor* results, int* count) {
  if (static_cast<int>(tensors.size()) > *count) throw std::length_error("too many results");
  *count = tensors.size();
  for (int n = 0; n < *count; ++n) {
    const at::Tensor& tensor = tensors[n];
    const auto kind = std::find(std::begin(kKinds), std::end(kKinds), tensor.scalar_type());
    if (kind == std::end(kKinds) || tensor.dim() > WLNO_MAX_RANK) {
      throw std::invalid_argument("the result has an unsupported type or rank");
    }
    results[n].kind = kind - kKinds;
    results[n].device = tensor.is_cpu() ? -1 : tensor.device().index();
    results[n].requires_grad = tensor.requires_grad();
    results[n].rank = tensor.dim();
    std::copy(tensor.sizes().begin(), tensor.sizes().end(), results[n].shape);
  }
  for (int n = 0; n < *count; ++n) results[n].handle = new at::Tensor(tensors[n]);
}

}  // namespace

at::ScalarType scalar_type(int64_t kind) { return at::ArrayRef<at::ScalarType>(kKinds).at(kind); }

at::Device device_at(int64_t index) {
  return index < 0 ? at::Device(at::kCPU) : at::Device(at::kCUDA, index);
}

}  // namespace wlno

using namespace wlno;

void wlno_start(void) {
  on_engine_thread = true;
  install_buffer_pool();
  at::internal::lazy_init_num_threads();
  wlno_allow_tf32(false);  // cuDNN would otherwise round to ten bits unasked
}

int wlno_on_engine_thread(void) { return on_engine_thread; }

char* wlno_call(const char* name, const char* text, const void* kernel, void** tensors,
                int tensor_count, const int64_t* ints, int int_count, const double* reals,
                int real_count, wlno_tensor* results, int* result_count) {
  return guarded([&] {
    Arguments arguments{{}, {ints, ints + int_count}, {reals, reals + real_count}, text};
    for (int n = 0; n < tensor_count; ++n) {
      arguments.tensors.push_back(*static_cast<at::Tensor*>(tensors[n]));
    }
    hand_over(kernel ? run_kernel(kernel, arguments) : run_operation(name, arguments), results,
              result_count);
  });
}

char* wlno_from_host(const char* data, int kind, const int64_t* shape, int rank,
                     wlno_tensor* result) {
  return guarded([&] {
    const at::Tensor tensor = at::empty({shape, shape + rank}, at::dtype(scalar_type(kind)));
    if (tensor.numel()) std::memcpy(tensor.data_ptr(), data, tensor.nbytes());
    int count = 1;
    hand_over({tensor}, result, &count);
  });
}

char* wlno_to_host(void* tensor, char* data, int64_t bytes) {
  return guarded([&] {
    const at::Tensor host =
        static_cast<at::Tensor*>(tensor)->detach().cpu().resolve_conj().resolve_neg().contiguous();
    if (static_cast<int64_t>(host.nbytes()) != bytes) throw std::length_error("wrong buffer size");
    if (bytes) std::memcpy(data, host.data_ptr(), bytes);
  });
}

void wlno_free(void* tensor) { delete static_cast<at::Tensor*>(tensor); }

int wlno_set_grad_enabled(int enabled) {
  const bool before = c10::GradMode::is_enabled();
  c10::GradMode::set_enabled(enabled);
  return before;
}

int wlno_threads(void) { return at::get_num_threads(); }
void wlno_set_threads(int count) {
  free(guarded([=] { at::set_num_threads(count); }));
}

int wlno_built_with_cuda(void) { return at::detail::getCUDAHooks().hasCUDART(); }
int wlno_cuda_devices(void) {
  int count = 0;
  free(guarded([&] { count = at::getNumGPUs(); }));
  return count;
}

void wlno_allow_tf32(int allowed) {
  at::globalContext().setAllowTF32CuDNN(allowed);
  at::globalContext().setAllowTF32CuBLAS(allowed);
}

const char* wlno_version(void) { return TORCH_VERSION; }
const char* wlno_group_backends(void) { return group_backends(); }
