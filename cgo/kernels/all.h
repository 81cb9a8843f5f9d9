// Every kernel, compiled once per instruction set inside that set's namespace.
// Fields are (sample, grid axes..., channel) and vectors run along the channels.
// ../../torchwrap/fused.go documents each kernel's arguments.

// Each header uses those above it.
// clang-format off
#include "vector.h"
#include "elementary.h"
#include "lookahead.h"
#include "gemm.h"
#include "linear.h"
#include "head.h"
#include "field.h"
#include "moments.h"
#include "folding.h"
#include "separable.h"
#include "analysis.h"
#include "lifted_analysis.h"
#include "haar.h"
#include "synthesis.h"
#include "filter_bank.h"
#include "stencil.h"
#include "pyramid.h"
#include "mode_mixing.h"
#include "line_operator.h"
#include "pole_factors.h"
#include "pole_contraction.h"
#include "recurrence.h"
#include "adam.h"
#include "soap.h"
// clang-format on

const Kernel kKernels[] = {
    {"linear", linear_forward, linear_backward},
    {"head", head_forward<Sine>, head_backward<Sine>},
    {"tanh_head", head_forward<Tanh>, head_backward<Tanh>},
    {"analyse", analyse_forward, analyse_backward},
    {"analyse_lifted", analyse_lifted_forward, analyse_lifted_backward},
    {"synthesise", synthesise_forward, synthesise_backward},
    {"pyramid", pyramid_forward, pyramid_backward},
    {"mix_modes", mix_modes_forward, mix_modes_backward},
    {"line_operator", line_operator_forward, line_operator_backward},
    {"resolvent_factors", factors_forward<Resolvents>, factors_backward<Resolvents>},
    {"growth_factors", factors_forward<Growths>, factors_backward<Growths>},
    {"gather_poles", gather_poles_forward, gather_poles_backward},
    {"scatter_poles", scatter_poles_forward, scatter_poles_backward},
    {"recurrence", recurrence_forward, recurrence_backward},
    {"adam", adam_step, nullptr},
    {"soap", soap_step, nullptr},
    {nullptr, nullptr, nullptr},
};
