"""WLNO in plain PyTorch: the oracle for parity tests and the baseline for benchmarks.

The Laplace layer comes in three forms that compute one function:
`dense` builds every pole-frequency pair, as the published LNO does; `separable` contracts one
axis at a time; `compressed` first projects each axis onto the few directions its poles span.
Fields have one to three grid axes, and lists of poles and coordinates have an entry for each.
"""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

OLDER_GELU = torch.__version__ < "2.16"  # it compares as a version, not as text


def instance_norm(v: Tensor) -> Tensor:
    return F.instance_norm(v, eps=1e-5)


def gelu(v: Tensor) -> Tensor:
    """PyTorch 1.13 gets this gradient wrong unless it arrives contiguous. 2.16 does not."""
    activated = F.gelu(v)
    if OLDER_GELU and activated.requires_grad:
        activated.register_hook(lambda gradient: None if gradient is None else gradient.contiguous())
    return activated


def resolvent(poles: Tensor, coords: Tensor) -> Tensor:
    """1 / (i*omega - pole) at the FFT frequencies of a uniform axis: (in, out, pole, frequency)."""
    cycles = torch.fft.fftfreq(len(coords), dtype=coords.dtype, device=coords.device)
    omega = 2 * math.pi * cycles / (coords[1] - coords[0])
    return 1 / (1j * omega - poles[..., None])


def growth(poles: Tensor, coords: Tensor) -> Tensor:
    """exp(pole * coordinate): (in, out, pole, point)."""
    return torch.exp(poles[..., None] * coords)


def grid_axes(v: Tensor) -> tuple[int, ...]:
    return tuple(range(2, v.dim()))


def along(matrix: Tensor, v: Tensor, axis: int) -> Tensor:
    """Applies matrix (out, in) to one axis of v."""
    if axis == v.dim() - 1:
        return v @ matrix.T
    return (matrix @ v.flatten(axis + 1).movedim(axis, -2)).unflatten(-1, v.shape[axis + 1 :])


def outer(factors: Sequence[Tensor]) -> Tensor:
    """Each axis' (in, out, pole, point) as one (in, out, all poles, all points)."""
    return functools.reduce(
        lambda a, b: (a[:, :, :, None, :, None] * b[:, :, None, :, None, :]).flatten(4).flatten(2, 3), factors
    )


def transient_scale(v: Tensor) -> float:
    return (-1) ** (v.dim() - 2) / math.prod(v.shape[2:])


def laplace_dense(v: Tensor, mus: Sequence[Tensor], beta: Tensor, xs: Sequence[Tensor], steady: bool) -> Tensor:
    alpha = torch.fft.fftn(v, dim=grid_axes(v)).flatten(2)
    pairs = beta.flatten(2)[..., None] * outer(list(map(resolvent, mus, xs)))
    gamma = torch.einsum("bin,icpn->bcp", alpha, pairs)
    waves = outer(list(map(growth, mus, xs)))
    out = torch.einsum("bcp,copn->bon", gamma, waves).real.reshape(v.shape) * transient_scale(v)
    if steady:
        spectrum = torch.einsum("bin,ion->bon", alpha, pairs.sum(2)).reshape(v.shape)
        out = out + torch.fft.ifftn(spectrum, dim=grid_axes(v)).real
    return out


def steady_response(v: Tensor, rs: Sequence[Tensor], beta: Tensor) -> Tensor:
    """Only the Hermitian part of the transfer function reaches a real output: half a spectrum."""
    left = beta
    for axis, r in enumerate(rs[:-1], 2):
        left = left.movedim(axis, 2)
        left = (r.transpose(2, 3) @ left.flatten(3)).unflatten(3, left.shape[3:]).movedim(2, axis)
    mirrored = left
    for axis, points in enumerate(v.shape[2:-1], 2):
        mirrored = mirrored.index_select(axis, (-torch.arange(points, device=v.device)) % points)
    half = v.shape[-1] // 2 + 1
    flip = (-torch.arange(half, device=v.device)) % v.shape[-1]
    left = torch.cat([left, mirrored.conj()], -1)
    right = torch.cat([rs[-1][..., :half], rs[-1][..., flip].conj()], 2) / 2
    transfer = left.reshape(*beta.shape[:2], -1, left.shape[-1]) @ right
    spectrum = torch.fft.rfftn(v, dim=grid_axes(v))
    mixed = torch.einsum("bin,ion->bon", spectrum.flatten(2), transfer.flatten(2))
    return torch.fft.irfftn(mixed.reshape(spectrum.shape), s=v.shape[2:])


