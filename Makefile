# Each target first sets up .venv with what it needs.
PYTHON ?= python3
BIN := .venv/bin
NATIVE := pyproject.toml CMakeLists.txt $(wildcard cpp/*)
# The oracle for the stand-in. Its own pins would bring in NumPy 1.
INSTALL_DTCWT := pip install -q --no-deps dtcwt==0.14.0

.PHONY: demo test lint sanitize bench bench-vapoursynth

demo: .venv/has-package
	$(BIN)/framelets demo

test: .venv/has-test
	$(BIN)/pytest -n 2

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
		-Ccmake.build-type=RelWithDebInfo
	LD_PRELOAD="$$(g++ -print-file-name=libasan.so) $$(g++ -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 build/sanitize/bin/pytest --capture=sys \
		tests/test_kernels.py tests/test_interface.py tests/test_gsm.py

bench: .venv/has-bench

# The fastest BM3D needs a later Python than the rest.
bench-vapoursynth:
	python3.12 -m venv build/vapoursynth
	build/vapoursynth/bin/pip install -q numpy vapoursynth==77 vapoursynth-bm3dcpu

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/has-package: $(NATIVE) | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

.venv/has-test: $(NATIVE) | $(BIN)/pip
	$(BIN)/pip install -q -e '.[test,lint]'
	$(BIN)/$(INSTALL_DTCWT)
	touch .venv/has-package $@

.venv/has-bench: $(NATIVE) | $(BIN)/pip
	$(BIN)/pip install -q -e '.[bench]'
	$(BIN)/$(INSTALL_DTCWT)
	touch .venv/has-package $@
