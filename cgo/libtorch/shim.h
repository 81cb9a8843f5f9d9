// The C face of libtorch. Every call that can fail catches everything and returns
// null or a message that the caller frees. No pointer to Go memory is kept.
#pragma once

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { WLNO_MAX_RESULTS = 8, WLNO_MAX_RANK = 8 };

typedef struct {
  void* handle;
  int kind;    // 0 float32, 1 float64, 2 complex64, 3 complex128, 4 int64
  int device;  // -1 for the CPU, else a CUDA index
  int requires_grad;
  int rank;
  int64_t shape[WLNO_MAX_RANK];
} wlno_tensor;

// Makes the calling thread the one that runs libtorch.
void wlno_start(void);
int wlno_on_engine_thread(void);

// Runs the named operation of ops.cc, or the fused kernel if there is one.
// `result_count` is the room in `results` on entry and their number on return.
char* wlno_call(const char* name, const char* text, const void* kernel, void** tensors,
                int tensor_count, const int64_t* ints, int int_count, const double* reals,
                int real_count, wlno_tensor* results, int* result_count);
char* wlno_from_host(const char* data, int kind, const int64_t* shape, int rank,
                     wlno_tensor* result);
char* wlno_to_host(void* tensor, char* data, int64_t bytes);
void wlno_free(void* tensor);

int wlno_set_grad_enabled(int enabled);  // returns the setting before
int wlno_threads(void);
void wlno_set_threads(int count);
void wlno_start_idle_team(void);
int wlno_built_with_cuda(void);
int wlno_cuda_devices(void);
void wlno_allow_tf32(int allowed);
const char* wlno_version(void);
const char* wlno_group_backends(void);

// A reader of .pt files for ../isolated.
void* wlno_pickle_reader(void);

#ifdef __cplusplus
}
#endif