def transient_response(v: Tensor, spectra: Sequence[Tensor], beta: Tensor, es: Sequence[Tensor]) -> Tensor:
    """`spectra` are the FFTs of the resolvents, so the real field is contracted directly."""
    b, c = v.shape[:2]
    if v.dim() == 3:  # a first axis of one point and one pole
        one = beta.new_ones(c, c, 1, 1)
        return transient_response(v[:, :, None], [one, *spectra], beta[:, :, None], [one, *es])[:, :, 0]
    columns = torch.view_as_real(spectra[-1]).permute(0, 3, 1, 2, 4).reshape(c, v.shape[-1], -1)
    partial = v.transpose(0, 1).reshape(c, -1, v.shape[-1]) @ columns
    partial = torch.view_as_complex(partial.view(c, b, -1, c, beta.shape[-1], 2))
    for middle in spectra[1:-1]:
        partial = torch.einsum("ibghcr,icqh->ibgcqr", partial.unflatten(2, (-1, middle.shape[-1])), middle).flatten(4)
    gamma = torch.einsum("ibhcq,icpqh->bcpq", partial, beta.flatten(3)[..., None] * spectra[0][:, :, :, None])
    rows = torch.einsum("bcpq,coph->obhcq", gamma, es[0])
    for middle in es[1:-1]:
        rows = torch.einsum("obgcqr,coqh->obghcr", rows.unflatten(4, (middle.shape[2], -1)), middle).flatten(2, 3)
    columns = torch.stack([es[-1].real, -es[-1].imag], 3).transpose(0, 1).reshape(c, -1, es[-1].shape[-1])
    out = torch.view_as_real(rows.contiguous()).reshape(c, -1, columns.shape[1]) @ columns
    return out.view(c, b, *(e.shape[-1] for e in es)).transpose(0, 1)


def laplace_separable(v: Tensor, mus: Sequence[Tensor], beta: Tensor, xs: Sequence[Tensor], steady: bool) -> Tensor:
    rs = list(map(resolvent, mus, xs))
    spectra = [torch.fft.fft(r) for r in rs]
    out = transient_response(v, spectra, beta, list(map(growth, mus, xs))) * transient_scale(v)
    return out + steady_response(v, rs, beta) if steady else out


@torch.no_grad()
def span(values: Tensor, slopes: Tensor, tolerance: float) -> Tensor:
    """Real orthonormal basis (point, rank) of the constant, `values` and their pole derivatives."""
    n = values.shape[-1]
    rows = torch.cat([values, slopes]).reshape(-1, n).to(torch.complex128)
    rows = rows - rows.mean(1, keepdim=True)
    rows = torch.cat([rows.real, rows.imag], 1)
    rows = (rows / rows.norm(dim=1, keepdim=True).clamp_min(1e-300)).view(-1, n)
    energy, vectors = torch.linalg.eigh(rows.T @ rows + len(rows) / n)
    return vectors[:, energy > tolerance**2 * energy[-1]]


def laplace_compressed(
    v: Tensor,
    mus: Sequence[Tensor],
    beta: Tensor,
    xs: Sequence[Tensor],
    steady: bool,
    tolerance: float = 1e-7,
) -> Tensor:
    rs = list(map(resolvent, mus, xs))
    shrunk = []
    for r, mu, x in zip(rs, mus, xs, strict=True):
        with torch.no_grad():
            wide_x, wide_mu = x.double(), mu.to(torch.complex128)
            wide_r, wide_e = resolvent(wide_mu, wide_x), growth(wide_mu, wide_x)
            qa = span(torch.fft.fft(wide_r), torch.fft.fft(wide_r * wide_r), tolerance)
            qe = span(wide_e, wide_e * wide_x, tolerance)
            qa_spectrum = torch.fft.fft(qa, dim=0).to(r.dtype)
        shrunk.append((qa.to(v.dtype), r @ qa_spectrum, qe.to(v.dtype), growth(mu, x) @ qe.to(r.dtype)))
    into, spectra, out_of, es = zip(*shrunk, strict=True)
    core = v
    for axis in reversed(grid_axes(v)):
        core = along(into[axis - 2].T, core, axis)
    out = transient_response(core, spectra, beta, es) * transient_scale(v)
    for axis, basis in enumerate(out_of, 2):
        out = along(basis, out, axis)
    return out + steady_response(v, rs, beta) if steady else out


FORMS: dict[str, Callable[..., Tensor]] = {
    "dense": laplace_dense,
    "separable": laplace_separable,
    "compressed": laplace_compressed,
}


