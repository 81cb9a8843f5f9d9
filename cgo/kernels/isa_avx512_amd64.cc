#include <immintrin.h>

#include "support.h"

// Emulation keeps the 16 lanes and their tiling but lets the compiler split
// each vector, so that a machine without AVX-512 can test that logic.
#if defined(WLNO_EMULATE_AVX512)
#pragma GCC diagnostic ignored "-Wpsabi"
#else
#pragma GCC target("avx512f,avx2,fma")
#define WLNO_AVX512
#endif
#define WLNO_LANES 16
namespace wlno::avx512 {
#include "all.h"
}
