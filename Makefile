# Each target first sets up .venv with what it needs.
SHELL := bash
PYTHON ?= python3
BIN := .venv/bin
NATIVE := pyproject.toml CMakeLists.txt $(wildcard buildsystem/*.* cpp/*/* cpp/*/*/*)
# The oracle for the stand-in. Its own pins would bring in NumPy 1.
INSTALL_DTCWT := pip install -q --no-deps dtcwt==0.14.0
PIP_MINIMUM := build/minimum/bin/pip install -q -c build/minimum/constraints.txt
# Two processes fill two cores, and the idle threads of BLAS and PyTorch would only spin.
PYTEST := pytest -n 2 --dist worksteal
# Many tests start a Python of their own, which should not compile the package each time.
TEST_ENV := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE=
# Let glibc keep freed memory, or the system zeroes each page again when it is reused.
TEST_ENV += MALLOC_TRIM_THRESHOLD_=1000000000 MALLOC_MMAP_THRESHOLD_=1000000000

.PHONY: demo docs test test-minimum test-arm64 test-windows test-no-compiler build-macos dist lint sanitize fuzz bench bench-vapoursynth

demo: .venv/has-package
	$(BIN)/framelets demo

docs: .venv/has-docs
	$(BIN)/sphinx-build -q -W -E --keep-going -d build/doctrees docs build/site
	@echo "Open build/site/index.html"

test: .venv/has-test
	$(TEST_ENV) $(BIN)/$(PYTEST)

# The tests, with the oldest version of everything that pyproject.toml allows.
test-minimum:
	$(PYTHON) -m venv --clear build/minimum
	$(PYTHON) .ci/minimum_versions.py build/minimum
	$(PIP_MINIMUM) scikit-build-core nanobind cmake ninja
	PATH="$(CURDIR)/build/minimum/bin:$$PATH" $(PIP_MINIMUM) --no-build-isolation .
	$(PIP_MINIMUM) -r build/minimum/requirements.txt
	build/minimum/bin/$(INSTALL_DTCWT)
	$(TEST_ENV) build/minimum/bin/$(PYTEST) --ignore tests/napari_plugin
	build/minimum/bin/pip install -q 'framelets[napari]' $$(grep ^napari build/minimum/constraints.txt)
	$(TEST_ENV) build/minimum/bin/$(PYTEST) tests/napari_plugin

test-arm64:
	.ci/arm64

test-windows:
	.ci/wine

test-no-compiler:
	.ci/no-compiler

build-macos:
	.ci/cross osx-arm64 osx-64

dist:
	.ci/dist

lint: .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The tests of the native kernels, under AddressSanitizer and UBSan. Needs GCC.
sanitize:
	$(PYTHON) -m venv build/sanitize
	build/sanitize/bin/pip install -q '.[plot]' array-api-strict hypothesis pytest PyWavelets \
		scikit-image -Ccmake.define.FRAMELETS_SANITIZE=ON \
		-Ccmake.define.FRAMELETS_EMULATE_AVX512=ON -Ccmake.build-type=RelWithDebInfo
	LD_PRELOAD="$$(g++ -print-file-name=libasan.so) $$(g++ -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 build/sanitize/bin/pytest --capture=sys \
		-o python_files='test_kernels.py test_instruction_sets.py test_interface.py test_gsm.py'

# Each parser of our own in turn, for so many seconds. The limits are in tests/fuzzing.py.
FUZZ_SECONDS ?= 120
fuzz: .venv/has-test
	$(BIN)/pip install -q atheris
	for kind in jpg tif dng png avif pnm csv; do \
		OMP_NUM_THREADS=1 $(BIN)/python tests/fuzzing.py $$kind build/fuzz -max_total_time=$(FUZZ_SECONDS) \
		|| exit; done

bench: .venv/has-bench

# The fastest BM3D needs a later Python than the rest.
bench-vapoursynth:
	python3.12 -m venv build/vapoursynth
	build/vapoursynth/bin/pip install -q numpy vapoursynth==77 vapoursynth-bm3dcpu

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# Only when verbose does pip show the compiler's progress. The rest of that goes to a log.
.venv/has-package: $(NATIVE) | $(BIN)/pip
	@echo "Compiling the kernels and installing framelets into .venv"
	@set -o pipefail; $(BIN)/pip install -v -e . 2>&1 | tee .venv/install.log \
		| grep --line-buffered -E '^(Collecting|Installing collected)|^ +(\*\*\*|\[[0-9]+/[0-9]+\]) ' \
		|| { tail -n 50 .venv/install.log; false; }
	touch $@

# Asked for by name, the package counts as installed: pip adds the extras and compiles nothing.
.venv/has-docs: .venv/has-package
	$(BIN)/pip install -q 'framelets[docs]'
	touch $@

.venv/has-test: .venv/has-package
	$(BIN)/pip install -q 'framelets[test,lint,docs]'
	$(BIN)/$(INSTALL_DTCWT)
	touch .venv/has-docs $@

.venv/has-bench: .venv/has-package
	$(BIN)/pip install -q 'framelets[bench]'
	$(BIN)/$(INSTALL_DTCWT)
	touch $@