def fourier_response(v: Tensor, weight: Tensor) -> Tensor:
    """weight is (in, out, 2 * m1, ..., m_last): a leading axis has its m lowest, then its m highest rows."""
    kept = torch.fft.rfftn(v, dim=grid_axes(v))[..., : weight.shape[-1]]
    for axis in grid_axes(v)[:-1]:
        modes = weight.shape[axis] // 2
        kept = torch.cat([kept.narrow(axis, 0, modes), kept.narrow(axis, -modes, modes)], axis)
    mixed = torch.einsum("bi...,io...->bo...", kept, weight)
    for axis in grid_axes(v)[:-1]:
        low, high = mixed.chunk(2, axis)
        gap = [*mixed.shape[:axis], v.shape[axis] - weight.shape[axis], *mixed.shape[axis + 1 :]]
        mixed = torch.cat([low, mixed.new_zeros(gap), high], axis)
    return torch.fft.irfftn(mixed, s=v.shape[2:])


def draw(width: int, shape: Sequence[int], dtype: torch.dtype) -> nn.Parameter:
    kind = torch.complex128 if dtype == torch.float64 else torch.complex64
    return nn.Parameter(torch.rand(width, width, *shape, dtype=kind) / width**2)


def draw_fourier(width: int, modes: Sequence[int], dtype: torch.dtype) -> nn.Parameter:
    return draw(width, (*(2 * count for count in modes[:-1]), modes[-1]), dtype)


# By the number of grid axes.
CONVOLUTIONS: dict[int, Any] = {1: nn.Conv1d, 2: nn.Conv2d, 3: nn.Conv3d}
CONVOLVE: dict[int, Any] = {1: F.conv1d, 2: F.conv2d, 3: F.conv3d}
CONVOLVE_TRANSPOSED: dict[int, Any] = {1: F.conv_transpose1d, 2: F.conv_transpose2d, 3: F.conv_transpose3d}


def pad_far_ends(v: Tensor, counts: Sequence[int]) -> Tensor:
    """Along v's last axes. A negative count crops."""
    return F.pad(v, [amount for count in reversed(counts) for amount in (0, count)])


class Laplace(nn.Module):
    """With fourier_modes, the steady state has weights of its own instead of following the poles."""

    def __init__(
        self,
        width: int,
        modes: Sequence[int],
        fourier_modes: Sequence[int] | None,
        form: str,
        dtype: torch.dtype,
    ) -> None:
        super().__init__()
        for axis, count in enumerate(modes, 1):
            self.register_parameter(f"pole{axis}", draw(width, [count], dtype))
        self.residue = draw(width, modes, dtype)
        self.fourier = draw_fourier(width, fourier_modes, dtype) if fourier_modes else None
        self.form = FORMS[form]

    @property
    def poles(self) -> list[Tensor]:
        return [getattr(self, f"pole{axis}") for axis in range(1, self.residue.dim() - 1)]

    def forward(self, v: Tensor, *xs: Tensor) -> Tensor:
        out = self.form(v, self.poles, self.residue, xs, steady=self.fourier is None)
        return out if self.fourier is None else out + fourier_response(v, self.fourier)


class Wavelet(nn.Module):
    """In two axes the subbands are LL, LH, HL, HH; the first letter filters the first grid axis."""

    filters: Tensor

    def __init__(self, width: int, dtype: torch.dtype, axes: int = 2) -> None:
        super().__init__()
        pair = torch.tensor([[1, 1], [1, -1]], dtype=dtype) / math.sqrt(2)
        filters = functools.reduce(torch.kron, [pair] * axes).view(2**axes, 1, *[2] * axes)
        self.register_buffer("filters", filters, persistent=False)
        bound = 1 / math.sqrt(width)
        self.weight = nn.Parameter(torch.empty(2**axes, width, width, dtype=dtype).uniform_(-bound, bound))

    def forward(self, v: Tensor) -> Tensor:
        b, c, *shape = v.shape
        filters = self.filters.repeat(c, 1, *[1] * len(shape))
        bands = CONVOLVE[len(shape)](pad_far_ends(v, [n % 2 for n in shape]), filters, stride=2, groups=c)
        mixed = torch.einsum("soi,bisn->bosn", self.weight, bands.view(b, c, len(self.weight), -1))
        merged = CONVOLVE_TRANSPOSED[len(shape)](mixed.reshape(bands.shape), filters, stride=2, groups=c)
        return merged[(..., *map(slice, shape))]


