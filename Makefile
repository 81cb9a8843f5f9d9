# Each target first installs what is missing. LIBTORCH=DIR or LIBTORCH=pypi picks
# another libtorch than the system's: see scripts/setup.sh.
SHELL := bash
PROBLEM ?= diffusion
BUILD ?= build
PREFIX ?= /usr/local
export BUILD LIBTORCH TORCH_VERSION
COMMIT := $(shell git describe --always --abbrev=12 --dirty=+ --exclude='*' 2>/dev/null)
ENV := . $(BUILD)/env.sh &&
# Installs the Python package into an environment, from a copy so that pip leaves nothing in the checkout, and tests it.
TEST_PACKAGE = rm -rf $(1)/source && cp -r python $(1)/source && $(1)/bin/pip install --quiet --disable-pip-version-check $(1)/source && \
	$(1)/bin/python -B -m unittest discover python/tests

.PHONY: build run test lint bench apebench install dist results test-python test-pypi test-race fuzz test-asan test-wide test-slurm test-hosts setup clean

build: setup
	$(ENV) go build -ldflags "-X github.com/wlno/wlno/internal/version.linkedCommit=$(COMMIT)" -o bin/wlno ./cmd/wlno

run: build
	bin/wlno train -problem $(PROBLEM) $(ARGS)

test: setup
	$(ENV) go test -timeout 30m ./...

# The same tests, with those that need Debian's PyTorch, ncgen and strace. None may be skipped for want of a package.
test-python: setup
	. scripts/packages.sh && install_packages python3-torch python3-pywt python3-venv netcdf-bin strace && \
		PYTHON=/usr/bin/python3 VENV_FLAGS=--system-site-packages python_environment $(BUILD)/python safetensors onnx onnxruntime 'numpy<2'
	$(call TEST_PACKAGE,$(BUILD)/python)
	TEST_EVERYTHING=1 TEST_PYTHON="$(abspath $(BUILD))/python/bin/python" $(MAKE) test

# The tests in which goroutines share data.
test-race: setup
	$(ENV) go test -race -p 1 -run 'Goroutines|Streamed|Cache' ./datasets ./train
	$(ENV) go test -race ./internal/rendezvous

fuzz: setup
	$(ENV) scripts/fuzz.sh

lint: setup
	$(ENV) scripts/lint.sh

# wlno beside PyTorch. It takes about 25 minutes on an idle machine, and leaves its raw timings in runs/.
bench: build
	. scripts/packages.sh && python_environment $(BUILD)/peers torch numpy neuraloperator safetensors PyWavelets
	$(ENV) PYTHONPATH=python $(BUILD)/peers/bin/python reference/compare.py bin/wlno $(ARGS)

# APEBench's five scenarios, in about an hour. ARGS names some: see scripts/apebench.sh.
apebench: build
	. scripts/packages.sh && python_environment $(BUILD)/apebench apebench==0.1.1
	scripts/apebench.sh "$(abspath $(BUILD))/apebench/bin/python" runs/apebench $(ARGS)

install: build
	$(ENV) scripts/install.sh "$(DESTDIR)$(PREFIX)"

dist: build
	$(ENV) scripts/dist.sh

results: build
	scripts/results.sh

# Every test on PyPI's current CUDA libtorch, with those that need Python and torchrun.
test-pypi:
	$(MAKE) build BUILD=$(BUILD)/pypi LIBTORCH=pypi
	bin/wlno version | grep 'with CUDA'
	$(BUILD)/pypi/torch/bin/pip install --quiet --disable-pip-version-check onnx onnxruntime
	$(call TEST_PACKAGE,$(BUILD)/pypi/torch)
	TEST_PYTHON="$(abspath $(BUILD))/pypi/torch/bin/python" $(MAKE) test BUILD=$(BUILD)/pypi LIBTORCH=pypi

# The kernels' tests under AddressSanitizer. libtorch keeps memory until exit, so leaks are not counted.
test-asan: setup
	$(ENV) ASAN_OPTIONS=detect_leaks=0 go test -asan -p 1 $(ARGS) -run 'Kernel|Sine|PyTorch|Causal' ./torchwrap ./models ./train

# The 16-lane kernels' tests on a machine without AVX-512.
test-wide: setup
	$(ENV) go test -tags wlno_emulate512 -p 1 -run 'Kernel|Sine|PyTorch' ./torchwrap ./models ./train

# deploy/train.sbatch on a one-node Slurm of its own, and training across network namespaces. Both need root or sudo.
test-slurm test-hosts: build
	scripts/$@.sh bin/wlno

setup:
	@scripts/setup.sh

clean:
	rm -rf bin dist $(BUILD)
