// The table of libtorch operations. Each takes tensors t, integers i and reals r.
#include <ATen/ops/cat.h>
#include <ATen/ops/complex.h>
#include <ATen/ops/constant_pad_nd.h>
#include <ATen/ops/conv2d.h>
#include <ATen/ops/conv_transpose2d.h>
#include <ATen/ops/convolution.h>
#include <ATen/ops/einsum.h>
#include <ATen/ops/fft_fftn.h>
#include <ATen/ops/fft_ifftn.h>
#include <ATen/ops/fft_irfft.h>
#include <ATen/ops/fft_rfftn.h>
#include <ATen/ops/gelu.h>
#include <ATen/ops/imag.h>
#include <ATen/ops/layer_norm.h>
#include <ATen/ops/linalg_qr.h>
#include <ATen/ops/linear.h>
#include <ATen/ops/ones.h>
#include <ATen/ops/real.h>
#include <ATen/ops/scalar_tensor.h>
#include <ATen/ops/view_as_complex.h>
#include <ATen/ops/view_as_real.h>
#include <ATen/ops/zeros.h>

#include <stdexcept>
#include <string>
#include <string_view>
#include <unordered_map>

#include "internal.h"

namespace wlno {
namespace {

using Operation = at::Tensor (*)(const Tensors& t, at::IntArrayRef i, at::ArrayRef<double> r,
                                 const char* text);

#define OPERATION(name, result)                                                     \
  {                                                                                 \
    name, []([[maybe_unused]] const Tensors& t, [[maybe_unused]] at::IntArrayRef i, \
             [[maybe_unused]] at::ArrayRef<double> r,                               \
             [[maybe_unused]] const char* text) { return at::Tensor(result); }      \
  }

at::TensorOptions options(at::IntArrayRef i) {
  return at::dtype(scalar_type(i.at(0))).device(device_at(i.at(1)));
}

// The entries of a half spectrum that must be real: the mean, and the Nyquist frequency if it is
// there.
std::vector<int64_t> real_entries(const at::Tensor& spectrum, int64_t axis, int64_t points) {
  if (points % 2 == 0 && points / 2 < spectrum.size(axis)) return {0, points / 2};
  return {0};
}

at::Tensor make_hermitian(const at::Tensor& spectrum, int64_t axis, int64_t points) {
  const at::Tensor re = at::real(spectrum);
  std::vector<int64_t> shape(spectrum.dim(), 1);
  shape.at(axis < 0 ? axis + spectrum.dim() : axis) = spectrum.size(axis);
  const at::Tensor kept = at::ones(shape, re.options());
  for (int64_t entry : real_entries(spectrum, axis, points)) kept.select(axis, entry).zero_();
  return at::complex(re, at::imag(spectrum).mul(kept));
}

// A CPU ignores what is not Hermitian, but cuFFT's result is then undefined. So a CPU refuses it,
// and every test there holds for a GPU.
at::Tensor inverse_real_fft(const at::Tensor& spectrum, int64_t axis, int64_t points) {
  for (int64_t entry : real_entries(spectrum, axis, points)) {
    if (spectrum.is_cpu() &&
        at::imag(spectrum.detach().select(axis, entry)).abs().gt(0).any().item<bool>()) {
      throw std::invalid_argument("the spectrum is not Hermitian");
    }
  }
  return at::fft_irfft(spectrum, points, axis);
}

at::Tensor correlate(const at::Tensor& field, const at::Tensor& filters) {
  const std::vector<int64_t> ones(field.dim() - 2, 1), zeros(field.dim() - 2, 0);
  return at::convolution(field, filters, {}, ones, zeros, ones, false, zeros, field.size(1));
}

// libtorch 1.13 gets this gradient wrong unless it arrives contiguous.
at::Tensor gelu_of(const at::Tensor& input) {
  at::Tensor activated = at::gelu(input);
  if (activated.requires_grad()) {
    activated.register_hook([](const at::Tensor& gradient) {
      return gradient.defined() ? gradient.contiguous() : gradient;
    });
  }
  return activated;
}

const std::unordered_map<std::string_view, Operation> kOperations = {
    OPERATION("zeros", at::zeros(i.slice(2), options(i))),
    OPERATION("to", t.at(0).to(options(i))),
    OPERATION("clone", t.at(0).clone(at::MemoryFormat::Contiguous)),
    OPERATION("detach", t.at(0).detach()),
    OPERATION("variable", t.at(0).detach().clone(at::MemoryFormat::Contiguous).requires_grad_()),
    OPERATION("assign", t.at(0).detach().copy_(t.at(1).detach())),

    OPERATION("move_to", (t.at(0).set_data(t.at(1).detach()), t.at(0))),

    OPERATION("add", t.at(0).add(t.at(1), r.at(0))),
    OPERATION("mul", t.at(0).mul(t.at(1))),
    OPERATION("div", t.at(0).div(t.at(1))),
    OPERATION("shift", t.at(0).add(r.at(0))),
    OPERATION("scale", t.at(0).mul(r.at(0))),
    OPERATION("at_least", t.at(0).clamp_min(r.at(0))),
    OPERATION("reciprocal", t.at(0).reciprocal()),
    OPERATION("sqrt", t.at(0).sqrt()),
    OPERATION("exp", t.at(0).exp()),
    OPERATION("sin", t.at(0).sin()),
    OPERATION("tanh", t.at(0).tanh()),
    OPERATION("sigmoid", t.at(0).sigmoid()),
    OPERATION("gelu", gelu_of(t.at(0))),
    OPERATION("sum", t.at(0).sum(i, true)),
    OPERATION("mean", t.at(0).mean(i, true)),
    OPERATION("norm", t.at(0).norm(2, i, true)),

    OPERATION("standardise", at::layer_norm(t.at(0), t.at(0).size(-1), {}, {}, r.at(0))),

    OPERATION("reshape", t.at(0).reshape(i)),
    OPERATION("permute", t.at(0).permute(i)),
    OPERATION("expand", t.at(0).expand(i)),
    OPERATION("narrow", t.at(0).narrow(i.at(0), i.at(1), i.at(2))),
    OPERATION("select", t.at(0).select(i.at(0), i.at(1))),
    OPERATION("take", t.at(0).index_select(i.at(0), t.at(1))),
    OPERATION("add_at", t.at(0).index_add(i.at(0), t.at(1), t.at(2))),
    OPERATION("cat", at::cat(t, i.at(0))),
    OPERATION("pad", at::constant_pad_nd(t.at(0), i)),

    OPERATION("complex", at::complex(t.at(0), t.at(1))),
    OPERATION("real", at::real(t.at(0))),
    OPERATION("conj", t.at(0).conj().resolve_conj()),
    OPERATION("as_real", at::view_as_real(t.at(0))),
    OPERATION("as_complex", at::view_as_complex(t.at(0).contiguous())),
    OPERATION("fft", at::fft_fftn(t.at(0), {}, i)),
    OPERATION("rfft", at::fft_rfftn(t.at(0), {}, i)),
    OPERATION("ifft", at::fft_ifftn(t.at(0), i.slice(i.size() / 2), i.slice(0, i.size() / 2))),
    OPERATION("hermitian", make_hermitian(t.at(0), i.at(0), i.at(1))),
    OPERATION("irfft", inverse_real_fft(t.at(0), i.at(0), i.at(1))),

    OPERATION("matmul", t.at(0).matmul(t.at(1))),
    OPERATION("linear", at::linear(t.at(0), t.at(1).t(), t.at(2))),
    OPERATION("add_product", t.at(0).baddbmm(t.at(1), t.at(2))),
    OPERATION("orthonormalise", std::get<0>(at::linalg_qr(t.at(0)))),
    OPERATION("einsum", at::einsum(text, t)),
    OPERATION("correlate", correlate(t.at(0), t.at(1))),
    OPERATION("conv2d", at::conv2d(t.at(0), t.at(1), {}, at::IntArrayRef(i.at(0)),
                                   at::IntArrayRef({0}), at::IntArrayRef({1}), i.at(1))),
    OPERATION("conv_transpose2d",
              at::conv_transpose2d(t.at(0), t.at(1), {}, at::IntArrayRef(i.at(0)),
                                   at::IntArrayRef({0}), at::IntArrayRef({0}), i.at(1))),
};

}  // namespace

Tensors run_operation(const char* name, const Arguments& arguments) {
  const std::string_view wanted = name;
  if (wanted == "gradients") return gradients(arguments);
  if (wanted == "split") return arguments.tensors.at(0).split_with_sizes(arguments.ints);
  if (wanted == "join_group") return join_group(arguments), Tensors{};
  if (wanted == "sum_over_group") return sum_over_group(arguments), Tensors{};
  if (wanted == "leave_group") return leave_group(arguments), Tensors{};
  if (wanted == "start_counting") return start_counting(), Tensors{};
  if (wanted == "stop_counting") return {at::scalar_tensor(stop_counting(), at::kLong)};
  const auto found = kOperations.find(name);
  if (found == kOperations.end()) throw std::invalid_argument("no such operation");
  return {found->second(arguments.tensors, arguments.ints, arguments.reals, arguments.text)};
}

}  // namespace wlno