class Block(nn.Module):
    def __init__(
        self,
        width: int,
        modes: Sequence[int],
        fourier_modes: Sequence[int] | None,
        wavelet: bool,
        form: str,
        dtype: torch.dtype,
    ) -> None:
        super().__init__()
        self.laplace = Laplace(width, modes, fourier_modes, form, dtype)
        self.bypass = CONVOLUTIONS[len(modes)](width, width, 1, dtype=dtype)
        self.wavelet = Wavelet(width, dtype, len(modes)) if wavelet else None
        if wavelet:
            self.gate = nn.Parameter(torch.tensor(-2.0, dtype=dtype))

    def forward(self, v: Tensor, *xs: Tensor) -> Tensor:
        normal = instance_norm(v)
        fused = self.laplace(normal, *xs)
        if self.wavelet is not None:
            fused = fused + torch.sigmoid(self.gate) * self.wavelet(normal)
        return instance_norm(fused) + self.bypass(v)


class FourierBlock(nn.Module):
    def __init__(self, width: int, fourier_modes: Sequence[int], dtype: torch.dtype) -> None:
        super().__init__()
        self.fourier = draw_fourier(width, fourier_modes, dtype)
        self.bypass = CONVOLUTIONS[len(fourier_modes)](width, width, 1, dtype=dtype)

    def forward(self, v: Tensor, *xs: Tensor) -> Tensor:
        return fourier_response(v, self.fourier) + self.bypass(v)


def with_coordinates(f: Tensor, periodic: Sequence[bool] = ()) -> Tensor:
    """An open axis runs from 0 to 1. A periodic one has the cosine and the sine of its phase."""
    channels = [f]
    for axis, n in enumerate(f.shape[1:-1]):
        index = torch.arange(n, dtype=f.dtype, device=f.device)
        phase = 2 * math.pi * index / n
        wraps = axis < len(periodic) and periodic[axis]
        for line in [phase.cos(), phase.sin()] if wraps else [index / max(n - 1, 1)]:
            channels.append(line.view(n, *[1] * (f.dim() - 2 - axis)).expand(*f.shape[:-1], 1))
    return torch.cat(channels, -1)


class Operator(nn.Module):
    """Maps (batch, grid axes..., inputs) to outputs likewise. `modes` counts each axis' poles."""

    def __init__(
        self,
        width: int,
        modes: Sequence[int] = (4, 4),
        layers: int = 1,
        fourier_modes: Sequence[int] | None = None,
        kind: str = "wlno",
        form: str = "dense",
        dtype: torch.dtype = torch.float32,
        inputs: int = 1,
        outputs: int = 1,
        hidden: int = 128,
        coordinates: int | None = None,
    ) -> None:
        super().__init__()
        self.lift = nn.Linear(inputs + (len(modes) if coordinates is None else coordinates), width, dtype=dtype)
        self.blocks = nn.ModuleList(
            FourierBlock(width, fourier_modes or (), dtype)
            if kind == "fno"
            else Block(width, modes, fourier_modes, kind == "wlno", form, dtype)
            for _ in range(layers)
        )
        self.hidden = nn.Linear(width, hidden, dtype=dtype)
        self.output = nn.Linear(hidden, outputs, dtype=dtype)
        self.activation = torch.sin

    def forward(self, f: Tensor, *xs: Tensor) -> Tensor:
        v = self.lift(with_coordinates(f)).movedim(-1, 1)
        for n, block in enumerate(self.blocks):
            v = block(gelu(v) if n else v, *xs)
        return self.output(self.activation(self.hidden(v.movedim(1, -1))))


def relative_l2(prediction: Tensor, target: Tensor) -> Tensor:
    """One error per sample."""
    return (prediction - target).flatten(1).norm(dim=1) / target.flatten(1).norm(dim=1)


class Adam:
    """Adam with L2 weight decay and one second moment, |g|^2, per complex number."""

    def __init__(self, parameters: Iterable[Tensor], lr: float, weight_decay: float = 1e-4) -> None:
        self.parameters, self.lr, self.weight_decay, self.steps = list(parameters), lr, weight_decay, 0
        self.first = [torch.zeros_like(p) for p in self.parameters]
        self.second = [torch.zeros_like(p.abs()) for p in self.parameters]

    @torch.no_grad()
    def step(self) -> None:
        self.steps += 1
        for p, m, s in zip(self.parameters, self.first, self.second, strict=True):
            assert p.grad is not None
            g = p.grad + self.weight_decay * p
            m += 0.1 * (g - m)
            s += 0.001 * (g.abs().square() - s)
            p -= self.lr / (1 - 0.9**self.steps) * m / ((s / (1 - 0.999**self.steps)).sqrt() + 1e-8)
            p.grad = None
