# Each target first installs what is missing. LIBTORCH=DIR or LIBTORCH=pypi picks
# another libtorch than the system's: see scripts/setup.sh.
SHELL := bash
PROBLEM ?= diffusion
BUILD ?= build
export BUILD LIBTORCH
ENV := . $(BUILD)/env.sh &&

.PHONY: build run test lint bench test-asan test-wide setup clean

build: setup
	$(ENV) go build -o bin/wlno ./cmd/wlno

run: build
	bin/wlno train -problem $(PROBLEM) $(ARGS)

# One package at a time, since each uses every core.
test: setup
	$(ENV) go test -p 1 ./...

lint: setup
	$(ENV) scripts/lint.sh

# wlno beside PyTorch. It takes about 20 minutes, and needs an idle machine.
bench: build
	. scripts/packages.sh && python_environment $(BUILD)/peers torch numpy neuraloperator
	$(BUILD)/peers/bin/python reference/compare.py bin/wlno $(ARGS)

# The kernels' tests under AddressSanitizer. libtorch keeps memory until exit, so leaks are not counted.
test-asan: setup
	$(ENV) ASAN_OPTIONS=detect_leaks=0 go test -asan -p 1 -run 'Kernel|Sine|PyTorch' ./torchwrap ./models ./train

# The 16-lane kernels' tests on a machine without AVX-512.
test-wide: setup
	$(ENV) go test -tags wlno_emulate512 -p 1 -run 'Kernel|Sine|PyTorch' ./torchwrap ./models ./train

setup:
	@scripts/setup.sh

clean:
	rm -rf bin $(BUILD)
