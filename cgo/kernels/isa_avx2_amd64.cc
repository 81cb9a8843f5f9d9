#include <immintrin.h>

#include "support.h"

#pragma GCC target("avx2,fma")
#define WLNO_LANES 8
#define WLNO_AVX2
namespace wlno::avx2 {
#include "all.h"
}
