// Four lanes in whatever the compiler has by default: SSE2, NEON or scalars.
#include "support.h"

#define WLNO_LANES 4
namespace wlno::plain {
#include "all.h"
}
