#!/usr/bin/env bash
# Installs what the build lacks, and writes the Go and cgo settings to build/env.sh.
#
#   LIBTORCH=DIR    use the libtorch whose include/ and lib/ are in DIR
#   LIBTORCH=pypi   fetch the one in PyPI's torch wheel, which has CUDA
#
# Otherwise it uses the system's libtorch, and PyPI's where the system has none.
set -euo pipefail
cd "$(dirname "$0")/.."
. scripts/packages.sh
build=${BUILD:-build}
mkdir -p "$build"
build=$(cd "$build" && pwd)
libtorch=${LIBTORCH:-}

install_packages g++ pkg-config libhdf5-dev libmatio-dev ca-certificates || true
missing=()
command -v g++ >/dev/null || missing+=("g++ 10 or later")
command -v pkg-config >/dev/null || missing+=(pkg-config)
pkg-config --exists hdf5 2>/dev/null || missing+=("libhdf5 with its headers and hdf5.pc")
pkg-config --exists matio 2>/dev/null || missing+=("libmatio with its headers and matio.pc")
if [ ${#missing[@]} -gt 0 ]; then
  printf 'Please install:\n' >&2
  printf '  %s\n' "${missing[@]}" >&2
  fail "Debian, Ubuntu: sudo apt-get install g++ pkg-config libhdf5-dev libmatio-dev
Fedora:         sudo dnf install gcc-c++ pkgconf hdf5-devel matio-devel
Arch:           sudo pacman -S gcc pkgconf hdf5 libmatio"
fi

# Most Go installations switch by themselves to the version that go.mod needs.
# For the others, such as Debian 12's, that toolchain is fetched here.
go_path=
if ! go version 2>/dev/null | grep -Eq 'go1\.(2[6-9]|[3-9][0-9])'; then
  go_path=$build/go/bin
  [ -x "$go_path/go" ] || scripts/fetch-go.sh "$build/go"
fi

if [ -z "$libtorch" ]; then
  # The OpenMP build of OpenBLAS shares libtorch's threads; the default one fights them.
  install_packages libtorch-dev libopenblas0-openmp libgloo-dev || true
  [ -e /usr/include/ATen/ATen.h ] || libtorch=pypi
fi
if [ "$libtorch" = pypi ]; then
  python_environment "$build/torch" "torch${TORCH_VERSION:+==$TORCH_VERSION}"
  libtorch=$(echo "$build"/torch/lib/python3*/site-packages/torch)
fi

{
  [ -z "$go_path" ] || printf 'export PATH=%q:"$PATH"\n' "$go_path"
  printf 'export CGO_ENABLED=1\n'
  if [ -n "$libtorch" ]; then
    [ -e "$libtorch/include/ATen/ATen.h" ] && [ -e "$libtorch/lib/libtorch_cpu.so" ] ||
      fail "LIBTORCH=$libtorch has no include/ATen/ATen.h or lib/libtorch_cpu.so: name the top folder of a libtorch."
    libtorch=$(cd "$libtorch" && pwd)
    abi=0
    grep -q __cxx11 "$libtorch/lib/libc10.so" && abi=1
    # Nothing names a symbol of libtorch_cuda, so the linker would drop it.
    cuda=
    [ ! -e "$libtorch/lib/libtorch_cuda.so" ] || cuda="-Wl,--no-as-needed -ltorch_cuda -lc10_cuda -Wl,--as-needed"
    printf 'export LIBTORCH=%q\n' "$libtorch"
    printf 'export CGO_CXXFLAGS="${CGO_CXXFLAGS:--O2} "%q\n' "-isystem '$libtorch/include' -D_GLIBCXX_USE_CXX11_ABI=$abi"
    printf 'export CGO_LDFLAGS=%q\n' "'-L$libtorch/lib' '-Wl,-rpath,$libtorch/lib' $cuda"
  fi
} >"$build/env.sh.new"
mv "$build/env.sh.new" "$build/env.sh"
